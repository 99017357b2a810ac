"""Stationarity, impulse responses and equations, on published examples."""

import numpy as np
import pandas as pd
import pytest

import bayes_gstar as bg
from tests.helpers import make_panel, simulate_gstar


def fit_with(model, panel, **terms):
    """A classical fit whose estimates are replaced by published ones."""
    fit = model.fit(panel, method="ols")
    for name, values in terms.items():
        fit._groups["posterior"][name].values[:] = values
    return fit


def test_tea_estates_of_yundari_and_rizki():
    rows = [
        [0, 0.25, 0.27, 0.10, 0.27, 0.11],
        [0.21, 0, 0.24, 0.16, 0.23, 0.16],
        [0.23, 0.24, 0, 0.14, 0.25, 0.14],
        [0.12, 0.22, 0.18, 0, 0.17, 0.32],
        [0.24, 0.24, 0.25, 0.13, 0, 0.13],
        [0.12, 0.22, 0.17, 0.32, 0.17, 0],
    ]
    sums, labels = np.sum(rows, axis=1), list("abcdef")  # as printed, two rows miss 1 by rounding
    fit = fit_with(
        bg.GSTAR(weights=pd.DataFrame(rows / sums[:, None], labels, labels)),
        bg.Panel.from_frame(simulate_gstar(places=6).to_frame()),
        phi_1_0=[-0.32, -0.48, -0.56, -0.30, -0.49, -0.37],
        phi_1_1=sums * [0.01, 0.34, 0.59, 0.37, 0.25, 0.18],
    )
    assert fit.stationarity().radius == pytest.approx(0.6511, abs=5e-5)
    assert [fit.impulse_response(1).gstma_order(tolerance) for tolerance in (0.01, 0.001, 0.0001)] == [13, 18, 23]


def test_family_planning_in_bekasi_in_levels():
    values, heat = np.random.default_rng(0).normal(size=(2, 40, 4))
    model = bg.GSTAR(weights="uniform", diff=1, intercept=False, covariates=["heat"])
    fit = fit_with(model, make_panel(values, {"heat": heat}), phi_1_0=-0.2254, phi_1_1=1.1101, heat_0=0.2184)
    row = fit.equations().coefficients(levels=True).loc["b"]
    np.testing.assert_allclose(row[[("b", 1), ("b", 2), ("heat", 0)]], [0.7746, 0.2254, 0.2184])
    np.testing.assert_allclose(row[[("a", 1), ("a", 2), ("d", 1)]], [0.370, -0.370, 0.370], atol=5e-5)
    assert (
        fit.equations().text("b", levels=True).startswith("z[b](t) = 0.7746 z[b](t-1) + 0.2254 z[b](t-2) + 0.37 z[a]")
    )
    assert r"0.2184\,\text{heat}_{\text{b}}(t)" in fit.equations().latex("b")


def test_an_impulse_response_is_the_change_in_the_forecast():
    panel = make_panel(simulate_gstar().values.cumsum(axis=0))
    fit, bumped = bg.GSTAR(lags=2, diff=1).fit(panel, method="ols"), panel.values.copy()
    bumped[-1, 2] += 1
    with pytest.warns(bg.DataWarning, match="change 1 of the earlier values"):
        change = fit.update(panel.with_values(bumped)).forecast(5).mean - fit.forecast(5).mean
    np.testing.assert_allclose(fit.impulse_response(5, shock="c", levels=True).estimate[1:, :, 0], change, atol=1e-9)


def test_bands_and_the_posterior_of_the_radius():
    panel, model = simulate_gstar(600), bg.GSTAR(weights="uniform", pooling="none")
    bayes, ols = model.fit(panel, random_seed=0, progressbar=False), model.fit(panel, method="ols")
    width = 2 * 1.96 * ols.summary().loc[("a", "phi_1_0"), "sd"]  # the first step's own response is that coefficient
    for fit in (bayes, ols):
        lower, upper = fit.impulse_response(3, random_seed=0).interval()
        assert (upper - lower).sel(step=1, location="a", shock="a") == pytest.approx(width, rel=0.25)
    stationarity = bayes.stationarity()
    assert stationarity.probability == 1
    assert stationarity.draws.min() < 0.7 < stationarity.draws.max()
    assert stationarity.plot().axes
    assert bayes.impulse_response(3).plot().axes


def test_explosive_estimates_are_kept_and_warned_of():
    fit = fit_with(bg.GSTAR(), simulate_gstar(), phi_1_0=0.8, phi_1_1=0.4)
    assert fit.stationarity().radius == pytest.approx(1.2)
    with pytest.warns(bg.ModelWarning, match="explosive"):
        assert fit.forecast(40).mean.iloc[-1].min() > 1000


def test_names_stay_text_in_latex():
    frame = simulate_gstar(places=2).to_frame().set_axis(["a_b & $c$", "50%"], axis=1)
    latex = bg.GSTAR().fit(bg.Panel.from_frame(frame), method="ols").equations().latex()
    assert r"\text{a\_b \& \$c\$}" in latex
    assert r"\text{50\%}" in latex
