"""Parameter values as arrays, and their labelled form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gstar.data.places import match_labels
from bayes_gstar.errors import ModelError, did_you_mean, some
from bayes_gstar.gstar.structure import Structure


@dataclass(frozen=True, eq=False)
class Parameters:
    """The first axis of each array is the draw. A volatility factor is one per location, or one in all."""

    coefficients: np.ndarray  # (draw, term, location)
    sigma: np.ndarray  # (draw, location): the errors' long-run standard deviation
    correlation: np.ndarray | None = None  # (draw, location, location)
    nu: np.ndarray | None = None  # (draw,)
    alpha: np.ndarray | None = None  # (draw, q, factor)
    beta: np.ndarray | None = None  # (draw, p, factor)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Parameters":
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return Parameters(**{name: function(x) for name, x in arrays.items() if x is not None})


def to_variables(structure: Structure, parameters: Parameters, n_shared: int) -> dict[str, tuple[tuple[str, ...], Any]]:
    """Each parameter's dimensions after the draw, and its values. Nothing is constant or stored twice."""
    own = len(structure.terms) - n_shared
    variables: dict[str, tuple[tuple[str, ...], Any]] = {
        name: (("location",), parameters.coefficients[:, j]) if j < own else ((), parameters.coefficients[:, j, 0])
        for j, name in enumerate(structure.names)
    }
    variables["sigma"] = ("location",), parameters.sigma
    if parameters.correlation is not None and len(structure.labels) > 1:
        variables["correlation"] = ("pair",), parameters.correlation[:, *np.triu_indices(len(structure.labels), 1)]
    if parameters.nu is not None:
        variables["nu"] = (), parameters.nu
    if volatility := structure.model.volatility:
        weights = np.concatenate([parameters.alpha, parameters.beta], axis=1)  # type: ignore[list-item]
        for k, name in enumerate(structure.model._volatility_names):
            variables[name] = ((), weights[:, k, 0]) if volatility.shared else (("location",), weights[:, k])
    return variables


def to_dataset(structure: Structure, variables: Mapping[str, tuple[tuple[str, ...], Any]], chains: int) -> xr.Dataset:
    labels = structure.labels.to_numpy(object)
    data = {
        name: (("chain", "draw", *dims), x.reshape(chains, -1, *x.shape[1:])) for name, (dims, x) in variables.items()
    }
    coords = {"chain": np.arange(chains), "draw": np.arange(len(variables["sigma"][1]) // chains), "location": labels}
    if "correlation" in variables:
        first, second = np.triu_indices(len(labels), 1)
        coords["pair"] = labels[first] + " & " + labels[second]
    return xr.Dataset(data, coords)


def from_variables(structure: Structure, values: Mapping[str, np.ndarray]) -> Parameters:
    """The inverse of ``to_variables``. Each array is (draw,), (draw, location) or (draw, pair)."""
    draws, n = len(values["sigma"]), len(structure.labels)

    def stacked(names: list[str], width: int) -> np.ndarray:
        array = np.empty((draws, len(names), width))
        for j, name in enumerate(names):
            array[:, j] = values[name].reshape(draws, -1)
        return array

    correlation = alpha = beta = None
    if "correlation" in values:
        correlation, (first, second) = np.ones((draws, n, n)), np.triu_indices(n, 1)
        correlation[:, first, second] = correlation[:, second, first] = values["correlation"]
    if volatility := structure.model.volatility:
        weights = stacked(structure.model._volatility_names, 1 if volatility.shared else n)
        alpha, beta = weights[:, : volatility.q], weights[:, volatility.q :]
    sigma = stacked(["sigma"], n)[:, 0]
    return Parameters(stacked(structure.names, n), sigma, correlation, values.get("nu"), alpha, beta)


def from_user(structure: Structure, given: Mapping[str, Any] | pd.DataFrame) -> Parameters:
    """One draw from the values a user passes to ``simulate``."""
    model, labels = structure.model, structure.labels
    names = [*structure.names, "sigma", *model._volatility_names]
    names += ["nu"] * (model.tails == "student") + ["correlation"] * (model.errors == "correlated")
    if isinstance(given, pd.Series):  # such as summary()["estimate"]
        given = given.unstack() if given.index.nlevels == 2 else given.to_dict()
    if not isinstance(given, Mapping | pd.DataFrame):
        raise ModelError(f"parameters must be a dict with the keys {some(names, 30)}.")
    for name in given.keys() - set(names) if isinstance(given, Mapping) else given.columns.difference(names):
        raise ModelError(f"This model has no parameter {name!r}; it has {some(names, 30)}.{did_you_mean(name, names)}")
    if absent := [name for name in names if name not in given]:
        raise ModelError(f"parameters lacks {some(absent, 30)}. Give each a number, or a Series indexed by location.")

    single = ["nu", *(model._volatility_names if model.volatility and model.volatility.shared else [])]
    values = {name: _per_location(name, given[name], labels) for name in names if name != "correlation"}
    for j, name in enumerate(structure.names):
        values[name] = np.where(structure.active[j], values[name], 0)
    for name, value in values.items():
        if not np.isfinite(value).all() or (name in single and np.ptp(value)):
            raise ModelError(f"Parameter {name!r} must be {'one number' if name in single else 'finite'}.")
    values = {name: value[:1] if name in single else value[None] for name, value in values.items()}
    if "correlation" in names:
        values["correlation"] = _correlation(given["correlation"], labels)[np.triu_indices(len(labels), 1)][None]
    weights = np.array([values[name] for name in model._volatility_names])
    if (values["sigma"] < 0).any() or np.any(values.get("nu", 3) <= 2):
        raise ModelError("sigma cannot be negative, and nu must exceed 2.")
    if (weights < 0).any() or (weights.sum(axis=0) >= 1).any():
        raise ModelError("The alphas and betas cannot be negative, and must add up to less than 1.")
    return from_variables(structure, values)


def _per_location(name: str, value: Any, labels: pd.Index) -> np.ndarray:
    if isinstance(value, Mapping | pd.Series):
        series = pd.Series(value)
        value = series.to_numpy()[match_labels(labels, series.index, f"parameter {name!r}")]
    try:
        return np.broadcast_to(np.asarray(value, float), len(labels))
    except (TypeError, ValueError):
        raise ModelError(
            f"Parameter {name!r} must be a number, or one for each of the {len(labels)} locations."
        ) from None


def _correlation(value: Any, labels: pd.Index) -> np.ndarray:
    if isinstance(value, pd.DataFrame):
        value = value.iloc[
            match_labels(labels, value.index, "correlation"), match_labels(labels, value.columns, "correlation")
        ]
    matrix = np.asarray(value, float)
    if not matrix.ndim:
        matrix = matrix + (1 - matrix) * np.eye(len(labels))
    valid = matrix.shape == (len(labels),) * 2 and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
    if not valid or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ModelError("correlation must be one number, or a positive definite matrix with ones on its diagonal.")
    return matrix
