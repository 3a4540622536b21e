"""A loaded fit is the fit that was saved."""

import datetime as dt
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import gmrf
from tests.io.saved.cases import (
    CASES,
    GRID,
    INDEXES,
    KNOWN,
    NEW_SITES,
    at_sites,
    coords,
    field,
    fitted,
    labelled_by_xarray,
    numbers,
    predicted,
    profiled,
    smooth,
    stack,
    stations,
)


def assert_same(ours, theirs, place="fit"):
    """To the last bit, and in every field of every private object."""
    if isinstance(ours, pd.Index):
        pd.testing.assert_index_equal(ours, theirs, exact=True, obj=place)
    elif isinstance(ours, pd.Series | pd.DataFrame):
        assert_same([*ours.axes, ours.to_numpy()], [*theirs.axes, theirs.to_numpy()], place)
        assert_same(getattr(ours, "name", None), getattr(theirs, "name", None), place)
    elif isinstance(ours, xr.DataArray):
        xr.testing.assert_identical(ours, theirs)
    elif sparse.issparse(ours):
        assert_same(ours.toarray(), theirs.toarray(), place)
    elif isinstance(ours, np.ndarray) and ours.dtype != object:
        np.testing.assert_array_equal(ours, theirs, place, strict=True)
    elif isinstance(ours, dict):
        assert list(ours) == list(theirs), place
        for key in ours:
            assert_same(ours[key], theirs[key], f"{place}.{key}")
    elif isinstance(ours, tuple | list | np.ndarray):
        assert type(ours) is type(theirs), place
        assert_same(dict(enumerate(ours)), dict(enumerate(theirs)), place)
    elif type(ours).__module__.startswith("gmrf"):
        assert type(ours) is type(theirs), place
        for name in [each.name for each in fields(ours)] if is_dataclass(ours) else vars(ours):
            assert_same(getattr(ours, name), getattr(theirs, name), f"{place}.{name}")
    else:
        assert ours is theirs or ours == theirs or (ours != ours and theirs != theirs), place


@pytest.fixture
def reloaded(tmp_path):
    def save_and_load(fit):
        gmrf.save(fit, tmp_path / "fit.gmrf")
        return gmrf.load(str(tmp_path / "fit.gmrf"))

    return save_and_load


@pytest.mark.parametrize("name", CASES)
def test_a_loaded_fit_is_the_same_bit_for_bit(name, reloaded):
    fit, loaded = fitted(name), reloaded(fitted(name))
    assert_same(fit, loaded)
    assert loaded.summary() == fit.summary()
    if isinstance(fit, gmrf.Deformation):
        assert_same(numbers(fit), numbers(loaded))
        return
    predictions = map(predicted, (fit, loaded))
    assert_same(*([each.mean, each.sd, each.sample(2, rng=0)] for each in predictions))
    if hasattr(fit, "profile"):
        assert_same(profiled(fit), profiled(loaded))


def test_several_fits_come_back_by_name(reloaded):
    fits = {"network": fitted("staircase"), "plane": fitted("deformation")}
    assert_same(fits, reloaded(fits))


def test_a_loaded_deformation_serves_a_staircase(reloaded):
    fit = fitted("staircase")
    deformation = gmrf.deform(stations(), fit.site_covariance, smoothing=1.0)
    ours = fit.predict(NEW_SITES, deformation=deformation)
    theirs = reloaded(fit).predict(NEW_SITES, deformation=reloaded(deformation))
    assert_same([ours.mean, ours.sd], [theirs.mean, theirs.sd])


def test_a_loaded_fit_compares_with_a_new_one(reloaded):
    wide = gmrf.CAR(GRID).fit(smooth(0))
    narrow = gmrf.CAR(GRID, isotropic=True).fit(smooth(0))
    assert gmrf.likelihood_ratio(reloaded(narrow), wide) == gmrf.likelihood_ratio(narrow, wide)


def test_the_fit_of_tiles_is_saved(reloaded):
    image = np.tile(stack(0), (1, 1, 2))
    fit = gmrf.fill(image, order=1, tile=32).stack_fit
    loaded = reloaded(fit)
    assert_same(fit, loaded)
    assert (
        gmrf.fill(image, fit=loaded, tile=32).stack_fit._joint.parameters
        is loaded._joint.parameters
    )


