"""A 24-window Bayesian backtest against one first fit, and memory as the windows grow in number.

Each figure comes from a new process, so that all pay for their imports. The sampler's kernel is compiled once per
machine, so there are two kinds of first fit: with that kernel on disk, and with an empty cache.
"""

import os
import subprocess
import sys
import tempfile

from measure import peak_gigabytes, report, timed

import bayes_gstar as bg


def work(windows):
    """Return seconds and peak gigabytes of a backtest, or with no windows of one fit."""
    model, panel = bg.GSTAR(transform="sqrt"), bg.datasets.irish_wind()
    if not windows:
        return timed(model.fit, panel, random_seed=1, progressbar=False)[0], peak_gigabytes()
    seconds, result = timed(bg.backtest, {"Bayes": model}, panel, horizon=2, windows=windows, step=15, random_seed=1)
    if len(result.failures):
        raise SystemExit(result.failures)
    return seconds, peak_gigabytes()


def in_new_process(windows, cache):
    command, environment = [sys.executable, __file__, str(windows)], os.environ | {"NUMBA_CACHE_DIR": cache}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return tuple(map(float, done.stdout.split()[-2:]))


def main():
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        cold = in_new_process(24, one)[0], in_new_process(0, other)[0]
        (fit, _), (_, few), (seconds, many) = (in_new_process(windows, one) for windows in (0, 4, 24))
    for cache, (all_windows, first) in {"empty cache": cold, "kernel on disk": (seconds, fit)}.items():
        detail = f"{all_windows:.1f} s against {first:.1f} s"
        report(f"24 windows over a first fit, {cache}", all_windows / first, at_most=4, detail=detail)
    report("peak memory, 24 windows over 4", many / few, at_most=1.1, detail=f"{many:.2f} GB against {few:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        print(*work(int(sys.argv[1])))
    else:
        main()
