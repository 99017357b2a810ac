"""How often `identify` finds a simulated order, and its time against one first Bayesian fit.

Each timing runs in a new process, so that both pay for what they import. The sampler's kernel is on disk.
"""

import numpy as np
import pandas as pd
from measure import in_new_process, report, timed

import bayes_gstar as bg

TRANSFORMS = {"irish_wind": "sqrt", "colorado_rain": "sqrt", "us_income": "log"}
FIRST, SECOND = [(0.4, 0.3)], [(0.3, 0.3), (-0.3, 0.25)]
PROCESSES = {"GSTAR(1;1)": (FIRST, 0), "GSTAR(2;1,1)": (SECOND, 0), "GSTARI(1;1)": (FIRST, 1)}


def time_once(task, name):
    panel, transform = getattr(bg.datasets, name)(), TRANSFORMS[name]
    if task == "identify":
        return timed(bg.identify, panel, transform=transform)[0]
    model = bg.GSTAR(transform=transform, diff=int(name == "us_income"))
    return timed(model.fit, panel, random_seed=1, progressbar=False)[0]


def simulate(coefficients, diff, correlation, seed, times=300, places=6):
    covariance = correlation + (1 - correlation) * np.eye(places)
    y = np.random.default_rng(seed).multivariate_normal(np.zeros(places), covariance, times + 50)
    for t in range(len(coefficients), len(y)):
        for lag, (own, neighbours) in enumerate(coefficients, start=1):
            y[t] += own * y[t - lag] + neighbours * (y[t - lag].sum() - y[t - lag]) / (places - 1)
    months = pd.date_range("2000", periods=times, freq="MS")
    return bg.Panel.from_frame(pd.DataFrame(y[50:].cumsum(axis=0) if diff else y[50:], index=months))


def main(repeats=50):
    for name, (coefficients, diff) in PROCESSES.items():
        for correlation in (0, 0.5):
            models = [bg.identify(simulate(coefficients, diff, correlation, s)).model for s in range(repeats)]
            right = [(m.lags, m.spatial_order, m.diff) == (len(coefficients), 1, diff) for m in models]
            label = f"share of {name} orders found, error correlation {correlation}"
            report(label, np.mean(right), detail=f"{repeats} panels of 6 × 300")
    for name in TRANSFORMS:
        pairs = [[in_new_process(time_once, task, name)[0] for task in ("identify", "fit")] for _ in range(3)]
        identify, fit = np.median(pairs, axis=0)
        detail = f"{identify:.1f} s against {fit:.1f} s"
        report(f"identify over a first Bayesian fit, {name}", identify / fit, at_most=1, detail=detail)


if __name__ == "__main__":
    main()
