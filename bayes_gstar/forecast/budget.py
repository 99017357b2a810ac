"""How many sample paths a request gets."""

from bayes_gstar.errors import ModelError, ModelWarning, warn

CLASSICAL_PATHS = 4000
_USUAL_BYTES, _MOST_BYTES = 400e6, 2e9
_FEW_PATHS, _FEWEST_PATHS = 200, 100


def path_count(wanted: int, cells: int) -> int:
    """As many of the `wanted` paths of `cells` values as fit in memory."""
    count = min(wanted, max(int(_USUAL_BYTES / (8 * cells)), _FEWEST_PATHS))
    remedy = "Ask for fewer places or times, with time= or a shorter horizon."
    if 8 * cells * count > _MOST_BYTES:
        raise ModelError(f"Even {count} paths of {cells:,} values would take {8e-9 * cells * count:.1f} GB. {remedy}")
    if count < min(wanted, _FEW_PATHS):
        warn(f"Only {count} paths of {cells:,} values fit in memory, so intervals are rough. {remedy}", ModelWarning)
    return count
