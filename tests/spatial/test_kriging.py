import numpy as np
import pytest
from pykrige.ok import OrdinaryKriging
from scipy.spatial.distance import cdist

from bayes_gstar.errors import DataError
from bayes_gstar.spatial.kriging import (
    VARIOGRAMS,
    Variogram,
    empirical_variogram,
    fit_variogram,
    krige,
    ordinary_kriging,
)


def network(n=25, seed=0):
    rng = np.random.default_rng(seed)
    known, new = rng.uniform(0, 100, (n, 2)), rng.uniform(0, 100, (6, 2))
    new[0] = known[1]
    return known, new, np.sin(known[:, 0] / 20) + 0.2 * rng.normal(size=n)


def test_the_two_wells():
    wells, values = np.array([(16003, -279), (15684, -928)]), np.array([0.005, 0.125])
    variogram = fit_variogram(cdist(wells, wells), values)
    weights, _ = ordinary_kriging(variogram, cdist(wells, wells), cdist([(15700, -400)], wells))
    assert variogram.name == "linear"
    np.testing.assert_allclose(weights[0], [0.6396, 0.3604], atol=5e-5)
    assert weights[0] @ values == pytest.approx(0.0482, abs=5e-5)


@pytest.mark.parametrize("nugget", [0, 0.3])
@pytest.mark.parametrize("name", VARIOGRAMS)
def test_kriging_agrees_with_pykrige(name, nugget):
    known, new, values = network()
    parameters = {"slope": 2 / 40} if name == "linear" else {"psill": 2.0, "range": 40.0}
    oracle = OrdinaryKriging(*known.T, values, name, {**parameters, "nugget": nugget})
    means, variances = oracle.execute("points", *new.T)
    weights, ours = ordinary_kriging(Variogram(name, 2, 40, nugget), cdist(known, known), cdist(new, known))
    np.testing.assert_allclose(weights @ values, means.data, atol=1e-9)
    np.testing.assert_allclose(ours, variances.data, atol=1e-9)


def test_the_empirical_variogram_by_hand():
    points = np.array([[0.0], [1], [2]])
    lags, semivariances, counts = empirical_variogram(cdist(points, points), [[0, 2, 6], [1, np.nan, 3]])
    np.testing.assert_allclose([lags, semivariances, counts], [[1, 2], [(2 + 8) / 2, (18 + 2) / 2], [2, 2]])


@pytest.mark.parametrize("name", ["exponential", "spherical"])
def test_a_known_variogram_is_recovered(name):
    known, _, _ = network(80)
    between = cdist(known, known)
    covariance = 2.5 - Variogram(name, 2, 45, 0.5)(between) + 0.5 * np.eye(80)
    fields = np.random.default_rng(1).multivariate_normal(np.zeros(80), covariance, 2000)
    fitted = fit_variogram(between, fields)
    assert fitted.name == name
    np.testing.assert_allclose([fitted.sill, fitted.range, fitted.nugget], [2, 45, 0.5], rtol=0.2)


@pytest.mark.parametrize("n", [4, 30])
def test_kriging_depends_on_neither_order_nor_units(n):
    known, new, values = network(n)

    def kriged(known, new, values):
        between = cdist(known, known)
        return krige(fit_variogram(between, values), between, cdist(new, known), values[None])

    means, variances = kriged(known, new, values)
    order = np.random.default_rng(0).permutation(n)
    other_means, other_variances = kriged(1e3 * known[order], 1e3 * new, 1e-5 * values[order] + 1)
    np.testing.assert_allclose((other_means - 1) * 1e5, means, atol=1e-7)
    np.testing.assert_allclose(other_variances * 1e10, variances, atol=1e-7)


def test_gaps_are_kriged_from_the_locations_observed():
    known, new, values = network()
    fields = np.array([values, values, np.nan * values])
    fields[1, :3] = np.nan
    means, variances = krige(Variogram(), cdist(known, known), cdist(new, known), fields)
    expected = OrdinaryKriging(*known[3:].T, values[3:], "linear", [1, 0]).execute("points", *new.T)
    np.testing.assert_allclose([means[1], variances[1]], expected)
    assert np.isnan(means[2]).all()


def test_degenerate_networks():
    known = np.array([[0.0], [0], [10]])
    between, to_new = cdist(known, known), cdist([[5], [0]], known)
    weights, _ = ordinary_kriging(Variogram(), between, to_new)
    np.testing.assert_allclose(weights, [[0.25, 0.25, 0.5], [0.5, 0.5, 0]], atol=1e-12)
    means, variances = krige(fit_variogram(between, np.full(3, 7.0)), between, to_new, np.full((1, 3), 7.0))
    np.testing.assert_allclose([means[0], variances[0]], [[7, 7], [0, 0]])
    with pytest.raises(DataError, match="two different points"):
        fit_variogram(between[:2, :2], np.array([1.0, 2.0]))
