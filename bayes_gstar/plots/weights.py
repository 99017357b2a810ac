"""Pictures of a matrix between locations: a heat map, and links on a map."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_gstar.plots.style import COLOURS, INK, figure_for, label_locations, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINKS = 4  # per location, when the matrix is dense


def heat_map(
    frame: pd.DataFrame, ax: "Axes | None" = None, *, label: str = "weight", limit: float | None = None
) -> "Figure":
    """Draw a square frame. `limit` fixes the colours to the range from -limit to limit."""
    figure, ax = figure_for(ax, figsize=(6.6, 5.6))
    values = frame.to_numpy(dtype=float)
    signed = limit is not None or np.nanmin(values) < 0
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    # Among many tiny cells, a few large ones would wash out all the rest.
    limit = limit or float(np.quantile(sizes, 1 if len(frame) <= 60 else 0.99))
    clipped = "neither" if sizes.max() <= limit * 1.0001 else "both" if signed else "max"
    image = ax.imshow(values, cmap="RdBu" if signed else "Blues", vmin=-limit if signed else 0, vmax=limit)
    figure.colorbar(image, ax=ax, label=label, shrink=0.8, extend=clipped)
    most = 50 if len(frame) <= 50 and len(figure.axes) <= 2 else 25  # a panel among others is smaller
    label_locations(ax.xaxis, list(frame.columns), most)
    label_locations(ax.yaxis, list(frame.index), most)
    ax.set(xlabel=plain(frame.columns.name or ""), ylabel=plain(frame.index.name or ""))
    if len(frame) <= 12:
        for (row, column), value in np.ndenumerate(values):
            if value and np.isfinite(value):
                colour = "white" if abs(value) > 0.6 * limit else INK
                ax.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=7, color=colour)
    return figure


def network_map(frame: pd.DataFrame, locations: pd.DataFrame, ax: "Axes | None" = None) -> "Figure":
    """Draw each weight as a line from its location halfway to the neighbour, as wide as it is large."""
    from matplotlib.collections import LineCollection

    figure, ax = figure_for(ax, figsize=(6.6, 5.6))
    degrees = {"lon", "lat"} <= set(locations.columns)
    points = locations.loc[frame.index, ["lon", "lat"] if degrees else ["x", "y"]].to_numpy(float, copy=True)
    if degrees and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:
        points[:, 0] %= 360  # the network straddles the date line
    values = frame.to_numpy(dtype=float)
    sizes = np.abs(values)
    shown, title = sizes > 0, "Each line starts at the location that gives the weight"
    if shown.sum() > max(200, 12 * len(frame)):
        # Weights that tie for the last place are all left out: drawing some would suggest a pattern.
        shown = sizes > np.sort(sizes, axis=1)[:, [-_MOST_LINKS - 1]]
        title = f"Only weights among each location's {_MOST_LINKS} largest"
        title = title if shown.any() else "Too many equal weights to draw"
    rows, columns = np.nonzero(shown)
    starts, middles = points[rows], (points[rows] + points[columns]) / 2
    widest = 4.0 if len(frame) <= 60 else 1.5
    lines = LineCollection(
        list(np.stack([starts, middles], axis=1)),
        linewidths=0.2 + widest * sizes[shown] / sizes.max(),
        colors=[COLOURS[0] if value > 0 else COLOURS[1] for value in values[shown]],
        alpha=0.6,
    )
    ax.add_collection(lines)
    alone = ~sizes.any(axis=1)
    ax.scatter(points[~alone, 0], points[~alone, 1], s=18 if len(frame) <= 60 else 4, color=INK, zorder=3)
    if alone.any():
        ax.scatter(*points[alone].T, marker="x", color=COLOURS[1], zorder=3, label="no neighbour")
        ax.legend(frameon=False, fontsize=8)
    if len(frame) <= 50:
        for label, point in zip(frame.index, points, strict=True):
            size = 8 if len(frame) <= 20 else 6
            ax.annotate(plain(label), point, xytext=(3, 3), textcoords="offset points", fontsize=size)
    ax.set_aspect(1 / max(np.cos(np.radians(points[:, 1].mean())), 0.1) if degrees else 1, "datalim")
    ax.margins(0.08)
    ax.set(xlabel="longitude" if degrees else "x", ylabel="latitude" if degrees else "y")
    ax.set_title(title + ("; orange is negative" if (values < 0).any() else ""), fontsize=9)
    return figure


def heat_map_and_network(frame: pd.DataFrame, locations: pd.DataFrame) -> "Figure":
    _, axes = new_figure(1, 2, figsize=(12.5, 5.6))
    heat_map(frame, axes[0, 0])
    return network_map(frame, locations, axes[0, 1])
