"""Several fits' estimates and intervals, location by location."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_gstar.plots.style import COLOURS, INK, label_locations, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D


def estimates_plot(terms: Mapping[str, pd.DataFrame], ci_prob: float) -> "Figure":
    """A panel per term. Each frame has a row per location and the columns (fit, estimate | lower | upper)."""
    places = max(len(table) for table in terms.values())
    columns = min(len(terms), 4 if places == 1 else 3 if places <= 8 else 2)
    rows = -(-len(terms) // columns)
    figure, axes = new_figure(rows, columns, figsize=(11, (2.2 if places == 1 else 3) * rows + 0.8))
    for (term, table), ax in zip(terms.items(), axes.flat, strict=False):
        dots = _intervals(ax, table)
        ax.set_title(plain(term), fontsize=10, loc="left")
    for spare in axes.flat[len(terms) :]:
        spare.remove()
    names = map(plain, table.columns.unique(0))
    figure.legend(
        dots,
        names,
        loc="outside lower center",
        ncols=min(len(dots), 6),
        frameon=False,
        markerscale=5 / dots[0].get_markersize(),
    )
    figure.suptitle(f"Estimates with {100 * ci_prob:g}% intervals", fontsize=11)
    return figure


def _intervals(ax: "Axes", table: pd.DataFrame) -> list["Line2D"]:
    fits, crowded = table.columns.unique(0), len(table) > 15
    if crowded:
        table = table.iloc[np.argsort(table.xs("estimate", axis=1, level=1).mean(axis=1).to_numpy())]
    size, width = (1.2, 0.3) if len(table) > 100 else (2.5, 0.7) if crowded else (4.5, 1.4)
    dots = []
    for number, (name, colour, marker) in enumerate(zip(fits, cycle(COLOURS), cycle("os^Dv"), strict=False)):
        x = np.arange(len(table)) + 0.7 * (number - (len(fits) - 1) / 2) / len(fits)
        ax.vlines(x, table[name, "lower"], table[name, "upper"], color=colour, lw=width, alpha=0.7)
        dots += ax.plot(x, table[name, "estimate"], marker, color=colour, ms=size)
    low, high = ax.get_ylim()
    if low < 0 < high:
        ax.axhline(0, color=INK, lw=0.6, ls=":")
    ax.set(xlim=(-0.6, len(table) - 0.4), ylabel="estimate")
    label_locations(ax.xaxis, list(table.index), most=40)
    if len(table) == 1:
        ax.set_xticks([])
    return dots
