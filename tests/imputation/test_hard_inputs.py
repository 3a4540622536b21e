import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.fill import fillnodata

import gmrf
from tests.imputation.images import clouds, coverage, hide, rmse, terrain

TRUTH, GAPS = terrain(), clouds()
ROW, COLUMN = np.indices(TRUTH.shape)


def test_an_image_without_gaps_is_returned_as_it_is():
    filled = gmrf.fill(TRUTH)
    assert_array_equal(filled.mean, TRUTH)
    assert_array_equal(filled.sample(2), [TRUTH, TRUTH])
    assert not filled.sd.any()
    assert not np.shares_memory(filled.mean, TRUTH)
    assert "no gaps" in filled.summary()


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.full((9, 9), np.nan), "no observed pixels"),
        (np.ma.masked_all((9, 9)), "no observed pixels"),
        (np.empty((0, 4)), "no observed pixels"),
        ([[1, np.nan, 2]], "needs at least 3"),
        (np.ones(9), "two axes"),
        (np.ones((9, 9), complex), "real numbers"),
        ("scene.tif", "real numbers"),
        ([[1, 2], [3]], "real numbers"),
    ],
)
def test_unusable_images_raise(image, message):
    with pytest.raises(gmrf.InputError, match=message):
        gmrf.fill(image)


@pytest.mark.parametrize("value", [0, 0.1, -1e9])
def test_a_constant_image(value):
    filled = gmrf.fill(hide(np.full(GAPS.shape, value), GAPS))
    assert (filled.mean == value).all()
    assert not filled.sd.any()
    assert "constant" in filled.summary()


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_plane(offset):
    plane = offset + 0.1 * ROW - 0.37 * COLUMN
    filled = gmrf.fill(hide(plane, GAPS))
    assert_allclose(filled.mean, plane, rtol=1e-15, atol=1e-12)
    assert not filled.sd.any()
    assert "a plane" in filled.summary()


def test_an_image_that_its_covariate_explains():
    filled = gmrf.fill(hide(2 * TRUTH + 1, GAPS), covariates=TRUTH)
    assert_allclose(filled.mean, 2 * TRUTH + 1, atol=1e-12)
    assert not filled.sd.any()


@pytest.mark.parametrize(
    "truth",
    [np.float32(0.1 * ROW - 0.37 * COLUMN), ROW * (ROW - COLUMN), TRUTH[:, :1] + 0 * COLUMN],
    ids=["float32 plane", "quadratic", "repeated columns"],
)
def test_other_images_without_noise_meet_the_bound_on_the_spectrum(truth):
    filled = gmrf.fill(hide(truth, GAPS))
    assert rmse(filled.mean, truth, GAPS) < 1e-3 * truth.std()
    assert np.median(filled.sd[GAPS]) < 1e-3 * truth.std()
    assert "spectrum is at its bound" in filled.summary()


def test_a_saturated_region():
    ramp = terrain((90, 90)) + 0.2 * np.arange(90)
    truth, gaps = np.minimum(ramp, 9), clouds((90, 90))
    filled = gmrf.fill(hide(truth, gaps))
    flat, rough = gaps & (ramp > 13), gaps & (ramp < 7)
    assert rmse(filled.mean, truth, flat) < 0.1 * rmse(filled.mean, truth, rough)
    assert filled.sd[flat].mean() < 0.2 * filled.sd[rough].mean()
    assert coverage(filled, truth, rough) > 0.9


@pytest.mark.parametrize("shape", [(5, 5), (1, 60), (60, 1), (2, 40)])
def test_tiny_and_thin_images(shape):
    errors, spreads, inside = [], [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        truth = rng.normal(size=shape).cumsum(axis=0).cumsum(axis=1)
        gaps = rng.permutation(truth.size).reshape(shape) < truth.size / 5
        filled = gmrf.fill(hide(truth, gaps))
        errors.append(rmse(filled.mean, truth, gaps))
        spreads.append(rmse(truth[~gaps].mean(), truth, gaps))
        inside.append(coverage(filled, truth, gaps))
        assert "the data are thin" in filled.summary()
        assert "uncalibrated" in filled.summary()
    assert np.mean(errors) < 0.7 * np.mean(spreads)
    assert np.mean(inside) > 0.8


def test_a_stencil_too_large_for_the_data_is_refused():
    with pytest.raises(gmrf.InputError, match="lower the order"):
        gmrf.fill(hide(TRUTH[:5, :5], np.eye(5)), order=8)


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=7),
        elements=st.sampled_from([np.nan, 0, 1, 2.5, -1e3]),
    )
)
def test_any_small_image_is_filled_or_refused(image):
    observed = ~np.isnan(image)
    if observed.sum() < 3 and not observed.all():
        with pytest.raises(gmrf.InputError):
            gmrf.fill(image)
        return
    filled = gmrf.fill(image)
    assert_array_equal(filled.mean[observed], image[observed])
    assert np.isfinite([filled.mean, filled.sd]).all()


