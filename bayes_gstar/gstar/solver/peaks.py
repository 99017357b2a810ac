"""The highest peak of a likelihood that has several, as that of a volatility often does."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_gstar.gstar.solver.mode import maximise
from bayes_gstar.gstar.solver.surface import Surface

_ROUGH_TOP = 1e-3  # a slope, in standard errors
_SAME_HEIGHT = 0.01  # in log-likelihood


class Peak(NamedTuple):
    point: np.ndarray  # near its top; or the start itself, if there is only one
    has_rivals: bool


def highest_peak(surface: Surface, given: Mapping[str, np.ndarray]) -> Peak:
    """Of those reached from the values ``given``, with the usual start and with each that a declaration adds."""
    point = surface.start(given)
    starts = [start for declared in surface.problem.declarations for start in declared.other_starts]
    if not starts:
        return Peak(point, False)
    best, has_rivals = maximise(surface, point, _ROUGH_TOP)[0], False
    for start in starts:
        other, is_peak = maximise(surface, surface.start({**given, **start}), _ROUGH_TOP)
        candidates = np.array([best, other, _better_at_each_location(surface, best, other)])
        heights = np.nan_to_num(surface(candidates)[0], nan=-np.inf)
        has_rivals |= bool(is_peak and abs(heights[1] - heights[0]) > _SAME_HEIGHT)
        if heights.max() > heights[0] + _SAME_HEIGHT:
            best = maximise(surface, candidates[heights.argmax()], _ROUGH_TOP)[0]
    return Peak(best, has_rivals)


def _better_at_each_location(surface: Surface, point: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A start that suits one location seldom suits all, so each takes its own unknowns from the point it prefers."""
    local = surface.vector(lambda unknown: unknown.local)
    values = surface.values(np.array([point, np.where(local, other, point)]))
    with np.errstate(all="ignore"):
        by_cell = surface.problem.distribution.log_density(surface.predictions(values)[-1], values, "cell")
    at_point, at_other = by_cell.sum(axis=1)
    prefers_other = at_other > at_point + _SAME_HEIGHT
    return np.where(surface.vector(lambda unknown: prefers_other if unknown.local else False), other, point)
