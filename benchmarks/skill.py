"""AutoGSTAR's CRPS against the best of AutoETS, AutoARIMA and a VAR, on four rolling-origin backtests.

``python benchmarks/skill.py [--java-cpi CSV] [--method ols] [--jobs N] [--only NAME ...]``

It makes 66 Bayesian fits, so it takes far longer than the other benchmarks. java_cpi, the monthly consumer price
index of four cities of Central Java (Statistics Indonesia, as distributed in R's gstar), is not
shipped: give a CSV with the dates and a column per city, with NAME_locations.csv beside it, or it is skipped.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import report, timed

import bayes_gstar as bg


class Case(NamedTuple):
    last_rows: int
    transform: str
    horizon: int
    windows: int
    step: int
    peers: dict[str, float]


# The peers' mean CRPS on the original scale, over the same windows. They got the same transform and their season
# length, and gaps in training were interpolated. AutoETS (additive errors) and AutoARIMA (approximate search):
# statsforecast 2.1.1. VAR: statsmodels 0.15, up to 4 lags by AIC, absent where the series are too short.
CASES = {
    "irish_wind": Case(1461, "sqrt", 2, 24, 15, {"AutoETS": 3.3075, "AutoARIMA": 2.8816, "VAR": 2.9399}),
    "colorado_rain": Case(300, "sqrt", 3, 12, 5, {"AutoETS": 12.9315, "AutoARIMA": 14.3852, "VAR": 16.0994}),
    "us_income": Case(81, "log", 2, 15, 2, {"AutoETS": 696.0031, "AutoARIMA": 739.5145}),
    "java_cpi": Case(105, "log", 3, 15, 3, {"AutoETS": 0.5907, "AutoARIMA": 0.5542, "VAR": 0.6645}),
}


def read_java_cpi(path):
    locations = pd.read_csv(path.with_stem(f"{path.stem}_locations"), index_col=0)
    locations = locations.rename(columns={"latitude": "lat", "longitude": "lon"})
    return bg.Panel.from_frame(pd.read_csv(path, index_col=0, parse_dates=True), locations=locations)


def run(name, panel, method, jobs):
    """Print and return the CRPS over the best peer's, and the coverage of 90% intervals."""
    case = CASES[name]
    seconds, result = timed(
        bg.backtest,
        {"auto": (bg.AutoGSTAR(transform=case.transform), method)},
        panel.tail(case.last_rows),
        horizon=case.horizon,
        windows=case.windows,
        step=case.step,
        n_jobs=jobs,
        random_seed=1,
        baselines=False,
    )
    if len(result.failures):
        raise SystemExit(f"{name}: some windows failed, so the scores do not compare.\n{result.failures}")
    crps, coverage = result.summary(ci_prob=0.9).loc["auto", ["crps", "coverage"]]
    peer, best = min(case.peers.items(), key=lambda item: item[1])
    detail = f"{crps:.5g} against {peer}'s {best:g}; coverage {coverage:.1%}; {seconds:.0f} s"
    report(f"CRPS over the best peer's, {name}", crps / best, at_most=1.02, detail=detail)
    return crps / best, coverage


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--java-cpi", type=Path, metavar="CSV")
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    results = []
    for name in arguments.only:
        if name == "java_cpi" and not arguments.java_cpi:
            print("java_cpi is skipped: give --java-cpi.")
            continue
        panel = read_java_cpi(arguments.java_cpi) if name == "java_cpi" else getattr(bg.datasets, name)()
        results.append(run(name, panel, arguments.method, arguments.jobs))
    if results:
        ratios, coverages = np.transpose(results)
        detail = f"{len(results)} of {len(CASES)} backtests"
        # The targets are for all four together.
        skill, cover = ({"at_most": 0.93}, {"at_least": 0.85, "at_most": 0.94}) if len(results) == 4 else ({}, {})
        report("geometric mean of the ratios", np.exp(np.log(ratios).mean()), detail=detail, **skill)
        report("mean coverage of 90% intervals", coverages.mean(), detail=detail, **cover)


if __name__ == "__main__":
    main()
