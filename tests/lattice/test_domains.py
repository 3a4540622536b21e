import libpysal
import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

import gmrf

LINKS = np.array([[0, 2, 0, 0], [2, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0.0]])


def from_libpysal():
    neighbours = {"a": ["b"], "b": ["a", "c"], "c": ["b"], "d": []}
    return libpysal.weights.W(
        neighbours, {"a": [2], "b": [2, 1], "c": [1], "d": []}, silence_warnings=True
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: gmrf.Graph(LINKS, ids="abcd"),
        lambda: gmrf.Graph(sparse.coo_matrix(LINKS), ids="abcd"),
        lambda: gmrf.Graph(networkx.from_numpy_array(LINKS, nodelist=list("abcd"))),
        lambda: gmrf.Graph(from_libpysal()),
        lambda: gmrf.Graph(libpysal.graph.Graph.from_W(from_libpysal())),
        lambda: gmrf.Graph.from_edges(4, [0, 2], [1, 1], [2, 1], ids="abcd"),
        lambda: gmrf.Graph.from_edges(
            4, [0, 1, 1, 2, 2], [1, 0, 2, 1, 1], [2, 2, 1, 1, 1], ids="abcd"
        ),
        lambda: gmrf.Graph(LINKS[::-1, ::-1], ids="dcba").reordered("abcd"),
        lambda: gmrf.Graph(np.triu(LINKS), ids="abcd").symmetrized(),
    ],
)
def test_every_source_gives_the_same_graph(make):
    graph = make()
    assert_array_equal(graph.adjacency().toarray(), LINKS)
    assert (graph.ids, graph.islands.tolist(), graph.components.tolist()) == (
        tuple("abcd"),
        [3],
        [0, 0, 0, 1],
    )


def test_rows_standardised_elsewhere_still_make_the_degree_weighted_car():
    ours = gmrf.Graph(np.sign(LINKS)).row_standardized()
    assert_allclose(ours.adjacency().sum(axis=1), [1, 1, 1, 0])
    for graph in (ours, gmrf.Graph(ours.adjacency())):
        precision = gmrf.CAR(graph).precision({"rho": 0.5, "sigma2": 1}).toarray()
        assert_allclose(precision, np.diag([1, 2, 1, 1]) - np.sign(LINKS) / 2)


@given(st.integers(0, 99), st.integers(1, 5))
def test_neighbours_of_points_match_brute_force(seed, k):
    points = np.random.default_rng(seed).integers(6, size=(20, 2))  # so that some coincide
    distances = cdist(points, points) + np.diag(np.full(20, np.inf))
    nearest = gmrf.Graph.from_points(points, k=k).adjacency().toarray() > 0
    assert_allclose(np.sort(distances[nearest].reshape(20, k)), np.sort(distances)[:, :k])
    assert_array_equal(
        gmrf.Graph.from_points(points, within=k + 0.1).adjacency().toarray(), distances < k + 0.1
    )


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: gmrf.Graph(LINKS + np.diag([0, 0, 1, 0]), ids="abcd"),
            "node c is its own neighbour",
        ),
        (lambda: gmrf.Graph(-LINKS), "node 0 has a negative weight"),
        (lambda: gmrf.Graph(LINKS * np.nan), "not finite"),
        (lambda: gmrf.Graph(LINKS[1:]), "square"),
        (lambda: gmrf.Graph(LINKS, ids="abcc"), "each of the 4 nodes once"),
        (lambda: gmrf.Graph(LINKS, ids="abcd").reordered("abcx"), "x is not in the graph"),
        (
            lambda: gmrf.Graph.from_edges(3, [1, 2], [2, 3]),
            "ends at node 3, but the nodes are 0 to 2",
        ),
        (lambda: gmrf.Graph.from_edges(3, [1, 1], [2, 2], [1, 2]), "listed twice"),
        (lambda: gmrf.Graph.from_points([[0, 1], [1, 1]]), "either k"),
        (lambda: gmrf.Grid((3, 0)), "each side"),
        (lambda: gmrf.Grid((3, 3), boundary="wrap"), "'torus'"),
        (lambda: gmrf.Grid((3, 3), outside=np.eye(4)), "at each cell"),
    ],
)
def test_bad_domains_are_explained(attempt, message):
    with pytest.raises(gmrf.InputError, match=message):
        attempt()
