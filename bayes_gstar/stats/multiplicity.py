"""One p-value from the tests of many locations, of which some reject by chance."""

from collections.abc import Callable

import numpy as np

_SHUFFLES = 199
_ENOUGH = 20  # shuffles at least as extreme as the data, after which the verdict is clear


def simes(p_values: np.ndarray) -> float:
    """Simes's p-value: small if one location fails badly, or if many fail mildly."""
    ordered = np.sort(p_values[np.isfinite(p_values)])
    return float(np.min(ordered * len(ordered) / np.arange(1, len(ordered) + 1), initial=1))


def shuffled_simes(p_values: np.ndarray, scores: np.ndarray, test: Callable[[np.ndarray], np.ndarray]) -> float:
    """Simes's p-value for a test of dependence in time, judged against the same rows in random order.

    The smallest of many p-values lies far out in a tail where chi-squared approximations fail, the more so
    with outliers. Shuffling whole rows keeps the outliers and the correlation between locations. It stops
    early as Besag and Clifford (1991) describe, and the least result is 0.005.
    """
    observed = simes(p_values)
    rows = scores[np.isfinite(scores).any(axis=1)]
    rng = np.random.default_rng(0)  # the same fit always gets the same verdict
    as_extreme = 0
    for done in range(1, _SHUFFLES + 1):
        as_extreme += simes(test(rng.permutation(rows))) <= observed
        if as_extreme == _ENOUGH:
            return as_extreme / done
    return (as_extreme + 1) / (_SHUFFLES + 1)
