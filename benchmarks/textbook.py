"""GSTAR(1;1) as one would write it by hand in PyMC: the other side of the speed ratios."""

import numpy as np
from measure import timed
from threadpoolctl import threadpool_limits

SAMPLER = {"draws": 1000, "tune": 500, "chains": 4}


def graph(panel, weights, pooled=False, correlated=False):
    import pymc as pm

    y, n = panel.values, len(panel.labels)
    with pm.Model() as model:
        mean = pm.Normal("intercept", y.mean(axis=0), 2.5 * y.std(axis=0), shape=n)
        for name, x in (("own", y[:-1]), ("neighbours", y[:-1] @ weights.T)):
            if pooled:
                offset = pm.HalfNormal(f"{name}_sd", 0.25) * pm.Normal(f"{name}_offset", shape=n)
                mean += x * pm.Deterministic(name, pm.Normal(f"{name}_mean", 0, 1) + offset)
            else:
                mean += x * pm.Normal(name, 0, 1, shape=n)
        if correlated:
            sd = pm.HalfNormal.dist(2 * y.std(axis=0))
            root, _, _ = pm.LKJCholeskyCov("root", n=n, eta=2, sd_dist=sd, store_in_trace=False)
            pm.MvNormal("y", mean, chol=root, observed=y[1:])
        else:
            pm.Normal("y", mean, pm.HalfNormal("sigma", 2 * y.std(axis=0)), observed=y[1:])
    return model


def least_ess(posterior):
    import arviz as az

    return min(float(x.min()) for x in az.ess(posterior, method="bulk").data_vars.values())


def ess_per_second(model, chains=4):
    """Of the sampling alone: compiling is not counted."""
    import nutpie

    compiled = nutpie.compile_pymc_model(model)
    with threadpool_limits(1):  # as in fit
        seconds, trace = timed(nutpie.sample, compiled, **SAMPLER | {"chains": chains}, seed=1, progress_bar=False)
    return least_ess(trace.posterior.to_dataset()) / seconds


def fit_ess_per_second(model, panel):
    """Of whole calls of ``fit`` after the first; the median of three."""
    runs = [timed(model.fit, panel, **SAMPLER, random_seed=seed, progressbar=False) for seed in range(4)][1:]
    return float(np.median([least_ess(fit.idata.posterior.to_dataset()) / seconds for seconds, fit in runs]))
