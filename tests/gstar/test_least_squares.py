"""OLS and GLS against other software."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.api import VAR

import bayes_gstar as bg
from tests.helpers import make_panel, simulate_gstar, uniform_weights, with_gaps

SYSTEMFIT = json.loads(Path(__file__).with_name("irish_wind_systemfit.json").read_text())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("ols", {"method": "ols"}),
        ("gls_two_step", {"method": "gls"}),
        ("gls_iterated", {"method": "gls", "iterate": True}),
    ],
)
def test_estimates_and_standard_errors_match_systemfit(name, arguments):
    wind, expected = bg.datasets.irish_wind(), SYSTEMFIT[name]
    fit = bg.GSTAR().fit(wind.split(len(wind.times) - 730)[0], **arguments)
    for term in ("intercept", "phi_1_0", "phi_1_1"):
        rows = fit.summary().xs(term, level="term").loc[expected["location"]]
        np.testing.assert_allclose(rows["estimate"], expected[term], atol=1e-6, rtol=0)
        np.testing.assert_allclose(rows["sd"], expected[f"se_{term}"], atol=1e-6, rtol=0)
    if "loglik" in expected:
        assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-6)


def test_every_kind_of_term_matches_a_regression_built_by_hand():
    rng = np.random.default_rng(0)
    values, heat = np.exp(rng.normal(size=(90, 3)).cumsum(axis=0) / 9), rng.normal(size=(90, 3))
    model = bg.GSTAR(
        lags=[1, 3], spatial_order=[1, 0], weights="uniform", transform="log", diff=[1, 4],
        season=bg.Fourier(12), trend=True, covariates={"heat": [0, 2]},
    )  # fmt: skip
    fit = model.fit(make_panel(values, {"heat": heat}), method="ols")

    y, t, results = pd.DataFrame(np.log(values)).diff().diff(4), np.arange(90), []
    for i, label in enumerate("abc"):
        own, x = y[i], pd.Series(heat[:, i])
        terms = {"phi_1_0": own.shift(), "phi_1_1": y.drop(columns=i).mean(axis=1).shift(), "phi_3_0": own.shift(3)}
        terms |= {"intercept": 1.0, "trend": t, "heat_0": x, "heat_2": x.shift(2)}
        terms |= {"sin_12_1": np.sin(np.pi * t / 6), "cos_12_1": np.cos(np.pi * t / 6)}
        results.append(result := sm.OLS(own, pd.DataFrame(terms), missing="drop").fit())
        expected = np.column_stack([result.params, result.bse, result.conf_int(0.1), result.tvalues, result.pvalues])
        np.testing.assert_allclose(fit.summary(0.9).loc[label].loc[list(terms)], expected, rtol=1e-7)
        np.testing.assert_allclose(fit.residuals[label], result.resid, atol=1e-10)
    assert fit.loglik == pytest.approx(sum(result.llf for result in results))
    assert fit.aic == pytest.approx(sum(result.aic + 2 for result in results))  # statsmodels leaves sigma uncounted
    assert fit.bic == pytest.approx(-2 * fit.loglik + 30 * np.log(3 * 82))


def test_star_is_one_stacked_regression_with_an_intercept_per_location():
    panel = simulate_gstar()
    y = panel.values
    x = np.column_stack([y[:-1].ravel(), (y[:-1] @ uniform_weights(4)).ravel(), np.tile(np.eye(4), (199, 1))])
    expected = np.linalg.lstsq(x, y[1:].ravel(), rcond=None)[0]
    coefficients = bg.STAR(weights="uniform").fit(panel, method="ols").coefficients
    np.testing.assert_allclose(coefficients[["phi_1_0", "phi_1_1"]], np.tile(expected[:2], (4, 1)))
    np.testing.assert_allclose(coefficients["intercept"], expected[2:])


def test_a_gap_drops_only_its_own_equations_and_reweighs_the_neighbours():
    panel = with_gaps(simulate_gstar(60), [(10, 0), (30, 1)])
    frame, fit = panel.to_frame(), bg.GSTAR(weights="uniform").fit(panel, method="ols")
    for label, count in zip("abcd", (57, 57, 59, 59), strict=True):
        x = pd.DataFrame({"own": frame[label], "around": frame.drop(columns=label).mean(axis=1)}).shift()
        result = sm.OLS(frame[label], sm.add_constant(x), missing="drop").fit()
        assert result.nobs == count
        np.testing.assert_allclose(fit.coefficients.loc[label], result.params)


def test_varx_matches_statsmodels():
    values, heat = simulate_gstar(correlation=0.5).values, np.random.default_rng(1).normal(size=201)
    panel = make_panel(values, {"heat": np.tile(heat[:200, None], 4)})
    fit, result = bg.VARX(lags=2, covariates=["heat"]).fit(panel, method="ols"), VAR(values, heat[:200]).fit(2)
    terms = ["intercept", "heat_0", *(f"phi_{lag}_{label}" for lag in (1, 2) for label in "abcd")]
    np.testing.assert_allclose(fit.coefficients[terms].T, result.params)
    np.testing.assert_allclose(fit.summary()["sd"].unstack()[terms].T, result.stderr)
    assert fit.loglik == pytest.approx(result.llf)
    future = {"heat": pd.Series(heat[200:], pd.date_range(panel.times[-1], periods=2, freq="MS")[1:])}
    np.testing.assert_allclose(fit.forecast(1, covariates=future).mean, result.forecast(values, 1, heat[200:, None]))


def test_gls_shrinks_a_singular_covariance_and_says_so():
    with pytest.warns(bg.ModelWarning, match="shrunk"):
        fit = bg.GSTAR().fit(simulate_gstar(15, 20), method="gls")
    assert np.isfinite(fit.summary()[["estimate", "sd"]]).all(axis=None)


def test_shrinkage_leaves_ols_and_its_standard_errors_alone():
    panel = simulate_gstar(15, 20)
    with pytest.warns(bg.ModelWarning, match="shrunk.*coefficients do not use it"):
        fit = bg.GSTAR(errors="correlated").fit(panel, method="ols")
    pd.testing.assert_frame_equal(fit.summary(), bg.GSTAR().fit(panel, method="ols").summary())


def test_the_bootstrap_agrees_with_the_standard_errors():
    fit = bg.GSTAR(weights="uniform").fit(simulate_gstar(400), method="ols")
    spread = fit.bootstrap(300, random_seed=0, progressbar=False).replicates.std()
    np.testing.assert_allclose(spread, fit.summary()["sd"], rtol=0.17)  # four Monte Carlo errors
