"""Whether one forecaster's losses are really lower than another's."""

import numpy as np


def mean_difference_test(differences: np.ndarray, overlap: int, ci_prob: float) -> dict[str, float]:
    """A Diebold-Mariano test on one loss difference per window; `overlap` windows share each time.

    The long-run variance is the mean square of the slowest cosine transforms of the series. It is never
    negative, and the statistic follows Student's t with a degree of freedom per cosine, so the test holds
    its size with few windows. The more the windows overlap, the fewer cosines are slow enough to use.
    """
    from scipy import fft, stats

    n = len(differences)
    mean = float(np.mean(differences)) if n else np.nan
    dof = min((n - 1) // (2 * overlap - 1), round(1.5 * n ** (2 / 3)))
    if dof < 1 or not np.isfinite(mean):
        return {"difference": mean} | dict.fromkeys(("lower", "upper", "t", "dof", "p_value"), np.nan)
    error = np.sqrt(np.mean(fft.dct(differences, norm="ortho")[1 : dof + 1] ** 2) / n)
    with np.errstate(divide="ignore"):
        t = mean / error if mean else 0.0
    margin = stats.t.ppf((1 + ci_prob) / 2, dof) * error
    return {
        "difference": mean,
        "lower": mean - margin,
        "upper": mean + margin,
        "t": t,
        "dof": dof,
        "p_value": 2 * stats.t.sf(abs(t), dof),
    }
