"""The hierarchical model as one big Gaussian: slow, obvious, and sharing no code with the package."""

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_lyapunov
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import bayes_gstar as bg
from tests.helpers import make_panel

CORRELATIONS = {
    "exponential": lambda h: np.exp(-h),
    "matern32": lambda h: (1 + 3**0.5 * h) * np.exp(-(3**0.5) * h),
    "matern52": lambda h: (1 + 5**0.5 * h + 5 * h**2 / 3) * np.exp(-(5**0.5) * h),
}
OPTIONS = [
    {},
    {"states": 2, "covariance": "matern32"},
    {"states": 2, "transition": "full", "location_effects": True},
    {"states": 2, "transition": "full", "initial_state": "estimated", "covariance": "matern52"},
    {"location_effects": True, "initial_state": "estimated"},
]


def small_case(options, seed=0, times=9, places=6):
    """A model, a panel with scattered gaps, an empty time and a shared point, and parameter values."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(times, places))
    values[rng.random(values.shape) < 0.15] = np.nan
    values[3] = np.nan
    panel = make_panel(values, {"w": rng.normal(size=values.shape)}, seed)
    locations = panel.locations
    locations.iloc[1] = locations.iloc[0]
    panel = bg.Panel.from_frame(panel.to_frame(), covariates={"w": panel.data["w"].to_pandas()}, locations=locations)
    p = options.get("states", 1)
    loadings = pd.DataFrame(rng.normal(1, 0.7, (places, p)), panel.labels) if p > 1 else None
    model = bg.HierarchicalST(covariates=["w"], loadings=loadings, **options)
    G = rng.uniform(-0.45, 0.45, (p, p)) if options.get("transition") == "full" else rng.uniform(-0.5, 0.9, p)
    theta = {"intercept": 0.3, "w": -0.6, "sigma2_eps": 0.2, "sigma2_omega": 0.7, "theta": 0.02}
    theta |= {"G": G.squeeze(), "sigma2_eta": rng.uniform(0.2, 0.8, p).squeeze()}
    if model.location_effects:
        theta |= {"sigma2_location": 0.5, "theta_location": 0.04}
    if model.initial_state == "estimated":
        theta["m0"] = rng.normal(size=p).squeeze()
    return model, panel, theta


class Dense:
    """The joint law of the states, the location effects and z, stacked in that order."""

    def __init__(self, model, theta, locations, w):
        (T, N), p = w.shape, model.states
        K = np.ones((N, 1)) if model.loadings is None else model.loadings.loc[locations.index].to_numpy()
        G = np.array(theta["G"]) if np.ndim(theta["G"]) == 2 else np.diag(np.atleast_1d(theta["G"]))
        shocks = np.diag(np.atleast_1d(theta["sigma2_eta"]))
        start = solve_discrete_lyapunov(G, shocks) if model.initial_state == "stationary" else np.eye(p)
        power = np.linalg.matrix_power
        response = np.block([[power(G, max(t - s, 0)) * (s <= t) for s in range(T + 1)] for t in range(1, T + 1)])
        sources = np.kron(np.eye(T + 1), shocks)
        sources[:p, :p] = start
        distances, rho = cdist(*[locations[["x", "y"]]] * 2), CORRELATIONS[model.covariance]
        levels = rho(theta.get("theta_location", 1) * distances) + 1e-6 * np.eye(N)
        noise = theta["sigma2_omega"] * rho(theta["theta"] * distances) + theta["sigma2_eps"] * np.eye(N)

        self.states = np.arange(T * p).reshape(T, p)
        self.levels = T * p + np.arange(N)
        self.z = T * p + N + np.arange(T * N).reshape(T, N)
        size = T * p + N + T * N
        independent, mixing = np.zeros((size, size)), np.eye(size)
        independent[: T * p, : T * p] = response @ sources @ response.T
        independent[np.ix_(self.levels, self.levels)] = theta.get("sigma2_location", 0) * levels
        independent[T * p + N :, T * p + N :] = np.kron(np.eye(T), noise)
        mixing[T * p + N :, : T * p + N] = np.hstack([np.kron(np.eye(T), K), np.tile(np.eye(N), (T, 1))])
        state_means = response[:, :p] @ np.atleast_1d(theta.get("m0", np.zeros(p)))
        self.mean = mixing @ np.r_[state_means, np.zeros(N), theta["intercept"] + theta["w"] * w.ravel()]
        self.covariance = mixing @ independent @ mixing.T

    def loglik(self, z):
        seen = self.z[~np.isnan(z)]
        if not len(seen):
            return 0.0
        return multivariate_normal(self.mean[seen], self.covariance[np.ix_(seen, seen)]).logpdf(z[~np.isnan(z)])

    def given(self, z):
        seen = self.z[~np.isnan(z)]
        gain = np.linalg.solve(self.covariance[np.ix_(seen, seen)], self.covariance[seen]).T
        return self.mean + gain @ (z[~np.isnan(z)] - self.mean[seen]), self.covariance - gain @ self.covariance[seen]


def dense_of(model, panel, theta):
    return Dense(model, theta, panel.locations, panel.covariate("w"))


def assert_draws_follow(draws, mean, covariance):
    """Every mean and covariance lies within 5 Monte Carlo standard errors."""
    n, variances = len(draws), np.diag(covariance)
    assert np.all(np.abs(draws.mean(axis=0) - mean) <= 5 * np.sqrt(variances / n) + 1e-9)
    errors = np.sqrt((np.outer(variances, variances) + covariance**2) / n)
    assert np.all(np.abs(np.cov(draws.T) - covariance) <= 5 * errors + 1e-9)
