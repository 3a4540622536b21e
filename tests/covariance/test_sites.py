import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import gmrf
from gmrf.covariance.pairs import binned_pairs
from gmrf.covariance.sites import EARTH_RADIUS, Sites


def test_distances_on_the_globe_are_chords():
    sites = Sites.of([[0, 0], [90, 0], [180, 0], [-180, 0], [10, 90], [70, 90]], lonlat=True)
    assert sites.distances()[0] / EARTH_RADIUS == pytest.approx(np.sqrt([0, 2, 4, 4, 2, 2]))
    assert list(sites.places()) == [0, 1, 2, 2, 4, 4]


@pytest.mark.parametrize("names", [("Lat", "Lon"), ("y", "x"), ("site_lat", "site_lon")])
def test_a_latitude_is_known_by_its_name(names):
    sites = Sites.of(pd.DataFrame([[41.0, -74.0]], columns=names), lonlat=True)
    assert sites.coordinates.tolist() == [[-74, 41]]


def test_messages_use_the_labels_of_the_sites():
    table = pd.DataFrame({"east": [0, 1, 0.0], "north": [2, 3, 2.0]}, index=list("abc"))
    with pytest.raises(gmrf.InputError, match="sites a and c coincide"):
        Sites.of(table).require_distinct()
    with pytest.raises(gmrf.InputError, match="coordinate at site b"):
        Sites.of(table.replace(3, np.nan))


def test_new_sites_are_matched_by_name():
    sites = Sites.of(pd.DataFrame({"east": [0, 1], "north": [2, 3]}))
    new = sites.like(pd.DataFrame({"north": [5], "soil": ["clay"], "east": [7]}))
    assert new.coordinates.tolist() == sites.like([7, 5]).coordinates.tolist() == [[7, 5]]
    assert sites.like(pd.Series({"north": 5, "east": 7})).coordinates.tolist() == [[7, 5]]
    with pytest.raises(gmrf.InputError, match="the data have 2: east, north"):
        sites.like(np.zeros((4, 3)))


def test_the_order_of_coordinates_is_never_guessed():
    named, plain = Sites.of({"east": [0, 1], "north": [2, 3]}), Sites.of([[0, 2], [1, 3]])
    with pytest.raises(gmrf.InputError, match="lacks the coordinate east"):
        named.like({"North": [5], "East": [7]})
    for sites, new in [(named, pd.DataFrame([[7, 5]])), (plain, {"u": [7], "v": [5]})]:
        assert sites.like(new).coordinates.tolist() == [[7, 5]]
    assert len(Sites.of(pd.DataFrame([1, 2])).like(pd.Series([3, 4, 5]))) == 3


def test_batches_hold_every_pair_once(monkeypatch):
    monkeypatch.setattr("gmrf.covariance.pairs._BATCH", 300)
    points, edges = np.random.default_rng(0).random((60, 3)), np.array([0.1, 0.3, 0.8])
    bins = np.concatenate([pairs.bin for pairs in binned_pairs(Sites.of(points), edges)])
    assert list(np.bincount(bins)) == list(np.histogram(pdist(points), edges)[0])
