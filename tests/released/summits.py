"""Maximum likelihood as the first release would give it with no error of its optimiser or of its derivatives.

That release stopped about 1e-4 standard errors short of the top, wherever the path of SciPy's optimiser ended, and took
one-sided differences for the standard errors. To record the exact values, this reaches into its private functions.
"""

from unittest.mock import patch

import numpy as np

from tests.released import figures

CASES = [name for name, (_, arguments, _) in figures.ITERATIVE.items() if arguments["method"] == "ml"]
_STEP = 1e-4


def summit_figures(case):
    from bayes_gstar.gstar import maximum_likelihood as released

    climb = released._climb

    def climb_to_the_top(surface, point):
        point, at_top = climb(surface, point)
        return _newton(surface, point), at_top

    found = []
    for step in (_STEP, 2 * _STEP):
        with patch.multiple(released, _climb=climb_to_the_top, _STEP=step):
            found.append(figures.classical_figures(case))
    fine, coarse = found
    return fine | {"summary": 2 * fine["summary"] - coarse["summary"]}  # Richardson's extrapolation to a step of zero


def _newton(surface, point):
    lower, upper = surface.bounds
    free = (point > lower) & (point < upper)
    steps = _STEP * np.eye(len(point))[free]
    for _ in range(5):
        differences = np.array([surface.cost(point + step)[1] - surface.cost(point - step)[1] for step in steps])
        curvature = differences[:, free] / (2 * _STEP)
        point = point.copy()
        point[free] -= np.linalg.lstsq(curvature, surface.cost(point)[1][free], rcond=1e-8)[0]
    return point
