"""Draws are a mapping from name to array. Here they are reshaped, labelled, and read from users."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_gstar.errors import ModelError, did_you_mean, some
from bayes_gstar.gstar.correlation import Correlation
from bayes_gstar.gstar.declarations import LOCAL, Dims, Draws, Values
from bayes_gstar.gstar.factor_correlation import FactorCorrelation
from bayes_gstar.gstar.problem import Problem
from bayes_gstar.gstar.terms import Term


def as_values(draws: Draws) -> Values:
    """In the form that the parts read."""
    values: Values = {name: x.reshape(len(x), 1, -1) for name, x in draws.items() if name != "correlation"}
    if "loadings" in draws:
        return values | {"correlation": FactorCorrelation(draws["loadings"])}
    return values | {"correlation": Correlation.of_pairs(draws["correlation"])} if "correlation" in draws else values


def variables_of(problem: Problem) -> dict[str, Dims]:
    return {name: dims for declared in problem.declarations for name, dims in declared.variables.items()}


def coords_of(problem: Problem) -> dict[str, list[Any]]:
    """The labels along each dim of the graph's variables."""
    own = {dim: labels for declared in problem.declarations for dim, labels in declared.coords.items()}
    return {"location": list(problem.labels), "other_location": list(problem.labels)} | own


def as_draws(problem: Problem, values: Values) -> Draws:
    """The declared variables among these values, apart from a correlation."""
    declared = {name: dims for name, dims in variables_of(problem).items() if dims in ((), LOCAL) and name in values}
    return {name: values[name][:, 0] if dims else values[name][:, 0, 0] for name, dims in declared.items()}


def stacked(problem: Problem, terms: Sequence[Term], values: Values | Draws) -> np.ndarray:
    """These terms' coefficients as (draw, term, location)."""
    count = len(values[terms[0].name if terms else problem.declarations[0].reported[0]])
    array = np.empty((count, len(terms), len(problem.labels)))
    for j, term in enumerate(terms):
        array[:, j] = values[term.name].reshape(count, -1)
    return array


def by_term(problem: Problem, coefficients: np.ndarray) -> Draws:
    """The regression's coefficients, from (draw, term, location). A shared one is kept once."""
    own = len(problem.terms) - problem.n_shared
    return {name: coefficients[:, j] if j < own else coefficients[:, j, 0] for j, name in enumerate(problem.names)}


def to_dataset(problem: Problem, draws: Draws, chains: int) -> xr.Dataset:
    """Labelled, in the order of the declarations. ``missing`` holds the values in the gaps."""
    length = len(next(iter(draws.values()))) // chains
    by_chain = {
        name: np.ascontiguousarray(x).reshape(chains, len(x) // chains, *x.shape[1:]) for name, x in draws.items()
    }
    return _labelled(problem, by_chain, {"chain": np.arange(chains), "draw": np.arange(length)})


def one_to_dataset(problem: Problem, draw: Draws) -> xr.Dataset:
    """The same for a single draw, with no dims for chain and draw."""
    return _labelled(problem, {name: x[0] for name, x in draw.items()}, {})


def _labelled(problem: Problem, arrays: Draws, leading: dict[str, np.ndarray]) -> xr.Dataset:
    labels = problem.labels.to_numpy(object)
    dims = variables_of(problem) | {"correlation": ("pair",), "missing": ("gap",)}
    data = {name: ((*leading, *dims[name]), arrays[name]) for name in dims if name in arrays and arrays[name].size}
    coords = leading | {"location": pd.Index(labels, dtype=object)}  # which xarray need not inspect
    if "correlation" in data:
        first, second = np.triu_indices(len(labels), 1)
        coords["pair"] = labels[first] + " & " + labels[second]
    dataset = xr.Dataset(data, coords)
    if "loadings" in data:
        dataset["loadings"].attrs["known_up_to"] = "a rotation"
        return dataset.assign_coords(factor=coords_of(problem)["factor"])
    return dataset


def from_dataset(posterior: xr.Dataset) -> Draws:
    return {str(name): x.values.reshape(-1, *x.shape[2:]) for name, x in posterior.data_vars.items()}


def from_user(problem: Problem, given: Mapping[str, Any] | pd.DataFrame) -> Draws:
    """One draw from the values a user passes to ``simulate``."""
    known = [name for declared in problem.declarations for name in (*declared.reported, *declared.inputs(problem))]
    known = list(dict.fromkeys(known))
    if isinstance(given, pd.Series) and given.index.nlevels == 2:  # such as summary()["estimate"]
        given, problem = given.unstack(), replace(problem, learned_silence=None)  # it lacks what a fit left out
    elif isinstance(given, pd.Series):
        given = given.to_dict()
    if not isinstance(given, Mapping | pd.DataFrame):
        raise ModelError(f"parameters must be a dict with the keys {some(known, 30)}.")
    for name in given.keys() - set(known) if isinstance(given, Mapping) else given.columns.difference(known):
        raise ModelError(f"This model has no parameter {name!r}; it has {some(known, 30)}.{did_you_mean(name, known)}")
    if absent := [name for declared in problem.declarations for name in declared.inputs(problem) if name not in given]:
        raise ModelError(f"parameters lacks {some(absent, 30)}. Give each a number, or a Series indexed by location.")
    return {name: x for declared in problem.declarations for name, x in declared.parse(given, problem).items()}
