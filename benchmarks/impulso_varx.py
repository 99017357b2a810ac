"""A Bayesian VAR(1) on two years of ``irish_wind`` beside Impulso's: whole second fits, both with a Minnesota prior.

Impulso is no dependency. Install it with nutpie in an environment of its own, and name that one's Python:
IMPULSO_PYTHON=/path/to/python make bench
"""

import os
import subprocess

import textbook
from measure import report

import bayes_gstar as bg

PEER = """
import sys, time, arviz, pandas
from impulso import VAR, VARData
from impulso.samplers import NUTSSampler

frame = pandas.read_csv(sys.stdin, index_col=0, parse_dates=True)
sampler = NUTSSampler(draws=1000, tune=500, chains=4, random_seed=1, nuts_sampler="nutpie", progressbar=False)
for _ in range(2):
    start = time.perf_counter()
    fit = VAR(lags=1, prior="minnesota").fit(VARData.from_df(frame, list(frame)), sampler=sampler)
    seconds = time.perf_counter() - start
print(float(arviz.ess(fit.idata, var_names=["B"])["B"].min()) / seconds)
"""


def main():
    if not (python := os.environ.get("IMPULSO_PYTHON")):
        print("Skipped: IMPULSO_PYTHON is not set.")
        return
    panel = bg.datasets.irish_wind().tail(730)
    ours = textbook.fit_ess_per_second(bg.VARX(), panel)
    run = subprocess.run(
        [python, "-c", PEER], input=panel.to_frame().to_csv(), stdout=subprocess.PIPE, text=True, check=True
    )
    theirs = float(run.stdout.split()[-1])
    report("VARX, ESS per second over Impulso", ours / theirs, detail=f"{ours:.0f}, {theirs:.1f}")


if __name__ == "__main__":
    main()
