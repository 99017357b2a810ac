"""Variograms and ordinary kriging, on arrays.

`between` is always the (N, N) distances between the known locations, and `to_new` the (M, N) distances
from the new places to them.
"""

from dataclasses import dataclass

import numpy as np

from bayes_gstar.errors import DataError, check_choice

_SHAPES = {
    "linear": lambda h: h,
    "exponential": lambda h: 1 - np.exp(-3 * h),
    "spherical": lambda h: np.where(h < 1, 1.5 * h - 0.5 * h**3, 1.0),
}
VARIOGRAMS = tuple(_SHAPES)

# With fewer locations there are too few pairs to show a nugget or a range.
_FEW_LOCATIONS = 10


@dataclass(frozen=True)
class Variogram:
    """Half the expected squared difference of two locations: nugget + sill · shape(distance / range).

    The exponential shape reaches 95% at `range`. The linear one has the slope sill / range and no ceiling.
    """

    name: str = "linear"
    sill: float = 1.0
    range: float = 1.0
    nugget: float = 0.0

    def __post_init__(self) -> None:
        check_choice("variogram", self.name, VARIOGRAMS)

    def __call__(self, distance: np.ndarray) -> np.ndarray:
        """The semivariance of two different locations, which is the nugget if they share a point."""
        return self.nugget + self.sill * _SHAPES[self.name](np.asarray(distance) / self.range)


def empirical_variogram(
    between: np.ndarray, values: np.ndarray, bins: int = 12, reach: float = 1.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean distance, semivariance and number of pairs, in bins of about equally many pairs.

    `values` is (N,), or (T, N) for repeated fields, and may hold NaN. Pairs further apart than `reach`
    times the greatest distance are left out.
    """
    fields = np.atleast_2d(values)
    seen = np.isfinite(fields).astype(float)
    fields = fields[seen.any(axis=1)]
    seen = seen[seen.any(axis=1)]
    centred = np.nan_to_num(fields - np.nanmean(fields, axis=1, keepdims=True))
    squares = (centred**2).T @ seen
    half_squares = np.maximum((squares + squares.T) / 2 - centred.T @ centred, 0)
    counts = seen.T @ seen

    pairs = np.triu(counts > 0, k=1)
    if not pairs.any() or between[pairs].max() == 0:
        raise DataError("A variogram needs values at two different points at least. Add locations.")
    # Rounded, so that equal distances share a bin in any unit.
    relative = np.round(between / between[pairs].max(), 9)
    pairs &= relative <= max(reach, relative[pairs & (relative > 0)].min())
    edges = np.unique(np.quantile(relative[pairs], np.arange(1, bins + 1) / bins, method="inverted_cdf"))
    which = np.searchsorted(edges, relative[pairs])
    totals = np.bincount(which, counts[pairs])
    return (
        np.bincount(which, (between * counts)[pairs]) / totals,
        np.bincount(which, half_squares[pairs]) / totals,
        totals.astype(int),
    )


def fit_variogram(between: np.ndarray, values: np.ndarray, name: str | None = None) -> Variogram:
    """Fit by weighted least squares. By default the best shape, or the linear one with few locations."""
    from scipy.optimize import nnls

    check_choice("variogram", name, (None, *VARIOGRAMS))
    few = np.isfinite(np.atleast_2d(values)).any(axis=0).sum() < _FEW_LOCATIONS
    # The longest distances join only the rim of the network, and say little about the rest.
    # Wide bins would blur the bend near zero, and with it the nugget.
    lags, semivariances, counts = empirical_variogram(between, values, bins=50, reach=1.0 if few else 0.6)
    longest, largest = lags.max(), semivariances.max()
    if largest == 0:
        return Variogram(name or "linear", 0.0, longest)
    # Short distances decide the kriging weights, so they count most.
    emphasis = np.sqrt(counts / np.maximum(lags / longest, 0.05))

    def fitted(shape: str, reach: float) -> tuple[float, Variogram]:
        columns = np.column_stack([_SHAPES[shape](lags / reach), np.full(len(lags), 0.0 if few else 1.0)])
        (sill, nugget), error = nnls(columns * emphasis[:, None], semivariances / largest * emphasis)
        return error, Variogram(shape, float(sill * largest), float(reach), float(nugget * largest))

    shapes = (name,) if name else ("linear",) if few else VARIOGRAMS
    ranges = np.geomspace(3 * longest, max(lags.min(), longest / 50), 60)
    fits = [fitted(shape, r) for shape in shapes for r in ([longest] if shape == "linear" else ranges)]
    least = min(error for error, _ in fits)
    return next(variogram for error, variogram in fits if error <= least + 1e-9)


def ordinary_kriging(variogram: Variogram, between: np.ndarray, to_new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights, (M, N) with rows that sum to 1, and the kriging variances, (M,).

    A new place at the very point of one known location takes its value, with no variance.
    """
    if variogram.sill == variogram.nugget == 0:
        # A flat field has no variance, but other values may yet be kriged with its weights.
        weights, variances = ordinary_kriging(Variogram(range=variogram.range), between, to_new)
        return weights, np.zeros_like(variances)
    size = len(between)
    unit = variogram.sill + variogram.nugget
    system = np.ones((size + 1, size + 1))
    system[:size, :size] = variogram(between) / unit
    np.fill_diagonal(system, 0)
    at_known = to_new <= 1e-12 * between.max()
    at_known &= at_known.sum(axis=1, keepdims=True) == 1
    targets = np.column_stack([np.where(at_known, 0, variogram(to_new) / unit), np.ones(len(to_new))])
    if np.count_nonzero(between <= 1e-9 * between.max()) > size:
        # The slower pseudo-inverse shares the weight equally between known locations at one point.
        solution = targets @ np.linalg.pinv(system, rcond=1e-12, hermitian=True)
    else:
        solution = np.linalg.solve(system, targets.T).T
    return solution[:, :size], unit * np.maximum(np.sum(solution * targets, axis=1), 0)


def krige(
    variogram: Variogram, between: np.ndarray, to_new: np.ndarray, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Krige each row of `fields`, (T, N), from the locations observed in it: means and variances, (T, M).

    A row with no observation gives NaN.
    """
    means, variances = np.full((2, len(fields), len(to_new)), np.nan)
    patterns, which = np.unique(np.isfinite(fields), axis=0, return_inverse=True)
    for number, seen in enumerate(patterns):
        if seen.any():
            rows = which.ravel() == number
            weights, variances[rows] = ordinary_kriging(variogram, between[np.ix_(seen, seen)], to_new[:, seen])
            means[rows] = fields[np.ix_(rows, seen)] @ weights.T
    return means, variances
