"""Prediction at places with no station: leave out each sixth of the `colorado_rain` stations in turn.

`interpolate` is scored over 1973–1996, and `forecast(at=...)` over the twelve months of 1997.
"""

import numpy as np
import pandas as pd
from measure import report

import bayes_gstar as bg
from bayes_gstar.spatial.distances import distances

SEASON = bg.Fourier(12, order=2)
HIERARCHICAL = bg.HierarchicalST(covariates=["tmax", "elevation"], transform="sqrt")
BARE = {"transform": "sqrt", "season": SEASON}
CASES = {
    "hierarchical, NUTS": (HIERARCHICAL, "nuts"),
    "hierarchical, EM": (HIERARCHICAL, "em"),
    "hierarchical with location effects and a season, EM": (bg.HierarchicalST(location_effects=True, **BARE), "em"),
    "GSTAR-Kriging, GLS": (bg.GSTAR(**BARE), "gls"),
}


def folds(panel):
    for first in range(6):
        left_out = panel.labels[first::6]
        yield panel.sel(location=panel.labels.drop(left_out)), panel.sel(location=left_out)


def pooled(scores):
    """RMSE, CRPS and coverage over the cells of all folds."""
    table = pd.DataFrame(scores).assign(rmse=lambda frame: frame["rmse"] ** 2)
    means = table.mul(table["n"], axis=0).sum() / table["n"].sum()
    return np.sqrt(means["rmse"]), means["crps"], means["coverage"]


def inverse_square_rmse(panel):
    errors = []
    for known, left_out in folds(panel):
        weights = distances(known.locations, left_out.locations) ** -2
        errors.append(np.nan_to_num(known.values) @ weights / (np.isfinite(known.values) @ weights) - left_out.values)
    return np.sqrt(np.nanmean(np.hstack(errors) ** 2))


def main():
    panel = bg.datasets.colorado_rain()
    baseline = inverse_square_rmse(panel.split(12)[0])
    report("inverse-square distance: RMSE in mm", baseline)
    for name, (model, method) in CASES.items():
        past, future = [], []
        for seed, (known, left_out) in enumerate(folds(panel)):
            fit = model.fit(known.split(12)[0], method=method, draws=500, random_seed=seed, progressbar=False)
            past.append(fit.interpolate(left_out, random_seed=seed).score(left_out, ci_prob=0.9))
            future.append(fit.forecast(12, at=left_out, random_seed=seed).score(left_out, ci_prob=0.9))
        (rmse, crps, coverage), targeted = pooled(past), isinstance(model, bg.HierarchicalST)
        report(f"{name}: RMSE in mm", rmse, at_most=round(baseline, 2) if targeted else None, detail=f"CRPS {crps:.2f}")
        report(
            f"{name}: coverage of 90% intervals", coverage, **{"at_least": 0.85, "at_most": 0.95} if targeted else {}
        )
        rmse, crps, coverage = pooled(future)
        report(f"{name}: forecast RMSE in mm", rmse, detail=f"CRPS {crps:.2f}, coverage {coverage:.3f}")


if __name__ == "__main__":
    main()
