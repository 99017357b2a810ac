"""The errors' correlation as a second stage, after each location's own equation has been sampled.

The search judges equations fitted without the correlation, so those are the ones to keep. A joint fit is many
times slower, and lets the contrasts between locations decide the coefficients: that gives little weight to the
movement they all share, and can forecast worse where that movement is strong.
"""

from dataclasses import replace

import numpy as np

from bayes_gstar.gstar.bayesian import inverse_wishart
from bayes_gstar.gstar.covariance import estimate_covariance, split_covariance
from bayes_gstar.gstar.fit import GSTARFit
from bayes_gstar.gstar.parameters import to_dataset

MOST_LOCATIONS = 150  # 4,000 draws of their correlations take 0.36 GB
_CHUNK = 100
_NOTE = (
    "The correlation was drawn after the other parameters, so the sds of pooled coefficients are too small. "
    "fit.model.fit(panel) samples everything jointly."
)


def with_correlation(fit: GSTARFit, rng: np.random.Generator) -> GSTARFit:
    """Add draws of the correlation, given the standardised residuals, to a posterior with independent errors."""
    standard = (fit.residuals / fit.volatility).to_numpy().T
    seen, places = ~np.isnan(standard), len(standard)
    times = seen.sum() / places
    # The default inverse-Wishart prior is worth about one time, and keeps the matrix regular.
    scatter = np.eye(places) + times * estimate_covariance(np.nan_to_num(standard), seen, shrinkage=1 / times)
    rows, columns = np.triu_indices(places, 1)
    draws = np.empty((fit._n_draws, len(rows)))
    for start in range(0, len(draws), _CHUNK):
        scales = np.broadcast_to(scatter, (len(draws[start : start + _CHUNK]), places, places))
        correlations = split_covariance(inverse_wishart(scales, places + 2 + times, rng))[1]
        draws[start : start + _CHUNK] = correlations[:, rows, columns]

    variables = {"sigma": (("location",), fit._values("sigma")), "correlation": (("pair",), draws)}
    added = to_dataset(fit._structure, variables, chains=fit._shape[0])["correlation"]
    # The sampled gaps took no account of the other locations at their time. Without them, they are drawn on demand.
    posterior, convergence = (
        fit._groups[name].drop_dims("gap", errors="ignore") for name in ("posterior", "convergence")
    )
    groups = {**fit._groups, "posterior": posterior.assign(correlation=added), "convergence": convergence}
    facts = {**fit._facts, "notes": [*fit._facts.get("notes", ()), _NOTE]}
    return replace(fit, model=replace(fit.model, errors="correlated"), _groups=groups, _facts=facts)
