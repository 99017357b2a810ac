"""Plots of correlograms and statistical tests."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_gstar.plots.fan import as_dates
from bayes_gstar.plots.style import COLOURS, INK, figure_for, label_locations, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SMALLEST_P = 1e-6
_LABELS_PER_INCH = 8.7


def correlogram(
    table: pd.DataFrame,
    lower: pd.DataFrame,
    upper: pd.DataFrame,
    title: str,
    ax: "Axes | None" = None,
    label: str = "correlation",
) -> "Figure":
    """Spikes by time lag, a colour for each spatial order, each on its own grey band."""
    figure, ax = figure_for(ax)
    ax.use_sticky_edges = False
    width = 0.8 / table.shape[1]
    for number, order in enumerate(table.columns):
        at = table.index + (number + 0.5) * width - 0.4
        colour = COLOURS[number % len(COLOURS)]
        band = "chance" if number == table.shape[1] - 1 else None
        name = "own past" if order == 0 else f"neighbours of order {order}"
        ax.bar(at, table[order], 0.45 * width, color=colour, label=name, zorder=2)
        ax.bar(at, upper[order] - lower[order], width, bottom=lower[order], color="0.85", label=band)
    ax.axhline(0, color=INK, linewidth=0.6)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="time lag", ylabel=label, xlim=(0.4, len(table) + 0.6))
    ax.set_title(title, fontsize=10)
    _legend_above_the_data(ax)
    return figure


def sign_matrices(signs: pd.DataFrame, title: str, ax: "Axes | None" = None) -> "Figure":
    """One tile per lag, in which row location at t meets column location at t − lag."""
    from matplotlib.colors import ListedColormap

    lags, size = signs.index.unique("lag"), signs.shape[1]
    across = min(len(lags), 5)
    down = -(-len(lags) // across)
    figure, ax = figure_for(ax, figsize=(max(2 * across + 1, 7), 2.3 * down + 0.8))
    colours = ListedColormap([COLOURS[1], "0.93", COLOURS[0]])
    places, names = [], []
    for number, lag in enumerate(lags):
        left, top = 1.1 * (number % across), 1.25 * (number // across)
        extent = (left, left + 1, top + 1, top)
        ax.imshow(signs.loc[lag], cmap=colours, vmin=-1, vmax=1, extent=extent, interpolation="nearest")
        ax.text(left + 0.5, top - 0.03, f"lag {lag}", ha="center", va="bottom", fontsize=9)
        if left == 0 and size <= 12:
            places += list(top + (np.arange(size) + 0.5) / size)
            names += [plain(label) for label in signs.columns]
    ax.set(xlim=(0, 1.1 * across - 0.1), ylim=(1.25 * down - 0.25, -0.18), xticks=[])
    ax.set_yticks(places, names, fontsize=7)
    ax.set_xlabel("columns: the same locations, earlier", fontsize=9)
    ax.spines[:].set_visible(False)
    ax.set_title(f"{title}: blue is +, orange is −", fontsize=10)
    return figure


def p_values(values: pd.Series, title: str, ax: "Axes | None" = None) -> "Figure":
    figure, ax = figure_for(ax)
    shown, at = values.to_numpy().clip(_SMALLEST_P), np.arange(len(values))
    size = 28 if len(values) <= 60 else 8
    ax.scatter(at, shown, s=size, c=[COLOURS[1] if p < 0.05 else COLOURS[0] for p in shown], zorder=2)
    ax.axhline(0.05, color=INK, linewidth=0.8, linestyle="--")
    floor = " (smaller ones are drawn at 10⁻⁶)" if (values < _SMALLEST_P).any() else ""
    ax.set(yscale="log", ylabel=f"p-value{floor}", xlim=(-0.6, len(values) - 0.4))
    ax.set_ylim(min(np.nanmin(shown), 0.01) / 2, 1.5)
    label_locations(ax.xaxis, list(values.index), most=_most_labels(ax, len(values)))
    ax.set_title(f"{title}: {(values < 0.05).sum()} of {values.count()} below 0.05", fontsize=10)
    return figure


def quantiles(scores: pd.DataFrame, ax: "Axes | None" = None) -> "Figure":
    """A normal QQ plot with one line for each location."""
    from scipy.special import ndtri

    figure, ax = figure_for(ax, figsize=(5.5, 5))
    few = scores.shape[1] <= len(COLOURS)
    for number, (label, column) in enumerate(scores.items()):
        ordered = np.sort(column.dropna().to_numpy())
        normal = ndtri((np.arange(len(ordered)) + 0.625) / (len(ordered) + 0.25))
        if few:
            ax.plot(normal, ordered, ".", markersize=4, color=COLOURS[number], label=plain(label))
        else:
            ax.plot(normal, ordered, color=COLOURS[0], linewidth=0.7, alpha=max(0.08, 4 / scores.shape[1]))
    ax.axline((0, 0), slope=1, color=INK, linewidth=0.8, linestyle="--")
    ax.set(xlabel="normal quantile", ylabel="standardised value")
    ax.set_title("Normal QQ plot of each location", fontsize=10)
    if few:
        ax.legend(fontsize=8)
    return figure


def powers(values: pd.Series, common: float, ax: "Axes | None" = None) -> "Figure":
    figure, ax = figure_for(ax)
    ax.scatter(np.arange(len(values)), values, s=28 if len(values) <= 60 else 8, zorder=2)
    ax.axhline(common, color=COLOURS[1], label=f"best for all: {common:g}")
    ax.set_yticks([-1, 0, 0.5, 1, 2], ["−1", "log: 0", "root: 0.5", "none: 1", "2"])
    ax.grid(axis="y", color="0.9")
    label_locations(ax.xaxis, list(values.index), most=_most_labels(ax, len(values)))
    ax.set_title("Box-Cox powers", fontsize=10)
    ax.legend(fontsize=8)
    return figure


def moran_scatter(own: pd.Series, around: np.ndarray, slope: float, ax: "Axes | None" = None) -> "Figure":
    figure, ax = figure_for(ax, figsize=(5.5, 5))
    ax.scatter(own, around, s=28 if len(own) <= 60 else 8, zorder=2)
    ax.axline((0, np.nanmean(around)), slope=slope, color=COLOURS[1])
    if len(own) <= 20:
        for (label, x), y in zip(own.items(), around, strict=True):
            ax.annotate(plain(label), (x, y), xytext=(3, 3), textcoords="offset points", fontsize=8)
    ax.set(xlabel="location's mean, standardised", ylabel="average of its neighbours")
    ax.set_title(f"Moran's I = {slope:.3f}", fontsize=10)
    return figure


def moran_series(table: pd.DataFrame, ax: "Axes | None" = None) -> "Figure":
    figure, ax = figure_for(ax)
    times = as_dates(table.index)
    reach = 1.96 * np.sqrt(table["variance"])
    ax.fill_between(times, table["expected"] - reach, table["expected"] + reach, color="0.85", label="chance")
    ax.plot(times, table["statistic"], ".", markersize=4 if len(table) <= 500 else 1.5)
    ax.tick_params(axis="x", labelrotation=45)
    ax.set_title("Moran's I at each time", fontsize=10)
    _legend_above_the_data(ax)
    return figure


def criteria(table: pd.DataFrame, title: str, ax: "Axes | None" = None) -> "Figure":
    """AIC and BIC of each order, with the least of each ringed."""
    figure, ax = figure_for(ax)
    for name, colour in zip(("aic", "bic"), COLOURS, strict=False):
        values = table[name].to_numpy()
        ax.plot(values, "o", markersize=4, color=colour, label=name.upper())
        ax.plot(np.nanargmin(values), np.nanmin(values), "o", markersize=11, color=colour, fillstyle="none")
    orders = [", ".join(map(str, order)) if isinstance(order, tuple) else order for order in table.index]
    label_locations(ax.xaxis, orders, most=40)
    ax.tick_params(axis="x", labelrotation=90 if len(orders) > 10 else 0)
    ax.set(xlabel=", ".join(table.index.names).replace("_", " "), ylabel="lower is better")
    ax.set_title(title, fontsize=10)
    ax.legend(fontsize=8)
    return figure


def _most_labels(ax: "Axes", count: int) -> int:
    """Every location is named while that is legible; beyond that a few names give the bearings."""
    inches = ax.bbox.width / ax.figure.dpi
    return max(min(int(_LABELS_PER_INCH * inches), 50 if count <= 50 else 20), 1)


def _legend_above_the_data(ax: "Axes") -> None:
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.02 * (high - low), high + 0.2 * (high - low))
    ax.legend(fontsize=8, loc="upper center", ncols=2, frameon=False, borderaxespad=0)
