import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from bayes_gstar.app.cli import app


@pytest.fixture
def frame():
    """Five years of months at four places."""
    rng = np.random.default_rng(0)
    values = np.zeros((60, 4))
    for t in range(1, 60):
        values[t] = 0.5 * values[t - 1] + 0.2 * values[t - 1].mean() + rng.normal(size=4)
    times = pd.date_range("2019-01-01", periods=60, freq="MS", name="date")
    return pd.DataFrame(50 + values, times, ["Garut", "Bogor", "Depok", "Cirebon"]).round(2)


@pytest.fixture
def run(tmp_path, monkeypatch, frame):
    """Run a command line in a folder that holds data.csv."""
    monkeypatch.chdir(tmp_path)
    frame.to_csv("data.csv")

    def run(line, status=0):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
