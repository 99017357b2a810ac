import numpy as np
import pandas as pd
import pytest

import bayes_gstar as bg
from bayes_gstar.spatial.grids import new_places


def test_grid_covers_the_stations_with_a_margin():
    panel = bg.datasets.colorado_rain()
    places = bg.grid(panel, (4, 7), margin=0.1)
    assert (places.lat.nunique(), places.lon.nunique(), len(places)) == (4, 7, 28)
    assert np.ptp(places.lon) == pytest.approx(1.2 * np.ptp(panel.locations.lon))
    assert places.lat.min() < panel.locations.lat.min() < panel.locations.lat.max() < places.lat.max()


def test_grid_takes_the_short_way_across_the_date_line():
    islands = pd.DataFrame({"lon": [178, -179], "lat": [-17, -16]}, index=["a", "b"])
    panel = bg.Panel.from_frame(pd.DataFrame(np.eye(2), columns=["a", "b"]), locations=islands)
    assert bg.grid(panel, 4, margin=0).lon.unique() == pytest.approx([178, 179, 180, 181])


@pytest.mark.parametrize("shape", [1, (3,), (3, 2.5), "fine"])
def test_a_bad_shape_is_refused(shape):
    with pytest.raises(bg.ModelError, match="shape"):
        bg.grid(bg.datasets.irish_wind(), shape)


def test_a_far_place_is_named_and_a_swap_is_noticed():
    stations = bg.datasets.irish_wind().locations
    with pytest.warns(bg.DataWarning, match="'Paris': far outside.*Check"):
        new_places(pd.DataFrame({"lon": [2.35], "lat": [48.9]}, index=["Paris"]), stations)
    with pytest.warns(bg.DataWarning, match="look swapped"):
        new_places(pd.DataFrame({"lon": [53.3], "lat": [-9.05]}, index=["Galway"]), stations)
    with pytest.raises(bg.DataError, match="'lon' and 'lat'"):
        new_places(pd.DataFrame({"height": [3.0]}, index=["Galway"]), stations)
