"""The posterior as a graph calls it. Importing this module compiles it, or loads it from the cache."""

from pathlib import Path
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import carray, cfunc, njit, types

from bayes_gstar.hierarchical.posterior import log_posterior
from bayes_gstar.inference import compiled, prior_kernels
from bayes_gstar.inference.compiled import KERNEL, Array, fingerprint

_NAME = "bayes_gstar_hierarchical_log_posterior"
_PARTS = ("algebra", "kalman", "levels", "likelihood", "noise", "posterior")
_SOURCES = [
    *(Path(__file__).with_name(f"{name}.py") for name in _PARTS),
    Path(prior_kernels.__file__),
    Path(compiled.__file__),
]


def _compile(version: int) -> Any:
    def entry(u, gradient, size, kept, n_kept, floats, n_floats, integers, n_integers):  # type: ignore[no-untyped-def]
        point, slopes, data = carray(u, size), carray(gradient, size), carray(floats, n_floats)
        try:
            return log_posterior(point, slopes, carray(kept, n_kept), data, carray(integers, n_integers)) + 0 * version
        except Exception:  # such as a lack of memory; a C function would hide it and return zero
            return np.nan

    return cfunc(KERNEL, cache=True, error_model="numpy")(entry)


kernel = _compile(fingerprint(_SOURCES))
add_symbol(_NAME, kernel.address)
_by_name: Any = types.ExternalFunction(_NAME, KERNEL)


@njit(cache=True)
def _call(u: Array, floats: Array, integers: Array, n_kept: int) -> tuple[float, Array]:
    """The result is the gradient, or the bounded vector if ``n_kept`` is its size."""
    result = np.zeros(len(u))
    into = result.ctypes
    return _by_name(
        u.ctypes, into, len(u), into, n_kept, floats.ctypes, len(floats), integers.ctypes, len(integers)
    ), result


@njit(cache=True)
def log_density(u: Array, floats: Array, integers: Array) -> tuple[float, Array]:
    """And its gradient."""
    return _call(u, floats, integers, 0)


@njit(cache=True)
def bounded(u: Array, floats: Array, integers: Array) -> tuple[Array]:
    return (_call(u, floats, integers, len(u))[1],)
