"""Simulated networks of any size."""

import numpy as np
import pandas as pd

import bayes_gstar as bg

NEAREST = bg.weights.nearest(5)


def network(locations, times, gap_share=0.0):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((times, locations)) < gap_share, np.nan, rng.normal(size=(times, locations)))
    places = pd.DataFrame(rng.uniform(0, 100, (locations, 2)), columns=["x", "y"])
    like = bg.Panel.from_frame(pd.DataFrame(values), locations=places)
    lags = {"phi_1_0": rng.normal(0.4, 0.08, locations), "phi_1_1": rng.normal(0.25, 0.08, locations)}
    return bg.GSTAR(weights=NEAREST).simulate({"intercept": 1, "sigma": 1, **lags}, like, random_seed=1)
