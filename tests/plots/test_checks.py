from itertools import pairwise

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from bayes_gstar.plots.checks import p_values


@pytest.mark.parametrize(("inches", "named"), [(7.5, 48), (4, 24)])
def test_as_many_locations_are_named_as_have_room(inches, named):
    figure, ax = plt.subplots(figsize=(inches, 4))
    p_values(pd.Series(0.5, [f"Place {i}" for i in range(48)]), "A test", ax)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) == named
    assert all(left.x1 <= right.x0 for left, right in pairwise(boxes))
    plt.close(figure)
