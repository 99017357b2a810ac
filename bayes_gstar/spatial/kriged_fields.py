"""Kriging with its uncertainty: one value per station, or a series per station."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_gstar.spatial.kriging import Variogram, fit_variogram, krige, ordinary_kriging


class Sites(NamedTuple):
    """Distances between stations, from new places to stations, and between new places."""

    between: np.ndarray
    to_new: np.ndarray
    among_new: np.ndarray
    variogram: str | None = None


@dataclass(frozen=True, eq=False)
class Kriged:
    sites: Sites
    values: np.ndarray  # (station,) or (time, station), NaN where unknown
    variogram: Variogram
    weights: np.ndarray  # (new place, station)
    variances: np.ndarray

    @classmethod
    def of(cls, sites: Sites, values: np.ndarray) -> "Kriged":
        variogram = fit_variogram(sites.between, values, sites.variogram)
        known, weights = np.isfinite(np.atleast_2d(values)).any(axis=0), np.zeros(sites.to_new.shape)
        weights[:, known], variances = ordinary_kriging(
            variogram, sites.between[np.ix_(known, known)], sites.to_new[:, known]
        )
        return cls(sites, values, variogram, weights, variances)

    @cached_property
    def left_out(self) -> np.ndarray:
        """Each station's error when it is kriged from the others, in the shape of ``values`` (Dubrule, 1983)."""
        size, unit = len(self.sites.between), self.variogram.sill + self.variogram.nugget
        if not unit:
            return np.zeros(self.values.shape)
        system = np.ones((size + 1, size + 1))
        system[:size, :size] = self.variogram(self.sites.between) / unit
        np.fill_diagonal(system, 0)
        inverse = np.linalg.pinv(system, rcond=1e-12, hermitian=True)[:size, :size]
        return np.where(np.isnan(self.values), np.nanmean(self.values), self.values) @ inverse / np.diag(inverse)

    @cached_property
    def correlation_root(self) -> np.ndarray:
        """The Cholesky factor of the correlation of the kriging errors between new places."""
        between, among = (self.variogram(d) * (1 - np.eye(len(d))) for d in (self.sites.between, self.sites.among_new))
        crossed = self.variogram(self.sites.to_new) @ self.weights.T
        covariance = crossed + crossed.T - self.weights @ between @ self.weights.T - among
        sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        informative = self.variances > 1e-9 * self.variances.max()
        correlation = np.where(informative & informative[:, None], covariance / sd / sd[:, None], 0)
        np.fill_diagonal(correlation, 1 + 1e-6)
        try:
            return np.linalg.cholesky(correlation)
        except np.linalg.LinAlgError:  # a variogram can be slightly invalid on the sphere
            values, vectors = np.linalg.eigh(correlation)
            return vectors * np.sqrt(np.maximum(values, 0))


@dataclass(frozen=True, eq=False)
class KrigedSeries:
    """Stations' levels and their departures are kriged apart: an error in the first lasts, in the second it fades."""

    sites: Sites
    series: np.ndarray  # (time, station)

    @cached_property
    def _level(self) -> Kriged:
        # Measured against the other stations at the same times, so that a late start does not bias it.
        level = np.nanmean(self.series, axis=0)
        rows = self.series[np.isfinite(self.series).any(axis=1)]
        for _ in range(5 * np.isnan(rows).any()):
            level = np.nanmean(rows - np.nanmean(rows - level, axis=1, keepdims=True), axis=0)
        return Kriged.of(self.sites, level)

    @cached_property
    def _departures(self) -> Kriged:
        return Kriged.of(self.sites, self.series - self._level.values)

    @property
    def weights(self) -> np.ndarray:
        return self._departures.weights

    @cached_property
    def _memory(self) -> float:
        """The autocorrelation of the departures' kriging errors."""
        misses = self._departures.left_out
        return float((misses[1:] * misses[:-1]).sum() / max((misses**2).sum(), 1e-300))

    def at_times(self, rows: np.ndarray) -> Callable[[int, np.random.Generator], np.ndarray]:
        """A function that makes so many joint draws at these increasing time numbers, as (draw, time, new place)."""
        level, departures, places = self._level, self._departures, len(self.sites.to_new)
        means, variances = krige(departures.variogram, self.sites.between, self.sites.to_new, departures.values[rows])
        unknown = np.isnan(means)  # no station reported
        means[unknown], variances[unknown] = 0, np.nanvar(departures.values)
        means += level.weights @ level.values

        def draw(count: int, rng: np.random.Generator) -> np.ndarray:
            noise = rng.standard_normal((count * len(rows), places)) @ departures.correlation_root.T
            noise = noise.reshape(count, len(rows), places)
            for t, kept in enumerate(self._memory ** np.diff(rows), start=1):
                noise[:, t] = kept * noise[:, t - 1] + np.sqrt(1 - kept**2) * noise[:, t]
            noise *= np.sqrt(variances)
            noise += (rng.standard_normal((count, places)) @ level.correlation_root.T * np.sqrt(level.variances))[
                :, None
            ]
            noise += means
            return noise

        return draw
