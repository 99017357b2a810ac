"""The recursion of the GSTAR family, for all estimators: errors from series, and series from errors.

Series are (draw, time, location). An axis of one draw is broadcast.
"""

import numpy as np

from bayes_gstar.data.transforms import difference
from bayes_gstar.gstar.parameters import Parameters
from bayes_gstar.gstar.structure import Structure


def errors_of(structure: Structure, coefficients: np.ndarray, z: np.ndarray, exogenous: np.ndarray) -> np.ndarray:
    """The one-step errors at the last times of ``z``, as many as ``exogenous`` has."""
    y, stop = _differenced(structure, z), z.shape[1]
    first = stop - exogenous.shape[1]
    errors = y[:, first:] - _drift(coefficients, exogenous)
    for j, term in structure.lagged:
        errors -= coefficients[:, j, None] * structure.regressor(term, y[:, first - term.lag : stop - term.lag])
    return errors


def run_forward(
    structure: Structure, coefficients: np.ndarray, history: np.ndarray, exogenous: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """The series that continues ``history`` with these errors. The inverse of ``errors_of``."""
    past, (draws, steps, locations) = history.shape[1], errors.shape
    y, z = np.empty((2, past + steps, draws, locations))
    z[:past], y[:past] = history.swapaxes(0, 1), _differenced(structure, history).swapaxes(0, 1)
    y[past:] = (errors + _drift(coefficients, exogenous)).swapaxes(0, 1)
    carried = [(lag, -weight) for lag, weight in enumerate(structure.polynomial) if lag and weight]
    for t in range(past, past + steps):
        for j, term in structure.lagged:
            y[t] += coefficients[:, j] * structure.regressor(term, y[t - term.lag])
        z[t] = y[t] + sum(weight * z[t - lag] for lag, weight in carried)
    return z[past:].swapaxes(0, 1)


def standard_errors(parameters: Parameters, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Random errors of variance one, with the model's correlation and tails."""
    standard = rng.standard_normal(shape)
    if parameters.correlation is not None:
        standard = standard @ np.linalg.cholesky(parameters.correlation).mT
    if parameters.nu is not None:
        nu = parameters.nu[:, None, None]
        jointly = parameters.correlation is not None
        standard *= np.sqrt((nu - 2) / rng.chisquare(nu, (*shape[:2], 1 if jointly else shape[2])))
    return standard


def scales_of(parameters: Parameters, errors: np.ndarray, standard: np.ndarray | None = None) -> np.ndarray:
    """The standard deviation of each of ``errors`` given the past, then of later ``standard`` errors."""
    sigma, alpha, beta = parameters.sigma[:, None], parameters.alpha, parameters.beta
    if alpha is None or beta is None:
        return sigma
    known, later = errors.shape[1], np.empty((1, 0, sigma.shape[2])) if standard is None else standard
    lead, width = max(alpha.shape[1], beta.shape[1]), alpha.shape[2]
    factor, shock = np.ones((2, lead + known + later.shape[1], max(len(errors), len(later), len(sigma)), width))
    shock[lead : lead + known] = _mean_square(errors / sigma, width)
    shock[lead + known :] = _mean_square(later, width)
    for t in range(lead, len(factor)):
        for k in range(alpha.shape[1]):
            factor[t] += alpha[:, k] * (shock[t - 1 - k] - 1)
        for k in range(beta.shape[1]):
            factor[t] += beta[:, k] * (factor[t - 1 - k] - 1)
        shock[t] = shock[t] * factor[t] if t >= lead + known else np.where(np.isnan(shock[t]), factor[t], shock[t])
    return sigma * np.sqrt(factor[lead:]).swapaxes(0, 1)


def draw_errors(
    parameters: Parameters, past_errors: np.ndarray | None, shape: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Errors that follow ``past_errors``, which set the volatility they start from."""
    standard = standard_errors(parameters, shape, rng)
    past = np.empty((1, 0, shape[2])) if past_errors is None else past_errors
    return standard * scales_of(parameters, past, standard)[:, -shape[1] :]


def _drift(coefficients: np.ndarray, exogenous: np.ndarray) -> np.ndarray:
    drift = np.zeros((len(coefficients), *exogenous.shape[1:]))
    for j, regressor in enumerate(exogenous):
        drift += coefficients[:, j, None] * regressor
    return drift


def _differenced(structure: Structure, z: np.ndarray) -> np.ndarray:
    return difference(z.swapaxes(0, 1), structure.model._differences).swapaxes(0, 1)


def _mean_square(values: np.ndarray, width: int) -> np.ndarray:
    """As (time, draw, factor): the squares, or for a shared factor their mean over the locations observed."""
    squares = values.swapaxes(0, 1) ** 2
    if width == squares.shape[2]:
        return squares
    seen = np.isfinite(squares).sum(axis=2, keepdims=True)
    return np.where(seen, np.nansum(squares, axis=2, keepdims=True) / np.maximum(seen, 1), np.nan)
