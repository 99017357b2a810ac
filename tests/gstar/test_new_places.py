import numpy as np
import pandas as pd
import pytest
from pykrige.ok import OrdinaryKriging

import bayes_gstar as bg
from tests.helpers import make_panel, simulate_gstar

SMALL = simulate_gstar(times=150, places=6, correlation=0.5)
PLACES = pd.DataFrame({"x": [40.0, 65.0], "y": [50.0, 45.0]}, index=["Farm", "Mill"])


def by_pykrige(panel, values):
    """With a linear variogram and no nugget, the kriging weights do not depend on the slope."""
    known = np.isfinite(values)
    oracle = OrdinaryKriging(*panel.locations[["x", "y"]].to_numpy()[known].T, values[known], "linear", [1, 0])
    return oracle.execute("points", PLACES.x.to_numpy(), PLACES.y.to_numpy())[0].data


def assert_mean_is(forecast, expected):
    draws = forecast.draws.values
    assert np.all(np.abs(draws.mean(axis=0) - expected) < 4.5 * draws.std(axis=0) / np.sqrt(len(draws)))


def test_coefficients_are_kriged_as_pykrige_does():
    fit = bg.GSTAR().fit(SMALL, method="ols")
    table = fit.kriged_coefficients(PLACES)
    for term in ("phi_1_0", "phi_1_1"):
        expected = by_pykrige(SMALL, fit.coefficients[term].to_numpy())
        assert table["estimate"].xs(term, level="term").to_numpy() == pytest.approx(expected)
    assert (table["variogram"] == "linear").all()
    assert (table["sd"] > 0).all()


def test_the_two_wells_get_the_published_weights():
    wells = pd.DataFrame({"x": [16003, 15684], "y": [-279, -928]}, index=["a", "b"])
    panel = bg.Panel.from_frame(simulate_gstar(places=2).to_frame(), locations=wells)
    fit = bg.GSTAR().fit(panel, method="ols")
    table = fit.kriged_coefficients(pd.DataFrame({"x": [15700], "y": [-400]}, index=["new"]))
    assert table.estimate["new", "phi_1_1"] == pytest.approx(fit.coefficients["phi_1_1"] @ [0.6396, 0.3604], abs=1e-4)


def test_a_place_at_a_station_takes_its_coefficients_history_and_forecast():
    fit, twin = bg.GSTAR().fit(SMALL, method="gls"), SMALL.locations.loc[["c"]].set_axis(["twin"])
    kriged, own = fit.kriged_coefficients(twin).loc["twin"], fit.summary().loc["c"]
    assert kriged["estimate"][own.index].to_numpy() == pytest.approx(own["estimate"].to_numpy(), rel=0.02)
    assert np.allclose(fit.interpolate(twin).draws.values[:, :, 0], SMALL.to_frame()["c"], atol=1e-5)
    new, station = fit.forecast(3, at=twin, random_seed=0), fit.forecast(3, random_seed=1).sel(location="c")
    assert_mean_is(new, station.mean.to_numpy())
    assert new.draws.std("sample").values == pytest.approx(station.draws.std("sample").values, rel=0.07)


def test_interpolation_kriges_each_time():
    times = list(SMALL.times[[3, 4, 90]])
    past = bg.GSTAR().fit(SMALL, method="ols").interpolate(PLACES, time=times, random_seed=0)
    assert list(past.times) == times
    assert_mean_is(past, [by_pykrige(SMALL, row) for row in SMALL.values[[3, 4, 90]]])


def test_one_step_ahead_is_the_kriged_equation():
    fit = bg.STAR(intercept=False).fit(SMALL, method="ols")
    own, neighbours = fit.coefficients.iloc[0][["phi_1_0", "phi_1_1"]]
    weights = 1 / np.linalg.norm(PLACES.to_numpy()[:, None] - SMALL.locations[["x", "y"]].to_numpy(), axis=2)
    last = SMALL.values[-1]
    expected = own * by_pykrige(SMALL, last) + neighbours * weights @ last / weights.sum(axis=1)
    assert_mean_is(fit.forecast(1, at=PLACES, random_seed=0), expected)


@pytest.mark.parametrize("options", [{}, {"diff": 1}, {"lags": [1, 3], "trend": True}], ids=str)
def test_the_forecast_moves_with_the_data_s_zero_and_unit(options):
    plain, moved = (
        bg.GSTAR(**options).fit(panel, method="ols").forecast(4, at=PLACES, random_seed=0).draws.values
        for panel in (SMALL, SMALL.with_values(1000 + 5 * SMALL.values))
    )
    assert np.allclose((moved - 1000) / 5, plain, atol=1e-5)


