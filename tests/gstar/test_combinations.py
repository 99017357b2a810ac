"""Any mix of options fits, forecasts, saves and reloads with finite results, or is refused with a ModelError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_gstar as bg
from tests.gstar.densities import BothGraphs
from tests.helpers import make_panel, simulate_gstar, with_gaps

# Such short series often give explosive estimates and flat likelihoods. Other tests check those warnings.
pytestmark = pytest.mark.filterwarnings("ignore::bayes_gstar.ModelWarning", "ignore::bayes_gstar.ConvergenceWarning")

COMMON = {
    "lags": [1, 0, 2, [1, 4]],
    "transform": [None, "log", "log1p", "sqrt", "boxcox"],
    "diff": [0, 1, [4], [1, 4]],
    "season": [None, bg.Fourier(12), bg.Fourier(4, 2)],
    "intercept": [True, False],
    "trend": [False, True],
    "covariates": [(), ["heat"], {"heat": [1, 6]}],
    "errors": ["independent", "correlated"],
    "tails": ["normal", "normal", "student"],
    "volatility": [None, None, None, bg.ARCH(2), bg.GARCH(), bg.GARCH(shared=True)],
}
SPATIAL = {
    "spatial_order": [1, 0, 2],
    "weights": [None, "uniform", bg.weights.nearest(1), bg.weights.cross_correlation(), bg.weights.kernel()],
    "pooling": ["partial", "none", "complete"],
    "pool_exogenous": [False, False, True],
}


def choices(options):
    return st.fixed_dictionaries({name: st.sampled_from(values) for name, values in options.items()})


MODELS = st.tuples(st.just(bg.GSTAR), choices(COMMON | SPATIAL)) | st.tuples(st.just(bg.VARX), choices(COMMON))
GAPS = st.sampled_from([[], [(20, 1), (59, 0)], [np.s_[:8, 2], np.s_[30, :]]])


def panels(gaps):
    values = np.exp(simulate_gstar(63, 4, correlation=0.4).values / 4)
    return with_gaps(make_panel(values, {"heat": np.random.default_rng(1).normal(size=values.shape)}), gaps).split(3)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(MODELS, GAPS, st.sampled_from(["ols", "gls", "ml", "nuts"]))
def test_fit_forecast_save_and_load(tmp_path_factory, kind_and_options, gaps, method):
    (kind, options), (train, test) = kind_and_options, panels(gaps)
    try:
        fit = kind(**options).fit(train, method, draws=30, tune=100, chains=2, random_seed=0, progressbar=False)
    except bg.ModelError:
        return
    draws = fit.forecast(3, covariates=test, random_seed=0).draws
    assert np.isfinite(draws).all()
    assert np.isfinite(fit.summary()["estimate"]).all()
    fit.save(path := tmp_path_factory.getbasetemp() / "combination.nc")
    assert bg.load(path).forecast(3, covariates=test, random_seed=0).draws.equals(draws)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(MODELS, GAPS)
def test_the_fast_graph_has_the_density_of_the_readable_one(kind_and_options, gaps):
    kind, options = kind_and_options
    try:
        graphs = BothGraphs(kind(**options), panels(gaps)[0])
    except bg.ModelError:
        return
    assert np.ptp([graphs.difference(u) for u in np.random.default_rng(0).normal(size=(2, graphs.size))]) < 1e-4
