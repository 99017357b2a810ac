"""Each test rejects about 5% of the time when its null hypothesis holds, and finds the fault it is for."""

import numpy as np
import pytest

import bayes_gstar as bg
from tests.helpers import make_panel, simulate_gstar

REPEATS = 300


def noise(times, places, rng, correlation=0.0, gaps=0.0):
    values = np.sqrt(1 - correlation) * rng.normal(size=(times, places))
    values += np.sqrt(correlation) * rng.normal(size=(times, 1))
    return np.where(rng.uniform(size=values.shape) < gaps, np.nan, values)


def holds_size(rejections):
    """Within three Monte Carlo standard errors of 5%."""
    rejections = np.ravel(rejections)
    return abs(rejections.mean() - 0.05) < 3 * np.sqrt(0.05 * 0.95 / rejections.size)


def repeated(function, times, places, **options):
    rng, panel = np.random.default_rng(0), make_panel(np.zeros((times, places)))
    return [function(panel.with_values(noise(times, places, rng, **options))) for _ in range(REPEATS)]


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("name", ["ljung_box", "arch_lm", "shapiro_wilk", "kpss", "adf"])
def test_size_at_each_location(name, gaps):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 600))
    values = values.cumsum(axis=0) if name == "adf" else values
    values[rng.uniform(size=values.shape) < gaps] = np.nan
    assert holds_size(getattr(bg.stats, name)(make_panel(values)).p_value < 0.05)


@pytest.mark.parametrize(
    ("times", "places", "correlation", "gaps"), [(200, 6, 0, 0), (200, 6, 0.8, 0.1), (60, 120, 0, 0.05)]
)
def test_size_of_the_portmanteau(times, places, correlation, gaps):
    tests = repeated(bg.stats.portmanteau, times, places, correlation=correlation, gaps=gaps)
    assert holds_size([test.p_value < 0.05 for test in tests])


@pytest.mark.parametrize(("times", "places"), [(100, 5), (30, 100)])
@pytest.mark.parametrize("name", ["breusch_pagan", "moran"])
def test_size_between_locations(name, times, places):
    tests = repeated(getattr(bg.stats, name), times, places, gaps=0.05)
    assert holds_size([test.p_value < 0.05 for test in tests])


@pytest.mark.parametrize("name", ["stacf", "stpacf"])
@pytest.mark.parametrize(("times", "places", "correlation"), [(200, 6, 0.8), (60, 100, 0)])
def test_bands_hold_with_correlated_or_many_locations(name, times, places, correlation):
    def function(panel):
        return getattr(bg.stats, name)(panel, lags=2).significant.to_numpy()

    outside = np.array(repeated(function, times, places, correlation=correlation, gaps=0.05))
    assert holds_size(outside[:, :, 0]) and holds_size(outside[:, :, 1])


@pytest.mark.parametrize("name", ["macf", "mpacf"])
def test_matrix_bands(name):
    panel = make_panel(noise(400, 15, np.random.default_rng(0), gaps=0.002))
    assert holds_size(getattr(bg.stats, name)(panel, lags=4).signs != 0)


def test_partial_correlations_cut_off_after_the_order():
    panel = simulate_gstar(1000, 6, correlation=0.5)
    significant = bg.stats.stpacf(panel, "uniform", lags=4, ci_prob=0.999).significant
    assert significant.loc[1].all() and not significant.loc[2:].any(axis=None)
    assert bg.stats.stacf(panel, "uniform", lags=4).significant.all(axis=None)
    signs = bg.stats.mpacf(panel, lags=3, ci_prob=0.999).signs
    assert (signs.loc[1] == 1).all(axis=None) and (signs.loc[2:] != 0).mean(axis=None) < 0.05


def test_power_at_each_location():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(300, 100))
    remembering, arch = shocks.copy(), shocks.copy()
    for t in range(1, 300):
        remembering[t] += 0.3 * remembering[t - 1]
        arch[t] *= np.sqrt(0.5 + 0.5 * arch[t - 1] ** 2)
    faults = {
        bg.stats.ljung_box: remembering,
        bg.stats.adf: remembering,
        bg.stats.kpss: shocks.cumsum(axis=0),
        bg.stats.arch_lm: arch,
        bg.stats.shapiro_wilk: rng.standard_t(4, size=shocks.shape),
    }
    for function, values in faults.items():
        values = np.where(rng.uniform(size=values.shape) < 0.05, np.nan, values)
        assert (function(make_panel(values)).p_value < 0.05).mean() > 0.8


@pytest.mark.parametrize("seed", range(5))
def test_power_between_locations(seed):
    only_neighbours = simulate_gstar(400, 6, own=0, neighbours=0.4, seed=seed)
    assert bg.stats.portmanteau(only_neighbours, "uniform").p_value < 0.01
    rng = np.random.default_rng(seed)
    assert bg.stats.breusch_pagan(make_panel(noise(100, 8, rng, correlation=0.25))).p_value < 0.01
    panel = make_panel(noise(20, 40, rng), seed=seed)
    sloping = panel.with_values(panel.values + panel.locations["x"].to_numpy() / 50)
    assert bg.stats.moran(sloping).p_value < 0.01


def test_rare_events_do_not_alarm_the_portmanteau():
    rng, panel = np.random.default_rng(0), make_panel(np.zeros((150, 6)))
    tests = [bg.stats.portmanteau(panel.with_values(rng.poisson(0.05, (150, 6)))) for _ in range(REPEATS)]
    assert holds_size([test.p_value < 0.05 for test in tests])
