"""How a part declares its parameters. Priors, prior draws, summaries and the solver's coordinates follow from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_gstar.data.places import match_labels
from bayes_gstar.errors import ModelError
from bayes_gstar.gstar.unknowns import Interval, Unknown
from bayes_gstar.priors.prior import ParameterPrior, Prior

if TYPE_CHECKING:
    from bayes_gstar.gstar.design import Design
    from bayes_gstar.gstar.graph import Graph
    from bayes_gstar.gstar.parts.part import OneStep
    from bayes_gstar.gstar.problem import Problem

type Draws = dict[str, np.ndarray]  # as in a saved fit, with the chains joined: (draw,) or (draw, location)
type Values = dict[str, Any]  # the same, shaped to broadcast against (draw, time, location); or tensors
type Priors = Mapping[str, ParameterPrior]
type Dims = tuple[str, ...]
type Default = tuple[str, Mapping[str, Any]]  # a prior's distribution and its numbers

LOCAL: Dims = ("location",)
POSITIVE = (0.0, np.inf)


class Declaration(ABC):
    """Parameters that share a prior. Most parts need only ``Parameter``."""

    turns = 0  # at most how often maximum likelihood estimates anew what the solver holds

    @property
    @abstractmethod
    def variables(self) -> dict[str, Dims]:
        """What a posterior holds, with the dims after the draw."""

    @property
    @abstractmethod
    def reported(self) -> list[str]:
        """The variables that the summary shows."""

    @property
    @abstractmethod
    def prior_names(self) -> list[str]:
        """The keys of a model's ``priors`` that reach it."""

    @property
    def coords(self) -> dict[str, list[Any]]:
        """The labels of any dims of its own."""
        return {}

    def check(self, design: "Design", bayesian: bool) -> None:  # noqa: B027
        """Refuse data from which it cannot be estimated."""

    @abstractmethod
    def priors(self, design: "Design") -> list[ParameterPrior]:
        """The defaults for these data, or what the model gives in their place."""

    @abstractmethod
    def in_graph(self, graph: "Graph") -> Values:
        """Add the random variables to the PyMC model."""

    @abstractmethod
    def draw(self, priors: Priors, locations: int, size: int, rng: np.random.Generator) -> Draws:
        """From the prior."""

    @abstractmethod
    def log_prior(self, priors: Priors, draws: Draws) -> np.ndarray:
        """For each draw, the log density of the priors that users can replace, up to a constant."""

    @abstractmethod
    def unknowns(self, design: "Design", priors: Priors | None, held: Values) -> list[Unknown]:
        """The numbers that the solver moves. Maximum likelihood has no ``priors``."""

    @property
    def other_starts(self) -> list[dict[str, float]]:
        """More starts for maximum likelihood, if its unknowns can give the likelihood several peaks."""
        return []

    # For parameters that are functions of the unknowns.

    def derive(self, numbers: Values) -> Values:
        """The parameters, from the unknowns' numbers, by arithmetic that also suits tensors and complex numbers."""
        return {}

    def substitute(self, graph: "Graph", numbers: Values, spare: Any, held: Values) -> tuple[Values, Any]:
        """Each of the graph's random variables as a function of the unknowns, and the log Jacobian of that map."""
        return {name: numbers[name] for name in self.variables}, 0

    # For parameters that the solver holds fixed, and estimates in turn with the unknowns.

    def refresh(self, design: "Design", priors: Priors | None, step: "OneStep", values: Values) -> Values:
        return {}

    def complete(self, design: "Design", priors: Priors, held: Values, draws: Draws, rng: np.random.Generator) -> Draws:
        """Draws of what was held, to go with draws of the unknowns."""
        return {}

    def afterwards(self, standard: np.ndarray, priors: Priors, count: int, rng: np.random.Generator) -> Draws:
        """Draws of what is held, from the standardised residuals of a fit without it: (time, location), with NaN."""
        return {}

    def estimated(self, design: "Design", held: Values, estimates: Draws, errors: Draws) -> tuple[Draws, Draws]:
        """What was held adds these to a classical fit's estimates and to their standard errors."""
        return {}, {}

    def n_held(self, locations: int) -> int:
        """How many parameters are held."""
        return 0

    def n_spare(self, locations: int) -> int:
        """How many standard normal values ``substitute`` needs to vary what was held."""
        return 0

    # From users.

    def inputs(self, problem: "Problem") -> list[str]:
        """What ``simulate`` asks for."""
        return self.reported

    @abstractmethod
    def parse(self, given: Mapping[str, Any], problem: "Problem") -> Draws:
        """One checked draw from what was given to ``simulate``."""

    @property
    def graph_variables(self) -> dict[str, Dims]:
        """What ``from_graph`` reads."""
        return self.variables

    def from_graph(self, draws: Draws) -> Draws:
        return {name: draws[name] for name in self.variables}


