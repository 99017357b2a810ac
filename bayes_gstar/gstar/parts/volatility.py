"""Error variances that change over time."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_gstar.errors import ModelError, check_choice, check_count
from bayes_gstar.gstar.declarations import LOCAL, Declaration, Dims, Draws, Priors, Values, one_draw
from bayes_gstar.gstar.parts.part import OneStep, Part, Slopes
from bayes_gstar.gstar.recursion import Feedback, delayed, recur
from bayes_gstar.gstar.terms import Model
from bayes_gstar.gstar.unknowns import Interval, Unknown
from bayes_gstar.priors.prior import ParameterPrior

if TYPE_CHECKING:
    from bayes_gstar.gstar.design import Design
    from bayes_gstar.gstar.graph import Graph
    from bayes_gstar.gstar.problem import Problem


@dataclass(frozen=True)
class GARCH:
    r"""An error variance that rises after large errors and falls back slowly, so that calm and wild spells alternate.

    Parameters
    ----------
    p : int
        The number of past variances.
    q : int
        The number of past squared errors.
    shared : bool
        One variance factor for all locations, driven by their mean squared standardised error.

    Notes
    -----
    The variance of $e_i(t)$, given the past, is

    $$h_i(t) = \omega_i + \sum_{k=1}^{q} \alpha_k e_i^2(t - k) + \sum_{k=1}^{p} \beta_k h_i(t - k).$$

    It starts at its long-run level $\sigma_i^2$, and $\omega_i = \sigma_i^2 (1 - \sum \alpha_k - \sum \beta_k)$.

    References
    ----------
    - Bollerslev, T. (1986). Generalized autoregressive conditional heteroskedasticity. *Journal of Econometrics* 31,
      307–327.

    Examples
    --------
    >>> wind = bg.datasets.irish_wind().tail(365).sel(location=["DUB", "MUL", "BIR"])
    >>> fit = bg.GSTAR(volatility=bg.GARCH(1, 1)).fit(wind, "laplace", random_seed=1)
    >>> list(fit.summary().loc["DUB"].index)
    ['intercept', 'phi_1_0', 'phi_1_1', 'sigma', 'alpha_1', 'beta_1']
    """

    p: int = 1
    q: int = 1
    _: KW_ONLY
    shared: bool = False

    def __post_init__(self) -> None:
        check_count("GARCH p", self.p, 0)
        check_count("GARCH q", self.q)
        check_choice("shared", self.shared, (False, True))


@dataclass(frozen=True)
class ARCH:
    r"""An error variance that rises after large errors: `GARCH` with ``p=0``.

    Parameters
    ----------
    q : int
        The number of past squared errors.
    shared : bool
        One variance factor for all locations, driven by their mean squared standardised error.

    Notes
    -----
    The variance of $e_i(t)$, given the past, is

    $$h_i(t) = \omega_i + \sum_{k=1}^{q} \alpha_k e_i^2(t - k).$$

    References
    ----------
    - Engle, R. F. (1982). Autoregressive conditional heteroscedasticity with estimates of the variance of United
      Kingdom inflation. *Econometrica* 50, 987–1007.

    Examples
    --------
    >>> wind = bg.datasets.irish_wind().tail(365).sel(location=["DUB", "MUL", "BIR"])
    >>> fit = bg.GSTAR(volatility=bg.ARCH(1)).fit(wind, "ml")
    >>> list(fit.summary().loc["DUB"].index)
    ['intercept', 'phi_1_0', 'phi_1_1', 'sigma', 'alpha_1']
    """

    q: int = 1
    _: KW_ONLY
    shared: bool = False

    def __post_init__(self) -> None:
        check_count("ARCH q", self.q)
        check_choice("shared", self.shared, (False, True))

    @property
    def p(self) -> int:
        """The number of past variances, which is none."""
        return 0


class Volatility(Part):
    """The variance factor h(t)/sigma² is 1 + Σ α_k (shock(t − k) − 1) + Σ β_k (factor(t − k) − 1).

    A shock is a squared error over sigma², or their mean if the factor is shared. In a gap it is the factor.
    """

    option = "volatility"
    choice = (ARCH, GARCH)
    title = "volatility"
    examples = (
        {"volatility": ARCH(2)},
        {"volatility": GARCH(2, 1), "tails": "student"},
        {"volatility": GARCH(shared=True), "errors": "correlated"},
    )

    def __init__(self, problem: "Problem") -> None:
        super().__init__(problem)
        options, names = problem.model.volatility, Shares(problem.model.volatility).reported
        self.alphas, self.betas = list(enumerate(names[: options.q], 1)), list(enumerate(names[options.q :], 1))
        self.joins_locations = self.shared = options.shared
        self.memory = max(options.p, options.q)

    @classmethod
    def declare(cls, model: Model) -> list[Declaration]:
        return [Shares(model.volatility)]

    def in_graph(self, step: OneStep, values: Values, graph: "Graph") -> OneStep:
        import pytensor.tensor as pt

        shock = (step.errors / step.scale) ** 2
        news = (shock.mean(axis=1, keepdims=True) if self.shared else shock) - 1
        forcing = sum(values[name] * graph.delayed(news, lag) for lag, name in self.alphas)
        factor = 1 + graph.recur(forcing, [Feedback(lag, values[name]) for lag, name in self.betas])
        return step._replace(scale=step.scale * pt.sqrt(factor), variance_factor=factor)

    def predict(self, step: OneStep, values: Values) -> OneStep:
        news, unheard = self._news(step, step.scale)
        forcing: Any = sum(values[name] * delayed(news, lag) for lag, name in self.alphas)
        factor = 1 + recur(forcing, self._feedbacks(values, unheard))
        return step._replace(scale=step.scale * np.sqrt(factor), variance_factor=factor)

    def pull_back(self, slopes: Slopes, before: OneStep, after: OneStep, values: Values) -> Slopes:
        (news, unheard), excess = self._news(before, before.scale), after.variance_factor - 1
        by_log_scale = slopes.log_scale.sum(axis=2, keepdims=True) if self.shared else slopes.log_scale
        pull = recur(by_log_scale / (2 * after.variance_factor), self._feedbacks(values, unheard), backward=True)
        news = news if unheard is None else news + unheard * excess
        by_name = {name: pull * delayed(news, lag) for lag, name in self.alphas}
        by_name |= {name: pull * delayed(excess, lag) for lag, name in self.betas}
        by_shock = sum(values[name] * delayed(pull, -lag) for lag, name in self.alphas) / self._heard(before)
        errors = before.errors
        by_error = before.counted(2 * by_shock * errors / before.scale**2)
        moved = Slopes(slopes.mean - by_error, slopes.log_scale - by_error * errors, slopes.by_name)
        return moved.adding(values, **by_name)

    def next(self, step: OneStep, values: Values, past: Sequence[OneStep]) -> OneStep:
        factor: Any = 1.0
        for lag, name in self.alphas[: len(past)]:
            news, unheard = self._news(past[-lag], np.where(step.scale > 0, step.scale, 1))
            news = news if unheard is None else news + unheard * (past[-lag].variance_factor - 1)
            factor = factor + values[name] * news
        for lag, name in self.betas[: len(past)]:
            factor = factor + values[name] * (past[-lag].variance_factor - 1)
        return step._replace(scale=step.scale * np.sqrt(factor), variance_factor=factor)

    def reach(self, draws: Draws) -> int:
        decay = np.max(sum(draws[name] for _, name in self.betas))
        return len(self.alphas) + len(self.betas) * int(np.log(1e-6) / np.log(np.clip(decay, 0.1, 1 - 1e-9)))

    def _news(self, step: OneStep, sigma: Any) -> tuple[np.ndarray, np.ndarray | None]:
        """The shocks less one, with zero where there is none; and where that is."""
        news = step.counted((step.errors / sigma) ** 2 - 1)
        if not self.shared:
            return news, None if step.seen is None else ~step.seen
        unheard = None if step.seen is None else ~step.seen.any(axis=1, keepdims=True)
        return news.sum(axis=2, keepdims=True) / self._heard(step), unheard

    def _heard(self, step: OneStep) -> Any:
        """How many errors a shock is the mean of."""
        if not self.shared:
            return 1
        return step.observed.shape[2] if step.seen is None else np.maximum(step.seen.sum(axis=1, keepdims=True), 1)

    def _feedbacks(self, values: Values, unheard: np.ndarray | None) -> list[Feedback]:
        feedbacks = [Feedback(lag, values[name]) for lag, name in self.betas]
        if unheard is None:
            return feedbacks
        return feedbacks + [Feedback(lag, values[name] * delayed(unheard, lag)) for lag, name in self.alphas]


@dataclass(frozen=True, eq=False)
class Shares(Declaration):
    """The alphas, the betas and the rest of 1, under a Dirichlet prior, which keeps the variance finite.

    The solver's unknowns are the fractions that each takes of what the earlier ones have left.
    """

    options: ARCH | GARCH

    @property
    def reported(self) -> list[str]:
        return [f"alpha_{k + 1}" for k in range(self.options.q)] + [f"beta_{k + 1}" for k in range(self.options.p)]

    @property
    def dims(self) -> Dims:
        return () if self.options.shared else LOCAL

    @property
    def variables(self) -> dict[str, Dims]:
        return dict.fromkeys(self.reported, self.dims)

    @property
    def prior_names(self) -> list[str]:
        return ["volatility"]

    def priors(self, design: "Design") -> list[ParameterPrior]:
        q, p = self.options.q, self.options.p
        shares = (1.0,) * q + (max(3 / max(p, 1), 1.0),) * p + (1.0 if p else 2.0,)
        about = f"{', '.join(self.reported)}, and what they leave of 1"
        default = ParameterPrior("volatility", "Dirichlet", {"a": shares}, about)
        chosen = default.replaced_by(design.problem.model.priors.get("volatility"))
        if len(chosen.parameters["a"]) != len(shares):
            raise ModelError(f"a of the 'volatility' prior needs {len(shares)} numbers: for {about}.")
        return [chosen]

    def in_graph(self, graph: "Graph") -> Values:
        import pymc as pm

        pm.modelcontext(None).add_coord("share", [*self.reported, "rest"])
        shares = pm.Dirichlet("volatility", graph.data(_concentration(graph.priors)), dims=(*self.dims, "share"))
        return {name: pm.Deterministic(name, shares[..., k], dims=self.dims) for k, name in enumerate(self.reported)}

    def draw(self, priors: Priors, locations: int, size: int, rng: np.random.Generator) -> Draws:
        shares = rng.dirichlet(_concentration(priors), (size, locations) if self.dims else size)
        return {name: shares[..., k] for k, name in enumerate(self.reported)}

    def log_prior(self, priors: Priors, draws: Draws) -> np.ndarray:
        shares = [draws[name] for name in self.reported]
        logs = np.log(np.stack([*shares, 1 - sum(shares)], axis=-1)) @ (_concentration(priors) - 1)
        return logs.reshape(len(logs), -1).sum(axis=1)

    def unknowns(self, design: "Design", priors: Priors | None, held: Values) -> list[Unknown]:
        local, starts = bool(self.dims), self._start(0.1, 0.8)
        if priors is None:
            return [Unknown(name, local, Interval(0, 0.9999, closed=True), start) for name, start in starts.items()]
        a = _concentration(priors)
        betas = [
            ParameterPrior(name, "Beta", {"alpha": a[k], "beta": a[k + 1 :].sum()}) for k, name in enumerate(starts)
        ]
        return [Unknown.under(prior, starts[prior.name], local) for prior in betas]

    @property
    def other_starts(self) -> list[dict[str, float]]:
        """A volatility that drifts slowly, one that forgets at once, and one that leaps."""
        return [self._start(alphas, betas) for alphas, betas in [(0.01, 0.98), (0.3, 0.1), (0.8, 0.8)]]

    def _start(self, alphas: float, betas: float) -> dict[str, float]:
        """Where the alphas take about that share of 1, and the betas that share of what is left."""
        q, p = self.options.q, self.options.p
        return dict(zip(self._fractions, [alphas / q] * q + [1 - (1 - betas) ** (1 / max(p, 1))] * p, strict=True))

    def derive(self, numbers: Values) -> Values:
        shares, left = {}, 1.0
        for name, fraction in zip(self.reported, self._fractions, strict=True):
            shares[name], left = left * numbers[fraction], left * (1 - numbers[fraction])
        return shares

    def substitute(self, graph: "Graph", numbers: Values, spare: Any, held: Values) -> tuple[Values, Any]:
        import pytensor.tensor as pt

        left = pt.cumprod(pt.stack([1 - numbers[fraction] for fraction in self._fractions]), axis=0)
        shares = pt.stack([*self.derive(numbers).values(), left[-1]], axis=-1)
        return {"volatility": shares}, pt.log(left[:-1]).sum()

    def parse(self, given: Mapping[str, Any], problem: "Problem") -> Draws:
        draws = {name: one_draw(name, given[name], problem.labels, bool(self.dims)) for name in self.reported}
        shares = np.array(list(draws.values()))
        if (shares < 0).any() or (shares.sum(axis=0) >= 1).any():
            raise ModelError("The alphas and betas cannot be negative, and must add up to less than 1.")
        return draws

    @property
    def _fractions(self) -> list[str]:
        return [f"{name}_fraction" for name in self.reported]


def _concentration(priors: Priors) -> np.ndarray:
    return np.array(priors["volatility"].parameters["a"], float)
