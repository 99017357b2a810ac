"""Weights learned from the series themselves: cross-correlations, and kernels on mean levels."""

import numpy as np

from bayes_gstar.spatial.links import TIE

# Heights on |u| < 1. The Gaussian has no such edge, and is handled apart.
_BOUNDED_KERNELS = {
    "uniform": lambda u: np.full_like(u, 0.5),
    "triangular": lambda u: 1 - u,
    "epanechnikov": lambda u: 0.75 * (1 - u**2),
    "cosine": lambda u: np.pi / 4 * np.cos(np.pi * u / 2),
}
KERNELS = ("gaussian", *_BOUNDED_KERNELS)


def cross_correlations(values: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    """Correlations of column i at t with column j at t - lag, and the number of pairs behind each.

    Means and variances come from the whole series. Products are averaged over the pairs observed, so
    that a short record does not look like a weak correlation.
    """
    values = values[np.isfinite(values).any(axis=1).argmax() :]  # differencing leaves empty first rows
    n = len(values)
    seen = np.isfinite(values).astype(float)
    scores = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    earlier = slice(0, max(n - lag, 0))
    pairs = seen[lag:].T @ seen[earlier]
    mean_products = scores[lag:].T @ scores[earlier] / np.maximum(pairs, 1)
    return np.clip(mean_products * (n - lag) / n, -1, 1), pairs


def level_gaps(values: np.ndarray) -> np.ndarray:
    """Absolute differences between the columns' means, infinite on the diagonal."""
    means = np.nanmean(values, axis=0)
    gaps = np.abs(means[:, None] - means)
    gaps[gaps <= 1e-12 * np.nanmax(np.abs(values))] = 0  # rounding, as between centred series
    np.fill_diagonal(gaps, np.inf)
    return gaps


def kernel_heights(gaps: np.ndarray, name: str, bandwidth: float) -> np.ndarray:
    """K(gap / bandwidth), up to a factor for each row."""
    u = gaps / bandwidth
    if name == "gaussian":
        # Relative to the row's nearest, so that a remote location does not underflow to no neighbours.
        return np.exp(-0.5 * (u**2 - u.min(axis=1, keepdims=True) ** 2))
    return np.where(u < 1 - TIE, _BOUNDED_KERNELS[name](np.minimum(u, 1)), 0.0)


def cross_validated_bandwidth(values: np.ndarray, name: str) -> float:
    """The bandwidth with which the other locations best predict each location's values."""
    gaps = level_gaps(values)
    widest = gaps[np.isfinite(gaps)].max()
    if widest == 0:
        return 1.0  # every bandwidth gives the same weights
    nearest = gaps.min(axis=1)
    narrowest = np.median(nearest) if name == "gaussian" else 1.05 * nearest.max()
    candidates = np.geomspace(max(narrowest, widest / 1000), 2 * widest, 25)

    seen = np.isfinite(values)
    means = np.nanmean(values, axis=0)
    # As a predictor, a missing value stands in as its location's mean. It is never scored.
    filled = np.where(seen, values, means) - means.mean()

    def squared_error(bandwidth: float) -> float:
        heights = kernel_heights(gaps, name, bandwidth)
        heights[heights < 1e-30] = 0  # subnormal numbers make the product many times slower
        predicted = filled @ heights.T / heights.sum(axis=1)
        return float(np.sum((filled - predicted)[seen] ** 2))

    errors = np.array([squared_error(bandwidth) for bandwidth in candidates])
    return float(candidates[np.argmax(errors <= errors.min() * (1 + 1e-10))])
