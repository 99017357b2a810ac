"""The design matrix, which every estimator uses, and the checks that it can be estimated."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_gstar.data.panel import Panel, check_panel
from bayes_gstar.data.transforms import Transform, difference, learn_transform
from bayes_gstar.data.usable import check_series, warn_of_total
from bayes_gstar.errors import DataError, ModelError, some
from bayes_gstar.gstar.options import Options
from bayes_gstar.gstar.structure import Structure

MAX_DESIGN_CELLS = 250_000_000


class Problem(NamedTuple):
    """A model applied to a panel: all that is learned from the data before any estimation."""

    structure: Structure
    panel: Panel
    transform: Transform
    z: np.ndarray


@dataclass(frozen=True, eq=False)
class Design:
    """One regression per location, over the times from ``structure.start`` on.

    With an intercept the other regressors are centred, which keeps large levels from costing digits. An
    equation that a gap spoils is a column of zeros.
    """

    structure: Structure
    y: np.ndarray  # (location, time)
    x: np.ndarray  # (term, location, time)
    used: np.ndarray  # (location, time)
    centre: np.ndarray  # (term, location)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.used.sum(axis=1)

    @cached_property
    def gram(self) -> np.ndarray:
        """X′X as (location, term, term)."""
        by_location = self.x.transpose(1, 0, 2)
        return by_location @ by_location.mT

    def moments(self, series: np.ndarray) -> np.ndarray:
        """X′series as (term, location)."""
        return np.einsum("knt,nt->kn", self.x, series)

    def residuals(self, centred: np.ndarray) -> np.ndarray:
        return self.y - np.einsum("knt,kn->nt", self.x, centred)

    def uncentred(self, centred: np.ndarray) -> np.ndarray:
        """Coefficients of the regressors as the user knows them; only the intercept differs."""
        plain = centred.copy()
        plain[..., 0, :] -= (centred * self.centre).sum(axis=-2)
        return plain

    def uncentred_sd(self, covariance: np.ndarray) -> np.ndarray:
        """Their standard errors, from each location's (term, term) covariance."""
        mixing = np.eye(len(self.x))[0] - self.centre.T
        variances = np.einsum("nkk->kn", covariance).copy()
        variances[0] = np.einsum("nj,njk,nk->n", mixing, covariance, mixing)
        return np.sqrt(np.where(variances >= 0, variances, np.nan))

    def from_time(self, first: int) -> "Design":
        """Without the equations before time ``first``, so that models of different order share one sample."""
        skip = max(first - self.structure.start, 0)
        return replace(self, y=self.y[:, skip:], x=self.x[:, :, skip:], used=self.used[:, skip:])


def pose(model: Options, panel: Panel, check: bool = True) -> Problem:
    check_panel(panel)
    needed = Structure(model, panel.labels, []).start + (3 if check else 1)
    if len(panel.values) < needed:
        raise ModelError(
            f"The panel has {len(panel.values)} times, too few for these lags and differences, which need at "
            f"least {needed}. Use fewer lags or more data."
        )
    if check:
        check_series(panel)
        warn_of_total(panel)
    transform = learn_transform(model.transform, panel)
    z = transform.apply(panel)
    y = difference(z, model._differences)
    if check and model._differences:
        check_series(panel, y, " after differencing")
    return Problem(Structure(model, panel.labels, model._weight_matrices(panel, z, y)), panel, transform, z)


def make_design(problem: Problem, centre: np.ndarray | None = None) -> Design:
    structure, panel, _, z = problem
    first, stop = structure.start, len(z)
    shape = (len(structure.terms), z.shape[1], stop - first)
    if np.prod(shape) > MAX_DESIGN_CELLS:
        raise ModelError(
            f"{shape[0]} terms at {shape[1]} locations and {shape[2]} times pass the limit of {MAX_DESIGN_CELLS:,} "
            "cells. Use fewer terms (GSTAR needs far fewer than VARX) or fewer times."
        )
    changes, x = difference(z, structure.model._differences), np.empty(shape)
    x[: structure.n_exogenous] = structure.exogenous(panel, first, stop).mT
    for j, term in structure.lagged:
        x[j] = structure.regressor(term, changes[first - term.lag : stop - term.lag]).T
    y = changes[first:].T.copy()
    used = np.ones(y.shape, bool)
    if gaps := np.isnan(z).any():
        used = ~(np.isnan(y) | np.isnan(x).any(axis=0))
        x[:, ~used], y[~used] = 0, 0
    if centre is None:
        centre = x.sum(axis=2) / np.maximum(used.sum(axis=1), 1) * structure.model.intercept
        centre[0] = 0
    x -= centre[:, :, None]
    if gaps:
        x[:, ~used] = 0
    return Design(structure, y, x, used, centre)


def check_design(design: Design, n_shared: int = 0, only: int | None = None) -> None:
    """Refuse what least squares cannot estimate, among all terms or ``only`` the first few.

    The last ``n_shared`` terms are common to all locations.
    """
    structure = design.structure
    own = len(structure.terms) - n_shared if only is None else only
    needed = structure.active[:own].sum(axis=0) + 2 + -(-n_shared // len(structure.labels))
    needed += 0 if only is None else len(structure.model._lags)
    short = design.counts < needed
    if short.any():
        i = int(np.argmax(short))
        if only is None and any(term.kind == "cross" for term in structure.terms):
            remedy = "Use fewer lags or locations, a GSTAR, or the Bayesian VARX (method='nuts')."
        elif design.used.all():
            remedy = "Use fewer lags or terms, pooling='complete', or more data."
        else:
            remedy = "Use fewer lags or terms, or leave the location out with panel.sel(location=...)."
        raise ModelError(
            f"Too few times for so many coefficients: location {some(structure.labels[short])} has "
            f"{design.counts[i]} usable times, and its {needed[i] - 2} coefficients need {needed[i]}. {remedy}"
        )
    # Rounding leaves a centred constant just above zero, so variation is judged against the uncentred size.
    squares = np.einsum("nkk->nk", design.gram)
    flat = squares <= 1e-22 * design.counts[:, None] * design.centre.T**2
    gram = design.gram * ~(flat[:, :, None] | flat[:, None, :])
    gram += ~structure.active.T[:, :, None] * np.eye(len(structure.terms))
    _check_rank(gram[:, :own, :own], structure.names[:own], [f"at location {x!r}" for x in structure.labels])
    if n_shared:
        _check_rank(gram[:, own:, own:].sum(axis=0)[None], structure.names[own:], ["at every location"])


def check_residuals(design: Design, residuals: np.ndarray) -> None:
    exact = (residuals**2).sum(axis=1) <= 1e-22 * (design.y**2).sum(axis=1)
    if exact.any():
        raise DataError(
            f"The model fits location {some(design.structure.labels[exact])} exactly, which leaves no error to "
            "estimate. Check whether a covariate is the response itself, or leave the location out."
        )


def _check_rank(gram: np.ndarray, names: list[str], places: list[str]) -> None:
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
        raise ModelError(
            f"Term{'s' * (len(involved) > 1)} {some(involved)} {fault} {places[i]}, and cannot be estimated. "
            f"Drop {'it' if len(involved) == 1 else 'one of them'}."
        )
