"""The likelihood as a graph calls it. Importing this module compiles it, or loads it from the cache.

Numba copies a callee into every function that calls it, and optimises it again. A graph nests several
such functions, and took a minute longer to compile that way. So the kernel is compiled once as a C
function, and graphs hold only its name.
"""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import cfunc, njit, types

from bayes_gstar.hierarchical.likelihood import loglik_from_pointers

_NAME = "bayes_gstar_hierarchical_loglik"
_FLOATS = types.CPointer(types.float64)
_SIGNATURE = types.float64(_FLOATS, _FLOATS, types.int64, _FLOATS, types.CPointer(types.int64))
_compiled = cfunc(_SIGNATURE, cache=True)(loglik_from_pointers)
add_symbol(_NAME, _compiled.address)
_by_name: Any = types.ExternalFunction(_NAME, _SIGNATURE)


@njit(cache=True)
def loglik(vector: np.ndarray, floats: np.ndarray, integers: np.ndarray) -> tuple[float, np.ndarray]:
    """The log-likelihood and its gradient, for data packed by `Arrays.packed`."""
    gradient, wide = np.empty(len(vector)), integers.astype(np.int64)  # PyMC keeps 32 bits
    return _by_name(vector.ctypes, gradient.ctypes, len(vector), floats.ctypes, wide.ctypes), gradient
