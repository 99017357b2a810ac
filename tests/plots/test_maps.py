import matplotlib.pyplot as plt
import pytest
from matplotlib.collections import QuadMesh

import bayes_gstar as bg
from bayes_gstar.plots.maps import map_panels


def test_a_shuffled_and_cut_grid_is_drawn_as_cells_in_their_places():
    panel = bg.datasets.colorado_rain()
    places = bg.grid(panel, (5, 8))
    cut = places.iloc[1:].sample(frac=1, random_state=0)
    figure = map_panels(cut, {"east": places.lon, "north": places.lat}, panel.locations)
    cells, stations = figure.axes[0].collections
    assert isinstance(cells, QuadMesh)
    assert cells.get_array().mask.sum() == 1
    assert cells.get_array()[2].tolist() == pytest.approx(places.lon.unique())
    assert len(stations.get_offsets()) == 39
    plt.close(figure)


def test_scattered_places_are_dots():
    places = bg.datasets.irish_wind().locations
    figure = map_panels(places, {"north": places.lat[::-1]}, places)
    (dots,) = figure.axes[0].collections
    assert dots.get_array().tolist() == places.lat.tolist()
    plt.close(figure)
