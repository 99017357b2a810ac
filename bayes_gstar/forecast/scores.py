"""Scores of sample paths against what happened: first cell by cell, then averaged."""

import numpy as np
import pandas as pd

from bayes_gstar.forecast.paths import sorted_blocks

SCORES = ("crps", "rmse", "mae", "mape", "coverage", "width", "energy")


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The CRPS of each (time, location); NaN where nothing was observed."""
    import scoringrules

    result = np.empty(observed.shape)
    for rows, block in sorted_blocks(draws):
        with np.errstate(invalid="ignore", over="ignore"):
            result[rows] = scoringrules.crps_ensemble(observed[rows], block, sorted_ensemble=True)
    # A path that overflowed must spoil the average, where a NaN would pass for a gap.
    return np.where(np.isnan(observed), np.nan, np.where(np.isnan(result), np.inf, result))


def energy(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The energy score of each time, jointly over the locations observed then."""
    import scoringrules

    # All pairs of paths would cost samples² × locations, so each path meets one partner. The fixed
    # shuffle keeps that partner from being its neighbour in a chain.
    order = np.random.default_rng(0).permutation(len(draws))
    result = np.full(len(observed), np.nan)
    for time, row in enumerate(observed):
        seen = ~np.isnan(row)
        if seen.any():
            paths = draws[:, time][np.ix_(order, seen)].astype(float, copy=False)
            with np.errstate(invalid="ignore", over="ignore"):
                score = scoringrules.es_ensemble(row[seen], paths, estimator="akr")
            result[time] = np.inf if np.isnan(score) else score
    return result


def cell_table(times: pd.Index, labels: pd.Index, *, observed: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """One row per observed (time, location), from arrays that broadcast to that shape."""
    row, column = np.nonzero(~np.isnan(observed))
    keys = {"time": times[row], "horizon": row + 1, "location": labels[column]}
    values = {"observed": observed, **columns}
    return pd.DataFrame(keys | {k: np.broadcast_to(v, observed.shape)[row, column] for k, v in values.items()})


def average(cells: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Mean scores of each group of cells, from `observed`, `point`, `lower`, `upper`, `crps` and `energy`."""
    observed = cells["observed"]
    error = (cells["point"] - observed).abs().fillna(np.inf)
    losses = pd.DataFrame(
        {
            "crps": cells["crps"],
            "rmse": error**2,
            "mae": error,
            "mape": 100 * error / observed.abs().where(observed != 0),
            "coverage": ((cells["lower"] <= observed) & (observed <= cells["upper"])).astype(float),
            "width": (cells["upper"] - cells["lower"]).fillna(np.inf),
            "energy": cells["energy"],
        }
    )
    groups = losses.groupby([cells[key] for key in by] or np.zeros(len(cells)), sort=False)
    table = groups.mean().assign(n=groups.size())
    table["rmse"] = np.sqrt(table["rmse"])
    # The energy score belongs to all locations together.
    return table.drop(columns="energy") if "location" in by else table
