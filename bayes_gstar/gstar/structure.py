"""A model's equations for one network: the terms, the weights, and how each term's regressor is formed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_gstar.data.panel import Panel
from bayes_gstar.data.regressors import (
    FutureCovariates,
    as_seasons,
    complete_covariate,
    fourier_terms,
    future_covariate,
)
from bayes_gstar.data.transforms import difference_polynomial
from bayes_gstar.gstar.options import Options, Term


@dataclass(frozen=True, eq=False)
class Structure:
    """Coefficients are laid out (…, term, location), and series (…, time, location)."""

    model: Options
    labels: pd.Index
    weights: Sequence[sparse.csr_array]  # of spatial orders 1, 2, …

    @cached_property
    def terms(self) -> list[Term]:
        return self.model._terms(self.labels)

    @cached_property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @cached_property
    def lagged(self) -> list[tuple[int, Term]]:
        return [(j, term) for j, term in enumerate(self.terms) if term.lagged]

    @property
    def n_exogenous(self) -> int:
        return len(self.terms) - len(self.lagged)

    @cached_property
    def n_pooled(self) -> int:
        return sum(map(self.model._is_pooled, self.terms))

    @property
    def n_shared(self) -> int:
        """How many terms, the last ones, have one coefficient for all locations."""
        return self.n_pooled * (self.model._pooling == "complete")

    @cached_property
    def polynomial(self) -> np.ndarray:
        return difference_polynomial(self.model._differences)

    @property
    def order(self) -> int:
        return max(self.model._lags, default=0)

    @property
    def memory(self) -> int:
        """How many past values of z one step needs."""
        return self.order + sum(self.model._differences)

    @cached_property
    def start(self) -> int:
        """The first time that has an equation."""
        return max([self.memory, *(term.lag for term in self.terms)])

    @cached_property
    def active(self) -> np.ndarray:
        """False for the neighbour terms of a location that has no neighbours."""
        active = np.ones((len(self.terms), len(self.labels)), bool)
        for j, term in self.lagged:
            if term.kind == "spatial" and term.source:
                active[j] = abs(self.weights[term.source - 1]).sum(axis=1) > 0
        return active

    def operator(self, term: Term) -> sparse.csr_array:
        """The matrix M for which a lag term's regressor is M y(t − lag)."""
        n = len(self.labels)
        if term.kind == "cross":
            return sparse.csr_array((np.ones(n), (np.arange(n), np.full(n, term.source))), shape=(n, n))
        return self.weights[term.source - 1] if term.source else sparse.eye_array(n, format="csr")

    def regressor(self, term: Term, past: np.ndarray) -> np.ndarray:
        """A lag term's regressor from the values at its lag. Weights are renormalised over neighbours observed."""
        if term.kind == "cross":
            return past[..., [term.source]]
        if not term.source:
            return past
        weights, flat = self._multipliers[term.source - 1], past.reshape(-1, past.shape[-1])
        missing = np.isnan(flat)
        if not missing.any():
            return (flat @ weights.T).reshape(past.shape)
        sizes = abs(weights)
        seen, whole = (~missing).astype(float) @ sizes.T, sizes.sum(axis=1)
        factor = np.divide(whole, seen, out=np.where(whole > 0, np.nan, np.zeros_like(seen)), where=seen > 0)
        return ((np.where(missing, 0, flat) @ weights.T) * factor).reshape(past.shape)

    def exogenous(self, panel: Panel, first: int, stop: int, future: FutureCovariates = None) -> np.ndarray:
        """The regressors that are not lags of the response, as (term, time, location), at times first … stop − 1."""
        length, times = len(panel.values), np.arange(first, stop)
        shared = fourier_terms(as_seasons(self.model.season), times) | {
            "intercept": np.ones(len(times)),
            "trend": times,
        }
        x = np.empty((self.n_exogenous, len(times), len(self.labels)))
        for j, term in enumerate(self.terms[: self.n_exogenous]):
            if term.kind == "covariate":
                begin, end = first - term.lag, stop - term.lag
                known = complete_covariate(panel, term.source, begin, min(end, length))
                x[j] = np.concatenate([known[begin:end], future_covariate(panel, term.source, end - length, future)])
            else:
                x[j] = shared[term.name][:, None]
        return x

    def lag_matrices(self, coefficients: np.ndarray) -> np.ndarray:
        """A_1 … A_p of the differenced series, as (draw, lag, location, source)."""
        n = len(self.labels)
        matrices = np.zeros((len(coefficients), self.order, n, n))
        for j, term in self.lagged:
            entries = self.operator(term).tocoo()
            matrices[:, term.lag - 1, entries.row, entries.col] += coefficients[:, j, entries.row] * entries.data
        return matrices

    @cached_property
    def _multipliers(self) -> list[Any]:
        return [w.toarray() if w.nnz > 0.1 * w.shape[0] ** 2 else w for w in self.weights]
