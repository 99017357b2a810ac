"""A 24-window Bayesian backtest against one first fit, and memory as the windows grow in number.

Each figure comes from a new process, so that all pay for their imports. The sampler's kernel is compiled once per
machine, so there are two kinds of first fit: with that kernel on disk, and with an empty cache.
"""

import os
import tempfile

import numpy as np
from measure import in_new_process, report, timed

import bayes_gstar as bg


def work(windows):
    """Seconds for a backtest, or with no windows for one fit."""
    model, panel = bg.GSTAR(transform="sqrt"), bg.datasets.irish_wind()
    if not windows:
        return timed(model.fit, panel, random_seed=1, progressbar=False)[0]
    seconds, result = timed(bg.backtest, {"Bayes": model}, panel, horizon=2, windows=windows, step=15, random_seed=1)
    if len(result.failures):
        raise RuntimeError(result.failures)
    return seconds


def measure(windows, cache):
    """Seconds and peak gigabytes."""
    os.environ["NUMBA_CACHE_DIR"] = cache
    return in_new_process(work, windows)


def main():
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        cold = measure(24, one)[0], measure(0, other)[0]
        rounds = [[measure(windows, one) for windows in (0, 4, 24)] for _ in range(5)]
    (fit, _), (_, few), (seconds, many) = np.median(rounds, axis=0)
    for cache, (all_windows, first) in {"empty cache": cold, "kernel on disk": (seconds, fit)}.items():
        detail = f"{all_windows:.1f} s against {first:.1f} s"
        report(f"24 windows over a first fit, {cache}", all_windows / first, at_most=4, detail=detail)
    report("peak memory, 24 windows over 4", many / few, at_most=1.1, detail=f"{many:.2f} GB against {few:.2f} GB")


if __name__ == "__main__":
    main()
