import numpy as np
import pytest
from scipy.special import gamma, kv

from bayes_gstar.spatial.covariance import FAMILIES, correlation, square_root


@pytest.mark.parametrize(("name", "nu"), [("exponential", 0.5), ("matern32", 1.5), ("matern52", 2.5)])
def test_each_family_is_the_bessel_form_of_matern(name, nu):
    distance = np.linspace(0.1, 300, 40)
    x = np.sqrt(2 * nu) * 0.02 * distance
    expected = 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x)
    assert correlation(FAMILIES[name], 0.02, distance) == pytest.approx(expected)


def test_square_root_of_a_singular_covariance():
    covariance = np.ones((3, 3))
    root = square_root(covariance)
    assert root @ root.T == pytest.approx(covariance)
