"""The fast graph's inner loops, each with its gradient (``…_back``). Coefficients are (term, location).

Loops run innermost over locations or times, so that the compiler can vectorise them.
"""

import numpy as np
from numba import njit

_kernel = njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp", "nsz"})
type Array = np.ndarray


@_kernel
def pooled(standard: Array, mean: Array, sd: Array, precision: Array, score: Array) -> tuple[Array, Array, Array]:
    """Each location's coefficients, placed by their normal posterior given the group ``mean`` and ``sd``.

    The data say ``precision`` (term, term, location) and ``score``; the last terms are the pooled ones. Returns the
    coefficients flat, followed by the log Jacobian; the inverse Cholesky factor; and the conditional means.
    """
    terms, locations = standard.shape
    own = terms - len(mean)
    lower, root, target = precision.copy(), np.zeros(precision.shape), score.copy()
    for j in range(own, terms):
        weight = 1 / sd[j - own] ** 2
        for i in range(locations):
            lower[j, j, i] += weight
            target[j, i] += weight * mean[j - own]
    for a in range(terms):
        for i in range(locations):
            root[a, a, i] = 1 / np.sqrt(lower[a, a, i])
        for b in range(a + 1, terms):
            for i in range(locations):
                lower[b, a, i] *= root[a, a, i]
            for c in range(a + 1, b + 1):
                for i in range(locations):
                    lower[b, c, i] -= lower[b, a, i] * lower[c, a, i]
        for b in range(a):
            for c in range(b, a):
                for i in range(locations):
                    root[a, b, i] -= root[a, a, i] * lower[a, c, i] * root[c, b, i]

    centre, deviation = _transposed_times(root, _times(root, target)), _transposed_times(root, standard)
    result, product, log_jacobian = np.empty(terms * locations + 1), 1.0, 0.0
    for a in range(terms):
        for i in range(locations):
            result[a * locations + i] = centre[a, i] + deviation[a, i]
        for i in range(locations if a >= own else 0):  # the other terms' share is constant
            product *= root[a, a, i]
            if not 1e-100 < product < 1e100:
                product, log_jacobian = 1.0, log_jacobian + np.log(product)
    result[-1] = log_jacobian + np.log(product)
    return result, root, centre


@_kernel
def pooled_back(
    pull: Array,
    result: Array,
    root: Array,
    centre: Array,
    standard: Array,
    mean: Array,
    sd: Array,
    precision: Array,
    score: Array,
) -> tuple[Array, Array, Array]:
    terms, locations = standard.shape
    own = terms - len(mean)
    d_standard = _times(root, pull[:-1].reshape(terms, locations))
    solved = _transposed_times(root, d_standard)
    d_mean, d_sd = np.empty(len(mean)), np.empty(len(mean))
    for j in range(own, terms):
        total, d_weight, running = 0.0, 0.0, np.zeros(locations)
        for i in range(locations):
            total += solved[j, i]
            d_weight += solved[j, i] * (mean[j - own] - centre[j, i])
        for a in range(j, terms):  # the derivative of the Cholesky factor
            for i in range(locations):
                step = root[a, j, i] * d_standard[a, i]
                d_weight -= root[a, j, i] * (standard[a, i] * (running[i] + step / 2) + pull[-1] * root[a, j, i] / 2)
                running[i] += step
        d_mean[j - own], d_sd[j - own] = total / sd[j - own] ** 2, -2 * d_weight / sd[j - own] ** 3
    return d_standard, d_mean, d_sd


@_kernel
def _times(lower: Array, vectors: Array) -> Array:
    result = np.zeros(vectors.shape)
    for a in range(len(vectors)):
        for b in range(a + 1):
            for i in range(vectors.shape[1]):
                result[a, i] += lower[a, b, i] * vectors[b, i]
    return result


@_kernel
def _transposed_times(lower: Array, vectors: Array) -> Array:
    result = np.zeros(vectors.shape)
    for a in range(len(vectors)):
        for b in range(a + 1):
            for i in range(vectors.shape[1]):
                result[b, i] += lower[a, b, i] * vectors[a, i]
    return result


@_kernel
def errors(
    change: Array, shift: Array, x: Array, base: Array, reference: Array, links: Array, weights: Array
) -> tuple[Array]:
    """The errors (location, time) once the coefficients ``change`` and the gaps ``shift`` from their reference."""
    terms, locations, times = x.shape
    result = base.copy()
    for i in range(locations):
        for k in range(terms):
            factor = change[k, i]
            for t in range(times):
                result[i, t] -= factor * x[k, i, t]
    for n in range(len(weights)):
        k, t, i, gap = links[n, 0], links[n, 1], links[n, 2], links[n, 3]
        result[i, t] += weights[n] * shift[gap] * (1.0 if k < 0 else -reference[k, i] - change[k, i])
    return (result,)


