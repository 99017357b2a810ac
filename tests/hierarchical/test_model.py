import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_gstar as bg
from tests.helpers import make_panel
from tests.hierarchical.examples import SULAWESI, sulawesi

MODEL, PANEL = sulawesi(times=80)


def with_locations(locations, panel=PANEL):
    wind = {"wind": panel.data["wind"].to_pandas()}
    return bg.Panel.from_frame(panel.to_frame(), covariates=wind, locations=locations)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": 0}, "states"),
        ({"transition": "ful"}, "Did you mean 'full'"),
        ({"covariance": "gaussian"}, "covariance"),
        ({"initial_state": "diffuse"}, "initial_state"),
        ({"location_effects": "yes"}, "location_effects"),
        ({"transform": bg.BoxCox(per_location=True)}, "one scale"),
        ({"covariates": {"wind": [0, 1]}}, "no lags"),
        ({"covariates": ["wind", "wind"]}, "twice"),
        ({"covariates": ["theta"]}, "uses that name"),
        ({"loadings": np.ones((24, 1))}, "matched by label"),
        ({"loadings": pd.DataFrame(np.eye(3)), "states": 2}, "3 columns"),
        ({"loadings": pd.Series([1, np.nan], ["a", "b"])}, "'b'"),
        ({"priors": {"sigma_eps": bg.Prior("HalfNormal", sigma=1)}}, "Did you mean 'sigma2_eps'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(bg.ModelError, match=message):
        bg.HierarchicalST(**options)


def test_bad_data_are_named():
    locations = PANEL.locations
    cases = [
        (MODEL, with_locations(locations[["altitude"]]), "coordinates"),
        (MODEL, with_locations(locations.assign(x=1.0, y=2.0)), "one point"),
        (MODEL, with_locations(locations.assign(altitude=7.0)), "'altitude' is collinear with 'intercept'"),
        (MODEL, with_locations(locations.assign(altitude=np.r_[np.nan, np.arange(23)])), "'altitude' has a gap"),
        (
            replace(MODEL, covariates=["altitude", "wind", "feet"]),
            with_locations(locations.assign(feet=3281 * locations.altitude)),
            "'feet' is collinear with 'altitude',",
        ),
        (replace(MODEL, covariates=["wnd"]), PANEL, "Did you mean 'wind'"),
        (MODEL, PANEL.with_values(np.ones(PANEL.values.shape)), "constant"),
        (MODEL, PANEL.tail(3), "too few"),
        (MODEL, PANEL.sel(location=["0", "1"]), "three locations"),
        (MODEL, PANEL.to_frame(), "Expected a Panel"),
        (replace(MODEL, loadings=pd.Series(1.0, PANEL.labels[1:])), PANEL, "'0' is not in the loadings"),
    ]
    for model, panel, message in cases:
        with pytest.raises(bg.DataError, match=message):
            model.fit(panel, method="em")
    with pytest.raises(bg.ModelError, match="'nuts', 'em'"):
        MODEL.fit(PANEL, method="ols")


def test_swapped_longitude_and_latitude_are_named():
    rain = bg.datasets.colorado_rain()
    swapped = rain.locations.rename(columns={"lon": "lat", "lat": "lon"})
    with pytest.raises(bg.DataError, match="look swapped"):
        bg.Panel.from_frame(rain.to_frame(), locations=swapped)
    wind = bg.datasets.irish_wind().tail(500)
    place = pd.DataFrame({"lon": [53.0], "lat": [-8.0]}, index=["Farm"])
    with pytest.warns(bg.DataWarning, match="'Farm': far outside.*look swapped"):
        bg.HierarchicalST(transform="sqrt").fit(wind, method="em").forecast(1, at=place)


def test_two_stations_at_one_point_and_a_station_with_no_data_work():
    locations = PANEL.locations
    locations.iloc[1, :2] = locations.iloc[0, :2]
    full = MODEL.simulate(SULAWESI, with_locations(locations), random_seed=0)
    values = full.values.copy()
    values[:, 5] = np.nan
    fit = MODEL.fit(full.with_values(values), method="em")
    summary = fit.summary()
    assert ((summary.estimate - pd.Series(SULAWESI)).abs() < 3.5 * summary.sd).all()
    assert 0.85 < fit.impute(random_seed=0).score(full)["coverage"] <= 1


def test_an_absent_row_may_lack_its_covariate_until_it_is_imputed():
    wind = PANEL.data["wind"].to_pandas().where(~np.isnan(PANEL.values))
    holed = bg.Panel.from_frame(PANEL.to_frame(), covariates={"wind": wind}, locations=PANEL.locations)
    fit = MODEL.fit(holed, method="em")
    assert fit.loglik == MODEL.fit(PANEL, method="em").loglik
    with pytest.raises(bg.DataError, match="interpolate_covariates"):
        fit.impute()
    assert np.isfinite(fit.update(holed.interpolate_covariates()).impute().draws).all()


def test_the_order_of_locations_and_of_loadings_does_not_matter():
    loadings = pd.DataFrame({"level": 1.0, "north": PANEL.locations.y / 200 - 1})
    model = replace(MODEL, loadings=loadings)
    panel = model.simulate(SULAWESI | {"G": [0.8, 0.3]}, PANEL, random_seed=0)
    shuffled = panel.sel(location=panel.labels[::-1])
    for options in ({}, {"loadings": None, "states": 2}):
        first, second = (replace(model, **options).fit(data, method="em") for data in (panel, shuffled))
        pd.testing.assert_frame_equal(first.summary(), second.summary(), rtol=1e-3)
    assert list(first.summary().index[-4:]) == ["G[0]", "G[1]", "sigma2_eta[0]", "sigma2_eta[1]"]
    assert (first.loadings**2).mean().to_numpy() == pytest.approx(1)


def test_simulate_keeps_gaps_and_checks_its_parameters():
    drawn = MODEL.simulate(pd.Series(SULAWESI), PANEL, random_seed=0)
    assert np.array_equal(np.isnan(drawn.values), np.isnan(PANEL.values))
    for change, message in [
        ({"G": 1.2}, "not stable"),
        ({"theta": -1}, "negative"),
        ({"theta": np.nan}, "value for 'theta'"),
        ({"G": [0.1, 0.2]}, "must be a number"),
        ({"thetta": 1}, "Did you mean 'theta'"),
    ]:
        with pytest.raises(bg.ModelError, match=message):
            MODEL.simulate(SULAWESI | change, PANEL)


def test_a_fit_with_every_option_saves_loads_and_answers(tmp_path):
    model = bg.HierarchicalST(
        transform="boxcox",
        season=bg.Fourier(365.25),
        states=2,
        transition="full",
        covariance="matern32",
        location_effects=True,
        priors={"theta": bg.Prior("Exponential", lam=100)},
    )
    wind = bg.datasets.irish_wind().tail(400)
    train, test = wind.with_values(wind.values + 1).split(5)
    fit = model.fit(train, method="em")
    fit.save(tmp_path / "fit.nc")
    loaded, places = bg.load(tmp_path / "fit.nc"), bg.grid(train, 4)
    assert loaded.model == model
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert loaded.forecast(2, at=places, random_seed=1).draws.equals(fit.forecast(2, at=places, random_seed=1).draws)
    assert fit.coefficients["intercept"].std() > 0
    assert "G[0, 1]" in fit._repr_html_()
    assert bg.compare({"EM": fit}, test).scores["rmse"].notna().all()
    assert fit.predictive_check(20, random_seed=0).summary().loc["mean", "reproduced"]
    assert fit.posterior_predictive(max_megabytes=1).posterior_predictive.sizes["observation"] == train.values.size
    for figure in (fit.plot_states(), fit.plot_variogram(), fit.interpolate(places, time=train.times[-1]).plot_map()):
        assert figure.axes[0].has_data()
        plt.close(figure)


def test_fitted_values_are_on_the_original_scale_and_residuals_on_the_transformed_one():
    grown = PANEL.with_values(np.exp(PANEL.values))
    plain, logged = MODEL.fit(PANEL, method="em"), replace(MODEL, transform="log").fit(grown, method="em")
    pd.testing.assert_frame_equal(np.log(logged.fitted), plain.fitted, atol=1e-5)
    pd.testing.assert_frame_equal(logged.residuals, PANEL.to_frame() - plain.fitted, atol=1e-5)
    assert plain.stationarity().radius == pytest.approx(plain.summary().estimate["G"])


def test_too_many_locations_are_refused_with_the_cheaper_option():
    def network(places):
        return make_panel(np.random.default_rng(0).normal(size=(5, places)))

    with pytest.raises(bg.ModelError, match=r"has 401\. Use method='em'"):
        bg.HierarchicalST().fit(network(401))
    with pytest.raises(bg.ModelError, match=r"has 2,001\. Use bg.GSTAR"):
        bg.HierarchicalST().fit(network(2001), method="em")


def test_a_true_model_passes_its_diagnosis_and_missing_levels_are_noticed():
    assert MODEL.fit(PANEL, method="em").diagnose().passed
    shifted = PANEL.with_values(PANEL.values + np.random.default_rng(0).normal(size=24))
    assert "location_effects=True" in " ".join(MODEL.fit(shifted, method="em").diagnose().advice)


def test_an_explosive_state_is_warned_of():
    model = replace(MODEL, initial_state="estimated")
    panel = model.simulate(SULAWESI | {"G": 1.04, "m0": 5}, PANEL, random_seed=0)
    with pytest.warns(bg.ModelWarning, match="spectral radius"):
        assert model.fit(panel, method="em").summary().estimate["G"] == pytest.approx(1.04, abs=0.01)


def test_em_does_not_import_pymc():
    script = (
        "import sys, bayes_gstar as bg\n"
        "bg.HierarchicalST().fit(bg.datasets.irish_wind().tail(50), method='em').forecast(1)\n"
        "assert not {'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
