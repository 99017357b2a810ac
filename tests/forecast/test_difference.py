import numpy as np
import pytest
from scipy import stats

from bayes_gstar.forecast.difference import mean_difference_test


def test_few_separate_windows_give_the_paired_t_test():
    differences = np.array([0.3, -0.1, 0.8, 0.4, 0.2, 0.9])
    result, expected = mean_difference_test(differences, 1, 0.9), stats.ttest_1samp(differences, 0)
    assert (result["t"], result["p_value"]) == pytest.approx((expected.statistic, expected.pvalue))
    assert (result["lower"], result["upper"]) == pytest.approx(tuple(expected.confidence_interval(0.9)))


@pytest.mark.parametrize(("windows", "overlap"), [(12, 1), (24, 3), (60, 6)])
def test_holds_its_size_when_windows_overlap_and_finds_a_real_difference(windows, overlap):
    shocks = np.random.default_rng(windows).normal(size=(1000, windows + overlap - 1))
    series = np.lib.stride_tricks.sliding_window_view(shocks, overlap, axis=1).mean(axis=2)

    def rejected(rows):
        return np.mean([mean_difference_test(row, overlap, 0.95)["p_value"] < 0.05 for row in rows])

    assert 0.03 < rejected(series) < 0.075
    assert rejected(series[:100] + 4.5 / np.sqrt(windows)) > 0.8


def test_equal_losses_do_not_differ_and_too_few_windows_give_no_test():
    assert mean_difference_test(np.zeros(8), 1, 0.95)["p_value"] == 1
    assert np.isnan(mean_difference_test(np.arange(5.0), 3, 0.95)["p_value"])