BIG_ROW, BIG_COLUMN = np.indices((90, 90))
HARD_GAPS = {
    "95 % missing": np.random.default_rng(0).random((90, 90)) < 0.95,
    "checkerboard": (BIG_ROW + BIG_COLUMN) % 2 == 0,
    "alternate rows": BIG_ROW % 2 == 0,
    "edges": (np.minimum(BIG_ROW, BIG_COLUMN) < 3) | (np.maximum(BIG_ROW, BIG_COLUMN) > 86),
    "corners": abs(BIG_ROW - 44.5) + abs(BIG_COLUMN - 44.5) > 75,
}


@pytest.mark.parametrize("gaps", HARD_GAPS.values(), ids=HARD_GAPS)
def test_hard_patterns_of_gaps(gaps):
    truth = terrain((120, 120))[15:-15, 15:-15]
    filled = gmrf.fill(hide(truth, gaps))
    by_gdal = fillnodata(np.where(gaps, 0, truth), ~gaps)
    assert filled.fit.converged
    assert rmse(filled.mean, truth, gaps) < 1.04 * rmse(by_gdal, truth, gaps)
    assert 0.89 < coverage(filled, truth, gaps) < 0.99


@pytest.fixture(scope="module")
def plain():
    return gmrf.fill(hide(TRUTH, GAPS))


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9), (-1e-9, 1e-3), (1e200, 0)]
)
def test_the_result_is_equivariant(plain, scale, offset):
    moved = gmrf.fill(hide(scale * TRUTH + offset, GAPS))
    assert_allclose((moved.mean - offset) / scale, plain.mean, atol=1e-5)
    assert_allclose(moved.sd / abs(scale), plain.sd, atol=1e-5)
    jacobian = (np.sum(~GAPS) - 1) * np.log(abs(scale))
    assert moved.fit.loglik + jacobian == pytest.approx(plain.fit.loglik, abs=1e-3)


def test_infinite_pixels_are_reported_gaps(plain):
    image = np.where(GAPS, np.where(ROW % 2, np.inf, -np.inf), TRUTH)
    with pytest.warns(gmrf.GMRFWarning, match="672 infinite pixels"):
        filled = gmrf.fill(image)
    assert_array_equal(filled.mean, plain.mean)
    assert "infinite" in filled.summary()


COUNTS = np.round(30 * TRUTH + 128)
FORMS = {
    "masked uint8": np.ma.array(COUNTS.astype(np.uint8), mask=GAPS),
    "masked int64": np.ma.array(COUNTS.astype(np.int64), mask=GAPS),
    "masked over junk": np.ma.array(np.where(GAPS, np.inf, COUNTS), mask=GAPS),
    "float32": hide(COUNTS, GAPS).astype(np.float32),
    "big-endian": hide(COUNTS, GAPS).astype(">f8"),
    "Fortran order": np.asfortranarray(hide(COUNTS, GAPS)),
    "strided": np.repeat(hide(COUNTS, GAPS), 2, axis=1)[:, ::2],
    "read-only": np.broadcast_to(hide(COUNTS, GAPS), GAPS.shape),
    "lists": hide(COUNTS, GAPS).tolist(),
}


@pytest.fixture(scope="module")
def expected():
    return gmrf.fill(hide(COUNTS, GAPS), order=2)


@pytest.mark.parametrize("image", FORMS.values(), ids=FORMS)
def test_the_form_of_the_array_does_not_matter(expected, image):
    filled = gmrf.fill(image, order=2)
    assert type(filled.mean) is np.ndarray
    assert_array_equal(filled.mean, expected.mean)
    assert_array_equal(filled.sd, expected.sd)


def test_certainty_from_a_few_equal_pixels_is_warned_of():
    with pytest.warns(gmrf.GMRFWarning, match="rests on only 5 pixels"):
        gmrf.fill(hide(np.ones((5, 50)), np.eye(5, 50) == 0))
