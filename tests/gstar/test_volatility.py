"""GARCH and Student tails: against ``arch``, and recovery from a plain simulation."""

import numpy as np
import pytest
from arch import arch_model
from scipy import optimize, stats

import bayes_gstar as bg
from bayes_gstar.gstar.design import make_design
from bayes_gstar.gstar.pose import pose
from bayes_gstar.gstar.solver.mode import TOP_FOR_HEIGHT, maximise
from bayes_gstar.gstar.solver.surface import Surface
from tests.helpers import make_panel, uniform_weights


def simulate(times, places, alpha, beta, nu=None, shared=False, correlation=0.0, seed=0):
    """y = 1 + 0.4 y(t − 1) + 0.2 W y(t − 1) + e, where e has long-run sd 2."""
    rng, y = np.random.default_rng(seed), np.zeros((times, places))
    weights = uniform_weights(places) if places > 1 else np.zeros((1, 1))
    root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(places))
    variance, squares = np.full((2, places), 4.0)
    for t in range(1, times):
        variance = 4 * (1 - alpha - beta) + alpha * (squares.mean() if shared else squares) + beta * variance
        shock = root @ rng.normal(size=places)
        shock *= np.sqrt((nu - 2) / rng.chisquare(nu, 1 if correlation else places)) if nu else 1
        squares = variance * shock**2
        y[t] = 1 + 0.4 * y[t - 1] + 0.2 * weights @ y[t - 1] + np.sqrt(variance) * shock
    return make_panel(y)


@pytest.mark.parametrize(("tails", "nu"), [("normal", None), ("student", 6)])
def test_one_location_matches_arch(tails, nu):
    panel = simulate(1500, 1, 0.15, 0.7, nu)
    fit = bg.GSTAR(spatial_order=0, volatility=bg.GARCH(1, 1), tails=tails).fit(panel, method="ml")
    table = fit.summary().loc["a"]
    ours, variance = table["estimate"], table.loc["sigma", "estimate"] ** 2
    oracle = arch_model(panel.values[:, 0], mean="AR", lags=1, dist="t" if nu else "normal")
    result = oracle.fit(disp="off", backcast=variance, tol=1e-12)
    omega = variance * (1 - ours["alpha_1"] - ours["beta_1"])
    estimates = [
        ours["intercept"],
        ours["phi_1_0"],
        omega,
        ours["alpha_1"],
        ours["beta_1"],
        *[ours.get("nu")] * bool(nu),
    ]

    # The likelihoods are equal. The maxima differ a little, because arch holds the first variance fixed.
    assert fit.loglik == pytest.approx(result.loglikelihood, abs=0.01)
    assert np.abs((estimates - result.params) / result.std_err).max() < 0.1
    np.testing.assert_allclose(table.loc[["phi_1_0", "alpha_1"], "sd"], result.std_err.iloc[[1, 3]], rtol=0.2)
    np.testing.assert_allclose(fit.volatility["a"], result.conditional_volatility[1:], rtol=0.01)


def arch_peaks(y, neighbours):
    """The heights that SciPy reaches on one location's ARCH(1) likelihood, from ten values of alpha."""
    x = np.column_stack([np.ones(len(y) - 1), y[:-1], neighbours[:-1]])

    def cost(point):
        errors, variance, alpha = y[1:] - x @ point[:3], np.exp(point[3]), point[4]
        variances = variance * (1 - alpha) + alpha * np.r_[variance, errors[:-1] ** 2]
        return -stats.norm.logpdf(errors, scale=np.sqrt(variances)).sum()

    start, bounds = [*np.linalg.lstsq(x, y[1:])[0], np.log(y.var())], [(-9, 9)] * 3 + [(-12, 3), (0, 0.9999)]
    climbs = [optimize.minimize(cost, [*start, alpha], bounds=bounds, tol=1e-12) for alpha in np.linspace(0, 0.99, 10)]
    return -np.array([climb.fun for climb in climbs])


def test_maximum_likelihood_takes_the_highest_of_several_peaks_and_says_so():
    growth = np.diff(np.log(bg.datasets.us_income().values[:, :12]), axis=0)
    neighbours = growth @ uniform_weights(12).T
    heights = np.array([arch_peaks(y, others) for y, others in zip(growth.T, neighbours.T, strict=True)])
    assert np.ptp(heights, axis=1).max() > 0.3

    fit = bg.GSTAR(weights="uniform", volatility=bg.ARCH(1)).fit(make_panel(growth), "ml")
    assert fit.loglik == pytest.approx(heights.max(axis=1).sum(), abs=1e-3)
    assert "several peaks" in repr(fit)


def test_one_peak_gets_no_note():
    fit = bg.GSTAR(weights="uniform", volatility=bg.ARCH(1)).fit(simulate(1000, 3, 0.4, 0), "ml")
    assert "several peaks" not in repr(fit)


