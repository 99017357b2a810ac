import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import bayes_gstar as bg
from bayes_gstar.inference.convergence import convergence_of
from bayes_gstar.inference.verdict import warn_unless_converged, worst_of


def chains_with(memory, length=400, shift=0.0):
    noise = np.random.default_rng(0).standard_t(5, (4, length, 3))
    return xr.Dataset({"x": (("chain", "draw", "k"), lfilter([1], [1, -memory], noise, axis=1) + shift)})


@pytest.mark.parametrize(
    "posterior",
    [
        chains_with(0),
        chains_with(0.9),
        chains_with(-0.6),
        chains_with(0.3).round(1),
        chains_with(0.2, shift=np.arange(4)[:, None, None]),
    ],
)
def test_equal_to_arviz(posterior):
    expected = [az.ess(posterior), az.ess(posterior, method="tail", prob=(0.05, 0.95)), az.rhat(posterior)]
    np.testing.assert_allclose(convergence_of(posterior)["x"], [x["x"] for x in expected], rtol=1e-8)


def test_the_warning_names_each_fault():
    convergence = convergence_of(chains_with(0.2, shift=np.arange(4)[:, None, None]))
    worst = worst_of(convergence, xr.Dataset({"diverging": ("draw", [True, False, True])}))
    with pytest.warns(bg.ConvergenceWarning, match=r"2 draws diverged.*R-hat is 1\.\d+ for 'x'.*bulk ESS"):
        warn_unless_converged(worst, convergence)
