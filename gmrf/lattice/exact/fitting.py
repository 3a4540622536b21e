"""From the user's data to a `LatticeFit`."""

from typing import Any

from gmrf.errors import InputError
from gmrf.inference.arguments import require_choice
from gmrf.inference.labels import Labels
from gmrf.inference.progress import Reporter
from gmrf.lattice.exact.conditioning import Conditioner
from gmrf.lattice.exact.information import EXACT_TRACES_UP_TO
from gmrf.lattice.exact.lattice_fit import LatticeFit
from gmrf.lattice.exact.likelihood import Likelihood
from gmrf.lattice.exact.uncertainty import covariances
from gmrf.lattice.graph import Graph
from gmrf.lattice.observations import Observations, case_weights, require_observations
from gmrf.lattice.search.climbing import Optimum
from gmrf.lattice.search.estimation import Estimator, counting
from gmrf.lattice.search.outcome import search_notes, standard_errors
from gmrf.lattice.search.steps import steps_through
from gmrf.lattice.specification import Specification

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
    report: Reporter,
) -> LatticeFit:
    held_coef = fixed.pop("coef", None)
    theta, variances = model._split(fixed)
    held = model._hold(variances)
    reml = model._uses_reml(reml, variances)
    expected = _uses_expected_information(information, model)
    node_weights = case_weights(model.domain, weights, Labels.of(y))

    structure = model._structure(node_weights)
    if reml and structure.lags_the_mean:
        raise InputError("REML is not defined for a lag model, whose mean moves with rho; use ML")
    data = Observations.prepare(
        model.domain, structure.levels, y, X, intercept, node_weights, held_coef
    )
    require_observations(model.domain, structure.components, data.observed)
    likelihood = Likelihood(Conditioner(structure, data), data, reml)
    if held.total is None:
        data.require_variation(likelihood.plain_residual)
    estimator = Estimator(model, likelihood, counting(model, report))
    free_count = estimator.space(theta, held).size + (held.total is None)
    optimum = estimator.maximize(theta, held)
    best, steps = optimum.evaluation, steps_through(model, likelihood, optimum)
    params_covariance, coef_covariance = covariances(likelihood, best, steps, expected)

    return LatticeFit(
        params=model._params(best.state) | variances,
        stderr=standard_errors(model, optimum, params_covariance, theta, variances),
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
        **data.coefficients(best.coef, coef_covariance),
    )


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


def _notes(model: Specification, likelihood: Likelihood, optimum: Optimum) -> tuple[str, ...]:
    notes = search_notes(model, optimum)
    if levels := likelihood.structure.levels:
        notes.append(
            f"{levels.count} unknown level(s) replace the intercept; the "
            "likelihood is that of contrasts"
        )
    if isinstance(model.domain, Graph) and (islands := len(model.domain.islands)):
        notes.append(f"{islands} node(s) have no neighbour")
    return tuple(notes)
