"""The covariance of least squares estimates whose residuals are correlated."""

from collections.abc import Sequence

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.lattice.local.kernels import symmetric_products
from gmrf.lattice.local.neighbourhoods import Block, Neighbourhoods
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.structure import one_minus


def sandwich(
    neighbourhoods: Neighbourhoods,
    fields: Sequence[Floats],
    sets: Indices,
    best: Evaluation,
    directions: Floats,
    breads: Floats,
) -> tuple[Floats, float]:
    """The covariance of the moves along θ's `directions` and of β, and Var(Σ r²)/2σ⁴ − |T|.

    The estimates' error is Σ_t B_c(t) u_t r_t, with a bread B for each set c. The residuals have
    Cov(r, r) = σ²R and Cov(r, e) = σ²I, so its variance is σ² (BU)'R(BU) + σ⁴ Σ B tr(W_a W_b) B'.
    """
    theta, _, scale = best.state
    correlation = one_minus(theta * (not neighbourhoods.is_one_sided))  # of the residuals
    meat = np.zeros(breads.shape[1:])
    for block in neighbourhoods.blocks(fields, sets):
        influence = _regressors(block, theta, best.coef, directions)
        if len(breads) > 1:
            for index, bread in enumerate(breads):
                influence[:, block.sets == index] = bread @ influence[:, block.sets == index]
        spread = np.empty(influence.shape)
        for row, out in zip(influence, spread, strict=True):
            block.combine(correlation, row, block.own, out)
        meat += symmetric_products(influence, spread)  # R is symmetric, so the total is too
    if len(breads) == 1:
        meat = breads[0] @ meat @ breads[0].T

    overlaps = neighbourhoods.overlaps(sets, len(breads))
    on_terms = breads[:, :, : directions.shape[1]] @ directions.T
    traces = np.einsum("cia,cdab,djb->ij", on_terms, overlaps, on_terms, optimize=True)
    return scale * meat + scale**2 * traces, float(theta @ overlaps.sum(axis=(0, 1)) @ theta)


def _regressors(block: Block, theta: Floats, coef: Floats, directions: Floats) -> Floats:
    """U, with a row for each regressor, and 0 at the nodes of no set."""
    *covariates, residual = block.fields
    for value, field in zip(coef, covariates, strict=True):
        residual = residual - value * field
    parts = [(np.append(0.0, direction), residual) for direction in directions.T]
    parts += [(one_minus(theta), field) for field in covariates]
    regressors, keep = np.empty((len(parts), len(residual))), block.sets >= 0
    for row, (weights, field) in zip(regressors, parts, strict=True):
        block.combine(weights, field, keep, row)
    return regressors
