"""Places with no station: a regular grid of them, and the checks that any such places get."""

import numpy as np
import pandas as pd

from bayes_gstar.data.panel import Panel, check_panel
from bayes_gstar.data.places import clean_locations, coordinate_columns
from bayes_gstar.errors import DataError, ModelError, check_count, some, warn
from bayes_gstar.spatial.distances import coordinates, distances


def grid(panel: Panel, shape: int | tuple[int, int] = 30, *, margin: float = 0.05) -> pd.DataFrame:
    """A regular grid over a panel's locations, to pass as ``at=`` for a map.

    Parameters
    ----------
    shape : int or (int, int)
        The number of rows (south to north) and of columns (west to east).
    margin : float
        How far the grid reaches beyond the locations, as a share of their extent.

    Returns
    -------
    DataFrame
        Coordinates, indexed by labels such as ``r0c12``. Add a column for each constant covariate of the
        model, and drop rows to cut the grid to a region.
    """
    check_panel(panel)
    counts = tuple(shape) if isinstance(shape, tuple | list) else (shape, shape)
    if len(counts) != 2:
        raise ModelError(f"shape must be a number or (rows, columns), not {shape!r}.")
    for count in counts:
        check_count("shape", count, 2)
    if not (isinstance(margin, int | float) and 0 <= margin < np.inf):
        raise ModelError(f"margin must be a share of the extent, such as 0.05, not {margin!r}.")
    (across, up), points = coordinates(panel.locations)
    if across == "lon" and np.ptp(points[:, 0]) > 180 > np.ptp(points[:, 0] % 360):
        points = np.column_stack([points[:, 0] % 360, points[:, 1]])  # the network spans the date line
    extent = np.ptp(points, axis=0)
    if not extent.any():
        raise DataError("All the locations are at one point, so they span no grid. Check their coordinates.")
    reach = np.where(extent > 0, margin * extent, 0.1 * extent.max())
    low, high = points.min(axis=0) - reach, points.max(axis=0) + reach
    if across == "lon":
        low, high = np.maximum(low, (-360, -90)), np.minimum(high, (360, 90))
    x, y = np.meshgrid(np.linspace(low[0], high[0], counts[1]), np.linspace(low[1], high[1], counts[0]))
    labels = pd.Index([f"r{row}c{column}" for row, column in np.ndindex(x.shape)], name="location")
    return pd.DataFrame({across: x.ravel(), up: y.ravel()}, index=labels)


def new_places(at: pd.DataFrame, stations: pd.DataFrame) -> pd.DataFrame:
    """A checked copy of an ``at=`` argument. Warns of places far outside the network."""
    places, (pair, _) = clean_locations(at), coordinates(stations)
    if not len(places) or coordinate_columns(places) is None:
        raise DataError(f"at= needs a row for each new place, with the columns {pair[0]!r} and {pair[1]!r}.")
    nearest, width = distances(places, stations).min(axis=1), distances(stations).max()
    if (far := nearest > width / 2).any():
        swapped = places[far].rename(columns=dict(zip(pair, pair[::-1], strict=True)))
        fits_swapped = (distances(swapped, stations).min(axis=1) <= width / 2).all()
        unit = " km" if pair[0] == "lon" else ""
        warn(
            f"{some(places.index[far])}: far outside the network, up to {nearest.max():.4g}{unit} from the "
            f"nearest station, where the network is {width:.4g}{unit} across. The data say little there. "
            + (f"{pair[0]} and {pair[1]} look swapped." if fits_swapped else "Check the coordinates.")
        )
    return places
