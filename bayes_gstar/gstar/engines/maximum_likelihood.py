"""(Quasi-)maximum likelihood, with Bollerslev and Wooldridge's standard errors."""

import numpy as np

from bayes_gstar.errors import ConvergenceWarning, ModelError, warn
from bayes_gstar.gstar.covariance import needed_shrinkage
from bayes_gstar.gstar.declarations import Draws
from bayes_gstar.gstar.design import Design, check_residuals
from bayes_gstar.gstar.draws import as_draws
from bayes_gstar.gstar.engines.classical import Classical, classical_estimate, is_correlated
from bayes_gstar.gstar.engines.engine import Estimate, Request
from bayes_gstar.gstar.problem import Problem
from bayes_gstar.gstar.regression import ols
from bayes_gstar.gstar.solver.measure import probes
from bayes_gstar.gstar.solver.mode import NO_SPREADS, TOP_FOR_ESTIMATES, curvature_at_maximum, maximise, on_bound
from bayes_gstar.gstar.solver.peaks import highest_peak
from bayes_gstar.gstar.solver.surface import Surface

MAX_PARAMETERS = 3000  # where a part joins the locations, so that the standard errors need one matrix for all
_GAP_TURNS = 6
_NO_GAIN = 1e-4  # in log-likelihood, from one turn to the next
_STEP = 1e-4


class MaximumLikelihood(Classical):
    name = "maximum_likelihood"
    methods = ("ml",)

    def check(self, problem: Problem, request: Request) -> Design:
        design = super().check(problem, request)
        if problem.joins_locations and (size := Surface(design, None).size) > MAX_PARAMETERS:
            raise ModelError(
                f"method='ml' is limited to {MAX_PARAMETERS:,} parameters, and this model has {size:,}. Use "
                "method='laplace' or 'nuts', pooling='complete', or fewer locations."
            )
        return design

    def estimate(self, design: Design, request: Request) -> Estimate:
        problem, notes = design.problem, list[str]()
        surface, point, at_top = maximum(design, is_correlated(problem, request), notes, TOP_FOR_ESTIMATES)
        if not at_top:
            warn(
                "Maximum likelihood did not reach the top, so the estimates may be wrong. Use fewer terms (of the "
                "volatility or moving average first), more pooling, shared=True, or method='nuts'.",
                ConvergenceWarning,
            )
        estimates, errors = as_draws(problem, surface.values(point[None])), _standard_errors(surface, point)
        for declared in problem.declarations:
            more, of_more = declared.estimated(design, surface.held, estimates, errors)
            estimates, errors = estimates | more, errors | of_more
        loglik = float(surface(point[None])[0][0])
        facts = {"loglik": loglik, "n_parameters": count_parameters(surface), "converged": at_top, "notes": notes}
        return classical_estimate(design, request, estimates, facts, standard_errors=errors)


def maximum(design: Design, correlated: bool, notes: list[str], tolerance: float) -> tuple[Surface, np.ndarray, bool]:
    """From OLS. Correlations, and any predictions in the gaps, are estimated in turn with the other parameters."""
    problem = design.problem
    given, shrinkage = dict[str, np.ndarray](), 0.0
    if problem.distribution.is_additive:
        start = ols(design, problem.n_shared)
        check_residuals(design, start.residuals)
        shrinkage = needed_shrinkage(start.residuals, design.used, "ml", notes) if correlated else 0.0
        sigma = np.sqrt((start.residuals**2).sum(axis=1) / design.counts)
        given = dict(zip(problem.names, start.coefficients, strict=True), sigma=sigma)
    surface = Surface.of(design, None, shrinkage=shrinkage)
    peak = highest_peak(surface, given)
    point, at_top = maximise(surface, peak.point, tolerance)
    for _ in range(max(_GAP_TURNS if surface.filled else 0, *(declared.turns for declared in problem.declarations))):
        before, surface = surface(point[None])[0][0], surface.refreshed(point, point[None])
        point, at_top = maximise(surface, point, tolerance)
        if abs(surface(point[None])[0][0] - before) < _NO_GAIN:
            break
    if peak.has_rivals:
        notes.append(
            "The likelihood has several peaks. These estimates are at the highest that was found, and their standard "
            "errors ignore the others. method='nuts' is safer."
        )
    return surface, point, at_top


def count_parameters(surface: Surface) -> int:
    """Apart from a full matrix of correlations."""
    problem = surface.problem
    present = {term.name: problem.has(term) for term in problem.all_terms}
    everywhere = np.ones(surface.locations, bool)
    moved = sum((np.sum if x.local else np.any)(present.get(x.name, everywhere)) for x in surface.unknowns)
    return int(moved) + sum(declared.n_held(surface.locations) for declared in problem.declarations)


def _standard_errors(surface: Surface, point: np.ndarray) -> Draws:
    """The sandwich estimate, by the delta method. A parameter at its bound, or with no effect, gets none."""
    problem, curvature = surface.problem, curvature_at_maximum(surface, point)
    normal, (tried, signs) = curvature.given(NO_SPREADS), probes(surface, curvature, problem.joins_locations)
    count, groups = signs.shape

    by_blocks, top = curvature.without_slack.given(NO_SPREADS), surface.predictions(surface.values(point[None]))[-1]
    slopes = problem.distribution.log_likelihood(top, surface.values(point[None]))[1]

    def density(points: np.ndarray) -> np.ndarray:
        """As (point, time, group of locations)."""
        values = surface.values(points)
        step = surface.predictions(values)[-1]
        if groups > 1 and step.correlation is not None:  # to first order, the share that is each location's doing
            own = slopes.mean * (step.mean - top.mean) + slopes.log_scale * np.log(step.scale / top.scale)
            return own + problem.distribution.log_density(top, values, "time")[:, :, None] / groups
        if groups > 1:
            return problem.distribution.log_density(step, values, "cell")
        return problem.distribution.log_density(step, values, "time")[:, :, None]

    steps = surface.in_chunks(_STEP * by_blocks.spread(tried))
    scores = np.concatenate([(density(point + step) - density(point - step)) / (2 * _STEP) for step in steps])
    local = (scores[:count] * signs[:, None]).swapaxes(0, 1).reshape(scores.shape[1], -1)
    standard = np.hstack([local, scores[count:].sum(axis=2).T])
    influence = normal.spread(normal.gather(by_blocks.ungather(standard)))  # of each time
    influence[:, on_bound(surface, point) | ((influence**2).sum(axis=0) * curvature.diagonal < 1e-8)] = 0
    moved = as_draws(problem, surface.values(point + 1e-30j * influence))
    errors = {name: np.sqrt(((x.imag * 1e30) ** 2).sum(axis=0, keepdims=True)) for name, x in moved.items()}
    return {name: np.where(x > 0, x, np.nan) for name, x in errors.items()}
