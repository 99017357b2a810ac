"""Hands nutpie a graph's kernel as it is. Importing this module compiles two adapters, or loads them from the cache.

nutpie wraps each PyMC graph in two new C functions, which takes 4 s or more for every size in every process.
A graph that is one compiled kernel needs no more than these two, which serve all kernels and sizes.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, cfunc, types
from numba.extending import intrinsic
from nutpie.compile_pymc import CompiledPyMCModel

_FLOATS, _WORDS = types.CPointer(types.float64), types.CPointer(types.int64)


def for_nutpie(address: int, size: int, n_kept: int, floats: np.ndarray, integers: np.ndarray) -> CompiledPyMCModel:
    """``address`` is that of a C function of type ``compiled.KERNEL``."""
    return CompiledPyMCModel(
        compiled_logp_func=_log_density,
        compiled_expand_func=_expand,
        initial_point_func=np.zeros,
        user_data=np.array([address, floats.ctypes.data, floats.size, integers.ctypes.data, integers.size], np.int64),
        shared_data={"floats": floats, "integers": integers},  # keeps them alive
        shared_var_keys={},
        n_expanded=n_kept,
        shape_info=(["kept"], [slice(0, n_kept)], [(n_kept,)]),
        logp_func=None,
        expand_func=None,
        dims={},
        _n_dim=size,
        _shapes={"kept": (n_kept,)},
        _coords={},
    )


def _write_call(typing: Any, words: Any, u: Any, gradient: Any, size: Any, kept: Any, n_kept: Any) -> Any:
    """Call the function whose address is the first word, with the other four as its last arguments."""

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, *data = (builder.load(builder.gep(arguments[0], [ir.IntType(64)(k)])) for k in range(5))
        for k, kind in ((0, ir.DoubleType()), (2, ir.IntType(32))):
            data[k] = builder.inttoptr(data[k], kind.as_pointer())
        given = [*arguments[1:], *data]
        function = ir.FunctionType(ir.DoubleType(), [x.type for x in given])
        return builder.call(builder.inttoptr(address, function.as_pointer()), given)

    return types.float64(_WORDS, _FLOATS, _FLOATS, types.int64, _FLOATS, types.int64), write


_call: Any = intrinsic(_write_call)


@cfunc(types.int64(types.int64, _FLOATS, _FLOATS, _FLOATS, _WORDS), cache=True)
def _log_density(size: int, u: Any, gradient: Any, value: Any, words: Any) -> int:
    """Returns nutpie's codes: 0, or 3 for a point that it should reject."""
    for i in range(size):
        gradient[i] = 0.0
    value[0] = total = _call(words, u, gradient, size, u, 0)
    for slope in carray(gradient, size):
        total += slope
    return 0 if np.isfinite(total) else 3


@cfunc(types.int64(types.int64, types.int64, _FLOATS, _FLOATS, _WORDS), cache=True)
def _expand(size: int, n_kept: int, u: Any, kept: Any, words: Any) -> int:
    gradient = np.zeros(size)
    value = _call(words, u, gradient.ctypes, size, kept, n_kept)
    return 0 if np.isfinite(value + gradient[0]) else -2
