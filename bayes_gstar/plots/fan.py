"""The fan chart: a forecast's median within its intervals, after the data it continues."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_gstar.plots.style import COLOURS, INK, figure_for, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

QUANTILES = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
_SHADES = ("#D3E6F2", "#A6CDE4", "#73B1D5")


def spread(labels: pd.Index, most: int = 12) -> list[str]:
    """All labels, or as many as can be read, evenly spaced."""
    return list(labels[np.linspace(0, len(labels) - 1, min(most, len(labels))).round().astype(int)])


def panel_grid(count: int, ax: "Axes | None" = None) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` axes, at most three abreast."""
    if count == 1:
        figure, ax = figure_for(ax)
        return figure, [ax]
    columns = 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    figure, axes = new_figure(rows, columns, figsize=(11, (3 if rows < 3 else 2.2) * rows + 0.8))
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def as_dates(times: pd.Index) -> pd.Index:
    """Times in a form that Matplotlib can place."""
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times


def format_time_axis(ax: "Axes", times: pd.Index) -> None:
    from matplotlib import dates, ticker

    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, min_n_ticks=1))


def fan_chart(
    bands: list[pd.DataFrame],
    history: pd.DataFrame | None,
    observed: pd.DataFrame | None,
    name: str,
    omitted: int = 0,
    ax: "Axes | None" = None,
) -> "Figure":
    """One panel per column. `bands` holds a time × location frame for each of `QUANTILES`."""
    labels, times, own_figure = bands[0].columns, bands[0].index, ax is None
    figure, axes = panel_grid(len(labels), ax)
    for label, ax in zip(labels, axes, strict=True):
        _fan(ax, as_dates(times), [band[label].to_numpy() for band in bands])
        if history is not None and history[label].notna().any():
            past = history[label]
            ax.plot(as_dates(past.index), past.to_numpy(), ".-", color=INK, lw=0.9, ms=2, label="data")
        if observed is not None:
            size = 3.5 if len(times) <= 40 else 1.5
            actual = observed[label].to_numpy()
            ax.plot(as_dates(times), actual, "o", color=COLOURS[1], ms=size, label="observed")
        format_time_axis(ax, times)
        if len(times) == 1 and (history is None or history.empty):
            ax.set_xticks(as_dates(times), times.astype(str))
        ax.set_title(plain(label), fontsize=10, loc="left")
    entries = {text: h for a in axes for h, text in zip(*a.get_legend_handles_labels(), strict=True)}
    if own_figure:
        figure.supylabel(plain(name), fontsize=10)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False)
    else:
        axes[0].set_ylabel(plain(name))
        axes[0].legend(fontsize=8, frameon=False)
    if omitted:
        total = len(labels) + omitted
        figure.suptitle(f"{len(labels)} of {total} locations; choose others with locations=", fontsize=10)
    return figure


def _fan(ax: "Axes", x: pd.Index, quantiles: list[np.ndarray]) -> None:
    for i, shade in enumerate(_SHADES):
        label = f"{1 - 2 * QUANTILES[i]:.0%}"
        if len(x) > 1:
            ax.fill_between(x, quantiles[i], quantiles[-1 - i], color=shade, lw=0, label=label)
        else:
            ax.vlines(x, quantiles[i], quantiles[-1 - i], color=shade, lw=10, label=label)
    style = "-" if len(x) > 1 else "_"
    width = 1.6 if len(x) <= 60 else 0.8
    ax.plot(x, quantiles[len(_SHADES)], style, color=COLOURS[0], lw=width, ms=10, mew=2, label="median")
