"""One replication of simulation-based calibration for the hierarchical model with gaps.

The truth is drawn from fixed priors, and the data from a simulator that shares no code with the package.
"""

import numpy as np
import pandas as pd

import bayes_gstar as bg

STATIONS, TIMES, HORIZON, GAP_SHARE = 8, 40, 3, 0.1
GAP, PAST = (20, 1), 10  # a cell that is always missing, and the time interpolated at the new place

# Each prior beside a draw from it.
PRIORS = {
    "intercept": (bg.Prior("Normal", mu=1, sigma=1), lambda rng: rng.normal(1, 1)),
    "w": (bg.Prior("Normal", mu=0, sigma=0.5), lambda rng: rng.normal(0, 0.5)),
    "sigma2_eps": (bg.Prior("Gamma", alpha=4, beta=16), lambda rng: rng.gamma(4, 1 / 16)),
    "sigma2_omega": (bg.Prior("Gamma", alpha=4, beta=6), lambda rng: rng.gamma(4, 1 / 6)),
    "theta": (bg.Prior("LogNormal", mu=-3.7, sigma=0.6), lambda rng: rng.lognormal(-3.7, 0.6)),
    "G": (bg.Prior("Uniform", lower=-0.5, upper=0.95), lambda rng: rng.uniform(-0.5, 0.95)),
    "sigma2_eta": (bg.Prior("Gamma", alpha=4, beta=8), lambda rng: rng.gamma(4, 1 / 8)),
}
MODEL = bg.HierarchicalST(covariates=["w"], priors={name: prior for name, (prior, _) in PRIORS.items()})


def simulate(truth, points, w, rng):
    """The state, and the values as (time, place)."""
    state = [rng.normal(0, np.sqrt(truth["sigma2_eta"] / (1 - truth["G"] ** 2)))]
    while len(state) < len(w):
        state.append(rng.normal(truth["G"] * state[-1], np.sqrt(truth["sigma2_eta"])))
    between = np.linalg.norm(points[:, None] - points, axis=2)
    spatial = truth["sigma2_omega"] * np.exp(-truth["theta"] * between)
    omega = rng.multivariate_normal(np.zeros(len(points)), spatial, len(w))
    nugget = rng.normal(0, np.sqrt(truth["sigma2_eps"]), w.shape)
    return state, truth["intercept"] + truth["w"] * w + np.array(state)[:, None] + omega + nugget


def replicate(seed: int, draws: int = 250) -> dict:
    """Each quantity's true value with its ``draws`` draws, in the order of their one chain."""
    rng = np.random.default_rng(seed)
    truth = {name: draw(rng) for name, (_, draw) in PRIORS.items()}
    points, w = rng.uniform(0, 100, (STATIONS + 1, 2)), rng.normal(size=(TIMES + HORIZON, STATIONS + 1))
    state, z = simulate(truth, points, w, rng)

    seen = np.where(rng.random(z.shape) < GAP_SHARE, np.nan, z)
    seen[GAP] = np.nan
    locations = pd.DataFrame(points, columns=["x", "y"])
    whole = bg.Panel.from_frame(pd.DataFrame(seen), covariates={"w": pd.DataFrame(w)}, locations=locations)
    train, place = whole.sel(location=whole.labels[:-1]).split(HORIZON)[0], locations.tail(1)
    fit = MODEL.fit(train, draws=draws, tune=150, chains=1, random_seed=rng, progressbar=False)

    posterior = fit.idata.posterior
    parameters = {name: (value, posterior[name].values.ravel()) for name, value in truth.items()}
    parameters["last state"] = (state[TIMES - 1], posterior["states"].values[:, :, -1, 0].ravel())
    ahead = fit.forecast(HORIZON, covariates=whole, random_seed=rng).draws.values
    gap = fit.impute(time=GAP[0], random_seed=rng).draws.values
    past = fit.interpolate(place, covariates=whole, time=PAST, random_seed=rng).draws.values
    future = fit.forecast(1, covariates=whole, at=place, random_seed=rng).draws.values
    forecasts = {
        "1 step ahead": (z[TIMES, 0], ahead[:, 0, 0]),
        "3 steps ahead": (z[TIMES + 2, 0], ahead[:, 2, 0]),
        "gap": (z[GAP], gap[:, 0, GAP[1]]),
        "new place, past": (z[PAST, -1], past[:, 0, 0]),
        "new place, 1 step ahead": (z[TIMES, -1], future[:, 0, 0]),
    }
    return {"parameters": parameters, "forecasts": forecasts}
