"""Refuse models and data that have no unique maximum."""

from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.memory import require_memory
from gmrf.multivariate.factor.families import Binomial, Family, Gamma, Gaussian
from gmrf.multivariate.factor.observations import Observations
from gmrf.multivariate.factor.parameters import Parameters
from gmrf.multivariate.factor.survey import Survey
from gmrf.multivariate.responses import require_independent

_NO_COINCIDENCE = 20  # shared sites, from which on counts do not match by chance


def identified(held: Parameters) -> Parameters:
    """`held` with A[i, q] = 0 for q > i, unless other known loadings already prevent rotation."""
    variables, factors = held.loadings.shape
    above = ~np.tri(variables, factors, dtype=bool)
    is_pinned = not np.isnan(held.loadings).all()
    if not is_pinned:
        held = held._replace(loadings=np.where(above, 0, held.loadings))
    if factors <= variables and _has_independent_columns(sill_jacobian(held)):
        return held
    if is_pinned:
        raise InputError(
            "the fixed loadings leave the others unidentified: different values give the same "
            "covariance. Fix more of them, or some specific variances, or use fewer factors"
        )
    most = max(p for p in range(variables) if (variables - p) ** 2 >= variables + p)
    raise InputError(
        f"factors={factors} is not identifiable from {variables} variable{'s' * (variables > 1)}: "
        f"different loadings give the same covariance. Use at most factors={most}, "
        'factors="full" for an unstructured covariance, or known loadings in fixed='
    )


def sill_jacobian(held: Parameters, loadings: Floats | None = None) -> Floats:
    """∂ vec C by the free loadings and specific variances, by default at arbitrary loadings."""
    free, identity = np.isnan(held.loadings), np.eye(len(held.specific))
    needed = 3 * identity.size * (free.size + len(identity))
    require_memory(needed, f"the covariance of {len(identity):,} variables", "fit fewer at once")
    if loadings is None:
        loadings = np.random.default_rng(0).uniform(0.5, 1.5, free.shape) * (held.loadings != 0)
    half = np.einsum("ik,jq->ijkq", identity, loadings)
    by_loadings = (half + half.swapaxes(0, 1))[:, :, free]
    by_specific = (identity[:, None] * identity)[:, :, np.isnan(held.specific)]
    return np.concatenate([by_loadings, by_specific], axis=-1).reshape(identity.size, -1)


def require_distinct_variables(survey: Survey) -> None:
    responses, everyone = survey.responses, range(len(survey.names))
    responses.require_variation()
    measured = tuple(i for i in everyone if isinstance(survey.families[i], Gamma | Gaussian))
    for group in (*combinations(everyone, 2), measured, tuple(everyone)):
        observed = responses.observed[:, group]
        is_telling = observed.all(axis=1).sum() >= min(_NO_COINCIDENCE, observed.any(axis=1).sum())
        if is_telling or set(group) <= set(measured):
            require_independent(tuple(survey.names[i] for i in group), responses.values[:, group])


def require_finite_maximum(data: Observations, names: tuple[str, ...], held: Parameters) -> None:
    if len(data.places) < 2 and np.isnan(held.kernel).any():
        raise InputError("all the data lie at one place, which says nothing of a range; fix it")
    linked = data.linked() - data.offset
    for name, family, span in zip(names, data.families, data.spans, strict=True):
        design = data.design[span][:, data.design[span].any(axis=0)]
        if isinstance(family, Gamma | Gaussian):
            residual = linked[span] - design @ np.linalg.lstsq(design, linked[span])[0]
            if abs(residual).max() <= 1e-12 * abs(linked[span]).max():
                raise InputError(
                    f"{name} is explained exactly by its covariates and offset; leave some out"
                )
        elif _is_separated(family, data.y[span], design):
            raise InputError(
                f"a coefficient of {name} would be infinite, since the covariates single out sites "
                "where it is always 0 or always equals its trials; merge or drop those covariates, "
                "or fix that coefficient"
            )


def _has_independent_columns(matrix: Floats) -> bool:
    rank = np.linalg.matrix_rank(matrix) if matrix.size else 0  # older NumPy refuses an empty one
    return bool(rank == matrix.shape[1])


def _is_separated(family: Family, y: Floats, design: Floats) -> bool:
    """Whether the mean can move for ever towards the extreme values, and leave the others alone."""
    is_full = (y == family.trials) & isinstance(family, Binomial)
    direction, is_extreme = is_full.astype(int) - (y == 0), is_full | (y == 0)
    inner, outward = design[~is_extreme], (design * direction[:, None])[is_extreme]
    if _has_independent_columns(inner):
        return False
    best = linprog(
        -outward.sum(axis=0), -outward, np.zeros(len(outward)), inner, np.zeros(len(inner)), (-1, 1)
    )
    return bool(best.success and -best.fun > 1e-6)
