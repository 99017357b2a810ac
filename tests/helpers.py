"""Small panels for tests, simulated by plain loops that share no code with the package."""

import numpy as np
import pandas as pd

import bayes_gstar as bg


def make_panel(values, covariates=None, seed=0):
    """A monthly panel with locations a, b, c, … at random planar coordinates."""
    times, places = values.shape
    labels = [chr(97 + i) if places <= 26 else f"p{i}" for i in range(places)]
    index = pd.date_range("1900-01-01", periods=times, freq="MS") if times < 3000 else pd.RangeIndex(times)
    points = np.random.default_rng(seed).uniform(0, 100, (places, 2))
    return bg.Panel.from_frame(
        pd.DataFrame(values, index=index, columns=labels),
        covariates={name: pd.DataFrame(x, index, labels) for name, x in (covariates or {}).items()},
        locations=pd.DataFrame(points, index=labels, columns=["x", "y"]),
    )


def uniform_weights(places):
    return (1 - np.eye(places)) / (places - 1)


def simulate_gstar(times=200, places=4, own=0.4, neighbours=0.3, intercept=1.0, correlation=0.0, seed=0):
    """GSTAR(1;1) with uniform weights and unit error variance, as a Panel."""
    rng = np.random.default_rng(seed)
    covariance = correlation + (1 - correlation) * np.eye(places)
    shocks = rng.multivariate_normal(np.zeros(places), covariance, times + 50)
    y = np.zeros((times + 50, places))
    for t in range(1, len(y)):
        y[t] = intercept + own * y[t - 1] + neighbours * (uniform_weights(places) @ y[t - 1]) + shocks[t]
    return make_panel(y[50:])


def with_gaps(panel, cells):
    values = panel.values.copy()
    for cell in cells:
        values[cell] = np.nan
    return panel.with_values(values)
