import geopandas
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from shapely import box

import bayes_gstar as bg
from bayes_gstar.spatial.distances import distances
from bayes_gstar.spatial.resolve import as_recipes

pytestmark = pytest.mark.filterwarnings("error::bayes_gstar.DataWarning")

LABELS = list("abcd")
CHAIN = pd.DataFrame(np.eye(4, k=1) + np.eye(4, k=-1), index=LABELS, columns=LABELS)
EXPECTED = CHAIN.div(CHAIN.sum(axis=1), axis=0)
NEIGHBOURS = {"d": ["c"], "a": ["b"], "c": ["b", "d"], "b": ["a", "c"]}
SHAPES = geopandas.GeoDataFrame(geometry=[box(i, 0.3 * i, i + 1, 0.3 * i + 1) for i in range(4)], index=LABELS)


@pytest.fixture
def panel():
    places = pd.DataFrame({"x": [0, 1, 2, 3], "y": 0}, index=LABELS)
    values = np.random.default_rng(0).normal(size=(20, 4))
    return bg.Panel.from_frame(pd.DataFrame(values, columns=LABELS), locations=places)


@pytest.mark.parametrize(
    "neighbours",
    [
        [("a", "b"), ("c", "b"), ("c", "d"), ("b", "a")],
        pd.DataFrame({"from": list("ABC"), "to": list("BCD")}),
        NEIGHBOURS,
        CHAIN.iloc[::-1],
        Graph.from_dicts(NEIGHBOURS),
        Graph.from_dicts(NEIGHBOURS).to_W(),
        SHAPES.iloc[[2, 0, 3, 1]],
    ],
)
def test_every_form_of_borders_gives_the_same_weights(panel, neighbours):
    recipe = bg.weights.contiguity(neighbours)
    np.testing.assert_allclose(recipe.matrix(panel), EXPECTED)
    np.testing.assert_allclose(recipe.matrix(panel, 2), np.eye(4, k=2) + np.eye(4, k=-2))


def test_a_weighted_graph_keeps_its_weights_and_direction(panel):
    weights = {"d": [1], "a": [1], "c": [0.9, 0.1], "b": [0.3, 0.7]}
    graph = Graph.from_dicts(NEIGHBOURS, weights)
    for spec in graph, graph.to_W():
        matrix = as_recipes(spec).matrix(panel)
        np.testing.assert_allclose(matrix.loc[["b", "c"]], [[0.3, 0, 0.7, 0], [0, 0.9, 0, 0.1]])


def test_islands_and_misspellings_are_named(panel):
    with pytest.warns(bg.DataWarning, match="'d' with no neighbour"):
        as_recipes(Graph.from_dicts({"a": ["b"], "b": ["c"], "c": ["a"], "d": []})).matrix(panel)
    with pytest.warns(bg.DataWarning, match="'cc', which the panel lacks"):
        bg.weights.contiguity([("a", "b"), ("b", "cc"), ("c", "d")]).matrix(panel)
    with pytest.raises(bg.DataError, match="matched by label"):
        bg.weights.contiguity(SHAPES.reset_index(drop=True)).matrix(panel)


def test_a_matrix_is_matched_by_label_and_copied(panel):
    frame = bg.weights.inverse_distance().matrix(panel)
    shuffled = frame.loc[list("cadb"), list("dbac")]
    recipe = as_recipes(shuffled)
    shuffled.iloc[:] = 0
    pd.testing.assert_frame_equal(recipe.matrix(panel), frame)
    with pytest.raises(bg.ModelError, match="order 2"):
        recipe.matrix(panel, 2)


def test_rows_are_renormalised_aloud(panel):
    with pytest.warns(bg.DataWarning, match="'b', 'c' do not sum to 1.*renormalised"):
        np.testing.assert_allclose(as_recipes(CHAIN).matrix(panel), EXPECTED)
    with pytest.warns(bg.DataWarning, match="transpose"):
        as_recipes(EXPECTED.T).matrix(panel)


def test_weights_that_grow_with_distance_are_noticed():
    panel = bg.datasets.irish_wind()
    apart = pd.DataFrame(distances(panel.locations), index=panel.labels, columns=panel.labels)
    for frame in apart, apart * (bg.weights.nearest(3).matrix(panel) > 0), apart > 150:
        with pytest.warns(bg.DataWarning, match="grow with distance"):
            as_recipes(frame.div(frame.sum(axis=1), axis=0)).matrix(panel)
    for recipe in bg.weights.uniform(), bg.weights.nearest(3), bg.weights.inverse_distance():
        as_recipes(recipe.matrix(panel)).matrix(panel)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (CHAIN + np.diag([0, 1, 0, 0]), "diagonal is not zero at 'b'"),
        (CHAIN.replace(1, np.nan), "row 'a', column 'b'"),
        (CHAIN.astype(object).replace(1, "0,5"), "row 'a', column 'b'"),
        (CHAIN.reset_index(drop=True), "index_col=0"),
        (CHAIN.rename(index={"b": "a"}), "'a' more than once"),
    ],
)
def test_faulty_matrices_are_refused(frame, message):
    with pytest.raises(bg.ModelError, match=message):
        as_recipes(frame)


def test_a_matrix_must_cover_the_panel(panel):
    with pytest.raises(bg.DataError, match="do not name the panel's 'd'"):
        as_recipes(EXPECTED.iloc[:3, :3]).matrix(panel)


@pytest.mark.parametrize("neighbours", [[], "abc", [("a", "b", "c")], [("a", "a")], SHAPES.centroid])
def test_faulty_borders_are_refused(neighbours):
    with pytest.raises(bg.ModelError):
        bg.weights.contiguity(neighbours)
