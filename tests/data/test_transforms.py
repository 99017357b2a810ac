import numpy as np
import pytest
from scipy import stats

import bayes_gstar as bg
from bayes_gstar.data.transforms import Transform, difference, difference_polynomial, learn_transform
from tests.helpers import make_panel

VALUES = np.random.default_rng(0).gamma(3, 2, (200, 3))
SPECS = [None, "log", "log1p", "sqrt", "boxcox", bg.BoxCox(-0.7), bg.BoxCox(0), bg.BoxCox(per_location=True)]


@pytest.mark.parametrize("spec", SPECS)
def test_round_trip_and_jacobian(spec):
    transform = learn_transform(spec, make_panel(VALUES))
    np.testing.assert_allclose(transform.inverse(transform.forward(VALUES)), VALUES)
    slope = (transform.forward(VALUES + 1e-6) - transform.forward(VALUES - 1e-6)) / 2e-6
    np.testing.assert_allclose(transform.log_jacobian(VALUES), np.log(slope), atol=1e-6)


def test_box_cox_powers_agree_with_scipy():
    powers = learn_transform(bg.BoxCox(per_location=True), make_panel(VALUES)).power
    np.testing.assert_allclose(powers, [stats.boxcox(column)[1] for column in VALUES.T], atol=0.0051)


def test_draws_outside_the_range():
    assert Transform("sqrt").inverse(np.array([-2.0, 2.0])).tolist() == [0, 4]
    assert Transform("boxcox", np.array([0.5])).inverse(np.array([-3.0])).tolist() == [0]
    with pytest.warns(bg.ModelWarning, match="ceiling"):
        assert 1e6 < Transform("boxcox", np.array([-1.0])).inverse(np.array([2.0]))[0] < np.inf


def test_the_log_of_a_zero_is_named():
    values = VALUES.copy()
    values[1, 2] = 0
    with pytest.raises(bg.DataError, match=r"'c' at 1900-02-01.*sqrt"):
        Transform("log").apply(make_panel(values))


def test_differences():
    np.testing.assert_allclose(difference(VALUES, (1, 1))[2:], np.diff(VALUES, 2, axis=0))
    assert difference_polynomial((1, 3)).tolist() == [1, -1, 0, -1, 1]
