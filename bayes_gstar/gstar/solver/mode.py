"""Finding the top of a surface: the maximum of a likelihood, or the centre of a posterior."""

from functools import partial
from typing import NamedTuple

import numpy as np

from bayes_gstar.gstar.solver.curvature import Curvature, Normal
from bayes_gstar.gstar.solver.measure import guess, measure
from bayes_gstar.gstar.solver.spreads import Quadratic
from bayes_gstar.gstar.solver.surface import Surface

NO_SPREADS = np.zeros(0)
_MOST_ROUNDS = 40
_MOST_STEPS = 20  # of a climb, before the curvature is measured again
_MOST_CENTRINGS = 6
_LEAST_SHARE = 0.25
_WIDTH = 3**0.5  # in standard deviations: the nodes of Gauss and Hermite's rule of three points
_LEAST_DAMPING = 1e-2
_DRAWS_AROUND = 4
_MOST_CELLS_ONE_BY_ONE = 3e7  # local coordinates × cells of the panel
_ON_BOUND, _INSIDE = 1e-3, 0.03  # distances from the end of a closed interval, in its coordinate
_LEAST_PULL = 1e-5  # a slope just inside that end

# Slopes, in standard errors.
TOP_FOR_ESTIMATES = 1e-11  # so that they do not depend on the path of the climb
TOP_FOR_HEIGHT = 1e-6  # the error of the log-likelihood is about its square
_NEAR_TOP, _CLOSE, _SETTLED = 0.05, 0.02, 0.2


class Approximation(NamedTuple):
    """A posterior: normal given the spreads, which have a distribution of their own."""

    quadratic: Quadratic
    spreads: np.ndarray  # typical ones
    settled: bool


class _Climb(NamedTuple):
    point: np.ndarray
    first_slope: float
    last_slope: float


def maximise(surface: Surface, point: np.ndarray, tolerance: float) -> tuple[np.ndarray, bool]:
    """The nearest peak of a likelihood, and whether it was reached."""
    for _ in range(_MOST_ROUNDS):
        curvature, gradient = measure(surface, point, guess(surface, point), NO_SPREADS, _absolute)
        normal = _damped(surface, curvature, gradient).given(NO_SPREADS)
        before, (point, first_slope, slope) = point, _climb(surface, NO_SPREADS, point, normal, tolerance)
        # Rounding can keep the slope above the tolerance, so a climb that began at the full height is the last.
        if slope < tolerance or first_slope < TOP_FOR_HEIGHT or point is before:
            if not (held_back := _held_back(surface, point)).any():
                break
            point = point + _INSIDE * held_back
    ends = np.pi / 2 * (np.sin(point) ** 2 > 0.5)
    return np.where(on_bound(surface, point), ends, point), bool(slope < _NEAR_TOP)


def on_bound(surface: Surface, point: np.ndarray) -> np.ndarray:
    """The coordinates that rest on an end of a closed interval."""
    return surface.vector(lambda unknown: unknown.interval.closed) & (np.abs(np.sin(2 * point)) < 2 * _ON_BOUND)


def _held_back(surface: Surface, point: np.ndarray) -> np.ndarray:
    """The coordinates on a bound that the likelihood would move inside. On the bound itself they feel no slope."""
    resting = on_bound(surface, point)
    if not resting.any():
        return resting
    return resting & (surface((point + 3 * _ON_BOUND * resting)[None])[1][0] > _LEAST_PULL)


def curvature_at_maximum(surface: Surface, point: np.ndarray) -> Curvature:
    """As exactly as can be, but positive also in a direction that has no effect on the likelihood."""
    rough = _damped(surface, *measure(surface, point, guess(surface, point), NO_SPREADS, _flat_as_guessed))
    return measure(surface, point, rough, NO_SPREADS, _flat_as_guessed, 1e-4, surface.problem.joins_locations).curvature


