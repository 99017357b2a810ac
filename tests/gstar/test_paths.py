"""Forecasts and imputations against moments derived on paper."""

import numpy as np
import pandas as pd
import pytest

import bayes_gstar as bg
from bayes_gstar.forecast import budget
from tests.helpers import make_panel, with_gaps

LABELS = list("abc")
LOPSIDED = pd.DataFrame([[0, 0.95, 0.05], [0.1, 0, 0.9], [0.8, 0.2, 0]], LABELS, LABELS)
SIGMA = np.array([[1, 2.7, -0.3], [2.7, 9, -1.05], [-0.3, -1.05, 0.25]])


def changes(times, seed=0):
    shocks = np.random.default_rng(seed).multivariate_normal([0.2, 0, -0.1], SIGMA, times)
    a = np.diag([0.5, -0.2, 0.3]) + np.diag([0.15, 0.9, -0.2]) @ LOPSIDED.to_numpy()
    for t in range(1, times):
        shocks[t] += a @ shocks[t - 1]
    return shocks


def matrices(fit):
    """c, A and Σ of y(t) = c + A y(t − 1) + e."""
    table, sd = fit.coefficients, fit.summary().xs("sigma", level="term")["estimate"].to_numpy()
    a = np.diag(table["phi_1_0"]) + np.diag(table["phi_1_1"]) @ LOPSIDED.to_numpy()
    return table["intercept"].to_numpy(), a, fit.correlation.to_numpy() * np.outer(sd, sd)