def test_arguments_of_other_types_are_saved_by_their_values(reloaded):
    known = {"sigma2": [pd.DataFrame(np.eye(2))], "range": np.float32(0.5)}
    for fit in (
        gmrf.CAR(GRID, order=np.int32(1), isotropic=np.True_).fit(smooth(0)),
        gmrf.Coregionalization(coords(), gmrf.Matern(np.float32(1.5))).fit(
            at_sites(0, 2), fixed=known
        ),
    ):
        assert_same(fit.predict().sd, reloaded(fit).predict().sd)


def test_a_fit_always_gives_the_same_bytes(tmp_path):
    first, second = tmp_path / "a.gmrf", tmp_path / "b.gmrf"
    gmrf.save(fitted("car"), first)
    gmrf.save(gmrf.load(first), second)
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize("name", INDEXES)
def test_pandas_labels_come_back(name, reloaded):
    index = INDEXES[name]
    model = gmrf.GaussianField(pd.DataFrame(coords(4), index), gmrf.Exponential(), nugget=True)
    fit = model.fit(pd.Series([1, 2, np.nan, 4], index, name=index[1]), fixed=KNOWN)
    loaded = reloaded(fit)
    assert_same(fit, loaded)
    assert_same(fit.predict().mean, loaded.predict().mean)
    assert getattr(loaded.predict().mean.index, "freq", None) == getattr(index, "freq", None)


@pytest.mark.parametrize("zone", ["dateutil/Asia/Tokyo", dt.timezone(dt.timedelta(hours=-3.5))])
def test_any_time_zone_keeps_its_clock(zone, reloaded):
    index = pd.date_range("2020-01-01", periods=4, tz=zone)
    fit = gmrf.CAR(gmrf.Grid(4)).fit(pd.Series([1, 2, 5, 4], index), fixed={"theta": 0.1})
    assert list(map(str, reloaded(fit).predict().mean.index)) == list(map(str, index))


@pytest.mark.parametrize("name", ["text", "zone", "multi", "categorical", "calendar"])
def test_xarray_labels_come_back(name, reloaded):
    fit = labelled_by_xarray(name)
    assert_same(fit.predict().mean, reloaded(fit).predict().mean)


class OwnKernel(gmrf.Exponential):
    pass


@pytest.mark.parametrize(
    ("unsavable", "message"),
    [
        (lambda: field(OwnKernel(), known=KNOWN), "cannot save the OwnKernel"),
        (lambda: gmrf.CAR(GRID).fit(xr.DataArray(smooth(0), attrs={"f": len})), "or function"),
        (lambda: gmrf.CAR(GRID), "a CAR, which is no fit"),
        (lambda: predicted(fitted("image")), r"its \.fit, or for a stack its \.stack_fit"),
        (lambda: None, "stack_fit"),
        (dict, "no fit"),
        (lambda: {1: fitted("car")}, "keys are not all text"),
        (lambda: replace(fitted("car"), coef=np.ones(5)), "parts disagree"),
    ],
)
def test_what_cannot_be_saved_leaves_the_folder_as_it_was(unsavable, message, tmp_path):
    (old := tmp_path / "old.gmrf").write_bytes(b"old")
    for path in (old, tmp_path / "new.gmrf"):
        with pytest.raises(gmrf.InputError, match=message):
            gmrf.save(unsavable(), path)
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_bytes() == b"old"


def test_a_wrong_path_is_named(tmp_path):
    with pytest.raises(gmrf.InputError, match="cannot write"):
        gmrf.save(fitted("car"), tmp_path / "absent" / "fit.gmrf")
    with pytest.raises(gmrf.InputError, match="path must be the name of a file"):
        gmrf.save("fit.gmrf", fitted("car"))
    with pytest.raises(gmrf.InputError, match=r"cannot read .*absent\.gmrf: No such file"):
        gmrf.load(tmp_path / "absent.gmrf")
