"""The classical methods, from a problem to what a fit holds."""

from typing import Any

import numpy as np
import xarray as xr

from bayes_gstar.errors import ModelError
from bayes_gstar.gstar.covariance import check_correlated_size, estimate_covariance, needed_shrinkage, split_covariance
from bayes_gstar.gstar.density import log_density_by_time
from bayes_gstar.gstar.design import Design, Problem, check_design, check_residuals, make_design
from bayes_gstar.gstar.least_squares import Solution, count_coefficients, gls, ols
from bayes_gstar.gstar.maximum_likelihood import maximum_likelihood
from bayes_gstar.gstar.parameters import Parameters, to_dataset, to_variables


def estimate(problem: Problem, method: str, iterate: bool) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """A classical fit's groups and facts."""
    structure, model = problem.structure, problem.structure.model
    if method != "ml" and not model._gaussian:
        raise ModelError(
            f"method={method!r} assumes normal errors of constant variance. For volatility or Student tails use "
            "method='ml' or 'nuts'."
        )
    locations, correlated = len(structure.labels), model.errors == "correlated" or method == "gls"
    if correlated:
        check_correlated_size(locations, locations * len(structure.terms) * (method == "gls"))
    design, n_shared = make_design(problem), structure.n_shared
    check_design(design, n_shared)
    solution, notes = ols(design, n_shared, correlated), list[str]()
    check_residuals(design, solution.residuals)
    shrinkage = needed_shrinkage(solution.residuals, design.used, method, notes) if correlated else None

    def labelled(parameters: Parameters) -> xr.Dataset:
        return to_dataset(structure, to_variables(structure, parameters, n_shared), chains=1)

    groups = {}
    if method == "ml":
        estimates, errors, loglik, converged = maximum_likelihood(design, solution, n_shared, shrinkage)
    else:
        if method == "gls":
            solution = gls(design, solution, n_shared, shrinkage or 0.0, iterate)
        estimates, errors, loglik = _from_solution(design, solution, shrinkage, unbiased=method == "ols")
        converged = solution.converged
        freedom = np.tile(solution.freedom, (1, len(structure.terms), 1))
        freedom[:, len(structure.terms) - n_shared :] = solution.freedom.sum()
        groups["degrees_of_freedom"] = labelled(Parameters(freedom, solution.freedom[None]))
    groups["standard_errors"] = labelled(errors)
    groups = {name: group.isel(chain=0, draw=0, drop=True) for name, group in groups.items()}

    others = sum(x.size for x in (estimates.sigma, estimates.nu, estimates.alpha, estimates.beta) if x is not None)
    facts = {
        "loglik": loglik,
        "n_parameters": count_coefficients(design, n_shared) + others + correlated * locations * (locations - 1) // 2,
        "n_observations": int(design.counts.sum()),
        "converged": converged,
        "options": {"iterate": iterate},
        "notes": notes,
    }
    return {"posterior": labelled(estimates), **groups}, facts


def gaussian_loglik(design: Design, residuals: np.ndarray, covariance: np.ndarray | None = None) -> float:
    """At the given error covariance, or else at each location's maximum-likelihood variance."""
    if covariance is None:
        return float(-design.counts @ (np.log(2 * np.pi * (residuals**2).sum(axis=1) / design.counts) + 1) / 2)
    sd, correlation = split_covariance(covariance)
    standard = np.where(design.used, residuals, np.nan).T / sd
    return float(log_density_by_time(standard[None], sd[None, None], correlation[None], None).sum())


def _from_solution(
    design: Design, solution: Solution, shrinkage: float | None, unbiased: bool
) -> tuple[Parameters, Parameters, float]:
    covariance = correlation = None
    sigma = np.sqrt((solution.residuals**2).sum(axis=1) / solution.freedom)
    if shrinkage is not None:
        covariance = estimate_covariance(solution.residuals, design.used, shrinkage)
        sd, correlation = split_covariance(covariance[None])
        sigma = sigma if unbiased else sd[0]
    estimates = Parameters(design.uncentred(solution.coefficients)[None], sigma[None], correlation)
    errors = Parameters(design.uncentred_sd(solution.covariance)[None], (sigma / np.sqrt(2 * solution.freedom))[None])
    return estimates, errors, gaussian_loglik(design, solution.residuals, covariance)