def test_left_out_stations_are_predicted_and_covered():
    rain, rows = bg.datasets.colorado_rain().tail(144), []
    model = bg.GSTAR(transform="sqrt", season=bg.Fourier(12))
    for fold in range(6):
        left_out = rain.sel(location=rain.labels[fold::6])
        fit = model.fit(rain.sel(location=rain.labels.drop(left_out.labels)).split(24)[0], method="ols")
        past = fit.interpolate(left_out, random_seed=fold).score(left_out, ci_prob=0.9)
        future = fit.forecast(24, at=left_out, random_seed=fold).score(left_out, ci_prob=0.9)
        rows.append([past["rmse"] / np.nanstd(left_out.values), past["coverage"], future["coverage"]])
    relative_error, *coverages = np.mean(rows, axis=0)
    assert relative_error < 0.7
    assert coverages == pytest.approx([0.9, 0.9], abs=0.05)


@pytest.mark.parametrize(("family", "method"), [(bg.GSTAR, "ols"), (bg.HierarchicalST, "em")])
def test_both_families_answer_the_same_calls(family, method):
    rain = bg.datasets.colorado_rain().tail(60)
    left_out, truth = rain.sel(location=rain.labels[:3]), rain.sel(location=rain.labels[3:])
    values = truth.values.copy()
    values[[5, 9], 2] = np.nan
    train, test = truth.with_values(values).split(2)
    model = family(covariates=["tmax"], transform="sqrt")
    fit, times = model.fit(train, method=method), list(rain.times[[5, 6, 9]])

    by_panel = fit.forecast(2, at=left_out, covariates=test, random_seed=0)
    assert by_panel.draws.equals(fit.forecast(2, at=left_out.locations, covariates=rain, random_seed=0).draws)
    past = fit.interpolate(left_out.locations, covariates=rain, time=times, random_seed=0)
    assert past.draws.equals(fit.interpolate(left_out, time=times, random_seed=0).draws)
    assert past.draws.shape[1:] == (3, 3)
    assert fit.impute(time=times, random_seed=0).score(truth)["n"] == 2
    errors = (np.sqrt(train.to_frame()) - np.sqrt(fit.fitted) - fit.residuals)[fit.fitted > 0]
    assert errors.abs().max(axis=None) < 1e-9
    simulated = model.simulate(fit.summary()["estimate"], like=train, random_seed=0)
    assert np.nanmean(simulated.values) == pytest.approx(np.nanmean(train.values), rel=0.4)
    assert fit.stationarity().probability == 1
    with pytest.raises(bg.DataError, match="covariate 'tmax'"):
        fit.forecast(2, at=left_out.locations, covariates=test)


def test_a_covariate_shared_by_all_stations_holds_at_new_places():
    index = np.repeat(np.random.default_rng(0).normal(size=(150, 1)), 6, axis=1)
    whole = make_panel(SMALL.values + index, {"index": index})
    train, test = whole.split(2)
    fit = bg.GSTAR(covariates={"index": [0, 1]}).fit(train, method="ols")
    everywhere = {"index": pd.Series(index[:, 0], whole.times)}
    first, second = (fit.forecast(2, at=PLACES, covariates=given, random_seed=0) for given in (test, everywhere))
    assert first.draws.equals(second.draws)


def test_a_bayesian_fit_agrees_with_least_squares():
    model = bg.GSTAR(pooling="none")
    bayes, ols = (
        model.fit(SMALL, method=method, random_seed=0, progressbar=False).forecast(2, at=PLACES, random_seed=0).draws
        for method in ("nuts", "ols")
    )
    assert abs(bayes.mean("sample") - ols.mean("sample")).max() < 0.15
    assert bayes.std("sample").values == pytest.approx(ols.std("sample").values, rel=0.1)


def test_what_cannot_be_kriged_is_named():
    fit = bg.GSTAR().fit(SMALL, method="ols")
    with pytest.warns(bg.DataWarning, match="'Mill': far outside"):
        fit.forecast(1, at=PLACES.assign(x=[40, 900]))
    with pytest.raises(bg.DataError, match="same kind of coordinates"):
        fit.interpolate(PLACES.set_axis(["lon", "lat"], axis=1))
    with pytest.raises(bg.ModelError, match="Did you mean 'spherical'"):
        fit.interpolate(PLACES, variogram="spheric")
    with pytest.raises(bg.ModelError, match="coarser grid"):
        fit.interpolate(bg.grid(SMALL, 80))
    with pytest.raises(bg.ModelError, match="VARX has no equation"):
        bg.VARX().fit(SMALL, method="ols").forecast(1, at=PLACES)
    with pytest.raises(bg.DataError, match="need coordinates"):
        bg.GSTAR().fit(bg.Panel.from_frame(SMALL.to_frame()), method="ols").interpolate(PLACES)
    large = make_panel(np.random.default_rng(0).normal(size=(12, 2001)))
    with pytest.raises(bg.ModelError, match="at most 2,000 stations"):
        bg.GSTAR(weights=bg.weights.nearest(3)).fit(large, method="ols").interpolate(PLACES)
