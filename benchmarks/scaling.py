"""How a Bayesian fit and its forecast grow with times, locations and gaps."""

import numpy as np
import pandas as pd
from measure import best_time, in_new_process, report, timed
from panels import NEAREST, network

import bayes_gstar as bg

QUIET = {"random_seed": 1, "progressbar": False}


def second_fit_and_forecast(locations, times):
    model, panel = bg.GSTAR(weights=NEAREST), network(locations, times)
    model.fit(network(10, 50), **QUIET).forecast(1)

    def work(seed):
        model.fit(panel, random_seed=seed, progressbar=False).forecast(12, random_seed=seed)

    # Some seeds sample twice, whatever the number of times.
    return np.median([timed(work, seed)[0] for seed in range(1, 6)])


def wind():
    bg.GSTAR(pooling="none").fit(bg.datasets.irish_wind(), **QUIET).forecast(12)


def gappy():
    seconds, fit = timed(bg.GSTAR().fit, network(50, 365, gap_share=0.06), **QUIET)
    fit.forecast(12)
    return seconds, fit._convergence


def main():
    (base, _), (longer, _), (wider, peak) = (
        in_new_process(second_fit_and_forecast, *size) for size in ((100, 300), (100, 3000), (1000, 300))
    )
    report("ten times the times", longer / base, at_most=1.5, detail=f"{longer:.2f} s, {base:.2f} s")
    report("ten times the locations", wider / base, at_most=15, detail=f"{wider:.2f} s, {base:.2f} s")
    report("1,000 locations, GB", peak, at_most=3)
    report("irish_wind fit and forecast, GB", in_new_process(wind)[1], at_most=1)

    (seconds, worst), peak = in_new_process(gappy)
    report("50 x 365 with 6% gaps, GB", peak, at_most=2, detail=f"{seconds:.0f} s")
    report("its largest R-hat", worst["r_hat"], at_most=1.01)
    report("its divergences", worst["divergences"], at_most=0)

    rain, model = bg.datasets.colorado_rain(), bg.GSTAR(transform="sqrt", season=bg.Fourier(12, order=2))
    filled = rain.with_values(np.array(pd.DataFrame(rain.values).interpolate(limit_direction="both")))
    without, with_gaps = (best_time(lambda panel=panel: model.fit(panel, **QUIET)) for panel in (filled, rain))
    report(
        "colorado_rain over the same filled",
        with_gaps / without,
        at_most=5,
        detail=f"{with_gaps:.2f} s, {without:.2f} s",
    )


if __name__ == "__main__":
    main()
