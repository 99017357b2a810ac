"""The posterior as a graph calls it. Importing this module compiles it, or loads it from the cache."""

from pathlib import Path
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import carray, cfunc, njit, types

from bayes_gstar.gstar.fast.posterior import log_posterior
from bayes_gstar.inference import compiled, prior_kernels
from bayes_gstar.inference.compiled import KERNEL, Array, fingerprint

_HERE = Path(__file__).parent
_SOURCES = [
    *_HERE.glob("*.py"),
    _HERE.parent / "error_kernels.py",
    Path(prior_kernels.__file__),
    Path(compiled.__file__),
]


def _compile(version: int) -> Any:
    def entry(u, gradient, size, kept, n_kept, floats, n_floats, integers, n_integers):  # type: ignore[no-untyped-def]
        data, table = carray(floats, n_floats), carray(integers, n_integers)
        point, slopes, results = carray(u, size), carray(gradient, size), carray(kept, n_kept)
        try:
            return log_posterior(point, slopes, results, data, table) + 0 * version
        except Exception:  # such as a lack of memory; a C function would hide it and return zero
            return np.nan

    return cfunc(KERNEL, cache=True, error_model="numpy")(entry)


kernel = _compile(fingerprint(_SOURCES))
add_symbol("bayes_gstar_log_posterior", kernel.address)
_by_name: Any = types.ExternalFunction("bayes_gstar_log_posterior", KERNEL)


@njit(cache=True)
def log_density(u: Array, floats: Array, integers: Array) -> tuple[float, Array]:
    """And its gradient."""
    gradient = np.zeros(len(u))
    return _by_name(
        u.ctypes, gradient.ctypes, len(u), u.ctypes, 0, floats.ctypes, len(floats), integers.ctypes, len(integers)
    ), gradient


@njit(cache=True)
def kept(u: Array, floats: Array, integers: Array, size: Array) -> tuple[Array]:
    """The quantities to keep, in one vector."""
    gradient, result = np.zeros(len(u)), np.empty(size[0])
    _by_name(
        u.ctypes,
        gradient.ctypes,
        len(u),
        result.ctypes,
        len(result),
        floats.ctypes,
        len(floats),
        integers.ctypes,
        len(integers),
    )
    return (result,)
