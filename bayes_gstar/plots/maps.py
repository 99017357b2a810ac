"""Maps of values at places: cells where the places form a grid, dots otherwise."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_gstar.plots.style import new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOUR_MAPS = ("viridis", "magma", "cividis")
_MOST_NAMED = 15
_AXES = {"lon": "longitude (°)", "lat": "latitude (°)", "x": "x", "y": "y"}


def map_panels(
    locations: pd.DataFrame, layers: Mapping[str, pd.Series], stations: pd.DataFrame | None = None
) -> "Figure":
    """One map per layer, each a Series indexed like `locations`, with the stations marked."""
    across, up = ("lon", "lat") if "lon" in locations.columns else ("x", "y")
    x, y = locations[across].to_numpy(float), locations[up].to_numpy(float)
    everywhere = pd.concat([frame[[across, up]] for frame in (locations, stations) if frame is not None])
    # A degree of longitude shrinks away from the equator.
    aspect = 1 / max(np.cos(np.radians(everywhere[up].mean())), 0.1) if across == "lon" else 1.0
    width, height = np.ptp(everywhere.to_numpy(float), axis=0)
    tallness = float(np.clip(aspect * height / width if width else 1, 0.45, 1.4))
    figure, axes = new_figure(1, len(layers), figsize=(5.2 * len(layers), 3.7 * tallness + 1.1))
    for number, (ax, (title, layer)) in enumerate(zip(axes[0], layers.items(), strict=True)):
        values = layer.reindex(locations.index).to_numpy(float)
        colours = _COLOUR_MAPS[number % len(_COLOUR_MAPS)]
        drawn = _cells(ax, x, y, values, colours)
        on_grid = drawn is not None
        if drawn is None:
            size = float(np.clip(5000 / len(x), 8, 160))
            drawn = ax.scatter(x, y, size, values, cmap=colours, edgecolors="0.3", linewidths=0.4, zorder=3)
            _name_places(ax, locations.index, x, y)
        if stations is not None and not stations.index.equals(locations.index):
            size = float(np.clip(1200 / len(stations), 6, 28))
            style: dict[str, Any] = {"marker": "^", "c": "white", "edgecolors": "black", "linewidths": 0.6}
            ax.scatter(stations[across], stations[up], size, label="station", zorder=2, **style)
            if number == 0:
                figure.legend(loc="outside lower left", frameon=False, fontsize=9)
        ax.set(title=plain(title), xlabel=_AXES[across], ylabel="" if number else _AXES[up])
        ax.tick_params(labelleft=not number)
        ax.set_aspect(aspect, adjustable="box" if on_grid else "datalim")
        figure.colorbar(drawn, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    return figure


def _cells(ax: "Axes", x: np.ndarray, y: np.ndarray, values: np.ndarray, colours: str) -> Any:
    """Draw a grid, perhaps cut to a region's outline. Returns None if the places form none."""
    (columns, column), (rows, row) = (np.unique(axis, return_inverse=True) for axis in (x, y))
    if min(len(columns), len(rows)) < 4 or len(x) < 0.3 * len(columns) * len(rows):
        return None
    if not all(np.allclose(np.diff(axis), np.diff(axis)[0], rtol=0.02, atol=0) for axis in (columns, rows)):
        return None
    image = np.full((len(rows), len(columns)), np.nan)
    image[row, column] = values
    return ax.pcolormesh(columns, rows, image, cmap=colours, shading="nearest", rasterized=True)


def _name_places(ax: "Axes", labels: pd.Index, x: np.ndarray, y: np.ndarray) -> None:
    ax.margins(0.12)
    if len(labels) <= _MOST_NAMED:
        for label, *point in zip(labels, x, y, strict=True):
            where = (point[0], point[1])
            ax.annotate(plain(label), where, (0, 8), textcoords="offset points", ha="center", fontsize=8)