def approximate(surface: Surface) -> Approximation:
    """Climb to the mode given typical spreads, and then move to where the posterior's mass is."""
    point = surface.start()
    spreads = np.array([unknown.spread.bell[0] for unknown in surface.pooled if unknown.spread])
    normal = guess(surface, point).given(spreads)
    point = _climb(surface, spreads, point, normal, 10 * _SETTLED).point
    for round_ in range(_MOST_ROUNDS // 2):
        surface = _refreshed(surface, point, normal)
        curvature, gradient = measure(surface, point, guess(surface, point), spreads, _absolute)
        curvature = _damped(surface, curvature, gradient + surface.pooling(point, spreads)[1], gradient)
        spreads = Quadratic(surface, point, gradient, curvature).typical(spreads)
        normal = curvature.given(spreads)
        point, first_slope, slope = _climb(surface, spreads, point, normal, _CLOSE)
        if round_ and first_slope < 2 * _SETTLED:
            break
    centred = _centred(surface, point, curvature, spreads, slope < _SETTLED)
    if surface.admits(centred.quadratic.given(centred.spreads).mode):
        return centred
    # The posterior presses on the edge of what the parts admit, and the wide differences reached beyond it.
    return Approximation(Quadratic(surface, point, surface(point[None])[1][0], curvature), spreads, False)


def _centred(
    surface: Surface, point: np.ndarray, curvature: Curvature, spreads: np.ndarray, at_top: bool
) -> Approximation:
    """The mode of a skewed posterior is not its mean: sigma's ignores the coefficients' uncertainty, for one.

    So the gradient and the curvature are averaged over the approximation itself, as in variational Bayes.
    """
    work = surface.n_local * surface.locations * surface.design.y.size
    one_by_one = surface.problem.joins_locations and work <= _MOST_CELLS_ONE_BY_ONE
    expected: np.ndarray | float = 0.0
    for round_ in range(_MOST_CENTRINGS):
        # Each new measurement is only blended in, because taken whole they can swing back and forth.
        share = max(1 / (round_ + 1), _LEAST_SHARE)
        curvature, measured = measure(surface, point, curvature, spreads, partial(_blended, share), _WIDTH, one_by_one)
        quadratic = Quadratic(surface, point, share * measured + (1 - share) * expected, curvature)
        spreads = quadratic.typical(spreads)
        normal = curvature.given(spreads)
        step = normal.gather((quadratic.gradient + surface.pooling(point, spreads)[1])[None])
        if np.abs(step).max() < share * 2 * _SETTLED:
            break
        moved = normal.spread(np.clip(step, -1, 1))
        point, expected = point + moved[0], quadratic.gradient - curvature.times(moved)[0]
    return Approximation(quadratic, spreads, bool(at_top and np.abs(step).max() < 1))


def _refreshed(surface: Surface, point: np.ndarray, normal: Normal) -> Surface:
    if not surface.takes_turns:
        return surface
    away = normal.spread(np.random.default_rng(0).standard_normal((_DRAWS_AROUND, len(point))))
    away *= surface.vector(lambda unknown: unknown.name in surface.problem.names)  # others are not yet well placed
    return surface.refreshed(point, point + np.vstack([away, -away]))


def _damped(
    surface: Surface, curvature: Curvature, slope: np.ndarray, of_priors: np.ndarray | None = None
) -> Curvature:
    """A bounded unknown's coordinate bends over a distance of about one, so no step should be much longer."""
    bounded = surface.vector(lambda unknown: unknown.interval.ends)
    damping = (bounded > 0) * (np.abs(slope) + _LEAST_DAMPING)
    if of_priors is not None and (means := len(surface.pooled)):
        damping[-means:] = (bounded * np.abs(of_priors))[-means:]  # a bounded mean presses on its bound
    return curvature.plus(damping)


def _absolute(eigenvalues: np.ndarray) -> np.ndarray:
    return np.maximum(np.abs(eigenvalues), 1e-8)


def _flat_as_guessed(eigenvalues: np.ndarray) -> np.ndarray:
    return np.where(np.abs(eigenvalues) > 1e-6, np.abs(eigenvalues), 1)


def _blended(share: float, eigenvalues: np.ndarray) -> np.ndarray:
    return np.clip(1 + share * (eigenvalues - 1), 0.5, 4)


def _climb(surface: Surface, spreads: np.ndarray, start: np.ndarray, normal: Normal, tolerance: float) -> _Climb:
    """Limited-memory BFGS in whitened coordinates, so that its first step is Newton's.

    SciPy's would shorten that step to a length of one, and cannot back out of a place where the density overflows.
    """

    def at(point: np.ndarray) -> tuple[float, np.ndarray]:
        (value,), (gradient,) = surface(point[None])
        density, pull = surface.pooling(point, spreads)
        finite = np.isfinite(value + density) and np.isfinite(gradient + pull).all() and surface.admits(point)
        return (value + density, normal.gather((gradient + pull)[None])[0]) if finite else (-np.inf, np.inf + start)

    point, (value, slope), memory = start, at(start), list[tuple[np.ndarray, np.ndarray]]()
    first_slope = np.abs(slope).max()
    for _ in range(_MOST_STEPS):
        if not tolerance < np.abs(slope).max() < np.inf:
            break
        direction = _bfgs_direction(slope, memory)
        deviation, promised, rounding = normal.spread(direction[None])[0], direction @ slope, 1e-13 * abs(value)
        for length in 0.3 ** np.arange(12):
            with np.errstate(all="ignore"):
                new_value, new_slope = at(point + length * deviation)
            if new_value >= value + 1e-4 * length * promised - rounding:
                break
        else:
            break
        if direction @ (slope - new_slope) > 0:
            memory.append((length * direction, slope - new_slope))
        point, value, slope = point + length * deviation, new_value, new_slope
    return _Climb(point, first_slope, np.abs(slope).max())


def _bfgs_direction(slope: np.ndarray, memory: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    direction, shares = slope.copy(), []
    for step, change in reversed(memory):
        shares.append(step @ direction / (step @ change))
        direction -= shares[-1] * change
    for (step, change), share in zip(memory, reversed(shares), strict=True):
        direction += (share - change @ direction / (step @ change)) * step
    return direction
