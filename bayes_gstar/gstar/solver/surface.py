"""The log-likelihood, or the log posterior, as a function of one vector of coordinates.

The vector holds the local unknowns, one after another and each for all locations; then the shared ones; and last
the means of the pooled ones. The spreads of the pooled unknowns are not in it, because their joint mode is zero.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_gstar.gstar.declarations import Declaration, Priors, Values
from bayes_gstar.gstar.design import Design
from bayes_gstar.gstar.draws import stacked
from bayes_gstar.gstar.parts.part import OneStep
from bayes_gstar.gstar.paths import needs_predictions, roughly_filled, with_predictions
from bayes_gstar.gstar.problem import Problem
from bayes_gstar.gstar.unknowns import Unknown

_CHUNK_CELLS = 250_000
_IMAGINARY_STEP = 1e-30


@dataclass(frozen=True, eq=False)
class Surface:
    """Points are (point, coordinate). With no ``priors`` it is the likelihood alone."""

    design: Design
    priors: Priors | None
    held: Values = field(default_factory=dict)  # what is estimated in turn with the unknowns, such as a correlation
    filled: Design | None = None  # the design with predictions in its gaps, if a part needs them

    @classmethod
    def of(cls, design: Design, priors: Priors | None, **held: Any) -> "Surface":
        problem = design.problem
        needed = needs_predictions(problem) or (problem.has_gaps and np.any(design.thin))
        filled = (
            design.refilled(roughly_filled(problem.z) if design.filled is None else design.filled) if needed else None
        )
        return cls(design, priors, held, filled)

    @property
    def problem(self) -> Problem:
        return self.design.problem

    @property
    def locations(self) -> int:
        return len(self.design.y)

    # The layout.

    @cached_property
    def declared(self) -> list[tuple[Declaration, list[Unknown]]]:
        return [(each, each.unknowns(self.design, self.priors, self.held)) for each in self.problem.declarations]

    @cached_property
    def unknowns(self) -> list[Unknown]:
        everything = [unknown for _, unknowns in self.declared for unknown in unknowns]
        means = {unknown.mean for unknown in everything}
        return sorted(everything, key=lambda unknown: (not unknown.local, unknown.name in means, unknown.has_own_noise))

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([0] + [self.locations if unknown.local else 1 for unknown in self.unknowns])
        return {unknown.name: slice(ends[k], ends[k + 1]) for k, unknown in enumerate(self.unknowns)}

    @cached_property
    def pooled(self) -> list[Unknown]:
        """The partly pooled unknowns, in the order of their means."""
        return [unknown for unknown in self.unknowns if unknown.mean]

    @property
    def n_local(self) -> int:
        return sum(unknown.local for unknown in self.unknowns)

    @property
    def size(self) -> int:
        return self.slices[self.unknowns[-1].name].stop

    def named(self, name: str | None) -> Unknown:
        return next(unknown for unknown in self.unknowns if unknown.name == name)

    def vector(self, function: Callable[[Unknown], Any]) -> np.ndarray:
        widths = (self.locations if unknown.local else 1 for unknown in self.unknowns)
        return np.concatenate([np.broadcast_to(function(x), n) for x, n in zip(self.unknowns, widths, strict=True)])

    def start(self, given: Mapping[str, np.ndarray | float] | None = None) -> np.ndarray:
        """The unknowns' own starting values, or those ``given``. The intercept's is for the centred regressors."""

        def coordinate(unknown: Unknown) -> np.ndarray:
            number = (given or {}).get(unknown.name, unknown.start)
            return unknown.interval.coordinate((number if unknown.local else np.mean(number)) / unknown.units)

        return self.vector(coordinate)

    # From coordinates to parameters.

    @cached_property
    def shifts(self) -> dict[str, np.ndarray]:
        """The intercept's coordinate is that of centred regressors: it holds each coefficient times its shift."""
        problem = self.problem
        if not problem.model.intercept or self.named("intercept").interval.ends:
            return {}
        return dict(zip(problem.names[1 : problem.n_offset], self.design.centre[1:], strict=False))

    def numbers(self, coordinates: Values, xp: Any = np, data: Callable[[Any], Any] = np.asarray) -> Values:
        """The unknowns' numbers. For tensors, ``xp`` is PyTensor's NumPy and ``data`` wraps what came from the data."""
        numbers = {unknown.name: unknown.interval.number(coordinates[unknown.name], xp) for unknown in self.unknowns}
        numbers |= {unknown.name: numbers[unknown.name] * data(unknown.units) for unknown in self.pooled}
        for name, shift in self.shifts.items():
            numbers["intercept"] = numbers["intercept"] - data(shift) * numbers[name]
        return numbers

    def coordinates(self, points: np.ndarray) -> Values:
        return {name: points[:, None, where] for name, where in self.slices.items()}

    def values(self, points: np.ndarray) -> Values:
        numbers = self.numbers(self.coordinates(points))
        derived = {name: x for declared, _ in self.declared for name, x in declared.derive(numbers).items()}
        return self.held | numbers | derived

    # The likelihood.

    def predictions(self, values: Values) -> list[OneStep]:
        """Before the first part, and after each."""
        design, problem = self.filled or self.design, self.problem
        coefficients = stacked(problem, problem.terms, values)
        coefficients[:, :1] += (coefficients * design.centre).sum(axis=1, keepdims=True)
        mean = (coefficients.transpose(2, 0, 1) @ design.x.transpose(1, 0, 2)).transpose(1, 2, 0)
        seen = None if self.design.used.all() else self.design.used.T
        steps = [OneStep(mean, problem.observed_exogenous, design.y.T[None], seen)]
        for part in problem.parts:
            steps.append(part.predict(steps[-1], values))
        return steps

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density and its gradient, without the pooling."""
        with np.errstate(all="ignore"):
            results = [self._evaluate(some) for some in self.in_chunks(points)]
        return np.concatenate([value for value, _ in results]), np.concatenate([slopes for _, slopes in results])

    def admits(self, point: np.ndarray) -> bool:
        values = self.values(point[None])
        return all(part.admits(values) for part in self.problem.parts)

    def in_chunks(self, points: np.ndarray) -> list[np.ndarray]:
        size = max(_CHUNK_CELLS // self.design.y.size, 1)
        return [points[start : start + size] for start in range(0, len(points), size)]

    def _evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, coordinates = self.values(points), self.coordinates(points)
        total, by_name = self._log_likelihood(values)
        for declared, unknowns in self.declared:
            _through_derivation(declared, unknowns, values, by_name)
        for unknown in self.unknowns:
            number = values[unknown.name]
            by_name[unknown.name] = by_name.get(unknown.name, np.zeros(number.shape))
            if unknown.prior is not None:
                density = unknown.prior.logpdf(number) + unknown.interval.log_jacobian(coordinates[unknown.name])
                total = total + density.sum(axis=(1, 2))
                by_name[unknown.name] = by_name[unknown.name] + unknown.prior.slope(number)
        gradient = np.empty(points.shape)
        for unknown in self.unknowns:
            slope, x = by_name[unknown.name], coordinates[unknown.name]
            if unknown.name in self.shifts:
                carried = self.shifts[unknown.name] * by_name["intercept"]
                slope = slope - (carried if unknown.local else carried.sum(axis=2, keepdims=True))
            slope = slope * unknown.units * unknown.interval.slope(x)
            slope = slope if unknown.prior is None else slope + unknown.interval.bend(x)
            gradient[:, self.slices[unknown.name]] = slope[:, 0]
        return total, gradient

    def _log_likelihood(self, values: Values) -> tuple[np.ndarray, Values]:
        design, problem, steps = self.filled or self.design, self.problem, self.predictions(values)
        total, slopes = problem.distribution.log_likelihood(steps[-1], values)
        for k, part in reversed(list(enumerate(problem.parts))):
            slopes = part.pull_back(slopes, steps[k], steps[k + 1], values)
        moments = (design.x.transpose(1, 0, 2) @ slopes.mean.transpose(2, 1, 0)).transpose(1, 2, 0)[:, :, None]
        moments = moments + design.centre[:, None, None] * moments[:1]
        return total, dict(slopes.adding(values, **dict(zip(problem.names, moments, strict=True))).by_name)

    def pooling(self, point: np.ndarray, spreads: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density of the pooled coordinates around their means, and its gradient."""
        total, gradient = 0.0, np.zeros(len(point))
        for unknown, spread in zip(self.pooled, spreads, strict=True):
            mean = self.named(unknown.mean)
            own, centre = self.slices[unknown.name], self.slices[mean.name]
            away = (point[own] - mean.interval.number(point[centre])) / spread
            total -= away @ away / 2 + len(away) * np.log(spread)
            gradient[own], gradient[centre] = -away / spread, away.sum() / spread * mean.interval.slope(point[centre])
        return total, gradient

    # What is estimated in turn with the unknowns.

    @property
    def takes_turns(self) -> bool:
        return self.filled is not None or any(each.n_spare(self.locations) for each in self.problem.declarations)

    def refreshed(self, point: np.ndarray, around: np.ndarray) -> "Surface":
        """With new predictions in the gaps, at ``point``; and what is held estimated over the points ``around``."""
        surface = self
        if self.filled is not None:
            z = with_predictions(self.problem, self.values(point[None]))
            if self.design.filled is not None:  # equations that lean on many predictions would overshoot
                z = self.filled.filled + (z - self.filled.filled) * np.isfinite(self.problem.z).mean(axis=0).clip(0.25)
            surface = replace(self, filled=self.design.refilled(z))
        values = surface.values(around)
        step, held = surface.predictions(values)[-1], dict(self.held)
        for declared in self.problem.declarations:
            held |= declared.refresh(self.design, self.priors, step, values)
        return replace(surface, held=held)


def _through_derivation(declared: Declaration, unknowns: list[Unknown], values: Values, by_name: Values) -> None:
    """Add the derivatives that reach the unknowns through ``derive``. An imaginary step finds them exactly."""
    for unknown in unknowns if declared.derive(values) else ():
        moved = declared.derive(values | {unknown.name: values[unknown.name] + 1j * _IMAGINARY_STEP})
        if slopes := [by_name[name] * x.imag / _IMAGINARY_STEP for name, x in moved.items() if np.iscomplexobj(x)]:
            by_name[unknown.name] = sum(slopes)
