"""A 24-window Bayesian backtest against one first fit, and memory as the windows grow in number.

Each figure comes from a new process, so that all pay for their imports and their compilation.
"""

import subprocess
import sys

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


def in_new_process(windows):
    done = subprocess.run([sys.executable, __file__, str(windows)], stdout=subprocess.PIPE, text=True, check=True)
    return tuple(map(float, done.stdout.split()[-2:]))


def main():
    in_new_process(0)  # fills the caches on disk, which would otherwise flatter the ratio
    (fit, _), (_, few), (seconds, many) = map(in_new_process, (0, 4, 24))
    report("24 windows over a first fit", seconds / fit, at_most=4, detail=f"{seconds:.1f} s against {fit:.1f} s")
    report("peak memory, 24 windows over 4", many / few, at_most=1.1, detail=f"{many:.2f} GB against {few:.2f} GB")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        print(*work(int(sys.argv[1])))
    else:
        main()
