"""Regular calendars: which times a panel has, and which come next."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_gstar.errors import DataError

MAX_TIMES = 5_000_000
_DAY = 86_400_000_000  # in microseconds
_MONTH_END = 31


class CalendarError(DataError):
    """One time does not fit the calendar of the others."""

    def __init__(self, message: str, time: Any = None) -> None:
        super().__init__(message)
        self.time = time


def show_time(time: Any) -> str:
    """A time as a user would write it."""
    return str(time.date()) if isinstance(time, pd.Timestamp) and time == time.normalize() else str(time)


def as_times(values: Any) -> pd.Index:
    """Read dates, periods, whole numbers or ISO date texts."""
    index = pd.Index(values)
    if isinstance(index, pd.MultiIndex):
        raise DataError("The time index has several levels. Call reset_index() and name time= and location=.")
    if index.hasnans:
        row = int(np.argmax(index.isna())) + 1
        raise DataError(f"Row {row} has no time. Fill it in or drop the row.")
    if index.dtype == object:
        index = index.infer_objects()
    if isinstance(index, pd.PeriodIndex):
        return index
    if isinstance(index, pd.DatetimeIndex):
        return index.as_unit("us")
    if pd.api.types.is_numeric_dtype(index.dtype):
        broken = index[index % 1 != 0]
        if len(broken):
            raise CalendarError(f"The time {broken[0]} is not a whole number. Use dates or steps.", broken[0])
        return index.astype("int64")
    texts = index.astype(str).str.strip()
    if texts.str.fullmatch(r"-?\d+").all():
        return texts.astype("int64")
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    if dates.hasnans:
        text = texts[dates.isna()][0]
        raise CalendarError(
            f"The time {text!r} is not a date of the form 2024-12-31. Convert the times with "
            "pandas.to_datetime, or let bg.read_panel read the file.",
            text,
        )
    return dates.as_unit("us")


@dataclass(frozen=True)
class Calendar:
    """Time number ``p`` is ``origin + p * step``, counted in ``unit``."""

    unit: str  # "step", "period", "month", "weekday", "clock" (local time) or "instant"
    origin: int = 0
    step: int = 1
    day: int = 1  # of the month; 31 keeps to the month's end
    time_of_day: int = 0
    zone: str | None = None  # the time zone, or the frequency of periods

    @classmethod
    def infer(cls, times: Any) -> "Calendar":
        """The regular calendar that holds all these times and starts at the earliest."""
        index = as_times(times).unique().sort_values()
        if not len(index):
            raise DataError("There are no rows of data.")
        calendar = _unit_of(index)
        counts = calendar._counts(index)
        step = _step_of(counts, index, default=_DAY if calendar.unit in ("clock", "instant") else 1)
        calendar = replace(calendar, origin=int(counts[0]), step=step)
        _check_length(calendar.positions(index), index)
        return calendar

    def index(self, start: int, stop: int) -> pd.Index:
        """The times numbered start, …, stop − 1."""
        return self.at(np.arange(start, stop))

    def at(self, positions: np.ndarray) -> pd.Index:
        counts = self.origin + self.step * np.asarray(positions, dtype=np.int64)
        if self.unit == "step":
            return pd.Index(counts, name="time")
        if self.unit == "period":
            return pd.PeriodIndex.from_ordinals(counts, freq=self.zone, name="time")
        if self.unit == "month":
            first, after = (m.astype("M8[M]").astype("M8[D]").astype(np.int64) for m in (counts, counts + 1))
            counts = np.minimum(first + self.day - 1, after - 1) * _DAY + self.time_of_day
        elif self.unit == "weekday":
            counts = np.busday_offset(np.datetime64("1970-01-01"), counts).astype(np.int64) * _DAY + self.time_of_day
        dates = pd.DatetimeIndex(counts.astype("datetime64[us]"), name="time")
        if self.zone is None:
            return dates
        if self.unit == "instant":
            return dates.tz_localize("UTC").tz_convert(self.zone)
        return dates.tz_localize(self.zone, ambiguous=np.ones(len(dates), bool), nonexistent="shift_forward")

    def positions(self, times: Any) -> np.ndarray:
        """The number of each time. A time that is off this calendar is an error."""
        index = self._same_kind(as_times(times))
        positions = (self._counts(index) - self.origin) // self.step
        off = np.asarray(self.at(positions) != index)
        if off.any():
            raise _off_calendar(index[off][0], f"runs {', '.join(map(show_time, self.index(0, 3)))}, …")
        return positions

    def shifted(self, start: int, every: int = 1) -> "Calendar":
        """The calendar that begins at time number ``start``."""
        return replace(self, origin=self.origin + int(start) * self.step, step=self.step * int(every))

    @property
    def seasons(self) -> tuple[float, ...]:
        """The natural cycles (day, week, year) that span at least two steps, in steps, shortest first."""
        if self.unit == "step":
            return ()
        if self.unit == "weekday":
            cycles = [5 / self.step, 365.25 * 5 / 7 / self.step]
        else:
            ends = self.index(0, 49)[[0, -1]]
            ends = ends.to_timestamp() if self.unit == "period" else ends.tz_localize(None)
            days = (ends[1] - ends[0]) / pd.Timedelta(days=48)
            if days > 28:
                cycles = [12 / round(days / 30.4375)]
            else:
                days = self.step / _DAY if self.unit != "period" else days
                cycles = [1 / days, 7 / days, 365.25 / days]
        cycles = [round(cycle, 6) for cycle in cycles]
        return tuple(int(cycle) if cycle % 1 == 0 else cycle for cycle in cycles if cycle >= 2)

    def _same_kind(self, index: pd.Index) -> pd.Index:
        is_date = isinstance(index, pd.DatetimeIndex)
        if self.unit == "period":
            if is_date:
                return index.to_period(self.zone)
            if isinstance(index, pd.PeriodIndex) and index.freqstr == self.zone:
                return index
        elif self.unit == "step":
            if pd.api.types.is_integer_dtype(index.dtype):
                return index
        elif isinstance(index, pd.PeriodIndex):
            end = self.unit == "month" and self.day == _MONTH_END
            return self._same_kind(as_times(index.to_timestamp(how="end" if end else "start").normalize()))
        elif is_date:
            return (
                index.tz_localize(self.zone) if index.tz is None or self.zone is None else index.tz_convert(self.zone)
            )
        if not len(index):
            return self.index(0, 0)
        raise CalendarError(
            f"The time {show_time(index[0])} is not of the same kind as the panel's, which start at "
            f"{show_time(self.index(0, 1)[0])}. Index the rows by such times.",
            index[0],
        )

    def _counts(self, index: pd.Index) -> np.ndarray:
        if self.unit == "step":
            return index.to_numpy(np.int64)
        if self.unit in ("period", "instant"):
            return index.asi8
        local = index.tz_localize(None).to_numpy()
        if self.unit == "month":
            return local.astype("datetime64[M]").astype(np.int64)
        if self.unit == "weekday":
            return np.busday_count("1970-01-01", local.astype("datetime64[D]"))
        return local.astype(np.int64)


def _unit_of(index: pd.Index) -> Calendar:
    if isinstance(index, pd.PeriodIndex):
        return Calendar("period", zone=index.freqstr)
    if not isinstance(index, pd.DatetimeIndex):
        return Calendar("step")
    zone = None if index.tz is None else str(index.tz)
    local = index.tz_localize(None)
    spacing = np.median(np.diff(local.asi8)) / _DAY if len(index) > 1 else 1.0
    time_of_day = _commonest(local.asi8 % _DAY)
    if spacing >= 28:
        on_day, at_end = local.day == _commonest(local.day), local.is_month_end
        if max(on_day.mean(), at_end.mean()) > 0.5:
            day = _MONTH_END if at_end.mean() >= on_day.mean() else _commonest(local.day)
            return Calendar("month", day=day, time_of_day=time_of_day, zone=zone)
    if spacing == 1 and len(index) >= 10 and local.day_of_week.max() < 5:
        return Calendar("weekday", time_of_day=time_of_day, zone=zone)
    return Calendar("clock" if spacing >= 1 else "instant", zone=zone)


def _commonest(numbers: Any) -> int:
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[np.argmax(counts)])


def _step_of(counts: np.ndarray, index: pd.Index, default: int) -> int:
    spacings = np.diff(np.unique(counts))
    if not len(spacings):
        return default
    finest, usual = int(np.gcd.reduce(spacings)), _commonest(spacings)
    off = counts % usual != _commonest(counts % usual)
    # A finer grid is believed only when many times need it; a few stray ones are mistakes.
    if off.any() and (usual > 3 * finest or off.mean() < 0.2):
        raise _off_calendar(index[off][0], "the other times follow")
    return finest


def _off_calendar(time: Any, which: str) -> CalendarError:
    return CalendarError(
        f"The time {show_time(time)} is off the regular calendar that {which}. Correct it, aggregate the "
        "data to equal intervals, or number the times 1, 2, 3, ….",
        time,
    )


def _check_length(positions: np.ndarray, index: pd.Index) -> None:
    """Refuse a calendar that is nearly all hole, before any memory is spent on it."""
    if len(positions) < 2:
        return
    before = int(np.argmax(np.diff(positions)))
    length, hole = positions[-1] + 1, positions[before + 1] - positions[before] - 1
    beyond = min(before + 1, len(positions) - before - 1)
    stray = beyond <= max(1, len(positions) // 100) and hole > max(24, length - hole)
    if stray or length > 1000 + 20 * len(positions):
        time = index[before] if before + 1 == beyond else index[before + 1]
        raise CalendarError(
            f"The time {show_time(time)} lies {hole:,} empty steps away from the rest of the data. If it is "
            "mistyped, correct it; otherwise drop the rows on one side of the hole.",
            time,
        )
    if length > MAX_TIMES:
        raise DataError(f"The calendar has {length:,} times; the limit is {MAX_TIMES:,}. Aggregate the data.")
