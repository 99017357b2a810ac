"""A small fan chart and its numbers for each location. They are SVG, so the page can reflow them on a phone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_gstar.app.tables import rounder, time_names
from bayes_gstar.data.panel import Panel
from bayes_gstar.forecast.forecast import Forecast

# The plotting area inside the template's 320 × 170 view box.
_RIGHT, _TOP, _BOTTOM = 314, 8, 146
_LETTER = 6.4
_MOST_ROWS = 60


@dataclass(frozen=True)
class Card:
    name: str
    rows: list[tuple[str, str, str, str]]  # time, median, lower, upper
    left: float
    origin: float
    ticks: list[tuple[float, str]]
    first_time: str
    history: str
    bands: list[str]  # widest first
    median: str


def make_cards(forecast: Forecast, panel: Panel) -> list[Card]:
    past = panel.to_frame().tail(max(24, 2 * len(forecast.times)))
    intervals = [forecast.interval(probability) for probability in (0.95, 0.8, 0.5)]
    lines = [forecast.median, *(end for interval in intervals for end in interval)]
    times, first = time_names(forecast.times, panel), time_names(past.index, panel)[0]
    return [_card(name, past[name], np.array([line[name] for line in lines]), times, first) for name in forecast.labels]


def _card(name: str, past: pd.Series, lines: np.ndarray, times: list[str], first: str) -> Card:
    from matplotlib.ticker import MaxNLocator

    median, lower, upper = lines[:3]
    write = rounder(upper - lower)
    shown = np.unique(np.linspace(0, len(times) - 1, min(len(times), _MOST_ROWS)).round().astype(int))
    rows = [(times[i], write(median[i]), write(lower[i]), write(upper[i])) for i in shown]

    values = np.concatenate([past, lines.ravel()])
    values = values[np.isfinite(values)]
    levels = np.array(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max()))
    labels = list(map(rounder(np.diff(levels), 1), levels))
    left = 8 + _LETTER * max(map(len, labels))
    x = np.linspace(left, _RIGHT, len(past) + max(len(times), 2))
    before, after = x[: len(past)], x[len(past) :]

    def height(y: np.ndarray) -> np.ndarray:
        return np.interp(y, levels[[0, -1]], [_BOTTOM, _TOP])

    # A single step is drawn one step wide, or its bands would have no area.
    middle, *ends = height(np.broadcast_to(lines, (len(lines), len(after))))
    outline = np.concatenate([after, after[::-1]])
    bands = [_path(outline, np.concatenate([low, high[::-1]])) for low, high in zip(ends[::2], ends[1::2], strict=True)]
    ticks = list(zip(height(levels).round(1), labels, strict=True))
    history = _path(before, height(past.to_numpy()))
    return Card(name, rows, round(left, 1), round(after[0], 1), ticks, first, history, bands, _path(after, middle))


def _path(x: np.ndarray, y: np.ndarray) -> str:
    """A line that breaks at gaps. `h0` leaves a dot where a value stands alone."""
    parts, drawing = [], False
    for a, b in zip(x, y, strict=True):
        if not np.isnan(b):
            parts.append(f"L{a:.1f} {b:.1f}" if drawing else f"M{a:.1f} {b:.1f}h0")
        drawing = not np.isnan(b)
    return "".join(parts)
