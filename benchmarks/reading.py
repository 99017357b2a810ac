"""How fast read_panel reads a long CSV file, against pandas, and how it grows with the file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time, in_new_process, peak_gigabytes, report

import bayes_gstar as bg


def write_long(path, times, places):
    dates = pd.date_range("1990-01-01", periods=times).strftime("%Y-%m-%d")
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("date,station,rain\n")
        for place in range(places):
            values = rng.gamma(2, 50, times)
            file.writelines(f"{date},Station {place},{x:.4f}\n" for date, x in zip(dates, values, strict=True))


def with_pandas(path):
    return pd.read_csv(path, parse_dates=["date"]).pivot(index="date", columns="station", values="rain")


def cost(path, reads):
    """Seconds a read, and gigabytes beyond those of the imports."""

    def read_in_turn():
        for _ in range(reads):
            bg.read_panel(path)

    before = peak_gigabytes()
    return best_time(read_in_turn) / reads, peak_gigabytes() - before


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_long(small, 5_000, 200)
        write_long(large, 10_000, 1_000)
        # Both timings are equally long: on a shared machine the best of short ones is mostly luck.
        (seconds, memory), _ = in_new_process(cost, small, 10)
        (more_seconds, more_memory), _ = in_new_process(cost, large, 1)
        baseline = best_time(lambda: with_pandas(small))
        expected = with_pandas(small)
        np.testing.assert_allclose(bg.read_panel(small).to_frame()[expected.columns], expected, rtol=1e-14)
    report(
        "read 1,000,000 rows, times pandas.read_csv and pivot",
        seconds / baseline,
        at_most=5,
        detail=f"{seconds:.2f} s against {baseline:.2f} s",
    )
    report("time at ten times the rows, ratio", more_seconds / seconds, at_most=12, detail=f"{more_seconds:.1f} s")
    report(
        "memory at ten times the rows, ratio",
        more_memory / memory,
        at_most=12,
        detail=f"{more_memory:.2f} GB against {memory:.2f} GB",
    )


if __name__ == "__main__":
    main()
