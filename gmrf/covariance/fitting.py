"""From checked data to a `FieldFit`."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from gmrf.arrays import Floats
from gmrf.covariance.field_fit import FieldFit, Mode
from gmrf.covariance.method import Method, too_alike
from gmrf.covariance.notes import notes_on
from gmrf.covariance.observations import Observations, too_few
from gmrf.covariance.parameters import to_params
from gmrf.covariance.search.climbing import Climber, Optimum
from gmrf.covariance.search.limits import Limits
from gmrf.covariance.search.maximizing import maximize
from gmrf.covariance.specification import Specification
from gmrf.covariance.structure import Structure
from gmrf.covariance.uncertainty import standard_errors
from gmrf.errors import InputError, warn
from gmrf.inference.progress import Reporter, silent


def fit_field(
    model: Specification, method: Method, held: Floats, given: Floats, report: Reporter
) -> FieldFit:
    """`held` has the fixed values, and `given` those and any starting values; the rest is NaN."""
    structure, data, free = method.structure, method.data, np.isnan(held)
    require_distinct(structure, data, held)
    if free.any():
        _require_estimable(structure, data, held)
    likelihood = method.likelihood()
    climber = Climber(likelihood, free, Limits.of(likelihood))
    maxima = maximize(climber, given, method.pilot() if np.isnan(given).any() else None, report)
    if maxima and (adapted := method.adapted(maxima[0].values)) is not method:
        method, climber = adapted, replace(climber, likelihood=adapted.likelihood())
        maxima = maximize(climber, maxima[0].values, None, silent)
    if not maxima:
        raise too_alike(structure)
    report(1.0)

    best, shown = maxima[0], slice(len(data.polynomial) * structure.is_intrinsic, None)
    coef, coef_root = coefficients(data, best)
    errors = standard_errors(structure, best, free)
    fit = FieldFit(
        params=to_params(structure, best.values),
        stderr=to_params(structure, errors),
        coef=coef[shown],
        coef_covariance=coef_root[shown] @ coef_root[shown].T,
        coef_names=data.names[shown],
        loglik=best.loglik,
        reml=method.reml,
        parameter_count=int(free.sum()) + len(best.coef),
        converged=best.converged,
        notes=tuple(notes_on(climber, maxima, errors)),
        model=model,
        modes=tuple(Mode(to_params(structure, each.values), each.loglik) for each in maxima),
        _fingerprint=data.fingerprint(method.reml),
        _method=method,
        _best=best,
        _free=free,
    )
    if not fit.converged:
        warn(fit.notes[0])
    return fit


def require_distinct(structure: Structure, data: Observations, held: Floats) -> None:
    """Values without any noise cannot differ at one place."""
    if structure.nugget(held) == 0 and not data.support.has_blocks:
        data.support.sites.take(data.error_variance == 0).require_distinct()


def _require_estimable(structure: Structure, data: Observations, held: Floats) -> None:
    free = np.isnan(held)
    if len(data) <= (unknowns := int(free.sum()) + data.basis.shape[1]):
        raise too_few(len(data), unknowns)
    if abs(data.residual).max() <= 1e-13 * abs(data.y).max():
        cause = "y is constant" if np.ptp(data.y) == 0 else "the trend reproduces y exactly"
        raise InputError(f"{cause}, so there is no variation to model")
    if not 1e-70 < abs(data.residual).max() < 1e70:
        raise InputError("y varies too much or too little to be squared twice; change its unit")
    if data.support.nodes.diameter == 0 and (free & (structure.keys != "nugget")).any():
        raise InputError("all values lie at one place, so they say nothing about distance")


def coefficients(data: Observations, best: Optimum) -> tuple[Floats, Floats]:
    """In the user's terms, with a root of their covariance."""
    to_user = block_diag(data.polynomial.uncentring(), np.eye(len(data.covariates)))
    to_user = to_user.reshape(len(data.names), len(data.names)) @ data.from_basis
    coef = np.nan_to_num(data.held_coef) + to_user @ (data.plain_coef + best.coef)
    return coef, to_user @ best.coef_root
