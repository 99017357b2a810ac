"""The hierarchical model's speed: EM against statsmodels, `fit` against the explicit-state graph, and a large map.

The panels are simulated, at the size and estimates of Fassò and Cameletti's PM10 data from Piemonte.
Neither side of a ratio pays for compiling.
"""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
from measure import best_time, peak_gigabytes, report, timed
from scipy.spatial.distance import cdist

import bayes_gstar as bg

MODEL = bg.HierarchicalST(covariates=["emissions", "altitude"])
TRUTH = {
    "intercept": 3.69,
    "emissions": 0.0027,
    "altitude": -0.92,
    "sigma2_eps": 0.081,
    "sigma2_omega": 0.084,
    "theta": 0.022,
    "G": 0.81,
    "sigma2_eta": 0.066,
}


def simulate(places, times, gaps=0.0):
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.uniform([0, 0, 0.1], [130, 200, 0.6], (places, 3)), columns=["x", "y", "altitude"])
    blank = pd.DataFrame(np.where(rng.random((times, places)) < gaps, np.nan, 0))
    emissions = pd.DataFrame(rng.gamma(4, 8, places) * rng.uniform(0.7, 1.3, blank.shape))
    like = bg.Panel.from_frame(blank, covariates={"emissions": emissions}, locations=sites)
    return MODEL.simulate(TRUTH, like, random_seed=rng)


def statsmodels_maximum(panel):
    """BFGS on standardised regressors and log variances, from least squares."""
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    z, between = panel.values, cdist(*[panel.locations[["x", "y"]]] * 2)
    covariates = [(x - x.mean()) / x.std() for x in map(panel.covariate, MODEL.covariates)]
    X = np.stack([np.ones(z.shape), *covariates], axis=2)

    class StateSpace(MLEModel):
        def update(self, params, **options):
            nugget, sill, theta, shocks = np.exp(params[3:7])
            self["obs_intercept"] = (X @ params[:3]).T
            self["obs_cov"] = sill * np.exp(-theta * between) + nugget * np.eye(len(between))
            self["transition", 0, 0], self["state_cov", 0, 0] = np.tanh(params[7]), shocks

    model = StateSpace(z, k_states=1, initialization="stationary")
    model["design"], model["selection"] = np.ones((z.shape[1], 1)), np.ones((1, 1))
    beta = np.linalg.lstsq(X.reshape(-1, 3), z.ravel())[0]
    third = np.log(np.var(z - X @ beta) / 3)
    start = np.r_[beta, third, third, -np.log(np.median(between)), third, 0.5]
    return model.loglike(model.fit(start, method="bfgs", maxiter=500, disp=False, return_params=True))


def least_ess(posterior):
    import arviz as az

    return min(float(x.min()) for x in az.ess(posterior.to_dataset()[[*TRUTH, "states"]]).values())


def em(panel):
    fit = MODEL.fit(panel, method="em")
    ours = best_time(lambda: MODEL.fit(panel, method="em"))
    statsmodels_maximum(panel.tail(30))
    theirs, loglik = timed(statsmodels_maximum, panel)
    report("EM's speed over statsmodels under BFGS", theirs / ours, at_least=5, detail=f"{ours:.3f} s, {theirs:.2f} s")
    report("EM's log-likelihood less that of statsmodels", fit.loglik - loglik, at_least=-0.02)


def nuts(panel):
    import nutpie

    MODEL.fit(panel, random_seed=0, progressbar=False)
    seconds, fit = timed(MODEL.fit, panel, random_seed=1, progressbar=False)
    compiled = nutpie.compile_pymc_model(MODEL.build(panel))
    slow, trace = timed(nutpie.sample, compiled, draws=1000, tune=500, chains=4, seed=1, progress_bar=False)
    ours, theirs = least_ess(fit.idata.posterior), least_ess(trace.posterior)
    detail = f"ESS {ours:.0f} in {seconds:.1f} s, {theirs:.0f} in {slow:.0f} s"
    label = "least bulk ESS per second over the explicit-state graph, 22 × 366"
    report(label, (ours / seconds) / (theirs / slow), at_least=75, detail=detail)


def large():
    panel = simulate(150, 90, gaps=0.04)
    places = bg.grid(panel, 50).assign(altitude=0.3)
    emissions = {"emissions": pd.Series(30.0, panel.times)}
    for method in ("em", "nuts"):
        seconds, fit = timed(MODEL.fit, panel, method=method, random_seed=1, progressbar=False)
        report(f"seconds for a first fit of 150 × 90 with 4% gaps by {method}", seconds)
        seconds, field = timed(fit.interpolate, places, covariates=emissions, time=panel.times[-1], random_seed=1)
        field.plot_map().savefig(io.BytesIO())
        report("seconds for its 50 × 50 map", seconds, detail=f"{len(field.draws)} paths")
    report("peak gigabytes of both fits and maps", peak_gigabytes(), at_most=2)


def main():
    # In a process of its own, so that the peak memory is its own too.
    subprocess.run([sys.executable, __file__, "large"], check=True)
    panel = simulate(22, 366)
    em(panel)
    nuts(panel)


if __name__ == "__main__":
    large() if sys.argv[1:] == ["large"] else main()
