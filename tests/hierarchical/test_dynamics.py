"""Equations and impulse responses, checked against the forecast, which another path computes."""

import numpy as np
import pandas as pd
import pytest

import bayes_gstar as bg

TRAIN, TEST = bg.datasets.irish_wind().tail(400).split(5)


@pytest.fixture(scope="module")
def fit():
    return bg.HierarchicalST(states=2, transition="full", location_effects=True).fit(TRAIN, method="em")


def test_the_forecast_is_the_level_plus_the_responses_to_the_last_states(fit):
    responses = fit.impulse_response(5).estimate
    assert responses.dims == ("step", "location", "shock")
    expected = fit.coefficients["intercept"].to_numpy() + responses.values[1:] @ fit.states.iloc[-1].to_numpy()
    np.testing.assert_allclose(fit.forecast(5).mean, expected, rtol=1e-9)
    np.testing.assert_allclose(fit.impulse_response(5, shock=1).estimate[..., 0], responses.sel(shock=1), rtol=1e-12)
    with pytest.raises(bg.DataError, match="the states"):
        fit.impulse_response(5, shock=2)


def test_the_equations_give_the_next_mean(fit):
    table, states = fit.equations().coefficients(), ["state 0", "state 1"]
    following = table.loc[states].xs(1, axis=1, level="lag") @ fit.states.iloc[-1].to_numpy()
    inputs = pd.concat([pd.Series({"intercept": 1.0}), following])
    expected = table.loc[TRAIN.labels].xs(0, axis=1, level="lag") @ inputs
    np.testing.assert_allclose(fit.forecast(1).mean.iloc[0], expected, rtol=1e-9)


def test_the_equations_read_like_the_model():
    rain = bg.datasets.colorado_rain()
    with pytest.warns(bg.ModelWarning, match="flat in 'G'"):  # the season leaves little for the state, and G < 0
        fit = bg.HierarchicalST(covariates=["tmax"], transform="sqrt", season=bg.Fourier(12)).fit(rain, method="em")
    place, estimate = rain.labels[3], fit.summary()["estimate"]
    *location, state = fit.equations().text(place).split("\n")
    assert f"{abs(estimate['tmax']):.4g} tmax[{place}](t)" in location[0]
    assert "sin_12_1(t)" in "".join(location)
    assert state == f"Y[0](t) = {estimate['G']:.4g} Y[0](t-1) + eta[0](t)"
    assert r"+ \eta_{\text{0}}(t)" in fit.equations().latex(place)
    assert "33 more locations" in repr(fit.equations())


@pytest.mark.parametrize("method", ["em", "nuts"])
def test_the_first_step_has_the_interval_of_g(method):
    options = {"random_seed": 1, "progressbar": False} if method == "nuts" else {}
    fit = bg.HierarchicalST(transform="sqrt").fit(TRAIN.tail(150), method=method, **options)
    response = fit.impulse_response(3, random_seed=0)
    G = (fit if method == "nuts" else fit.bootstrap(200, random_seed=0, progressbar=False)).summary().loc["G"]
    band = [float(end[1, 0, 0]) for end in response.interval()]
    assert band == pytest.approx([G.lower, G.upper], abs=0.3 * G.sd if method == "nuts" else 1e-12)  # thinned draws
    assert "to state 0" in response.plot().get_suptitle()