@_kernel
def errors_back(
    pull: Array,
    result: Array,
    change: Array,
    shift: Array,
    x: Array,
    base: Array,
    reference: Array,
    links: Array,
    weights: Array,
) -> tuple[Array, Array]:
    terms, locations, times = x.shape
    d_change, d_shift = np.empty((terms, locations)), np.zeros(len(shift))
    for i in range(locations):
        for k in range(terms):
            total = 0.0
            for t in range(times):
                total -= pull[i, t] * x[k, i, t]
            d_change[k, i] = total
    for n in range(len(weights)):
        k, t, i, gap = links[n, 0], links[n, 1], links[n, 2], links[n, 3]
        force = weights[n] * pull[i, t]
        if k < 0:
            d_shift[gap] += force
        else:
            d_shift[gap] -= force * (reference[k, i] + change[k, i])
            d_change[k, i] -= force * shift[gap]
    return d_change, d_shift


@_kernel
def independent_density(
    change: Array, explicit: Array, sigma: Array, gram: Array, moments: Array, squares: Array, count: Array
) -> tuple[float, Array, Array, Array]:
    """Normal errors: some ``explicit``, the rest through X′X, X′e and e′e at the reference coefficients."""
    terms, locations = change.shape
    total, d_change, d_explicit = squares.copy(), moments.copy(), np.empty(explicit.shape)
    for a in range(terms):
        for b in range(terms):
            for i in range(locations):
                d_change[a, i] -= gram[a, b, i] * change[b, i]
        for i in range(locations):
            total[i] -= change[a, i] * (moments[a, i] + d_change[a, i])
            d_change[a, i] /= sigma[i] ** 2
    value, d_sigma = 0.0, np.empty(locations)
    for i in range(locations):
        weight, summed = 1 / sigma[i] ** 2, total[i]
        for t in range(explicit.shape[1]):
            summed += explicit[i, t] ** 2
            d_explicit[i, t] = -weight * explicit[i, t]
        value -= count[0] * np.log(sigma[i]) + summed * weight / 2
        d_sigma[i] = (summed * weight - count[0]) / sigma[i]
    return value, d_change, d_explicit, d_sigma


@_kernel
def scatter(change: Array, explicit: Array, cross: Array, moments: Array, squares: Array) -> tuple[Array, Array]:
    """E′E: some errors ``explicit``, the rest through all X_i′X_j, X_i′e_j and e_i′e_j at the reference."""
    terms, locations = len(moments), len(squares)
    result = squares + explicit @ explicit.T if explicit.shape[1] else squares.copy()
    slopes = moments.copy()  # X_i′e_j at the new coefficients
    for a in range(terms):
        for i in range(locations):
            for b in range(terms):
                for j in range(locations):
                    slopes[a, i, j] -= cross[a, i, b, j] * change[b, j]
            for j in range(locations):
                result[i, j] -= change[a, i] * slopes[a, i, j]
            for j in range(locations):
                result[j, i] -= change[a, i] * moments[a, i, j]
    return result, slopes


@_kernel
def scatter_back(
    pull: Array,
    result: Array,
    slopes: Array,
    change: Array,
    explicit: Array,
    cross: Array,
    moments: Array,
    squares: Array,
) -> tuple[Array, Array]:
    both, d_change = np.ascontiguousarray(pull + pull.T), np.zeros(change.shape)
    for a in range(len(slopes)):
        for i in range(len(both)):
            total = 0.0
            for j in range(len(both)):
                total -= both[i, j] * slopes[a, i, j]
            d_change[a, i] = total
    return d_change, both @ explicit if explicit.shape[1] else np.zeros(explicit.shape)


@_kernel
def log_determinant(matrix: Array) -> tuple[float, Array]:
    """By symmetric Gauss-Jordan sweeps, which beat LAPACK at these sizes. NaN unless positive definite."""
    size, swept, value = len(matrix), matrix.copy(), 0.0
    for k in range(size):
        row, pivot = swept[k].copy(), swept[k, k]
        value += np.log(pivot)
        for i in range(size):
            factor = row[i] / pivot
            for j in range(size):
                swept[i, j] -= factor * row[j]
        for i in range(size):
            swept[i, k] = swept[k, i] = row[i] / pivot
        swept[k, k] = -1 / pivot
    return value, -swept


@_kernel
def band_solve(values: Array, band: Array) -> tuple[Array]:
    """Solve U x = values. Row j of ``band`` holds column j of the upper triangular U, ending at the diagonal."""
    result, last = values.copy(), band.shape[1] - 1
    for j in range(len(values) - 1, -1, -1):
        result[j] /= band[j, last]
        for k in range(1, min(last, j) + 1):
            result[j - k] -= band[j, last - k] * result[j]
    return (result,)


@_kernel
def band_solve_back(pull: Array, result: Array, values: Array, band: Array) -> tuple[Array]:
    d_values, last = np.empty(len(values)), band.shape[1] - 1
    for j in range(len(values)):
        total = pull[j]
        for k in range(1, min(last, j) + 1):
            total -= band[j, last - k] * d_values[j - k]
        d_values[j] = total / band[j, last]
    return (d_values,)
