"""NUTS on a fast graph: compile once, swap the data in, and check what comes back."""

import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_gstar.errors import ModelError, check_choice, check_count, check_probability, did_you_mean

MAX_POSTERIOR_GIGABYTES = 4.0
_GRAPHS_KEPT = 16
_KNOWN_NUTPIE = "0.16."  # whose calling convention ``native`` follows; any other compiles the graph itself

type Seed = int | np.random.Generator | np.random.SeedSequence | None

_compiled: OrderedDict[Hashable, Any] = OrderedDict()
_kernels: dict[Hashable, int] = {}
_compiling = threading.Lock()  # PyTensor's compiler is not safe in threads; sampling is
_running = threading.Lock()
_limits: list[Any] = []


def as_rng(random_seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(random_seed)
    except (TypeError, ValueError):
        raise ModelError(f"random_seed must be a whole number of at least 0, or None, not {random_seed!r}.") from None


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """The sampler's arguments, under PyMC's names."""

    draws: int = 1000
    tune: int = 500
    chains: int = 4
    cores: int | None = None
    random_seed: Seed = None
    progressbar: bool = True
    target_accept: float | None = None  # None: the graph's own, raised if draws diverge
    nuts_sampler: str = "nutpie"
    _thin: int = 1  # steps for each draw kept

    def __post_init__(self) -> None:
        check_count("draws", self.draws, 4)
        check_count("tune", self.tune)
        check_count("chains", self.chains)
        if self.cores is not None:
            check_count("cores", self.cores)
        if self.target_accept is not None:
            check_probability("target_accept", self.target_accept)
        check_choice("nuts_sampler", self.nuts_sampler, ("nutpie", "pymc"))
        as_rng(self.random_seed)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "Sampling":
        """Check ``fit``'s keywords. Classical methods accept and ignore them, so one call serves all methods."""
        known = [field.name for field in fields(cls) if not field.name.startswith("_")]
        for name in arguments.keys() - known:
            raise ModelError(
                f"fit has no argument {name!r}. The sampler's are {', '.join(known)}.{did_you_mean(name, known)}"
            )
        return cls(**arguments)

    def check_memory(self, numbers_per_draw: int, cheaper: str = "fewer locations") -> None:
        gigabytes = 8e-9 * numbers_per_draw * self.draws * self.chains
        if gigabytes > MAX_POSTERIOR_GIGABYTES:
            most = int(self.draws * MAX_POSTERIOR_GIGABYTES / gigabytes)
            raise ModelError(
                f"{self.chains} chains of {self.draws:,} draws would take {gigabytes:.1f} GB; the limit is "
                f"{MAX_POSTERIOR_GIGABYTES:g} GB. Use at most draws={most}, or {cheaper}."
            )


class Kernel(NamedTuple):
    """The compiled function that is the whole of a graph with data ``floats`` and ``integers``, keeping ``kept``."""

    address: Callable[[], int]  # compiles it if need be
    n_kept: int


@dataclass(frozen=True, eq=False)
class FastGraph:
    """A posterior over one vector ``u``, laid out so that ``u`` is close to standard normal.

    ``write(u, data)`` gets tensors and returns the log density and the quantities to keep, by name. Whatever
    it reads other than through ``data``, shapes of the kept quantities included, must be in ``key``: graphs
    with equal keys share one compiled function.
    """

    key: Hashable
    size: int
    data: Mapping[str, np.ndarray]
    write: Callable[[Any, Mapping[str, Any]], tuple[Any, Mapping[str, Any]]]
    target_accept: float = 0.8
    kernel: Kernel | None = None

    def to_model(self) -> Any:
        import pymc as pm

        with pm.Model(check_bounds=False) as model:
            data = {name: pm.Data(f"data_{name}", values) for name, values in self.data.items()}
            logp, kept = self.write(pm.Flat("u", shape=self.size), data)
            pm.Potential("log_density", logp)
            for name, value in kept.items():
                pm.Deterministic(name, value)
        return model


class Draws(NamedTuple):
    values: dict[str, np.ndarray]  # each (chain, draw, …)
    stats: xr.Dataset


def sample(graph: FastGraph, options: Sampling, rng: np.random.Generator) -> Draws:
    """Draw the graph's kept quantities."""
    if options.nuts_sampler != "nutpie":
        draws = sample_model(graph.to_model(), options, rng)
        del draws.values["u"]
        return draws
    import nutpie

    compiled = replace(
        _for_nutpie(graph, options.progressbar),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1.5, 1.5, graph.size),
    )
    with one_blas_thread():
        sampler = nutpie.sample(
            compiled,
            **_common_arguments(options),
            seed=int(rng.integers(1, 2**31)),
            target_accept=options.target_accept or graph.target_accept,
            progress_bar=options.progressbar,
            save_warmup=False,
            blocking=False,
        )
        try:
            draws = _checked(sampler.wait(), options)
        except KeyboardInterrupt:
            # Left to itself, nutpie answers an interrupt with the short chains it has so far.
            sampler.cancel()
            raise
    draws.values.pop("u", None)
    return draws


