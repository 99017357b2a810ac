"""The design matrix, which every estimator uses, and the checks that it can be estimated."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_gstar.data.transforms import difference
from bayes_gstar.errors import DataError, ModelError, some
from bayes_gstar.gstar.problem import Problem
from bayes_gstar.gstar.scales import Scales
from bayes_gstar.gstar.terms import is_spatial, lags_of

MAX_DESIGN_CELLS = 250_000_000


@dataclass(frozen=True, eq=False)
class Design:
    """One regression per location, over the times from ``problem.start`` on.

    With an intercept the other regressors are centred, which keeps large levels from costing digits. An
    equation that a gap spoils is a column of zeros, unless the gaps were filled in.
    """

    problem: Problem
    y: np.ndarray  # (location, time)
    x: np.ndarray  # (term, location, time)
    used: np.ndarray  # (location, time)
    centre: np.ndarray  # (term, location)
    filled: np.ndarray | None = None  # z with the values that stand in its gaps, if any do
    thin: Any = False  # by location: whether it has so few unspoiled equations that the spoiled ones are used too

    @cached_property
    def counts(self) -> np.ndarray:
        return self.used.sum(axis=1)

    @cached_property
    def gram(self) -> np.ndarray:
        """X′X as (location, term, term)."""
        by_location = self.x.transpose(1, 0, 2)
        return by_location @ by_location.mT

    @cached_property
    def cross(self) -> np.ndarray:
        """X_i′X_j for all pairs of locations, ordered by term and then location."""
        stacked = self.x.reshape(self.centre.size, self.x.shape[2])
        return stacked @ stacked.T

    @cached_property
    def scales(self) -> Scales:
        # A shallow copy, since a cycle of references would keep the arrays until Python next collects garbage.
        return self.problem.distribution.scales(replace(self))

    def moments(self, series: np.ndarray) -> np.ndarray:
        """X′series as (term, location)."""
        return np.einsum("knt,nt->kn", self.x, series)

    def residuals(self, centred: np.ndarray) -> np.ndarray:
        return self.y - np.einsum("knt,kn->nt", self.x, centred)

    def uncentred(self, centred: np.ndarray) -> np.ndarray:
        """Coefficients of the regressors as the user knows them; only the intercept differs."""
        plain = centred.copy()
        plain[..., :1, :] -= (centred * self.centre).sum(axis=-2, keepdims=True)
        return plain

    def uncentred_sd(self, covariance: np.ndarray) -> np.ndarray:
        """Their standard errors, from each location's (term, term) covariance."""
        mixing = np.eye(len(self.x))[0] - self.centre.T
        variances = np.einsum("nkk->kn", covariance).copy()
        variances[0] = np.einsum("nj,njk,nk->n", mixing, covariance, mixing)
        return np.sqrt(np.where(variances >= 0, variances, np.nan))

    def refilled(self, filled: np.ndarray) -> "Design":
        return make_design(self.problem, self.centre, filled, self.thin)

    def from_time(self, first: int) -> "Design":
        """Without the equations before time ``first``, so that models of different order share one sample."""
        skip = max(first - self.problem.start, 0)
        return replace(self, y=self.y[:, skip:], x=self.x[:, :, skip:], used=self.used[:, skip:])


def make_design(
    problem: Problem, centre: np.ndarray | None = None, filled: np.ndarray | None = None, thin: Any = False
) -> Design:
    """``filled`` is z with values in its gaps. The equations that gaps spoil then have numbers, but stay unused."""
    blanks = problem.has_gaps and (filled is None or not problem.n_unknown_gaps)
    if filled is None and problem.has_gaps and (np.any(thin) or not problem.n_unknown_gaps):
        filled = pd.DataFrame(problem.z).ffill().bfill().to_numpy()  # so that no lag knows the value it predicts
    z, first = problem.z if filled is None else filled, problem.start
    shape = (len(problem.terms), z.shape[1], len(z) - first)
    if shape[0] * shape[1] * max(shape[0], shape[2]) > MAX_DESIGN_CELLS:  # X, or X′X
        raise ModelError(
            f"{shape[0]} terms at {shape[1]} locations and {shape[2]} times pass the limit of {MAX_DESIGN_CELLS:,} "
            "cells. Use fewer terms (GSTAR needs far fewer than VARX) or fewer times."
        )
    changes, x = difference(z, problem.differences), np.empty(shape)
    exogenous = problem.exogenous(first, len(z))
    x[: problem.n_exogenous] = exogenous[: problem.n_exogenous].mT
    for j, term in problem.lagged:
        x[j] = problem.distribution.lag_regressor(term, changes[first - term.lag : len(z) - term.lag], exogenous).T
    y, used = changes[first:].T.copy(), (problem.usable | (np.isfinite(problem.z[first:]) & thin)).T.copy()
    if blanks:
        x[:, ~used], y[~used] = 0, 0
    if centre is None:
        has_intercept = problem.active[0] if problem.model.intercept else False
        centre = x.sum(axis=2) / np.maximum(used.sum(axis=1), 1) * has_intercept
        centre[:1] = 0
    x -= centre[:, :, None]
    if blanks:
        x[:, ~used] = 0
    return Design(problem, y, x, used, centre, filled, thin)


