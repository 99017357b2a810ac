"""Whether a panel looks like counts, or like values that pile up at a bound, and what to say if so."""

from typing import NamedTuple

import numpy as np

from bayes_gstar.errors import ModelWarning, warn

_SMALL_COUNT = 15  # counts that are mostly larger are close enough to normal, at least after a transform
_PILE = 0.1  # the share of the values at the least one


class Kind(NamedTuple):
    finding: str
    family: str  # as a user would write it
    bound: float | None = None  # None for counts


def kind_of(values: np.ndarray) -> Kind | None:
    """None for values that a normal model may suit."""
    known = np.isfinite(values)
    values = values.ravel() if known.all() else values[known]
    if len(values) < 20:
        return None
    least = float(values.min())
    share = int(np.count_nonzero(values == least)) / len(values)
    if share == 1:
        return None
    if 0 <= least <= 2 and (values == values.round()).all() and (np.median(values) <= _SMALL_COUNT or share >= _PILE):
        zeros = f", and {share:.0%} of them are zero" * (least == 0 and share >= 0.005)
        return Kind(f"The values look like counts{zeros}", "bg.NegativeBinomial()")
    if share >= _PILE and share * len(values) >= 10:
        what = "zero" if least == 0 else f"{least:g}, the least value"
        return Kind(
            f"{share:.0%} of the values are exactly {what}", f"bg.Censored(lower={least!r})".replace(".0)", ")"), least
        )
    return None


def warn_if_not_normal(values: np.ndarray) -> None:
    """For a model that takes the values as continuous."""
    if kind := kind_of(values):
        warn(
            f"{kind.finding}. This model takes them as continuous, so it forecasts values that cannot occur, and "
            f"its chances near the least value are wrong. A GSTAR with family={kind.family} suits them.",
            ModelWarning,
        )