def test_an_alpha_on_its_bound_is_zero_with_no_standard_error():
    panel = simulate(300, 8, 0, 0)
    table = bg.GSTAR(weights="uniform", volatility=bg.ARCH(1)).fit(panel, "ml").summary().xs("alpha_1", level="term")

    # At zero the likelihood's slope is the sum of products of neighbouring squared errors, each less their mean.
    squares = bg.GSTAR(weights="uniform").fit(panel, "ols").residuals.dropna().to_numpy() ** 2
    news = squares - squares.mean(axis=0)
    falls = (news[1:] * news[:-1]).sum(axis=0) < 0
    assert 0 < falls.sum() < 8
    np.testing.assert_array_equal(table["estimate"] == 0, falls)
    np.testing.assert_array_equal(table["sd"].isna(), falls)


def test_a_climb_leaves_a_bound_that_it_starts_on():
    panel, model = simulate(1000, 3, 0.4, 0), bg.GSTAR(weights="uniform", volatility=bg.ARCH(1))
    surface = Surface.of(make_design(pose(model, panel)), None)
    start = surface.start()
    start[surface.slices["alpha_1_fraction"]] = 0
    point, at_top = maximise(surface, start, TOP_FOR_HEIGHT)
    assert at_top
    assert surface(point[None])[0][0] == pytest.approx(model.fit(panel, "ml").loglik)


@pytest.mark.parametrize("method", ["ml", "nuts"])
@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ({"volatility": bg.ARCH(1)}, {"alpha": 0.4, "beta": 0}),
        ({"volatility": bg.GARCH(), "tails": "student"}, {"alpha": 0.2, "beta": 0.6, "nu": 7}),
        ({"volatility": bg.GARCH(shared=True)}, {"alpha": 0.3, "beta": 0.55, "shared": True}),
        ({"tails": "student", "errors": "correlated"}, {"alpha": 0, "beta": 0, "nu": 5, "correlation": 0.6}),
        ({"volatility": bg.GARCH(), "errors": "correlated"}, {"alpha": 0.2, "beta": 0.6, "correlation": 0.6}),
    ],
)
@pytest.mark.slow
def test_parameters_are_recovered(options, truth, method):
    fit = bg.GSTAR(weights="uniform", **options).fit(
        simulate(1000, 3, **truth), method, random_seed=0, progressbar=False
    )
    values = {"intercept": 1, "phi_1_0": 0.4, "phi_1_1": 0.2, "sigma": 2}
    values |= {"alpha_1": truth["alpha"], "beta_1": truth["beta"], "nu": truth.get("nu")}
    table = fit.summary()
    errors = (table["estimate"] - table.index.get_level_values("term").map(values)) / table["sd"]
    assert errors.abs().max() < 3.5
    assert table["sd"].drop(["nu", "sigma"], level="term", errors="ignore").max() < 0.2
    assert fit.correlation.iloc[0, 1] == pytest.approx(truth.get("correlation", 0), abs=0.08)


def test_paths_carry_the_variance_forward():
    panel = simulate(800, 1, 0.25, 0.6)
    panel = panel.with_values(np.vstack([panel.values[:-1], [[14]]]))
    fit = bg.GSTAR(spatial_order=0, volatility=bg.GARCH()).fit(panel, method="ml")
    c, phi, sigma, alpha, beta = fit.summary()["estimate"]
    omega = sigma**2 * (1 - alpha - beta)
    first = omega + alpha * fit.residuals.iloc[-1, 0] ** 2 + beta * fit.volatility.iloc[-1, 0] ** 2
    z = fit.forecast(2, random_seed=0).draws.values[:, :, 0]
    assert first > 3 * sigma**2
    assert z[:, 0].var() == pytest.approx(first, rel=0.1)
    assert (z[:, 1] - c - phi * z[:, 0]).var() == pytest.approx(omega + (alpha + beta) * first, rel=0.1)


def test_simulate_has_the_distribution_of_the_plain_loop():
    like, model = simulate(20_000, 2, 0.15, 0.6, nu=12), bg.GSTAR(volatility=bg.GARCH(), tails="student")
    truth = {"intercept": 1, "phi_1_0": 0.4, "phi_1_1": 0.2, "sigma": 2, "alpha_1": 0.15, "beta_1": 0.6, "nu": 12}

    def features(y):
        size = np.abs(y[1:] - 1 - 0.4 * y[:-1] - 0.2 * y[:-1, ::-1])
        return y.mean() / 4, size.mean(), size.std(), np.corrcoef(size[1:].ravel(), size[:-1].ravel())[0, 1]

    np.testing.assert_allclose(
        features(model.simulate(truth, like, random_seed=0).values), features(like.values), atol=0.05
    )