def times_needed(problem: Problem, n_shared: int, only: int | None = None) -> np.ndarray:
    """By each location, for least squares."""
    own = len(problem.terms) - n_shared if only is None else only
    needed = problem.active[:own].sum(axis=0) + 2 + -(-n_shared // len(problem.labels)) + len(problem.error_terms)
    return needed + (0 if only is None else len(lags_of(problem.model)))


def check_design(design: Design, n_shared: int = 0, only: int | None = None) -> None:
    """Refuse what least squares cannot estimate, among all terms or ``only`` the first few.

    The last ``n_shared`` terms are common to all locations.
    """
    problem = design.problem
    own = len(problem.terms) - n_shared if only is None else only
    needed, checked = times_needed(problem, n_shared, only), np.ones(len(design.y), bool) & ~np.asarray(design.thin)
    short = (design.counts < needed) & checked
    if short.any():
        i = int(np.argmax(short))
        if only is None and problem.lagged and not is_spatial(problem.model):
            remedy = "Use fewer lags or locations, a GSTAR, or the Bayesian VARX (method='nuts')."
        elif design.used.all():
            remedy = "Use fewer lags or terms, pooling='complete', or more data."
        else:
            remedy = "Use fewer lags or terms, or leave the location out with panel.sel(location=...)."
            remedy += " A pooled GSTAR with method='laplace' or 'nuts' lets it lean on the others." * (not short.all())
        raise ModelError(
            f"Too few times for so many coefficients: location {some(problem.labels[short])} has "
            f"{design.counts[i]} usable times, and its {needed[i] - 2} coefficients need {needed[i]}. {remedy}"
        )
    # Rounding leaves a centred constant just above zero, so variation is judged against the uncentred size.
    size = own + n_shared
    by_location = design.x[:size].transpose(1, 0, 2)
    gram = design.gram if only is None else by_location @ by_location.mT
    flat = np.einsum("nkk->nk", gram) <= 1e-22 * design.counts[:, None] * design.centre[:size].T ** 2
    gram = gram * ~(flat[:, :, None] | flat[:, None, :]) + absent_terms(design, n_shared)[:, :size, None] * np.eye(size)
    _check_rank(gram[checked, :own, :own], problem.names[:own], problem.labels[checked])
    if n_shared:
        _check_rank(gram[:, own:, own:].sum(axis=0)[None], problem.names[own:], None)


def absent_terms(design: Design, n_shared: int) -> np.ndarray:
    """(location, term): the coefficients that no equation holds. A shared one is absent everywhere or nowhere."""
    absent = ~design.problem.active
    own = len(absent) - n_shared
    absent[own:] &= absent[own:].all(axis=1, keepdims=True)
    return absent.T


def check_residuals(design: Design, residuals: np.ndarray) -> None:
    exact = (residuals**2).sum(axis=1) <= 1e-22 * (design.y**2).sum(axis=1)
    exact &= ~np.asarray(design.thin)
    if exact.any():
        raise DataError(
            f"The model fits location {some(design.problem.labels[exact])} exactly, which leaves no error to "
            "estimate. Check whether a covariate is the response itself, or leave the location out."
        )


def _check_rank(gram: np.ndarray, names: list[str], labels: pd.Index | None) -> None:
    """With no ``labels``, the one matrix is that of the terms which all locations share."""
    if not names:
        return
    size = np.sqrt(np.einsum("nkk->nk", gram))
    size[size == 0] = 1
    scaled = gram / size[:, :, None] / size[:, None, :]
    singular = np.linalg.eigvalsh(scaled)[:, 0] < 1e-11
    if singular.any():
        i = int(np.argmax(singular))
        involved = [
            name for name, part in zip(names, np.linalg.eigh(scaled[i])[1][:, 0], strict=True) if abs(part) > 1e-3
        ]
        fault = (
            "does not vary in time, so it is collinear with the intercept," if len(involved) == 1 else "are collinear"
        )
        place = "every location" if labels is None else f"location {labels[i]!r}"
        raise ModelError(
            f"Term{'s' * (len(involved) > 1)} {some(involved)} {fault} at {place}, and cannot be estimated. "
            f"Drop {'it' if len(involved) == 1 else 'one of them'}."
        )
