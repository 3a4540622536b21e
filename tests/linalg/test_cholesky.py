import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.linalg import Analysis, analyze, cholesky
from gmrf.linalg.factor import inverse_form, variances_at
from gmrf.linalg.pattern import Pattern
from gmrf.testing.strategies import precisions


def grid_laplacian(side, rng=None):
    step = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(side - 1, side))
    identity = sparse.eye_array(side)
    edges = sparse.vstack([sparse.kron(step, identity), sparse.kron(identity, step)])
    weights = np.ones(edges.shape[0]) if rng is None else rng.lognormal(0, 2, edges.shape[0])
    return (edges.T @ sparse.diags_array(weights) @ edges).tocsr()


def assert_matches_dense(factor, matrix):
    scale = np.sqrt(np.diag(matrix))
    units = np.outer(scale, scale)
    inverse = np.linalg.inv(matrix / units)
    identity = np.eye(len(matrix))
    root = factor.half_solve(identity)
    logdet = np.linalg.slogdet(matrix / units)[1] + 2 * np.log(scale).sum()

    assert factor.logdet == pytest.approx(logdet, abs=1e-9)
    assert_allclose(factor.solve(identity) * units, inverse, atol=1e-9)
    assert_allclose(root @ root.T * units, inverse, atol=1e-9)
    assert_allclose(factor.inverse_diagonal() * scale**2, np.diag(inverse), rtol=1e-9)
    assert_allclose(factor.selected_inverse().toarray() * units, inverse * (matrix != 0), atol=1e-9)


def ordered_by_size(banded, minimum_degree):
    return patch.multiple(
        "gmrf.linalg.ordering",
        _ANY_ORDER_UP_TO=0,
        _BANDED_UP_TO=banded,
        _MINIMUM_DEGREE_UP_TO=minimum_degree,
    )


@given(precisions(), st.sampled_from([(0, 0), (3, 8), (0, 300), (300, 300)]))
def test_everything_matches_dense_algebra(solver, matrix, sizes):
    with ordered_by_size(*sizes):
        assert_matches_dense(cholesky(sparse.csc_array(matrix), solver=solver), matrix)


@given(precisions(), st.integers(2, 5))
def test_any_number_of_threads_gives_the_same_answers(matrix, threads):
    with (
        patch("gmrf.linalg.schedule._LEAST_WORK", 0),
        patch("gmrf.linalg.schedule._LEAST_SHARED_CROWN", 0 if threads % 2 else np.inf),
        patch("gmrf.linalg.analysis.thread_count", lambda: threads),
        patch("gmrf.linalg.threads.thread_count", lambda: threads),
        ordered_by_size(0, 0),
    ):
        assert_matches_dense(cholesky(matrix, solver="builtin"), matrix)
        with pytest.raises(NotPositiveDefiniteError):
            cholesky(
                matrix - 1.01 * np.diag(np.diag(matrix) * (np.arange(len(matrix)) == 0)),
                solver="builtin",
            )


@given(precisions(), st.integers(0, 99))
def test_chosen_variances_and_quadratic_forms_match_the_dense_inverse(solver, matrix, seed):
    rng, factor = np.random.default_rng(seed), cholesky(matrix, solver=solver)
    wanted, scale = rng.random(len(matrix)) < 0.2, np.sqrt(np.diag(matrix))
    inverse = np.linalg.inv(matrix / np.outer(scale, scale))
    assert_allclose(variances_at(factor, wanted) * scale[wanted] ** 2, np.diag(inverse)[wanted])
    columns = rng.normal(size=(len(matrix), 1 + seed % 4))
    expected = columns.T @ inverse @ columns
    assert_allclose(inverse_form(factor, scale[:, None] * columns), expected, atol=1e-8)


def test_a_front_wider_than_a_strip_matches_dense_algebra(solver):
    joined = np.kron([[1, 0, 1], [0, 1, 1], [1, 1, 1]], np.ones((110, 110)))
    noise = np.random.default_rng(0).normal(size=joined.shape)
    matrix = joined * (noise + noise.T) + 80 * np.eye(330)
    assert_matches_dense(cholesky(matrix, solver=solver), matrix)


@given(precisions(), st.integers(1, 12))
def test_any_grouping_gives_the_same_answers(solver, matrix, group_count):
    groups = np.random.default_rng(0).integers(group_count, size=len(matrix))
    analysis = Analysis(Pattern.of(matrix), groups=groups, solver=solver)
    assert_matches_dense(analysis.factorize(matrix), matrix)


def test_a_deep_tree_with_a_hub_matches_dense_algebra(solver):
    laplacian = grid_laplacian(32)
    matrix = (laplacian @ laplacian).toarray() + 0.1 * np.eye(32**2)
    matrix[0, 1:] = matrix[1:, 0] = 1e-3
    assert_matches_dense(cholesky(matrix, solver=solver), matrix)


