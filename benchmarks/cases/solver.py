"""Numerical factorisation of an analysed matrix, beside CHOLMOD; and the selected inverse."""

import time
from functools import partial

import numpy as np
from harness import Case, Run, best_of, equal
from scipy import sparse
from threadpoolctl import threadpool_limits

from cases.fill import satellite


def grid_matrix(points, setup):
    """The Laplacian has 5 points, and its square 13. Also returns no groups for the ordering."""
    side = setup.side(1000)
    line = sparse.diags_array([-1.0, 2.01, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = sparse.kronsum(line, line, "csr")
    return laplacian if points == 5 else laplacian @ laplacian, None


def fill_matrix(setup):
    """The precision of the satellite image's gaps and knots, with the fill's own groups."""
    from gmrf.imputation.assembly import Assembly
    from gmrf.imputation.model import ImageModel, Parameters
    from gmrf.lattice.stencil import lags_of_order

    image = satellite(setup)["masked"]
    model = ImageModel(image.shape, lags_of_order(8, image.shape), 8)
    assembly = Assembly(model, np.isnan(model.pad(image, np.nan)))
    values = assembly.values(Parameters(np.full(len(model.torus.lags) + 1, 0.1), 0.1, 3.0))
    return assembly.pattern.matrix(values), assembly.groups()


def analysed(build, setup):
    from gmrf.linalg import Analysis
    from gmrf.linalg.pattern import Pattern

    matrix, groups = build(setup)
    return matrix, Analysis(Pattern.of(matrix), groups=groups, solver="builtin")


def dgemm_speed(side):
    square = np.ones((side, side))
    return 2 * side**3 / best_of(3, lambda: square @ square).seconds


def builtin(build, setup):
    fastest = dgemm_speed(setup.side(2500))
    matrix, analysis = analysed(build, setup)
    run = best_of(5, lambda: analysis.factorize(matrix).logdet)
    nodes = analysis._layout.nodes
    width, overhang = np.diff(nodes.first).astype(float), np.diff(nodes.below_start).astype(float)
    speed = ((width + overhang) ** 3 - overhang**3).sum() / 3 / run.seconds
    return run._replace(remark=f"{speed / 1e9:.0f} Gflop/s, {speed / fastest:.0%} of dgemm")


def cholmod(build, setup):
    """In place, with the best of its orderings and of the numbers of threads."""
    from sksparse.cholmod import analyze

    lower, runs = sparse.csc_matrix(sparse.tril(build(setup)[0])), []
    for ordering in ("amd", "metis"):
        factor = analyze(lower, mode="supernodal", ordering_method=ordering)
        for threads in (1, 2):
            with threadpool_limits({"blas": threads, "openmp": 1}):
                seconds = best_of(3, partial(factor.cholesky_inplace, lower)).seconds
            runs.append(Run(seconds, factor.logdet(), f"CHOLMOD: {ordering}, {threads} thread(s)"))
    return min(runs)


def inverse(build, setup):
    matrix, analysis = analysed(build, setup)
    times = []
    for _ in range(3):
        factor, start = analysis.factorize(matrix), time.perf_counter()
        variances = factor.inverse_diagonal()
        times.append(time.perf_counter() - start)
    return Run(min(times), variances[0])


def factorisation(build, setup):
    """The yardstick of the selected inverse, with one of its entries found by a solve."""
    matrix, analysis = analysed(build, setup)
    seconds, factor, _ = best_of(3, lambda: analysis.factorize(matrix))
    return Run(seconds, factor.solve(np.eye(matrix.shape[0], 1))[0, 0])


MATRICES = {
    "fill": ("the fill matrix", fill_matrix),
    "5": ("1000², 5 points", partial(grid_matrix, 5)),
    "13": ("1000², 13 points", partial(grid_matrix, 13)),
}
CASES = {
    f"{job}-{name}": Case(
        f"{title}, {what}",
        partial(ours, build),
        peer,
        partial(theirs, build),
        equal,
        is_rival=job == "cholesky",
    )
    for job, title, ours, peer, theirs in [
        ("cholesky", "Cholesky", builtin, "CHOLMOD", cholmod),
        ("inverse", "Selected inverse", inverse, "our Cholesky", factorisation),
    ]
    for name, (what, build) in MATRICES.items()
}
