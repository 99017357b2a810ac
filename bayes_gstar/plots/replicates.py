"""Features of simulated panels against those of the data."""

from typing import TYPE_CHECKING

import pandas as pd

from bayes_gstar.plots.style import COLOURS, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_replicated_statistics(replicated: pd.DataFrame, observed: pd.Series) -> "Figure":
    figure, axes = new_figure(2, 3)
    for ax, (name, values) in zip(axes.flat, replicated.items(), strict=False):
        ax.hist(values, bins=20, alpha=0.7, label="simulated panels")
        ax.axvline(observed[name], color=COLOURS[1], linewidth=2, label="the data")
        ax.set(xlabel=str(name), yticks=[])
        ax.locator_params(axis="x", nbins=5)
        ax.spines["left"].set_visible(False)
    for ax in axes.flat[len(observed) :]:
        ax.remove()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure
