"""The graph that `fit` samples: the parameters alone, whitened at the mode that EM leads to."""

from collections.abc import Mapping
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy.linalg import rq

from bayes_gstar.hierarchical.design import Design
from bayes_gstar.hierarchical.em import free_loglik, maximise, natural_basis
from bayes_gstar.hierarchical.newton import curvature, newton_step, principal_axes
from bayes_gstar.hierarchical.parameters import Coordinates, Layout, stable_transition
from bayes_gstar.hierarchical.priors import merge_alike, priors_of
from bayes_gstar.inference.priors import Density
from bayes_gstar.inference.sampler import FastGraph

type Priors = list[tuple[Density, np.ndarray]]


def fast_graph(design: Design) -> FastGraph:
    """Its one kept quantity, ``vector``, holds the parameters, with a coupled G still in its free form."""
    layout, by_name = design.layout, priors_of(design)
    priors = merge_alike(by_name, layout)
    data = dict(zip(("floats", "integers"), design.arrays.packed(), strict=True))
    data["centre"], data["root"], mode = _whitening(design, priors)
    vanishing = ("sigma2_eps",) if layout.full else ("sigma2_eps", "sigma2_eta")
    data["by_root"] = 1.0 * layout.among(*(name for name in vanishing if name not in design.model.priors))
    if np.isinf(by_name["intercept"].support).all() and (layout.levels or _has_common_state(design)):
        data["stretch"] = _stretch_constants(design, by_name["intercept"], mode, data["root"][0, 0] ** 2)
    for density, _ in priors:
        data |= density.data
    structure = (len(layout.terms), layout.states, layout.full, layout.levels, layout.stationary)
    key = ("hierarchical", structure, *((density.signature, *entries.tolist()) for density, entries in priors))
    return FastGraph(key, layout.size, data, partial(_write, layout, priors))


def _write(layout: Layout, priors: Priors, u: Any, data: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    import pytensor.tensor as pt

    # Loading these is slow, and EM needs neither.
    ops, bridge = import_module("bayes_gstar.inference.ops"), import_module("bayes_gstar.hierarchical.bridge")
    # A variance that may be zero has a long left tail on the log scale, where NUTS sticks. Its signed root has
    # none, and under the default half-normal prior it passes smoothly through zero.
    shift = data["root"] @ u
    log_root = pt.log(pt.abs(1 + data["by_root"] * shift / 2))
    free = data["centre"] + (1 - data["by_root"]) * shift + 2 * log_root
    order = np.concatenate([entries for _, entries in priors])
    free, logp, parts, start = free[order], -log_root.sum(), [], 0
    for density, entries in priors:
        value, log_jacobian = density.constrain(free[start : start + len(entries)])
        logp += log_jacobian
        parts.append(value)
        start += len(entries)
    bounded = pt.concatenate(parts)[np.argsort(order)]
    if "stretch" in data:
        stretch = _intercept_variance(layout, bounded, data["stretch"], pt.exp) ** 0.5 / abs(data["root"][0, 0])
        bounded = bounded[0].inc((stretch - 1) * data["root"][0, 0] * u[0])
        logp += pt.log(stretch)
    logp += sum(density.logp(bounded[entries], data) for density, entries in priors)
    vector = bounded
    if layout.coupled:
        at, p = layout.slices, layout.states
        G = stable_transition(bounded[at["G"]].reshape((p, p)), bounded[at["sigma2_eta"]], pt)
        vector = bounded[at["G"]].set(G.ravel())
    logp += ops.log_density(bridge.loglik, [vector], [data["floats"], data["integers"]])
    return logp, {"vector": bounded}


def _has_common_state(design: Design) -> bool:
    return design.layout.stationary and design.layout.states == 1 and not np.ptp(design.loadings)


def _intercept_variance(layout: Layout, vector: Any, constants: Any, exp: Any = np.exp) -> Any:
    """Roughly, the intercept's posterior variance given the other parameters.

    The nearer G is to 1, or the wider the location effects reach, the less the intercept can be told from their
    own mean. Sampled on one scale that is a funnel, so the graph stretches the intercept's coordinate by this.
    """
    variance, prior_precision, steps, power, places, distance = (constants[i] for i in range(6))
    if layout.stationary and layout.states == 1:
        G, eta = (vector[layout.slices[name].start] for name in ("G", "sigma2_eta"))
        variance = variance + power * eta / (steps * (1 - G) ** 2 + 1 - G**2)
    if layout.levels:
        sill, theta = (vector[layout.slices[name].start] for name in ("sigma2_location", "theta_location"))
        variance = variance + sill * (1 + (places - 1) * exp(-theta * distance)) / places
    return 1 / (prior_precision + 1 / variance)


def _stretch_constants(design: Design, prior: Density, mode: np.ndarray, variance: float) -> np.ndarray:
    """Those with which `_intercept_variance` is about `variance` at the mode."""
    (T, N), power = design.z.shape, design.loadings[0, 0] ** 2 * _has_common_state(design)
    constants = np.array([0, 0, T - 1, power, N, np.median(design.distances)])
    prior_precision = (np.ptp([prior.quantile(0.16), prior.quantile(0.84)]) / 2) ** -2
    without_prior = 1 / max(1 / variance - prior_precision, 0.01 / variance)
    constants[:2] = max(without_prior - _intercept_variance(design.layout, mode, constants), 0), prior_precision
    return constants


def _whitening(design: Design, priors: Priors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The posterior's mode in unconstrained coordinates, a root of its inverse curvature, and the mode itself.

    The likelihood's own curvature would not do: it vanishes at a variance of zero, and ignores the priors.
    The root is upper triangular, so that its first coordinate moves the intercept alone.
    """
    layout, arrays = design.layout, design.arrays
    start = Coordinates(layout).decouple(maximise(arrays, layout, max_iter=30, tolerance=0.1).vector)
    lower, upper = np.empty((2, layout.size))
    for density, entries in priors:
        lower[entries], upper[entries] = density.support
        start[entries] = np.clip(start[entries], density.quantile(1e-4), density.quantile(1 - 1e-4))
    coordinates, basis = Coordinates(layout, (lower, upper)), natural_basis(arrays, layout)
    bounded = coordinates.one | coordinates.both
    basis = np.where(bounded | bounded[:, None], np.eye(layout.size), basis)
    nudges = np.outer([0, 1, -1], 1e-4 * np.abs(np.diag(basis)))

    def objective(free: np.ndarray) -> tuple[float, np.ndarray]:
        values, slopes = coordinates.bounded(free + nudges)
        logp = np.log(np.abs(slopes))
        for density, entries in priors:
            logp[:, entries] += density.logpdf(values[:, entries])
        loglik, gradient = free_loglik(arrays, coordinates, free)
        return loglik + logp[0].sum(), gradient + (logp[1] - logp[2]) / (2 * nudges[1])

    point = coordinates.free(start)
    with np.errstate(all="ignore"):  # trial points may overflow, and are then rejected
        for _ in range(50):
            step = newton_step(objective, point, basis)
            moved, point = step.point is not point, step.point
            if step.promised < 0.01 or not moved:
                break
        bends, axes = principal_axes(curvature(objective, point, basis), flattest=0.1)
    return point, np.ascontiguousarray(rq(basis @ axes / np.sqrt(bends))[0]), coordinates.bounded(point)[0]