@given(precisions())
def test_one_analysis_serves_many_matrices(solver, matrix):
    analysis = analyze(matrix, solver=solver)
    first = analysis.factorize(matrix)
    diagonal = analysis.factorize(np.diag(np.diag(matrix)))
    assert diagonal.logdet == pytest.approx(np.log(np.diag(matrix)).sum(), abs=1e-9)
    assert_matches_dense(first, matrix)


def test_stored_zeros_belong_to_the_pattern(solver):
    matrix = sparse.csr_array([[2.0, 1.0], [1.0, 2.0]])
    at_zero = matrix.copy()
    at_zero.data[[1, 2]] = 0
    assert analyze(at_zero, solver=solver).factorize(matrix).logdet == pytest.approx(np.log(3))


@pytest.mark.parametrize("shape", [(16,), (16, 1), (16, 2), (16, 3), (16, 0)])
@pytest.mark.parametrize("layout", ["C", "F"])
def test_right_sides_keep_their_shape_and_values(solver, shape, layout):
    matrix = grid_laplacian(4) + sparse.eye_array(16)
    factor = cholesky(matrix, solver=solver)
    right_side = np.random.default_rng(0).normal(size=shape).copy(layout)
    before = right_side.copy()
    assert_allclose(matrix @ factor.solve(right_side), before, atol=1e-12)
    assert factor.half_solve(right_side).shape == shape
    assert_array_equal(right_side, before)


@given(precisions(), st.floats(1e-6, 10))
def test_an_indefinite_matrix_raises(solver, matrix, excess):
    scale = np.sqrt(np.diag(matrix))
    smallest = np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0]
    with pytest.raises(NotPositiveDefiniteError, match="not positive definite"):
        cholesky(matrix - (smallest + excess) * np.diag(scale**2), solver=solver)


@given(st.integers(2, 60), st.none() | st.integers(0, 1000))
def test_a_singular_matrix_raises_whatever_the_rounding(solver, side, seed):
    rng = None if seed is None else np.random.default_rng(seed)
    with pytest.raises(NotPositiveDefiniteError):
        cholesky(grid_laplacian(side, rng), solver=solver)


def test_a_nearly_singular_matrix_is_factorised(solver):
    eigenvalues = 2 - 2 * np.cos(np.pi * np.arange(20) / 20)
    ridge = 2.0**-36
    factor = cholesky(grid_laplacian(20) + ridge * sparse.eye_array(400), solver=solver)
    expected = np.log(np.add.outer(eigenvalues, eigenvalues) + ridge).sum()
    assert factor.logdet == pytest.approx(expected, abs=1e-3)


def test_the_failing_row_is_named(solver):
    with pytest.raises(NotPositiveDefiniteError, match="row 3"):
        cholesky(np.diag([1.0, 1.0, 1.0, -1.0, 1.0]), solver=solver)


@given(precisions(min_size=2))
def test_an_asymmetric_matrix_raises(solver, matrix):
    matrix[0, -1] += 1e-9 * np.sqrt(matrix[0, 0] * matrix[-1, -1])
    with pytest.raises(InputError, match="not symmetric"):
        cholesky(matrix, solver=solver)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[2, 0, 1], [0, 2, 0], [1, 0, 2]], r"entry \(0, 2\) is outside the analysed pattern"),
        ([[2, 1, 0], [0, 2, 0], [0, 0, 2]], "both triangles"),
        (np.diag([1, np.nan, 1]), "NaN or infinite"),
        (np.diag([1, np.inf, 1]), "NaN or infinite"),
        (np.eye(3) * 1j, "complex"),
        (np.eye(4), "has 4 rows"),
        (np.ones((3, 2)), "square"),
        (np.ones(3), "square"),
    ],
)
def test_bad_matrices_raise(solver, matrix, message):
    analysis = analyze([[2, 1, 0], [1, 2, 1], [0, 1, 2]], solver=solver)
    with pytest.raises(InputError, match=message):
        analysis.factorize(matrix)


def test_a_right_side_of_another_size_raises(solver):
    with pytest.raises(InputError, match="3 rows"):
        cholesky(np.eye(3), solver=solver).solve(np.ones(4))


def test_the_environment_chooses_the_solver(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse", None)
    monkeypatch.setenv("GMRF_SOLVER", "cholmod")
    with pytest.raises(InputError, match=r"pip install .*\[cholmod\]"):
        cholesky(np.eye(2))
    monkeypatch.setenv("GMRF_SOLVER", "pardiso")
    with pytest.raises(InputError, match="builtin or cholmod"):
        cholesky(np.eye(2))
    assert cholesky(np.eye(2), solver="builtin").logdet == 0
