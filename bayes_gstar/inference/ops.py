"""Numba kernels as differentiable PyTensor operations. Importing this module imports PyTensor.

A kernel takes C-contiguous arrays of at least one dimension, first the parameters and then the data. It
never writes to them or returns them, and it returns a tuple of new float arrays. It is compiled once
per machine (``cache=True``), whatever the graph; keep the functions it calls in its own file, because
caches notice changes to that file alone.
"""

import hashlib
import inspect
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key


def log_density(kernel: Any, parameters: Sequence[Any], data: Sequence[Any] = ()) -> Any:
    """The scalar that ``kernel(*parameters, *data)`` returns first, before its gradient by each parameter."""
    ranks = (0, *(pt.as_tensor(parameter).ndim for parameter in parameters))
    return _Kernel(kernel, ranks, len(parameters)).make_node(*parameters, *data).outputs[0]


def vector_of(kernel: Any, size: int, inputs: Sequence[Any]) -> Any:
    """The one vector that ``kernel(*inputs)`` returns. It has no gradient."""
    return pt.specify_shape(_Kernel(kernel, (1,), 0).make_node(*inputs).outputs[0], size)


class _Kernel(Op):
    __props__ = ("kernel", "ranks", "n_parameters")

    def __init__(self, kernel: Any, ranks: tuple[int, ...], n_parameters: int) -> None:
        self.kernel, self.ranks, self.n_parameters = kernel, ranks, n_parameters

    def __str__(self) -> str:
        return self.kernel.__name__

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(self, [pt.as_tensor(x) for x in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        for cell, result in zip(output_storage, self.kernel(*map(np.ascontiguousarray, inputs)), strict=True):
            cell[0] = np.asarray(result)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < self.n_parameters and j == 0 for j in range(len(self.ranks))] for i in range(len(node.inputs))]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        parameters = inputs[: self.n_parameters]
        gradients = [cotangents[0] * gradient for gradient in outputs[1:]]
        shaped = [pt.specify_shape(g, x.type.shape) for g, x in zip(gradients, parameters, strict=True)]
        return [*shaped, *(DisconnectedType()() for _ in inputs[self.n_parameters :])]


@register_funcify_and_cache_key(_Kernel)
def _compile_kernel(op: _Kernel, node: Apply, **kwargs: Any) -> tuple[Any, str]:
    names = [f"x{i}" for i in range(len(node.inputs))]
    results = [f"result[{i}]" if rank else f"np.asarray(result[{i}])" for i, rank in enumerate(op.ranks)]
    source = (
        f"def call({', '.join(names)}):\n"
        f"    result = kernel({', '.join(f'np.ascontiguousarray({name})' for name in names)})\n"
        f"    return {', '.join(results)}\n"
    )
    call = compile_numba_function_src(source, "call", {"kernel": op.kernel, "np": np})
    code = Path(inspect.getfile(op.kernel.py_func)).read_bytes()
    return numba_njit(call), hashlib.sha256(code + f"{op}{source}".encode()).hexdigest()
