"""The graph that ``fit`` samples: the posterior of ``graph.py`` in coordinates that are nearly standard normal.

Each part takes its coordinates from one vector, and adds its priors and its log Jacobian to the log density.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_gstar.gstar import kernels
from bayes_gstar.gstar.error_kernels import error_density
from bayes_gstar.gstar.options import Options
from bayes_gstar.gstar.priors import Priors
from bayes_gstar.inference.ops import log_density, mapped
from bayes_gstar.inference.sampler import FastGraph


def fast_graph(model: Options, priors: Priors, n_pooled: int, arrays: Mapping[str, np.ndarray]) -> FastGraph:
    terms, locations = priors.units.shape
    own, joint, volatility = terms - n_pooled, model.errors == "correlated", model.volatility
    sizes = {
        "coefficients": (terms if priors.spreads else own) * locations,
        "mean": n_pooled,
        "spread": len(priors.spreads),
        "nu": int(model.tails == "student"),
        "shares": len(model._volatility_names) * (1 if volatility and volatility.shared else locations),
        "sigma": 0 if joint and model._gaussian else locations,
        "below": locations * (locations - 1) // 2 if joint and not model._gaussian else 0,
        "gaps": len(arrays.get("band", ())),
    }
    written = [(j, x.signature) for j, x in enumerate(priors.coefficients) if x.distribution != "Normal"]
    others = [x.signature for x in (*priors.spreads * ("spread_scale" not in arrays), priors.errors, priors.nu) if x]
    key = ("gstar", terms, locations, volatility, *sizes.items(), *written, *others)
    write = partial(_write, model, priors, sizes)
    return FastGraph(key, sum(sizes.values()), arrays, write, target_accept=0.8 if model._gaussian else 0.85)


def _write(
    model: Options, priors: Priors, sizes: dict[str, int], u: Any, data: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    ends = np.cumsum(list(sizes.values())).tolist()
    parts = {name: u[end - size : end] for (name, size), end in zip(sizes.items(), ends, strict=True) if size}
    writer = _Writer(model, priors, sizes, parts, data)
    writer.likelihood(writer.coefficients())
    return pt.add(*writer.terms), writer.kept


@dataclass
class _Writer:
    model: Options
    priors: Priors
    sizes: dict[str, int]
    u: dict[str, Any]
    data: Mapping[str, Any]
    terms: list[Any] = field(default_factory=list)  # of the log density
    kept: dict[str, Any] = field(default_factory=dict)

    @property
    def locations(self) -> int:
        return self.priors.units.shape[1]

    def coefficients(self) -> Any:
        """Returns their change from the reference, for the centred regressors."""
        data, n_pooled = self.data, self.sizes["mean"]
        reference, units, centre, prior_mean, prior_precision = (data["coefficients"][k] for k in range(5))
        own = len(self.priors.units) - n_pooled
        standard = (
            self._mixed(self.u["coefficients"].reshape((-1, self.locations))) if "coefficients" in self.u else None
        )
        if not n_pooled:
            centred = reference + standard
        else:
            step = (data["mean_root"] * self.u["mean"]).sum(axis=1)
            sd, step = self._spreads(step) if self.priors.spreads else (None, step)
            mean = data["mean"] + step
            if standard is not None and "response" in data:
                standard = standard + (data["response"] * step).sum(axis=2)
            shared = pt.broadcast_to(mean[:, None], (n_pooled, self.locations))
            if sd is None:
                centred = pt.concatenate([reference[:own] + standard, shared]) if own else shared
            else:
                flat = mapped(
                    kernels.pooled,
                    kernels.pooled_back,
                    (1, 3, 2),
                    [standard, mean, sd],
                    [data["precision"], data["score"]],
                )
                scaled = flat[:-1].reshape(self.priors.units.shape)
                around = ((scaled[own:] - mean[:, None]) / sd[:, None]) ** 2
                self.terms += [flat[-1], -around.sum() / 2 - self.locations * pt.log(sd).sum()]
                self.kept |= {"mean": mean, "sd": sd}
                centred = scaled * units

        plain = self.kept["coefficients"] = centred[0].inc(-(centred * centre).sum(axis=0))
        judged = pt.concatenate([plain[:own], shared]) if self.priors.spreads else plain
        self.terms.append(-(prior_precision * (judged - prior_mean) ** 2).sum() / 2)
        for j, density in enumerate(self.priors.coefficients):
            if density.distribution != "Normal":
                self.terms.append(density.logp(judged[j] if density.shape else judged[j, 0], data))
        return centred - reference

    def _mixed(self, standard: Any) -> Any:
        data = self.data
        if "blocks" in data:
            return (data["blocks"] * standard).sum(axis=1)
        if "dense" in data:
            return (data["dense"] @ standard.ravel()).reshape((-1, self.locations))
        return data["left"] @ (data["scale"] * standard) @ data["right"] if "left" in data else standard

    def _spreads(self, step: Any) -> tuple[Any, Any]:
        """The spreads, and the group means' step, which widens with them so that no funnel forms."""
        data, spreads = self.data, self.priors.spreads
        typical, width, floor, prior_precision = (data["spread"][k] for k in range(4))
        free = data["spread_centre"] + width * self.u["spread"]
        if "spread_scale" in data:
            sd = pt.exp(free)
            self.terms.append((free - (sd / data["spread_scale"]) ** 2 / 2).sum())
        else:
            sd = pt.stack([self._positive(density, free[k]) for k, density in enumerate(spreads)])

        def precision(spread: Any) -> Any:
            return prior_precision + 1 / (floor + spread**2 / self.locations)

        stretch = pt.sqrt(precision(typical) / precision(sd))
        self.terms.append(pt.log(stretch).sum())
        return sd, step * stretch

    def _positive(self, density: Any, free: Any) -> Any:
        value, log_jacobian = density.constrain(free)
        self.terms += [log_jacobian, density.logp(value, self.data)]
        return value

    def likelihood(self, change: Any) -> None:
        data, joint = self.data, self.model.errors == "correlated"
        if self.model._gaussian and joint:
            # The covariance is integrated out, and drawn afterwards from the scatter matrix.
            sums = [data["cross"], data["moments"], data["squares"]]
            scatter = self.kept["scatter"] = mapped(
                kernels.scatter, kernels.scatter_back, (2, 3), [change, self._errors(change, None)], sums
            )
            self.terms.append(-data["counts"].sum() / 2 * log_density(kernels.log_determinant, [scatter]))
        elif self.model._gaussian:
            sigma = self._sigma(0.0)
            sums = [data["gram"], data["moments"], data["squares"], data["counts"]]
            self.terms.append(
                log_density(kernels.independent_density, [change, self._errors(change, sigma), sigma], sums)
            )
        else:
            nu, alpha, beta, lift = self._tails_and_volatility()
            sigma, precision = self._covariance(lift) if joint else (self._sigma(lift), np.zeros((0, 0)))
            errors = self._errors(change, sigma * pt.exp(-lift))
            self.terms.append(log_density(error_density, [errors, sigma, nu, alpha, beta, precision], [data["seen"]]))

    def _sigma(self, lift: Any) -> Any:
        free = self.data["sigma"][0] + self.u["sigma"] / pt.sqrt(2 * self.data["counts"][0]) + lift
        self.kept["sigma"] = self._positive(self.priors.errors, free)
        return self.kept["sigma"]

    def _tails_and_volatility(self) -> tuple[Any, Any, Any, Any]:
        """Also the lift of log sigma: the data fix the typical size of an error far better than its sd."""
        nu, alpha, beta = np.zeros(0), np.zeros((0, 1)), np.zeros((0, 1))
        volatility, lift = self.model.volatility, pt.zeros(self.locations)
        if self.priors.nu:
            nu = self.kept["nu"] = self._positive(self.priors.nu, self.data["nu_centre"] + self.u["nu"] / 3)
            lift += pt.log(nu / (nu - 2)) / 2
        if volatility:
            # A stick is broken for the betas and then the alphas.
            q, p = volatility.q, volatility.p
            start = np.r_[[0.5 - np.log(max(p, 1))] * p, [-0.5 - np.log(q)] * q][:, None]
            free = start + self.u["shares"].reshape((p + q, -1)) / 2
            left = pt.cumsum(-pt.softplus(free), axis=0)
            log_weights, shares = left + free, self.data["shares"]
            self.terms += [(shares[q:-1, None] * log_weights[:p]).sum(), (shares[:q, None] * log_weights[p:]).sum()]
            self.terms.append(shares[-1] * left[-1].sum())
            weights = self.kept["weights"] = pt.exp(log_weights)
            alpha, beta = weights[p:], weights[:p]
            lift += ((left[p - 1] if p else 0) - left[-1]) / 2
        if (volatility and volatility.shared) or (self.priors.nu and self.model.errors == "correlated"):
            # One random factor scales all locations, so their common level is looser than each one's.
            lift += 0.7 * self.u["sigma"].sum() / pt.sqrt(self.locations * self.data["counts"][0])
        return nu, alpha, beta, lift

    def _covariance(self, lift: Any) -> tuple[Any, Any]:
        """Sigma and the inverse correlation, from Bartlett's factor of a Wishart near the posterior."""
        n, (times, freedom) = self.locations, (self.data["counts"][k] for k in range(2))
        row = np.arange(n)
        spare = times + freedom - row
        log_diagonal = pt.log(spare) / 2 - self.u["sigma"] / pt.sqrt(2 * spare)
        bartlett = pt.diag(pt.exp(log_diagonal))
        if n > 1:
            bartlett = bartlett[np.tril_indices(n, -1)].set(self.u["below"])
        root = pt.exp(-lift)[:, None] * (self.data["wishart"] @ bartlett)
        sigma = pt.sqrt((pt.linalg.solve_triangular(root, np.eye(n), lower=True, check_finite=False) ** 2).sum(axis=0))
        # The likelihood's determinant, the Wishart prior, and the Jacobians of the factor and of its coordinates.
        self.terms += [
            ((times + freedom - row - 1) * (log_diagonal - lift)).sum() + times * pt.log(sigma).sum(),
            -(self.data["sigma"][0][:, None] * root**2).sum() / 2,
            (log_diagonal - (row + 1) * lift).sum(),
        ]
        scaled = sigma[:, None] * root
        self.kept |= {"sigma": sigma, "precision": scaled @ scaled.T}
        return sigma, self.kept["precision"]

    def _errors(self, change: Any, sigma: Any) -> Any:
        """The errors of the explicit rows."""
        data, shift = self.data, np.zeros(0)
        if "x" not in data:
            return np.zeros((self.locations, 0))
        if "gaps" in self.u:
            shift = mapped(kernels.band_solve, kernels.band_solve_back, (1,), [self.u["gaps"]], [data["band"]])
            if sigma is not None:  # or a long gap would pin sigma to its current value
                log_ratio = pt.concatenate([pt.log(sigma / data["sigma"][1]), [0.0]])[data["gap_locations"]]
                shift = shift * pt.exp(log_ratio)
                self.terms.append(log_ratio.sum())
            self.kept["missing"] = data["gaps"][0] + shift
            self.terms.append(-(data["gaps"][2] * (self.kept["missing"] - data["gaps"][1]) ** 2).sum() / 2)
        known = [data["x"], data["base"], data["coefficients"][0], data["links"], data["weights"]]
        return mapped(kernels.errors, kernels.errors_back, (2,), [change, shift], known)