def assert_moments(draws, mean, covariance):
    """Whitened by the claimed moments, draws have mean 0 and covariance I, within 4 Monte Carlo errors."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(len(draws))
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 4 * np.sqrt(2 / len(draws))


@pytest.mark.parametrize("method", ["gls", "nuts"])
def test_two_steps_of_a_differenced_model(method):
    z = changes(5000).cumsum(axis=0)  # so long that the parameters are as good as known
    model = bg.GSTAR(weights=LOPSIDED, diff=1, errors="correlated", pooling="none")
    fit = model.fit(make_panel(z), method=method, random_seed=0, progressbar=False)
    (c, a, sigma), forecast = matrices(fit), fit.forecast(2, random_seed=1)
    first = c + a @ (z[-1] - z[-2])
    mean = np.array([z[-1] + first, z[-1] + first + c + a @ first])
    b = np.eye(3) + a  # z(T+2) carries the first error through I + A
    covariance = np.block([[sigma, sigma @ b.T], [b @ sigma, b @ sigma @ b.T + sigma]])
    assert_moments(forecast.draws.values.reshape(-1, 6), mean.ravel(), covariance)
    if method == "gls":
        np.testing.assert_allclose(forecast.mean, mean, rtol=1e-12)


def test_a_seasonal_difference_is_added_back_and_a_transform_inverted():
    z = changes(80) / 10
    fit = bg.GSTAR(weights=LOPSIDED, diff=[4], transform="log").fit(make_panel(np.exp(z)), method="gls")
    c, a, sigma = matrices(fit)
    assert_moments(np.log(fit.forecast(1, random_seed=0).draws.values[:, 0]), z[-4] + c + a @ (z[-1] - z[-5]), sigma)


def test_bayesian_paths_carry_the_uncertainty_of_the_parameters():
    y = changes(12)[:, :1]
    vague = {"sigma": bg.Prior("LogNormal", sigma=30)} | dict.fromkeys(
        ["phi", "intercept"], bg.Prior("Normal", sigma=99)
    )
    y[-1] = 6
    model = bg.GSTAR(spatial_order=0, pooling="none", priors=vague)
    fit = model.fit(make_panel(y), draws=5000, random_seed=0, progressbar=False)
    x, new = np.column_stack([np.ones(11), y[:-1]]), np.array([1, 6])
    beta, rss = np.linalg.lstsq(x, y[1:, 0], rcond=None)[:2]
    scale = np.sqrt(rss[0] / 9 * (1 + new @ np.linalg.solve(x.T @ x, new)))
    with pytest.warns(bg.ModelWarning, match="explosive"):
        draws = fit.forecast(1, random_seed=0).draws.values.ravel()
    # Under flat priors the next value is Student's t with 9 degrees of freedom, whose 95% point is 1.833.
    np.testing.assert_allclose(np.quantile((draws - new @ beta) / scale, [0.05, 0.95]), [-1.833, 1.833], atol=0.09)


@pytest.mark.parametrize("method", ["gls", "nuts"])
def test_gaps_in_the_middle_and_at_the_origin(method):
    y = changes(5000)
    model = bg.GSTAR(weights=LOPSIDED, errors="correlated", pooling="none")
    fit = model.fit(with_gaps(make_panel(y), [(4990, 1), (4999, 0)]), method=method, random_seed=0, progressbar=False)
    c, a, sigma = matrices(fit)
    q, filled = np.linalg.inv(sigma), fit.impute(time=slice(4990, None), random_seed=0).draws.values

    # The middle gap is in two equations, its own time's and the next.
    precision, known = q + a.T @ q @ a, y[4990] * [1, 0, 1]
    pull = q @ (c + a @ y[4989]) + a.T @ q @ (y[4991] - c) - precision @ known
    assert_moments(filled[:, 0, [1]], pull[1] / precision[1, 1], 1 / precision[1:2, 1:2])
    assert (filled[:, 1] == y[4991]).all()

    error = y[-1] - c - a @ y[-2]
    last = y[-1] - [q[0] @ error / q[0, 0], 0, 0]
    covariance = sigma + np.outer(a[:, 0], a[:, 0]) / q[0, 0]
    assert_moments(fit.forecast(1, random_seed=0).draws.values[:, 0], c + a @ last, covariance)


def test_future_covariates_move_the_forecast_only_from_their_own_lag():
    y, heat = changes(100), np.random.default_rng(1).normal(size=(103, 3))
    train, test = make_panel(np.vstack([y, y[:3]]), {"heat": heat}).split(3)
    fit = bg.GSTAR(weights=LOPSIDED, covariates={"heat": [1]}).fit(train, method="ols")
    (c, a, _), gamma = matrices(fit), fit.coefficients["heat_1"].to_numpy()
    first = c + a @ y[-1] + gamma * heat[99]
    np.testing.assert_allclose(fit.forecast(1).mean, [first])
    np.testing.assert_allclose(fit.forecast(2, covariates=test).mean, [first, c + a @ first + gamma * heat[100]])


def test_update_moves_the_origin_and_keeps_the_parameters():
    y = changes(100)
    train, test = make_panel(y).split(5)
    fit = bg.GSTAR(weights=LOPSIDED).fit(train, method="ols")
    (c, a, _), forecast = matrices(fit), fit.update(test).forecast(1)
    np.testing.assert_allclose(forecast.mean, [c + a @ y[-1]])
    assert forecast.times[0] == test.times[-1] + pd.offsets.MonthBegin()


@pytest.mark.parametrize(("method", "errors"), [("ols", "independent"), ("gls", "correlated"), ("nuts", "correlated")])
def test_imputation_intervals_cover_hidden_real_values(method, errors):
    wind = bg.datasets.irish_wind().tail(1500)
    hidden = np.random.default_rng(0).random(wind.values.shape) < 0.03
    model = bg.GSTAR(transform="sqrt", errors=errors)
    fit = model.fit(wind.with_values(np.where(hidden, np.nan, wind.values)), method, random_seed=0, progressbar=False)
    lower, upper = fit.impute(random_seed=0).interval(0.9)
    coverage = ((lower.to_numpy() <= wind.values) & (wind.values <= upper.to_numpy()))[hidden].mean()
    assert 0.85 <= coverage <= 0.95


def test_too_few_paths_are_announced_and_far_too_few_refused(monkeypatch):
    fit = bg.GSTAR().fit(with_gaps(make_panel(changes(60)), [(5, 0), (20, 1)]), method="ols")
    monkeypatch.setattr(budget, "_USUAL_BYTES", 150 * 8 * 60 * 3)
    assert len(fit.forecast(30).draws) == 300
    for request in (lambda: fit.forecast(60), fit.impute):
        with pytest.warns(bg.ModelWarning, match="Only 150 paths"):
            assert request().draws.shape == (150, 60, 3)
    with pytest.raises(bg.ModelError, match="shorter horizon"):
        fit.forecast(10**7)
