"""Error variances that change over time."""

from dataclasses import KW_ONLY, dataclass

from bayes_gstar.errors import check_choice, check_count


@dataclass(frozen=True)
class GARCH:
    """Variance h(t) = ω + Σ α_k e²(t − k) + Σ β_k h(t − k), which starts at its long-run level ``sigma``².

    Parameters
    ----------
    p : int
        The number of past variances (β).
    q : int
        The number of past squared errors (α).
    shared : bool
        One variance factor for all locations, driven by their mean squared standardised error.
    """

    p: int = 1
    q: int = 1
    _: KW_ONLY
    shared: bool = False

    def __post_init__(self) -> None:
        check_count("GARCH p", self.p, 0)
        check_count("GARCH q", self.q)
        check_choice("shared", self.shared, (False, True))


@dataclass(frozen=True)
class ARCH:
    """Variance h(t) = ω + Σ α_k e²(t − k) over ``q`` past errors: :class:`GARCH` with ``p=0``."""

    q: int = 1
    _: KW_ONLY
    shared: bool = False

    def __post_init__(self) -> None:
        check_count("ARCH q", self.q)
        check_choice("shared", self.shared, (False, True))

    @property
    def p(self) -> int:
        """The number of past variances, which is none."""
        return 0
