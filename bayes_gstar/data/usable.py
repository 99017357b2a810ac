"""Whether a panel's locations can be modelled."""

from typing import Any

import numpy as np

from bayes_gstar.data.kinds import kind_of
from bayes_gstar.data.panel import Panel
from bayes_gstar.errors import DataError, some, warn


def check_series(panel: Panel, values: np.ndarray | None = None, after: str = "", spared: Any = False) -> None:
    """Refuse locations that hold nothing to learn from. The ``spared`` may lean on others, if they have any data."""
    values = panel.values if values is None else values
    remedy = "Leave it out with panel.sel(location=...)."
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    empty = np.isnan(highest)
    if empty.any() and not empty.all():
        empty &= np.isnan(panel.values).all(axis=0) | ~np.asarray(spared)
    if empty.any():
        raise DataError(f"Location {some(panel.labels[empty])} is all gaps{after}. {remedy}")
    constant = ~(highest - lowest > 1e-12 * np.maximum(highest, -lowest))
    if not constant.all():
        constant &= ~np.asarray(spared)
    if constant.any():
        if kind := kind_of(panel.values):
            remedy += f" {kind.finding}: a GSTAR with family={kind.family} takes such a location."
        raise DataError(f"Location {some(panel.labels[constant])} is constant{after}, so it has no dynamics. {remedy}")


def warn_of_total(panel: Panel) -> None:
    """A total among its parts is their neighbour in every weight, and makes the errors' covariance singular."""
    totals = panel.values.sum(axis=1)
    complete = ~np.isnan(totals)
    if complete.sum() < 5 or len(panel.labels) < 3:
        return
    largest = int(np.argmax(np.abs(panel.values).sum(axis=0, where=complete[:, None])))
    candidate = panel.values[complete, largest]
    if is_sum(candidate, totals[complete] - candidate):
        warn(
            f"Location {panel.labels[largest]!r} is the sum of the others. Leave it out with "
            "panel.sel(location=...), and take the total from forecast.total()."
        )


def is_sum(values: np.ndarray, sum_of_parts: np.ndarray) -> bool:
    """Up to rounding and a few slips. Times at which all is zero prove nothing."""
    known = ~np.isnan(values) & (values != 0)
    close = np.isclose(values[known], sum_of_parts[known], rtol=0.005, atol=0)
    return bool(known.any() and close.mean() > 0.8)
