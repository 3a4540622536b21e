"""From the user's data to a `LatticeFit`."""

import warnings
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import GMRFWarning, InputError
from gmrf.inference.arguments import require_choice
from gmrf.inference.labels import Labels
from gmrf.lattice.exact.conditioning import Conditioner
from gmrf.lattice.exact.information import EXACT_TRACES_UP_TO
from gmrf.lattice.exact.lattice_fit import LatticeFit
from gmrf.lattice.exact.likelihood import Likelihood
from gmrf.lattice.exact.uncertainty import covariances, steps_through, unflatten
from gmrf.lattice.graph import Graph
from gmrf.lattice.observations import Observations, case_weights, require_observations
from gmrf.lattice.search.climbing import Optimum
from gmrf.lattice.search.estimation import Estimator
from gmrf.lattice.specification import Specification
from gmrf.linalg.blas import single_threaded

_EXPECTED_INFORMATION_UP_TO = 600


def fit_exact(
    model: Specification,
    y: Any,
    X: Any,
    reml: bool | None,
    intercept: bool,
    weights: Any,
    fixed: dict[str, Any],
    information: str | None,
) -> LatticeFit:
    held_coef = fixed.pop("coef", None)
    theta, variances = model._split(fixed)
    held = model._hold(variances)
    reml = model._uses_reml(reml, variances)
    expected = _uses_expected_information(information, model)
    node_weights = case_weights(model.domain, weights, Labels.of(y))

    with single_threaded():
        structure = model._structure(node_weights)
        if reml and structure.lags_the_mean:
            raise InputError(
                "REML is not defined for a lag model, whose mean moves with rho; use ML"
            )
        data = Observations.prepare(
            model.domain, structure.levels, y, X, bool(intercept), node_weights, held_coef
        )
        require_observations(model.domain, structure.components, data.observed)
        likelihood = Likelihood(Conditioner(structure, data), data, reml)
        if held.total is None:
            _require_variation(likelihood)
        estimator = Estimator(model, likelihood)
        free_count = estimator.space(theta, held).size + (held.total is None)
        optimum = estimator.maximize(theta, held)
        best, steps = optimum.evaluation, steps_through(model, likelihood, optimum)
        params_covariance, coef_covariance = covariances(likelihood, best, steps, expected)

    params = model._params(best.state) | variances
    stderr = unflatten(np.sqrt(np.diag(params_covariance)), params)
    stderr |= dict.fromkeys(variances, 0.0)
    stderr |= _undefined_errors(model, optimum, theta, variances, stderr)
    to_user = np.eye(len(data.names))[:, np.isnan(data.held_coef)] @ data.design.to_user_units
    fit = LatticeFit(
        params=params,
        stderr=stderr,
        coef=np.nan_to_num(data.held_coef) + to_user @ best.coef,
        coef_covariance=to_user @ coef_covariance @ to_user.T,
        coef_names=data.names,
        loglik=best.loglik,
        reml=reml,
        parameter_count=free_count + len(best.coef),
        converged=optimum.maximum.converged,
        notes=_notes(model, likelihood, optimum),
        model=model,
        _fingerprint=data.fingerprint(structure, reml),
        _data=data,
        _best=best._replace(coef_covariance=coef_covariance),
        _steps=steps,
        _fixed=(theta, variances),
    )
    if not fit.converged:
        warnings.warn(fit.notes[0], GMRFWarning, stacklevel=3)
    return fit


def _uses_expected_information(information: str | None, model: Specification) -> bool:
    size = model.domain.size
    if information is None:
        return model._usually_expected_information and size <= _EXPECTED_INFORMATION_UP_TO
    require_choice(information, "information", ("expected", "observed"))
    if information == "expected" and size > EXACT_TRACES_UP_TO:
        raise InputError(
            "the expected information is limited to "
            f"{EXACT_TRACES_UP_TO:,} nodes; use the observed one"
        )
    return information == "expected"


def _require_variation(likelihood: Likelihood) -> None:
    residual, y = likelihood.plain_residual, likelihood.data.y
    if np.nanmin(y) == np.nanmax(y):
        raise InputError("y is constant, so there is no variation to model")
    if np.nanmax(abs(residual)) <= 1e-13 * np.nanmax(abs(y)):
        raise InputError("the covariates reproduce y exactly, so no variation is left; remove some")


def _undefined_errors(
    model: Specification,
    optimum: Optimum,
    theta: Floats,
    variances: dict[str, float],
    stderr: dict[str, Any],
) -> dict[str, Any]:
    """NaN for what ended on a boundary, and for all that is free if the search failed."""
    failed = not optimum.maximum.converged
    keys = list(model._variance_keys) if failed else _vanished_keys(model, optimum)
    undefined: dict[str, Any] = {key: np.nan for key in keys if key not in variances}
    if len(theta) and (failed or optimum.on_boundary & {"theta", "field"}):
        key = model._theta_key
        undefined |= unflatten(np.where(np.isnan(theta), np.nan, 0.0), {key: stderr[key]})
    return undefined


def _vanished_keys(model: Specification, optimum: Optimum) -> list[str]:
    if "field" in optimum.on_boundary and model.nugget:
        return ["sigma2"]
    return [model._variance_keys[1]] if optimum.on_boundary & {"noise", "field"} else []


def _notes(model: Specification, likelihood: Likelihood, optimum: Optimum) -> tuple[str, ...]:
    notes = []
    if not optimum.maximum.converged:
        notes.append(
            "the fit did not converge: the likelihood may have no maximum in the valid region"
        )
    if "theta" in optimum.on_boundary:
        notes.append(
            f"{model._theta_key} ended on the edge of its valid region, and has no standard error"
        )
    for key in _vanished_keys(model, optimum):
        part = "the independent noise" if "noise" in optimum.on_boundary else "the spatial field"
        notes.append(f"{key} ended on a boundary: {part} has next to no variance")
    if levels := likelihood.structure.levels:
        notes.append(
            f"{levels.count} unknown level(s) replace the intercept; the "
            "likelihood is that of contrasts"
        )
    if isinstance(model.domain, Graph) and (islands := len(model.domain.islands)):
        notes.append(f"{islands} node(s) have no neighbour")
    return tuple(notes)
