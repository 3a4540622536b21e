from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gmrf

PATH_AND_ISLAND = [[0, 1, 0, 0], [1, 0, 0, 1], [0, 0, 0, 0], [0, 1, 0, 0]]


def read(folder, name, text, encoding="utf-8", **options):
    (folder / name).write_bytes(text.encode(encoding))
    return gmrf.read_graph(folder / name, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gal", "4\n1 1\n2\n2 2\n1 4\n3 0\n\n4 1\n2\n"),
        ("a.GAL", "0 4 shapes ID\r\n40 1\r\n20\r\n30 0\r\n20 2\r\n10 40\r\n10 1\r\n20"),
        ("a.gwt", "0 4 shapes ID\n1 2 1\n2 1 1.0\n2 4 1\n4 2 1\n"),
        ("a.csv", "from,to\n0,1\n3,1\n"),
        ("a.csv", "1;2;1,0\n2;1;1,0\n2;4;1,0\n4;2;1,0\n"),
        ("a.txt", "0  1\n1  3\n"),
    ],
)
def test_each_format(tmp_path, name, text, encoding):
    assert_array_equal(read(tmp_path, name, text, encoding).adjacency().toarray(), PATH_AND_ISLAND)


def test_ids_set_the_order_and_keep_their_zeros(tmp_path):
    graph = read(
        tmp_path, "a.csv", "a,b\n007,01\n01,Köln\n", "cp1252", ids=["Köln", "01", "x", "007"]
    )
    assert_array_equal(graph.adjacency().toarray(), PATH_AND_ISLAND)


@pytest.mark.parametrize(
    ("name", "text", "ids", "message"),
    [
        ("a.gal", "2\n1 2\n2\n2 1\n1\n", None, "line 2: node 1 has 1 neighbours, not 2"),
        ("a.gal", "3\n1 1\n2\n2 1\n1\n", None, "announces 3 nodes"),
        ("a.gal", "2\n1 1\n7\n2 1\n1\n", None, "names 7 as a neighbour"),
        ("a.gal", "2\n1 1\n2\n2 1\n1\n", [0, 1], "a.gal: .* 0 is not in the graph"),
        ("a.gal", "2\n1 1\n1\n2 1\n1\n", None, "node 1 is its own neighbour"),
        ("a.gwt", "2\n1 2\n", None, "line 2: expected two ids and a weight"),
        ("a.gwt", "99999999999\n1 2 1\n", None, "it has 99999999999 nodes"),
        ("a.csv", "i,j\n1,2\n", [1, 2, 2], "occurs twice"),
        ("a.csv", "\n", None, "is empty"),
    ],
)
def test_faults_are_located(tmp_path, name, text, ids, message):
    with pytest.raises(gmrf.InputError, match=message):
        read(tmp_path, name, text, ids=ids)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.gal", "Queen contiguity\n4\n1.0 1\n2.0\n2.0 2\n1.0 4.0\n3.0 0\n4.0 1\n2.0\n"),
        ("a.gwt", "1 2 1,0\n2 1 1,0\n2 4 1,0\n4 2 1,0\n"),
        ("a.csv", "Links,\n,\n1,2\n2,4\n"),
        ("a.csv", "link,from,to\n7,1,2\n8,2,4\n"),
        ("a.csv", "note,weight,target,source\nx,1,2,1\ny,1,4,2\n"),
        ("a.csv", ",0,1\n0,1,2\n1,2,4\n"),
        ("a.txt", "1.000e+00 2.000e+00\n2.000e+00 4.000e+00\n"),
    ],
)
def test_titles_other_columns_and_ids_as_floats(tmp_path, name, text):
    graph = read(tmp_path, name, text, ids=np.arange(1.0, 5))
    assert_array_equal(graph.adjacency().toarray(), PATH_AND_ISLAND)
    assert graph.ids == (1, 2, 3, 4)


def test_a_first_line_that_may_be_a_link_is_not_dropped_in_silence(tmp_path):
    assert read(tmp_path, "a.csv", "Kos,Leros,1\nBonn,Köln,1\n").size == 4
    with pytest.warns(gmrf.GMRFWarning, match="Kos and Leros were taken as the names"):
        read(tmp_path, "a.csv", "Kos,Leros\nBonn,Köln\n")


def test_real_files(shared_data):
    folder = shared_data / "areal"
    for first, second in [("columbus.gal", "columbus_edges.csv"), ("NY_nb.gal", "ny8_edges.csv")]:
        ours, theirs = (
            gmrf.read_graph(folder / name).adjacency().toarray() for name in (first, second)
        )
        assert_array_equal(ours, theirs)
    nearest = gmrf.read_graph(folder / "baltk4.GWT").adjacency()
    assert_array_equal(np.diff(nearest.indptr), np.full(211, 4))
    assert nearest[0, 95] == 5.09902


@pytest.mark.parametrize(
    ("text", "weight"),
    [
        ("OID,src_ID,nbr_ID,LENGTH,NODE_COUNT\n1,a,b,5,0\n2,b,a,5,0\n", 1),
        ("OID,ID,NID,WEIGHT\n1,a,b,5\n2,b,a,5\n", 5),
        ("from,to\nMean,b\n", 1),
    ],
)
def test_the_tables_of_arcgis_and_a_node_named_like_a_summary(text, weight):
    Path("links.csv").write_text(text)
    assert gmrf.read_graph("links.csv").adjacency().toarray().tolist() == [[0, weight], [weight, 0]]
