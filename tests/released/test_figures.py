"""Fits give the numbers that the release gave. A table may gain columns."""

import numpy as np
import pytest

from tests.released import figures, summits
from tests.released.record import KINDS, SEEDS, recorded

EXACT = 1e-10
SHORT_OF_THE_TOP = 3e-4  # allows for the error of the release's own maximum likelihood
BY_DIFFERENCES = 1e-7  # standard errors by finite differences move by 1e-9 from one processor to another


def assert_as_recorded(record, case, found, tolerance, of_standard_errors=None):
    expected = {key.removeprefix(f"{case}: "): x for key, x in recorded(record).items() if key.startswith(f"{case}: ")}
    assert expected
    for name, old in expected.items():
        new = figures.as_json(found[name])
        if isinstance(old, dict) and "rows" in old:
            assert new["rows"] == old["rows"], name
            for column, values in old["columns"].items():
                allowed = (of_standard_errors or tolerance) if column in ("sd", "upper") else tolerance
                np.testing.assert_allclose(
                    new["columns"][column], values, allowed, allowed, err_msg=f"{name}, {column}"
                )
        elif name == "groups":  # a group may gain variables
            assert new.keys() == old.keys()
            assert all(set(old[group]) <= set(new[group]) for group in old)
        else:
            assert new == old, name


@pytest.mark.parametrize("case", figures.CLOSED_FORMS)
def test_closed_forms(case):
    assert_as_recorded("classical", case, figures.classical_figures(case), EXACT)


@pytest.mark.parametrize("case", figures.EM)
def test_em(case):
    assert_as_recorded("classical", case, figures.classical_figures(case), EXACT)


@pytest.mark.parametrize("case", [case for case in figures.ITERATIVE if case not in summits.CASES])
def test_other_iterations(case):
    of_standard_errors = BY_DIFFERENCES if figures.ITERATIVE[case][1]["method"] == "em" else EXACT
    assert_as_recorded("classical", case, figures.classical_figures(case), EXACT, of_standard_errors)


@pytest.mark.parametrize("case", summits.CASES)
def test_maximum_likelihood_is_at_the_top_of_the_released_likelihood(case):
    found = figures.classical_figures(case)
    assert_as_recorded("summits", case, found, EXACT, BY_DIFFERENCES)
    assert_as_recorded("classical", case, found, SHORT_OF_THE_TOP)
    old, new = recorded("classical")[f"{case}: criteria"], figures.as_json(found["criteria"])
    np.testing.assert_allclose(*(list(table["columns"].values()) for table in (new, old)), rtol=EXACT)


@pytest.mark.parametrize("case", figures.SEARCHES)
def test_the_choices_of_autogstar(case):
    assert_as_recorded("searches", case, figures.search_figures(case), EXACT)


@pytest.mark.parametrize("kind", KINDS)
def test_the_figures_of_a_format_1_fit(kind):
    assert_as_recorded("saved_figures", kind, figures.saved_figures(kind), EXACT)


@pytest.mark.parametrize("kind", KINDS)
def test_the_draws_of_a_format_1_fit(kind):
    """Random streams may change, but the share of draws below a recorded quantile is binomial."""
    quantiles = recorded("saved_quantiles")
    for name, draws in figures.saved_draws(kind, seed=0).items():
        for share, quantile in zip(figures.SHARES, quantiles[f"{kind}: {name}"], strict=True):
            reach = 5 * np.sqrt(share * (1 - share) / len(draws) * (1 + 1 / SEEDS))
            assert (draws < quantile).mean(axis=0).max() <= share + reach, (name, share)
            assert (draws <= quantile).mean(axis=0).min() >= share - reach, (name, share)
