"""Matérn correlation functions of distance, with a decay rate theta per unit of distance."""

from collections.abc import Callable
from typing import Any

import numpy as np

# Each family is (1 + a x + b x²) exp(−x) at x = rate · theta · distance. The entries are (rate, a, b).
FAMILIES = {
    "exponential": (1.0, 0.0, 0.0),
    "matern32": (3**0.5, 1.0, 0.0),
    "matern52": (5**0.5, 1.0, 1 / 3),
}


def correlation(family: Any, theta: Any, distance: Any, exp: Callable = np.exp) -> Any:
    """The correlation at each distance, for an entry of `FAMILIES`. Symbolic tensors need their own `exp`."""
    rate, a, b = family
    x = rate * theta * distance
    return (1 + x * (a + b * x)) * exp(-x) if a else exp(-x)


def square_root(covariance: np.ndarray) -> np.ndarray:
    """A matrix L with L L' equal to `covariance`, which may be singular, as for two places at one point."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0))
