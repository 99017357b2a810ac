"""From the observations of all tables to one grid of times × locations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_gstar.data.calendar import Calendar, CalendarError, show_time
from bayes_gstar.data.reading.layout import Layout, Variable
from bayes_gstar.data.reading.options import MAX_CELLS, Log, check_limit
from bayes_gstar.errors import DataError


@dataclass
class Observations:
    """One variable of one table, flat. ``cell`` is each observation's place among the variable's cells."""

    layout: Layout
    variable: Variable
    cell: np.ndarray
    times: np.ndarray
    places: np.ndarray
    values: np.ndarray

    def row(self, i: int) -> int:
        cells = self.variable.cells
        return int(cells.rows[self.cell[i] // len(cells.columns)]) + 1

    def where(self, i: int) -> str:
        return self.variable.cells.where(self.cell[i])


def observe(layout: Layout, variable: Variable, values: np.ndarray) -> Observations:
    times, places, real = layout.locate(variable)
    # A sheet of days by months has a cell for 30 February, which must be empty.
    impossible = ~real if not layout.across else ~real & ~np.isnan(values)
    if impossible.any():
        row, column = np.unravel_index(np.argmax(impossible), values.shape)
        texts = [cells.texts[cells.codes[variable.rows[row]]] for cells in layout.down]
        texts += [cells.texts[cells.codes[variable.columns[column]]] for cells in layout.across]
        where = variable.cells.where(int(np.argmax(impossible)))
        raise DataError(f"{where}: the time {' '.join(texts)!r} does not exist. Correct it, or empty the cell.")
    return Observations(layout, variable, np.flatnonzero(real), times[real], places[real], values[real])


def find_calendar(pieces: Sequence[Observations], log: Log) -> tuple[Calendar, int]:
    """The calendar and its length, up to the last time that has a value."""
    _check_same_kind(pieces)
    times = pd.unique(np.concatenate([pd.unique(piece.times) for piece in pieces]))
    observed = [piece.times[~np.isnan(piece.values)] for piece in pieces]
    if not any(map(len, observed)):
        raise DataError(f"{pieces[0].layout.table.sheet} has no values: every cell is empty or marks a gap.")
    last = max(part.max() for part in observed if len(part))
    if dropped := int((times > last).sum()):
        log.note(f"The last {dropped} times have no values yet and were dropped.")
    try:
        calendar = Calendar.infer(times[times <= last])
    except CalendarError as error:
        time = np.array(error.time).astype(times.dtype)
        piece = next(piece for piece in pieces if (piece.times == time).any())
        i = int(np.argmax(piece.times == time))
        where = piece.where(i) if piece.layout.across else f"{piece.layout.table.sheet}, row {piece.row(i)}"
        raise DataError(f"{where}: {error}") from None
    length = int(calendar.positions([last])[0]) + 1
    if absent := length - int((times <= last).sum()):
        line = f"{absent:,} of the {length:,} times are absent from the files, and are gaps."
        (log.notice if absent > 0.2 * length else log.note)(line)
    return calendar, length


def _check_same_kind(pieces: Sequence[Observations]) -> None:
    def kind(piece: Observations) -> str:
        parts = set(piece.layout.parts())
        return "steps" if "step" in parts else "years" if parts == {"year"} else "dates"

    kinds = {kind(piece): piece.layout.table.sheet for piece in pieces} if len(pieces) > 1 else {}
    if len(kinds) > 1:
        described = " but ".join(f"{sheet} counts time in {kind}" for kind, sheet in kinds.items())
        raise DataError(f"The tables do not share a calendar: {described}. Read them apart, or choose with sheet=.")


def fill_grid(
    pieces: Sequence[Observations], calendar: Calendar, length: int, labels: Sequence[str], log: Log
) -> np.ndarray:
    """Tables may overlap where they agree. Within one table, a location has each time once."""
    check_limit("The panel", length * len(labels), MAX_CELLS, "cells")
    grid = np.full(length * len(labels), np.nan)
    owner = np.zeros(len(grid), np.int32)
    times = calendar.index(0, length)
    for number, piece in enumerate(pieces):
        codes, distinct = pd.factorize(piece.times)
        rows = times.get_indexer(distinct)[codes]
        inside = np.flatnonzero(rows >= 0)
        spots, values = rows[inside] * len(labels) + piece.places[inside], piece.values[inside]
        if len(spots) and np.bincount(spots - spots.min()).max() > 1:
            second = int(np.argmax(pd.Index(spots).duplicated()))
            raise _repeated(
                piece, inside[np.argmax(spots == spots[second])], inside[second], times[rows[inside[second]]], labels
            )
        overlap = ~np.isnan(values) & ~np.isnan(grid[spots])
        clash = overlap & (grid[spots] != values)
        if clash.any():
            i = int(np.argmax(clash))
            raise DataError(
                f"{piece.where(inside[i])} gives {labels[spots[i] % len(labels)]!r} the value {values[i]:g} at "
                f"{show_time(times[rows[inside[i]]])}, but {pieces[owner[spots[i]]].layout.table.sheet} gives "
                f"{grid[spots[i]]:g}. Leave one out, with sheet= for a sheet. If each table is one location and its "
                "columns are variables, choose one with value=."
            )
        if overlap.any():
            log.note("Some tables overlap; they agree where they do.")
        known = ~np.isnan(values)
        grid[spots[known]], owner[spots[known]] = values[known], number
    return grid.reshape(length, len(labels))


def _repeated(piece: Observations, first: int, second: int, time: object, labels: Sequence[str]) -> DataError:
    sheet, rows = piece.layout.table.sheet, (piece.row(first), piece.row(second))
    where = f"{sheet}, rows {rows[0]} and {rows[1]}" if rows[0] != rows[1] else piece.where(second)
    return DataError(
        f"{where}: the time {show_time(time)} is given twice for {labels[piece.places[second]]!r}. Correct or "
        "delete one. If the rows differ in another column, name it with location= or time=, or choose one of its "
        "entries with value=."
    )
