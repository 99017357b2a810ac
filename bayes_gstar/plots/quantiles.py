"""QQ plots against the normal distribution."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_gstar.plots.style import INK, new_figure, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_normal_quantiles(samples: pd.DataFrame) -> "Figure":
    """One panel per column, with the line of the normal distribution of the same mean and sd."""
    count = samples.shape[1]
    columns = min(count, 4 if count > 9 else 3)
    figure, axes = new_figure(-(-count // columns), columns)
    for ax, (name, column) in zip(axes.flat, samples.items(), strict=False):
        values = np.sort(column.dropna().to_numpy())
        normal = ndtri((np.arange(len(values)) + 0.5) / len(values))
        ax.plot(normal, values.mean() + values.std() * normal, color=INK, linewidth=0.8)
        ax.plot(normal, values, ".", markersize=4)
        ax.set_title(plain(", ".join(name) if isinstance(name, tuple) else name), fontsize=10)
    for ax in axes.flat[count:]:
        ax.remove()
    figure.supxlabel("normal quantile", fontsize=10)
    figure.supylabel("sample quantile", fontsize=10)
    return figure
