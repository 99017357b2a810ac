import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from bayes_gstar.errors import DataError
from bayes_gstar.spatial.distances import distances


def test_great_circles_agree_with_proj():
    rng = np.random.default_rng(0)
    places = pd.DataFrame({"lon": rng.uniform(-180, 180, 20), "lat": rng.uniform(-90, 90, 20)})
    a, b = places[:8], places[8:]
    sphere = Geod(a=6371008.8, b=6371008.8)
    expected = [[sphere.inv(*p, *q)[2] / 1000 for q in b.to_numpy()] for p in a.to_numpy()]
    np.testing.assert_allclose(distances(a, b), expected, rtol=1e-9)


def test_the_date_line_is_no_barrier():
    apart = distances(pd.DataFrame({"lon": [179.5, -179.5, 180, -180], "lat": 0.0}))
    assert apart[0, 1] == pytest.approx(111.195, abs=1e-3)
    assert apart[2, 3] == 0


def test_planar_distances():
    np.testing.assert_array_equal(distances(pd.DataFrame({"x": [0, 3], "y": [0, 4]})), [[0, 5], [5, 0]])


def test_absent_or_mixed_coordinates_are_refused():
    with pytest.raises(DataError, match="need coordinates"):
        distances(pd.DataFrame(index=["a", "b"]))
    with pytest.raises(DataError, match="same kind"):
        distances(pd.DataFrame({"x": [0], "y": [0]}), pd.DataFrame({"lon": [0], "lat": [0]}))
