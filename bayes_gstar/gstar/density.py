"""Log densities of errors, time by time, for many draws at once."""

import numpy as np
from scipy.special import gammaln

from bayes_gstar.gstar.covariance import gap_patterns


def log_density_by_time(
    standard: np.ndarray, scale: np.ndarray, correlation: np.ndarray | None, nu: np.ndarray | None
) -> np.ndarray:
    """(draw, time) from standardised errors (draw, time, location), which are NaN at the same gaps in every draw."""
    if correlation is None:
        return np.nansum(log_density_by_cell(standard, scale, None, nu), axis=2)
    seen = ~np.isnan(standard[0])
    total = -(np.log(scale) * seen).sum(axis=2)
    for times, columns, precision in _observed_blocks(seen, correlation):
        block = standard[:, times][:, :, columns]
        squares = ((block @ precision) * block).sum(axis=2)
        total[:, times] += _log_density(squares, len(columns), nu) + np.linalg.slogdet(precision)[1][:, None] / 2
    return total


def log_density_by_cell(
    standard: np.ndarray, scale: np.ndarray, correlation: np.ndarray | None, nu: np.ndarray | None
) -> np.ndarray:
    """(draw, time, location): each error given the others at its time."""
    if correlation is None:
        return _log_density(standard**2, 1, nu) - np.log(scale)
    cells = np.full(standard.shape, np.nan)
    for times, columns, precision in _observed_blocks(~np.isnan(standard[0]), correlation):
        block = standard[:, times][:, :, columns]
        pulled, own = block @ precision, np.einsum("sii->si", precision)[:, None]
        squares = (pulled * block).sum(axis=2, keepdims=True)
        others = _log_density(squares - pulled**2 / own, len(columns) - 1, nu)
        cells[:, *np.ix_(times, columns)] = _log_density(squares, len(columns), nu) - others + np.log(own) / 2
    return cells - np.log(scale)


def _log_density(squares: np.ndarray, size: int, nu: np.ndarray | None) -> np.ndarray:
    """Of ``size`` uncorrelated errors of variance one, from their sum of squares."""
    if nu is None:
        return -(squares + size * np.log(2 * np.pi)) / 2
    nu = nu.reshape(-1, *[1] * (squares.ndim - 1))
    constant = gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * np.log((nu - 2) * np.pi)
    return constant - (nu + size) / 2 * np.log1p(squares / (nu - 2))


def _observed_blocks(seen: np.ndarray, correlation: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    everywhere = np.arange(seen.shape[1])
    blocks = [(np.flatnonzero(seen.all(axis=1)), everywhere)]
    blocks += [(times, np.delete(everywhere, missing)) for missing, times in gap_patterns(seen.T)]
    return [(t, c, np.linalg.inv(correlation[:, *np.ix_(c, c)])) for t, c in blocks if len(t) and len(c)]
