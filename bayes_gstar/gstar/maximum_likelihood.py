"""(Quasi-)maximum likelihood with volatility or Student tails, with Bollerslev and Wooldridge's standard errors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_gstar.errors import ConvergenceWarning, ModelError, warn
from bayes_gstar.gstar import error_kernels
from bayes_gstar.gstar.covariance import complete, estimate_covariance, split_covariance
from bayes_gstar.gstar.density import log_density_by_time
from bayes_gstar.gstar.design import Design
from bayes_gstar.gstar.least_squares import Solution, padded_gram
from bayes_gstar.gstar.parameters import Parameters

MAX_PARAMETERS = 3000
_CORRELATION_ROUNDS = 3
_NU_RANGE = (2.05, 200.0)
_STEP = 1e-4


def maximum_likelihood(
    design: Design, start: Solution, n_shared: int, shrinkage: float | None
) -> tuple[Parameters, Parameters, float, bool]:
    """Estimates, their standard errors, the log-likelihood, and whether that is the maximum.

    ``shrinkage`` is None for independent errors. Correlations are estimated from the standardised residuals, in
    turn with the other parameters.
    """
    surface = _Surface(design, start, n_shared)
    point = surface.first_point
    if len(point) > MAX_PARAMETERS:
        raise ModelError(
            f"method='ml' is limited to {MAX_PARAMETERS:,} parameters, and this model has {len(point):,}. Use "
            "method='nuts', pooling='complete', or fewer locations."
        )
    point, at_top = _climb(surface, point)
    for _ in range(0 if shrinkage is None else _CORRELATION_ROUNDS):
        surface = replace(surface, correlation=surface.correlation_at(point, shrinkage or 0.0))
        point, at_top = _climb(surface, point)
    if not at_top:
        warn(
            "Maximum likelihood did not reach the top, so the estimates may be wrong. Use fewer volatility terms, "
            "shared=True, or method='nuts'.",
            ConvergenceWarning,
        )
    return surface.parameters(point), _standard_errors(surface, point), float(surface.by_time(point).sum()), at_top


@dataclass(frozen=True, eq=False)
class _Surface:
    """The log-likelihood over a vector whose units are roughly standard errors.

    The vector holds own coefficients, shared ones, log sigma, the fractions by which the alphas and betas
    break up the unit interval, and 1/nu.
    """

    design: Design
    start: Solution
    n_shared: int
    correlation: np.ndarray | None = None

    @cached_property
    def shapes(self) -> list[tuple[int, ...]]:
        model, (terms, locations, _) = self.design.structure.model, self.design.x.shape
        factors = locations if model.volatility and not model.volatility.shared else 1
        fractions = (len(model._volatility_names), factors)
        return [
            (locations, terms - self.n_shared),
            (self.n_shared,),
            (locations,),
            fractions,
            (model.tails == "student",),
        ]

    @cached_property
    def unit(self) -> float:
        return 1 / np.sqrt(self.design.counts.mean())

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The starting sigma, and how own and shared coordinates move the coefficients."""
        sigma = np.sqrt((self.start.residuals**2).sum(axis=1) / self.design.counts)
        gram, own = padded_gram(self.design, self.n_shared) / sigma[:, None, None] ** 2, self.shapes[0][1]
        root = np.linalg.inv(np.linalg.cholesky(gram[:, :own, :own])).mT
        slopes = root @ root.mT @ gram[:, :own, own:]
        left = gram[:, own:, own:] - gram[:, own:, :own] @ slopes
        effect = np.concatenate([-slopes, np.broadcast_to(np.eye(self.n_shared), left.shape)], axis=1)
        return sigma, root, effect @ np.linalg.inv(np.linalg.cholesky(left.sum(axis=0))).T

    @property
    def first_point(self) -> np.ndarray:
        volatility = self.design.structure.model.volatility
        q, p = (volatility.q, volatility.p) if volatility else (0, 0)
        fractions = np.r_[[0.1 / max(q, 1)] * q, [1 - 0.2 ** (1 / max(p, 1))] * p]
        return self._vector(0, fractions[:, None], 1 / 8)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self._vector(-np.inf, 0, 1 / _NU_RANGE[1]), self._vector(np.inf, 0.9999, 1 / _NU_RANGE[0])

    def _vector(self, free: float, fractions: np.ndarray | float, inverse_nu: float) -> np.ndarray:
        parts = (free, free, free, fractions / self.unit, inverse_nu / self.unit)
        return np.concatenate(
            [np.broadcast_to(x, np.array(s, int)).ravel() for x, s in zip(parts, self.shapes, strict=True)]
        )

    def _split(self, point: np.ndarray) -> list[np.ndarray]:
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self.shapes])
        return [x.reshape(np.array(s, int)) for x, s in zip(np.split(point, ends[:-1]), self.shapes, strict=True)]

    def _natural(self, point: np.ndarray) -> tuple[np.ndarray, ...]:
        own, shared, log_sigma, fractions, inverse_nu = self._split(point)
        sigma, root, effect = self._roots
        coefficients = self.start.coefficients + (effect @ shared).T
        coefficients[: own.shape[1]] += np.einsum("njk,nk->jn", root, own)
        fractions = fractions * self.unit
        weights = fractions * np.cumprod(1 - fractions, axis=0) / (1 - fractions)
        volatility = self.design.structure.model.volatility
        q = volatility.q if volatility else 0
        return (
            coefficients,
            sigma * np.exp(self.unit * log_sigma),
            1 / (self.unit * inverse_nu),
            weights[:q],
            weights[q:],
        )

    def parameters(self, point: np.ndarray) -> Parameters:
        coefficients, sigma, nu, alpha, beta = self._natural(point)
        correlation = None if self.correlation is None else self.correlation[None]
        volatility = (alpha[None], beta[None]) if len(alpha) else (None, None)
        return Parameters(
            self.design.uncentred(coefficients)[None], sigma[None], correlation, nu if len(nu) else None, *volatility
        )

    @cached_property
    def _seen(self) -> np.ndarray:
        return self.design.used.astype(float)

    @cached_property
    def _precision(self) -> np.ndarray:
        return np.zeros((0, 0)) if self.correlation is None else np.linalg.inv(self.correlation)

    def _standardised(self, point: np.ndarray) -> tuple[np.ndarray, ...]:
        coefficients, sigma, _, alpha, beta = self._natural(point)
        errors = np.ascontiguousarray(self.design.residuals(coefficients))
        standard, factor, shock, heard = error_kernels.standardise(errors, sigma, alpha, beta, self._seen)
        if self.correlation is not None:
            # At its conditional mean a gap adds nothing to the quadratic form.
            standard = complete(standard, self.design.used, self._precision)[0]
        return standard, factor, shock, heard

    def cost(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log-likelihood, up to a constant, and its gradient."""
        _, sigma, nu, alpha, beta = self._natural(point)
        standard, factor, shock, heard = self._standardised(point)
        value, d_standard, d_nu, _ = error_kernels.standard_density(standard, nu, self._precision, self._seen)
        scaling, d_errors, d_sigma, d_alpha, d_beta = error_kernels.unstandardise(
            d_standard, standard, factor, shock, heard, sigma, alpha, beta, self._seen
        )
        (_, root, effect), d_coefficients = self._roots, -self.design.moments(d_errors)
        fractions = self._split(point)[3] * self.unit
        d_weights = np.concatenate([d_alpha, d_beta])
        carried = d_weights * np.concatenate([alpha, beta])
        later = carried.sum(axis=0) - np.cumsum(carried, axis=0)
        parts = (
            np.einsum("njk,jn->nk", root, d_coefficients[: root.shape[1]]),
            np.einsum("nkp,kn->p", effect, d_coefficients),
            self.unit * sigma * d_sigma,
            self.unit * (d_weights * np.cumprod(1 - fractions, axis=0) - later) / (1 - fractions),
            -self.unit * nu**2 * d_nu,
        )
        return -(value + scaling + self._offset), -np.concatenate([part.ravel() for part in parts])

    @cached_property
    def _offset(self) -> float:
        """Keeps the cost, and so the optimiser's tolerance, free of the data's units."""
        return float(self.design.counts @ np.log(self._roots[0]))

    def by_time(self, point: np.ndarray) -> np.ndarray:
        standard, factor, *_ = self._standardised(point)
        fitted = self.parameters(point)
        scale = fitted.sigma[:, None] * np.sqrt(factor.T)
        observed = np.where(self.design.used, standard, np.nan).T[None]
        return log_density_by_time(observed, scale, fitted.correlation, fitted.nu)[0]

    def correlation_at(self, point: np.ndarray, shrinkage: float) -> np.ndarray:
        standard, nu, used = self._standardised(point)[0], self._natural(point)[2], self.design.used
        if len(nu) and self.correlation is not None:
            squares = (standard * (self._precision @ standard)).sum(axis=0)
            standard = standard * np.sqrt((nu + used.sum(axis=0)) / (nu - 2 + squares))
        return split_covariance(estimate_covariance(standard * used, used, shrinkage))[1]


def _climb(surface: _Surface, point: np.ndarray) -> tuple[np.ndarray, bool]:
    from scipy.optimize import Bounds, minimize

    lower, upper = surface.bounds
    options = {"maxiter": 3000, "maxfun": 6000, "maxcor": 30, "ftol": 1e-13, "gtol": 1e-4}
    for _ in range(3):  # a restart forgets curvature learned far from the top
        result = minimize(
            surface.cost, point, jac=True, method="L-BFGS-B", bounds=Bounds(lower, upper), options=options
        )
        point = result.x
        slope = np.abs(np.clip(point - result.jac, lower, upper) - point).max()
        if slope < 0.05:
            return point, True
    return point, False


def _standard_errors(surface: _Surface, point: np.ndarray) -> Parameters:
    """The sandwich estimate, by the delta method. A parameter at its bound is held there and gets none."""
    lower, upper = surface.bounds
    free = np.flatnonzero((point > lower + 2 * _STEP) & (point < upper - 2 * _STEP))
    here = surface.by_time(point)
    curvature, scores = np.empty((len(free), len(free))), np.empty((len(free), len(here)))
    for row, index in enumerate(free):
        step = _STEP * (np.arange(len(point)) == index)
        curvature[row] = (surface.cost(point + step)[1] - surface.cost(point - step)[1])[free] / (2 * _STEP)
        scores[row] = (surface.by_time(point + step) - here) / _STEP
    influence = np.linalg.pinv((curvature + curvature.T) / 2, rcond=1e-8, hermitian=True) @ scores
    directions = np.zeros((min(influence.shape), len(point)))
    directions[:, free] = np.linalg.qr(influence.T, mode="r")

    centre = replace(surface.parameters(point), correlation=None)
    variances = {name: np.zeros_like(x) for name, x in vars(centre).items() if x is not None}
    for direction in directions:
        size = _STEP / max(np.abs(direction).max(), 1e-12)
        moved = surface.parameters(point + size * direction)
        for name, total in variances.items():
            total += ((getattr(moved, name) - getattr(centre, name)) / size) ** 2
    return Parameters(**variances).map(lambda variance: np.where(variance > 0, np.sqrt(variance), np.nan))
