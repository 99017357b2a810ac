"""Gaps as unknowns. Every error is linear in them, so given the parameters they are jointly normal."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from bayes_gstar.errors import ModelError
from bayes_gstar.gstar.paths import errors_of
from bayes_gstar.gstar.structure import Structure

MAX_LINKS = 20_000_000
RESPONSE = -1


class Links(NamedTuple):
    """Gap number ``gap`` enters regressor ``term`` (or the response) at one time and location, times ``weight``."""

    term: np.ndarray
    row: np.ndarray  # counted from the first time that has an equation
    location: np.ndarray
    gap: np.ndarray
    weight: np.ndarray


class Conditional(NamedTuple):
    """The gaps' mean, and the upper Cholesky factor of their precision in LAPACK's banded form."""

    mean: np.ndarray
    root: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal((count, len(self.mean)))
        return self.mean + linalg.lapack.dtbtrs(self.root, noise.T)[0].T


@dataclass(frozen=True, eq=False)
class Gaps:
    """The gaps of z, numbered by time and then location, which makes their precision matrix banded.

    Those before the first equation have none of their own, and take the normal prior ``initial``.
    """

    structure: Structure
    z: np.ndarray
    exogenous: np.ndarray
    initial: tuple[np.ndarray, np.ndarray]  # mean and sd by location

    @cached_property
    def cells(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(np.isnan(self.z))

    @cached_property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Each gap's prior mean and precision."""
        (times, locations), (mean, sd) = self.cells, self.initial
        return mean[locations], (times < self.structure.start) / sd[locations] ** 2

    @cached_property
    def links(self) -> Links:
        structure, (times, locations) = self.structure, self.cells
        steps = np.flatnonzero(structure.polynomial)
        operators = [(RESPONSE, 0, sparse.eye_array(self.z.shape[1], format="csc"))]
        operators += [(j, term.lag, structure.operator(term).tocsc()) for j, term in structure.lagged]
        _check_size(len(steps) * sum(np.diff(matrix.indptr)[locations].sum() for *_, matrix in operators), len(times))
        parts = []
        for j, lag, matrix in operators:
            reach = matrix[:, locations].tocoo()
            for step in steps:
                row = times[reach.col] + step + lag - structure.start
                inside = (row >= 0) & (row < self.exogenous.shape[1])
                columns = (np.full(len(row), j), row, reach.row, reach.col, reach.data * structure.polynomial[step])
                parts.append([column[inside] for column in columns])
        return Links(*map(np.concatenate, zip(*parts, strict=True)))

    def filled(self, values: np.ndarray) -> np.ndarray:
        """z with these values, (…, gap), in its gaps."""
        z = np.broadcast_to(self.z, (*values.shape[:-1], *self.z.shape)).copy()
        z[..., self.cells[0], self.cells[1]] = values
        return z

    def conditional(self, coefficients: np.ndarray, scale: np.ndarray, correlation: np.ndarray | None) -> Conditional:
        """Given coefficients (term, location), and the errors' sd by (time, location) and correlation."""
        links, guess, (prior_mean, prior_precision) = self.links, self._guess, self.prior
        standard = errors_of(self.structure, coefficients[None], self.filled(guess[None]), self.exogenous)[0] / scale
        factors = np.vstack([-coefficients, np.ones(coefficients.shape[1])])[links.term, links.location]
        slopes = links.weight * factors / np.broadcast_to(scale, standard.shape)[links.row, links.location]
        locations, shape = standard.shape[1], (standard.size, len(guess))
        jacobian = pulled = sparse.csc_array((slopes, (links.row * locations + links.location, links.gap)), shape)
        if correlation is not None:
            (rows, gaps), pair = self._pairs
            block = np.bincount(pair * locations + links.location, slopes, len(rows) * locations)
            block = np.linalg.solve(correlation, block.reshape(-1, locations).T).T
            cells = (rows[:, None] * locations + np.arange(locations)).ravel()
            pulled = sparse.csc_array((block.ravel(), (cells, np.repeat(gaps, locations))), shape)

        precision = (jacobian.T @ pulled).tocoo()
        upper = precision.col >= precision.row
        offset = (precision.col - precision.row)[upper]
        width = offset.max(initial=0) + 1
        _check_size(width * len(guess), len(guess))
        band = np.zeros((width, len(guess)))
        band[-1 - offset, precision.col[upper]] = precision.data[upper]
        band[-1] += prior_precision
        root = linalg.cholesky_banded(band)
        score = prior_precision * (prior_mean - guess) - pulled.T @ standard.ravel()
        return Conditional(guess + linalg.cho_solve_banded((root, False), score), root)

    @cached_property
    def _guess(self) -> np.ndarray:
        return np.where(np.isnan(rough := roughly_filled(self.z)), self.initial[0], rough)[self.cells]

    @cached_property
    def _pairs(self) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """The distinct (row, gap) pairs among the links, and which one each link has."""
        count = len(self.cells[0])
        codes, pair = np.unique(self.links.row.astype(np.int64) * count + self.links.gap, return_inverse=True)
        return np.divmod(codes, count), pair


def roughly_filled(z: np.ndarray) -> np.ndarray:
    return pd.DataFrame(z).interpolate(limit_direction="both").to_numpy() if np.isnan(z).any() else z


def gap_count(size: int) -> int:
    """A round number at least this large, so that panels with about as many gaps share a compiled graph."""
    step = max(64, 2 ** (size.bit_length() - 3))
    return -(-size // step) * step


def _check_size(numbers: int, gaps: int) -> None:
    if numbers > MAX_LINKS:
        raise ModelError(
            f"{gaps:,} gaps touch too many equations to be treated as unknowns. Use sparse weights such as "
            "bg.weights.nearest(6), or cut the locations or times with most gaps with panel.sel."
        )
