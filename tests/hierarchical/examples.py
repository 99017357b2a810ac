"""Reference results, and the published example."""

import numpy as np
import pandas as pd

import bayes_gstar as bg

RAIN = bg.HierarchicalST(covariates=["tmax", "elevation"], transform="sqrt")
# The maximum for colorado_rain by statsmodels' Kalman filter under BFGS.
COLORADO_LOGLIK = -23071.905024
COLORADO = {
    "intercept": 6.949899532,
    "tmax": -0.098115132,
    "elevation": -4.9526631e-05,
    "sigma2_eps": 1.454330135,
    "sigma2_omega": 4.719515641,
    "theta": 0.001916933,
    "G": 0.683690109,
    "sigma2_eta": 1.862678011,
}
# The true values of a published simulation of rain at 24 sites in South Sulawesi.
SULAWESI = {
    "intercept": 3.65,
    "wind": 0.046,
    "altitude": -0.904,
    "sigma2_eps": 0.1,
    "sigma2_omega": 0.2,
    "theta": 0.01,
    "G": 0.77,
    "sigma2_eta": 0.3,
}


def sulawesi(times=150, seed=0):
    """That model and a panel from it. The sites and covariates are made up, and 3% of values are gaps."""
    rng = np.random.default_rng(seed)
    sites = pd.DataFrame(rng.uniform(0, [200, 400, 1.5], (24, 3)), columns=["x", "y", "altitude"])
    blank = pd.DataFrame(np.where(rng.random((times, 24)) < 0.03, np.nan, 0))
    like = bg.Panel.from_frame(blank, covariates={"wind": pd.DataFrame(rng.gamma(4, 2, blank.shape))}, locations=sites)
    model = bg.HierarchicalST(covariates=["wind", "altitude"])
    return model, model.simulate(SULAWESI, like, random_seed=rng)
