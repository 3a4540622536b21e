import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmrf.io.raster_reader import opened
from gmrf.io.storage import Adjustments, can_hold, to_storage


@given(
    st.lists(st.floats(-400, 400), min_size=1),
    st.sampled_from(["uint8", "int8"]),
    st.sampled_from([0, 1, 127, 128, 255]),
)
def test_each_value_becomes_the_nearest_allowed_integer(values, name, nodata_rank):
    integers = np.arange(np.iinfo(name).min, np.iinfo(name).max + 1)
    allowed, values = np.delete(integers, nodata_rank), np.array(values)
    stored, _ = to_storage(values, np.dtype(name), float(integers[nodata_rank]))
    assert np.isin(stored, allowed).all()
    assert abs(stored - values) == pytest.approx(abs(allowed - values[:, None]).min(axis=1))


def test_changes_are_counted():
    stored, changes = to_storage(np.array([-3, 0.2, 7, 7.6, 300]), np.dtype("uint8"), 0)
    assert stored.tolist() == [1, 1, 7, 8, 255]
    assert changes == Adjustments(rounded=2, clipped=2, moved_off_nodata=2)


@pytest.mark.parametrize("name", ["int64", "uint64"])
def test_the_widest_integers_do_not_wrap(name):
    stored, _ = to_storage(np.array([1e30]), np.dtype(name), None)
    assert stored[0] > np.iinfo(name).max - 4096


@pytest.mark.parametrize("name", ["float32", "float64"])
@pytest.mark.parametrize("nodata", [0.0, -9999.0, 1e31])
def test_gdal_reads_no_stored_float_as_nodata(tmp_path, name, nodata):
    values = nodata * (1 + np.linspace(-1e-5, 1e-5, 201))
    stored, _ = to_storage(values, np.dtype(name), nodata)
    profile = {"count": 1, "height": 1, "width": 201, "dtype": name, "nodata": nodata}
    with opened(tmp_path / "near.tif", "w", **profile) as file:
        file.write(stored[None], 1)
    with opened(tmp_path / "near.tif") as file:
        assert file.read_masks(1).all()
    assert stored == pytest.approx(values, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "value", "fits"),
    [
        ("uint8", 255, True),
        ("uint8", -1, False),
        ("int16", 0.5, False),
        ("int16", np.nan, False),
        ("float32", np.nan, True),
        ("float32", -1e300, False),
    ],
)
def test_which_nodata_values_a_type_can_hold(name, value, fits):
    assert can_hold(np.dtype(name), value) is fits
