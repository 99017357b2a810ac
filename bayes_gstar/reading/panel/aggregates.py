"""Which of the locations are real, and which are totals of the others."""

from collections.abc import Sequence

import numpy as np

from bayes_gstar.data.spelling import areas, words
from bayes_gstar.data.usable import is_sum
from bayes_gstar.errors import some
from bayes_gstar.reading.log import Log


def real_locations(labels: Sequence[str], grid: np.ndarray, closing: set[int], asked: set[str], log: Log) -> np.ndarray:
    """Which locations to keep. ``closing`` stand last in some table; ``asked`` are names that the user picked."""
    empty = np.isnan(grid).all(axis=0)
    total = areas.aggregates(labels)
    among_countries = areas.among_countries(labels)
    for i in sorted(closing):
        while i > 0 and total[i]:
            i -= 1
        others = ~(total | empty) & (np.arange(len(labels)) != i)
        if areas.is_nation(labels[i]):
            total[i] = not among_countries
        elif words.names_a_sum(labels[i]):  # unless it is how all are named, as in 'Jumlah Garut'
            total[i] = not any(
                words.names_a_sum(labels[j]) for j in np.flatnonzero(others).tolist() if j not in closing
            )
    provinces = np.array([areas.is_province(label) for label in labels]) & ~total
    if provinces.sum() == 1 and not empty[i := int(np.argmax(provinces))] and (~(total | empty)).sum() > 2:
        total[i] = is_sum(grid[:, i], np.nansum(grid[:, ~(total | empty | provinces)], axis=1))
        if not total[i] and i in closing:
            log.notice(
                f"{labels[i]!r} closes a table of smaller places, and was kept as one of them. If it is their total "
                "or average, leave it out."
            )
    if sum(map(areas.is_province, labels)) > len(labels) / 2:
        total |= [areas.is_nation(label) for label in labels]
    is_asked = np.array([words.name_key(label) in asked for label in labels])
    total &= ~is_asked
    if (total | empty).all():
        return ~empty
    doubtful = areas.may_cover_others(labels) & ~(total | empty | is_asked)
    if doubtful.any() and len(labels) > 1:
        names = some(np.array(labels)[doubtful])
        log.notice(f"{names} was kept as a location. If it is the others' total or average, leave it out.")
    if total.any():
        log.notice(f"{some(np.array(labels)[total], 12)} is a total and not a location, and was left out.")
    if (empty := empty & ~total).any():
        log.notice(f"Location {some(np.array(labels)[empty])} has no values, and was left out.")
    return ~(total | empty)