@dataclass(frozen=True, eq=False)
class Parameter(Declaration):
    """One number for all locations, or with ``local`` one for each.

    ``default`` and ``start`` may be functions of the design, so that they can follow the data's units.
    """

    name: str
    about: str
    default: Default | Callable[["Design"], Default]
    _: KW_ONLY
    start: float | Callable[["Design"], Any] = 0.0
    local: bool = False
    domain: tuple[float, float] = (-np.inf, np.inf)
    limits: tuple[float, float] | None = None  # narrower ones, on which maximum likelihood may come to rest
    group: str | None = None  # a second name for its prior, which it shares with its like

    @property
    def dims(self) -> Dims:
        return LOCAL if self.local else ()

    @property
    def variables(self) -> dict[str, Dims]:
        return {self.name: self.dims}

    @property
    def reported(self) -> list[str]:
        return [self.name]

    @property
    def prior_names(self) -> list[str]:
        return [self.group or self.name, self.name]

    def priors(self, design: "Design") -> list[ParameterPrior]:
        labels = design.problem.labels
        shape = labels.shape if self.local else ()
        distribution, numbers = for_design(self.default, design)
        default = ParameterPrior(self.name, distribution, numbers, self.about, shape, self.domain)
        return [default.replaced_by(self.given_prior(design), labels)]

    def given_prior(self, design: "Design", suffix: str = "") -> Prior | None:
        given = design.problem.model.priors
        return given.get(self.name + suffix, given.get(f"{self.group}{suffix}"))

    def in_graph(self, graph: "Graph") -> Values:
        return {self.name: graph.variable(graph.priors[self.name], dims=self.dims)}

    def draw(self, priors: Priors, locations: int, size: int, rng: np.random.Generator) -> Draws:
        return {self.name: priors[self.name].draw(rng, size)}

    def log_prior(self, priors: Priors, draws: Draws) -> np.ndarray:
        values = draws[self.name]
        return priors[self.name].logpdf(values).reshape(len(values), -1).sum(axis=1)

    def unknowns(self, design: "Design", priors: Priors | None, held: Values) -> list[Unknown]:
        start = for_design(self.start, design)
        if priors is not None:
            return [Unknown.under(priors[self.name], start, self.local)]
        interval = Interval(*self.limits, closed=True) if self.limits else Interval(*self.domain)
        return [Unknown(self.name, self.local, interval, start)]

    def parse(self, given: Mapping[str, Any], problem: "Problem") -> Draws:
        values = one_draw(self.name, given[self.name], problem.labels, self.local)
        low, high = self.domain
        on_an_end = bool(self.limits) and np.isin(values, self.domain).any()
        if on_an_end or (values < low).any() or (values > high).any():
            rule = "cannot be negative" if self.domain == POSITIVE else f"must exceed {low:g}"
            raise ModelError(f"{self.name} {rule if np.isinf(high) else f'must lie between {low:g} and {high:g}'}.")
        return {self.name: values}


def for_design(value: Any, design: "Design") -> Any:
    return value(design) if callable(value) else value


def one_draw(name: str, value: Any, labels: pd.Index, local: bool, needed: Any = True) -> np.ndarray:
    """A user's number, or numbers by location, as (1, location) or (1,). Where it is not ``needed`` it is zero."""
    if isinstance(value, Mapping | pd.Series):
        series = pd.Series(value)
        value = series.to_numpy()[match_labels(labels, series.index, f"parameter {name!r}")]
    try:
        values = np.where(needed, np.broadcast_to(np.asarray(value, float), len(labels)), 0)
    except (TypeError, ValueError):
        raise ModelError(
            f"Parameter {name!r} must be a number, or one for each of the {len(labels)} locations."
        ) from None
    if not np.isfinite(values).all() or (not local and np.ptp(values)):
        raise ModelError(f"Parameter {name!r} must be {'finite' if local else 'one number'}.")
    return values[None] if local else values[:1]