def sample_model(model: Any, options: Sampling, rng: np.random.Generator) -> Draws:
    """Draw all variables of any PyMC model: the fallback when a prior rules the fast graph out."""
    import pymc as pm

    say("Compiling the model.", options.progressbar)
    with _compiling, one_blas_thread():
        trace = pm.sample(
            **_common_arguments(options),
            model=model,
            random_seed=int(rng.integers(1, 2**31)),
            target_accept=options.target_accept or 0.9,
            nuts_sampler=options.nuts_sampler,
            progressbar=options.progressbar,
            compute_convergence_checks=False,
        )
    return _checked(trace, options)


def _common_arguments(options: Sampling) -> dict[str, Any]:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = min(options.cores or available, options.chains)
    return {"draws": options.draws * options._thin, "tune": options.tune, "chains": options.chains, "cores": cores}


def _checked(trace: Any, options: Sampling) -> Draws:
    values, thin = {str(name): x.values for name, x in trace["posterior"].data_vars.items()}, options._thin
    if not all(x.shape[:2] == (options.chains, options.draws * thin) and np.isfinite(x).all() for x in values.values()):
        raise RuntimeError("The sampler stopped early or returned numbers that are not finite. Run the fit again.")
    recorded, dims = trace["sample_stats"].to_dataset().variables, ("chain", "draw")
    stats = {name: x.values for name, x in recorded.items() if x.dims == dims and x.dtype.kind in "biuf"}
    diverging = stats["diverging"].reshape(options.chains, -1, thin).any(axis=2)  # thinning must hide none
    stats = {name: x[:, ::thin] for name, x in stats.items()} | {"diverging": diverging}
    coords = {"chain": np.arange(options.chains), "draw": np.arange(options.draws)}
    return Draws(
        {name: np.ascontiguousarray(x[:, ::thin]) for name, x in values.items()},
        xr.Dataset({name: (dims, x) for name, x in stats.items()}, coords),
    )


def _for_nutpie(graph: FastGraph, announce: bool) -> Any:
    if graph.kernel and _nutpie_version().startswith(_KNOWN_NUTPIE):
        with _compiling:
            if not _kernels.get(graph.kernel.address):
                say("Loading the sampler. The first time on a machine it compiles, for about a minute.", announce)
                _kernels[graph.kernel.address] = graph.kernel.address()
            native = import_module("bayes_gstar.inference.native")
        with suppress(TypeError):  # its class has changed, so the graph goes the usual way
            return native.for_nutpie(_kernels[graph.kernel.address], graph.size, graph.kernel.n_kept, **graph.data)

    key = (graph.key, graph.size, tuple((name, x.ndim, x.dtype.str) for name, x in graph.data.items()))
    with _compiling:
        if key not in _compiled:
            say("Compiling the model. Later fits of the same form and size skip this.", announce)
            _compiled[key] = import_module("nutpie").compile_pymc_model(graph.to_model(), jitter_rvs=set())
            if len(_compiled) > _GRAPHS_KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        compiled = _compiled[key]
    used = {variable.name for variable in compiled.shared_var_keys}
    return compiled.with_data(**{f"data_{name}": x for name, x in graph.data.items() if f"data_{name}" in used})


@cache
def _nutpie_version() -> str:
    return version("nutpie")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Chains already fill the cores. The limit is process-wide, so the last fit to finish lifts it."""
    with _running:
        _limits.append(_limits[0] if _limits else _thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _running:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def say(message: str, aloud: bool) -> None:
    if aloud:
        print(message, file=sys.stderr, flush=True)
