"""The model as the textbook writes it, in PyMC."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_gstar.data.calendar import show_time
from bayes_gstar.data.panel import Panel
from bayes_gstar.data.transforms import difference
from bayes_gstar.gstar.design import Problem
from bayes_gstar.gstar.gaps import roughly_filled
from bayes_gstar.gstar.priors import Priors, wishart_parameters
from bayes_gstar.gstar.structure import Structure


def readable_graph(problem: Problem, priors: Priors) -> Any:
    """The observed variable ``y`` is the transformed, differenced data."""
    import pymc as pm

    structure, panel, _, z = problem
    start, length, labels = structure.start, len(z), list(panel.labels)
    times = panel.times.to_timestamp() if isinstance(panel.times, pd.PeriodIndex) else panel.times
    with pm.Model(coords={"time": times[start:], "location": labels, "other_location": labels}) as graph:
        coefficients = _coefficients(structure, priors)
        y = _with_unknown_gaps(problem, priors) if np.isnan(z).any() else z
        for lag in structure.model._differences:
            y = y[lag:] - y[:-lag]
        lost = len(structure.polynomial) - 1

        regressors = list(structure.exogenous(panel, start, length))
        for _, term in structure.lagged:
            past = y[start - lost - term.lag : length - lost - term.lag]
            regressors.append(
                past @ structure.operator(term).toarray().T if term.source or term.kind == "cross" else past
            )
        mean = sum(coefficient * x for coefficient, x in zip(coefficients, regressors, strict=True))
        _likelihood(structure, priors, y[start - lost :], mean, difference(z, structure.model._differences)[start:])
    return graph


def gap_names(panel: Panel) -> list[str]:
    rows, columns = np.nonzero(np.isnan(panel.values))
    return [f"{label} {show_time(time)}" for label, time in zip(panel.labels[columns], panel.times[rows], strict=True)]


def _coefficients(structure: Structure, priors: Priors) -> list[Any]:
    import pymc as pm

    own = len(structure.terms) - structure.n_pooled
    variables = [density.variable(dims="location") for density in priors.coefficients[:own]]
    for k, (density, unit) in enumerate(zip(priors.coefficients[own:], priors.units[own:], strict=True)):
        if not priors.spreads:
            variables.append(density.variable())
            continue
        mean, sd = density.variable(f"{density.name}_mean"), priors.spreads[k].variable()
        offset = pm.Normal(f"{density.name}_offset", dims="location")
        variables.append(pm.Deterministic(density.name, unit * (mean + sd * offset), dims="location"))
    return variables


def _with_unknown_gaps(problem: Problem, priors: Priors) -> Any:
    """A gap's own equation cannot be its prior, since it may lean on other gaps. A stand-in prior is divided out."""
    import pymc as pm
    import pytensor.tensor as pt

    rows, columns = np.nonzero(np.isnan(problem.z))
    (centre, sd), later = priors.initial.bell, rows >= problem.structure.start
    centre = np.where(later, roughly_filled(problem.z)[rows, columns], centre[columns])
    pm.modelcontext(None).add_coord("gap", gap_names(problem.panel))
    missing = pm.Normal("missing", centre, sd[columns], dims="gap")
    pm.Potential("without_stand_in", -(pm.logp(pm.Normal.dist(centre, sd[columns]), missing) * later).sum())
    return pt.as_tensor(np.nan_to_num(problem.z))[rows, columns].set(missing)


def _likelihood(structure: Structure, priors: Priors, y: Any, mean: Any, data: np.ndarray) -> None:
    import pymc as pm
    import pytensor.tensor as pt

    correlated = structure.model.errors == "correlated"
    if correlated:
        freedom, scale_matrix = wishart_parameters(priors.errors)
        pair = ("location", "other_location")
        precision = pm.Wishart("precision", int(freedom), np.linalg.inv(scale_matrix), dims=pair)
        covariance = pm.Deterministic("covariance", pt.linalg.inv(precision), dims=pair)
        sigma = pm.Deterministic("sigma", pt.sqrt(pt.diag(covariance)), dims="location")
    else:
        sigma = priors.errors.variable(dims="location")
    factor: Any = _variance_factor(structure, priors, (y - mean) / sigma) if priors.volatility else None
    # Scaled so that sigma is the standard deviation under Student tails too.
    tails = {"nu": priors.nu.variable()} if priors.nu else {}
    shrink = pt.sqrt(1 - 2 / tails["nu"]) if tails else 1.0

    def arguments(part: Any) -> dict[str, Any]:
        swell: Any = shrink if factor is None else shrink * pt.sqrt(factor)
        if not correlated:
            spread = sigma * swell if part is ... else pt.broadcast_to(sigma * swell, data.shape)[part]
            return {"mu": pt.broadcast_to(mean, data.shape)[part], "sigma": spread, **tails}
        root = pt.linalg.cholesky(covariance) * (swell if factor is None else swell[part][:, :, None])
        return {"mu": pt.broadcast_to(mean, data.shape)[part], "chol": root, **tails}

    family: Any = ((pm.Normal, pm.StudentT), (pm.MvNormal, pm.MvStudentT))[correlated][bool(tails)]
    known = np.isfinite(data).all(axis=1) if correlated else np.isfinite(data)
    if known.all():
        family("y", **arguments(...), observed=data, dims=("time", "location"))
        return
    if known.any():
        family("y", **arguments(np.nonzero(known)), observed=data[known])
    rest = np.nonzero(~known)
    pm.Potential("y_with_gaps", pm.logp(family.dist(**arguments(rest)), y[rest]).sum())


def _variance_factor(structure: Structure, priors: Priors, standard: Any) -> Any:
    """h(t)/sigma², which starts at 1."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    volatility, names = structure.model.volatility, structure.model._volatility_names
    assert volatility and priors.volatility
    dims = () if volatility.shared else ("location",)
    pm.modelcontext(None).add_coord("share", [*names, "rest"])
    shares = pm.Dirichlet("volatility", np.array(priors.volatility.parameters["a"]), dims=(*dims, "share"))
    weights = [pm.Deterministic(name, shares[..., k], dims=dims) for k, name in enumerate(names)]

    shock = (standard**2).mean(axis=1, keepdims=True) if volatility.shared else standard**2
    level = shares[..., -1]
    for lag, alpha in enumerate(weights[: volatility.q], 1):
        level = level + alpha * pt.concatenate([pt.ones_like(shock[:lag]), shock[:-lag]])
    if not volatility.p:
        return level

    def step(level: Any, recent: Any, beta: Any) -> Any:
        return pt.concatenate([(level + (beta * recent).sum(axis=0))[None], recent[:-1]])

    width = 1 if volatility.shared else len(structure.labels)
    beta = pt.stack(weights[volatility.q :]).reshape((volatility.p, width))
    level = pt.specify_shape(level, (None, width))
    first = pt.ones((volatility.p, width))
    recent = pytensor.scan(step, [level], [first], [beta], return_updates=False)
    return recent[:, 0]
