"""Latent states over time, and a fitted variogram against the empirical one."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_gstar.plots.fan import as_dates
from bayes_gstar.plots.style import COLOURS, INK, figure_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_states(
    mean: pd.DataFrame, lower: np.ndarray, upper: np.ndarray, ci_prob: float, ax: "Axes | None" = None
) -> "Figure":
    """A line and a band for each column of `mean`."""
    figure, ax = figure_for(ax)
    times = as_dates(mean.index)
    ax.axhline(0, color="0.75", linewidth=0.8)
    for i, state in enumerate(mean.columns):
        colour = COLOURS[i % len(COLOURS)]
        ax.fill_between(times, lower[:, i], upper[:, i], color=colour, alpha=0.25, linewidth=0)
        ax.plot(times, mean[state], color=colour, linewidth=1, label=f"state {state}")
    ax.set(title=f"Latent state{'s' * (mean.shape[1] > 1)}, with {100 * ci_prob:g}% intervals")
    ax.set(xlabel="time", ylabel="transformed scale")
    if mean.shape[1] > 1:
        ax.legend(frameon=False, fontsize=9, ncols=min(mean.shape[1], 5))
    return figure


def plot_variogram(
    empirical: pd.Series, distances: np.ndarray, fitted: np.ndarray, unit: str, ax: "Axes | None" = None
) -> "Figure":
    """`empirical` is indexed by distance. `fitted` has a curve per parameter draw, or just one."""
    figure, ax = figure_for(ax)
    lower, middle, upper = np.quantile(fitted, [0.025, 0.5, 0.975], axis=0)
    if len(fitted) > 1:
        ax.fill_between(distances, lower, upper, color=COLOURS[0], alpha=0.25, lw=0, label="95% interval")
    ax.plot(distances, middle, color=COLOURS[0], label="fitted")
    ax.plot(empirical.index, empirical, "o", color=INK, markersize=5, label="empirical")
    ax.set(xlabel=f"distance{unit}", ylabel="semivariance", title="Variogram of the spatial noise")
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False, fontsize=9, loc="lower right")
    return figure
