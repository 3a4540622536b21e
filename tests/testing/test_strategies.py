"""Generated problems are valid, reach the hard cases, and shrink to the plainest."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st
from scipy.ndimage import label

import gmrf
from gmrf.testing import strategies as kit

CAR = gmrf.CAR(gmrf.Grid((4, 5)))


SEARCH = settings(max_examples=300, database=None, phases=[Phase.generate, Phase.shrink])


def simplest(strategy, condition=lambda value: True):
    return find(strategy, condition, settings=SEARCH)


def test_each_shrinks_to_its_smallest_case():
    assert simplest(kit.grids()).shape == (2,)
    assert simplest(kit.grids(), lambda grid: len(grid.shape) > 1).shape == (2, 2)
    assert simplest(kit.graphs(max_size=5)).adjacency().toarray().tolist() == [[0, 1], [1, 0]]
    assert simplest(kit.precisions()).shape == (1, 1)
    assert simplest(kit.gap_masks((9, 9)), np.any).sum() == 1
    plain = simplest(kit.params(CAR))
    assert (plain["theta"].tolist(), plain["sigma2"]) == ([0, 0], 1)


def test_graphs_have_islands_components_and_weights():
    assert simplest(kit.graphs(max_size=5), lambda graph: len(graph.islands)).size == 3
    assert (
        simplest(kit.graphs(max_size=5, max_islands=0), lambda graph: graph.components.any()).size
        == 4
    )
    assert simplest(kit.graphs(max_size=5), lambda graph: graph.adjacency().max() > 1).size == 2


def test_parameters_come_close_to_the_edge():
    def is_close(params):
        return not CAR.is_valid(params | {"theta": 1.00001 * params["theta"]})

    assert CAR.is_valid(simplest(kit.params(CAR), is_close))


@settings(max_examples=20)
@given(st.data(), st.sampled_from([0.1, 0.5]))
def test_masks_keep_to_their_share_and_their_kind(data, share):
    for kind, most_pieces in [("scattered", None), ("stripes", None), ("clouds", 25)]:
        mask = data.draw(kit.gap_masks((30, 30), kinds=[kind], max_share=share))
        assert mask.mean() <= share
        assert most_pieces is None or label(mask)[1] <= most_pieces


def test_stripes_cross_the_image():
    mask = simplest(kit.gap_masks((30, 30), kinds=["stripes"]), lambda mask: mask.mean() > 0.3)
    pieces, count = label(mask, np.ones((3, 3)))
    assert max((pieces == k).any(axis=a).sum() for k in range(1, count + 1) for a in (0, 1)) == 30


def test_only_the_strategies_need_hypothesis():
    code = "import sys; sys.modules['hypothesis'] = None; import gmrf.testing as t; t.strategies"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'gmrf[testing]'" in result.stderr.splitlines()[-1]


def test_bad_arguments_are_refused():
    for strategy in (kit.gap_masks((3, 3), kinds=["fog"]), kit.params(CAR, min_gap=0)):
        with pytest.raises(gmrf.InputError, match="must"):
            simplest(strategy)
