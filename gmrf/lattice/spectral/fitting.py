"""From the user's data to a fit by a Whittle likelihood."""

from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import require_choice
from gmrf.inference.progress import Reporter
from gmrf.lattice.approximate_fit import ApproximateFit
from gmrf.lattice.components import Components
from gmrf.lattice.grid import Grid
from gmrf.lattice.observations import Observations
from gmrf.lattice.search.climbing import Optimum, Tick
from gmrf.lattice.search.estimation import Estimator, counting
from gmrf.lattice.search.outcome import search_notes, standard_errors
from gmrf.lattice.search.steps import steps_through
from gmrf.lattice.specification import HeldVariances, Specification
from gmrf.lattice.spectral.classical import Classical, biased_axes
from gmrf.lattice.spectral.criteria import WhittleCriterion
from gmrf.lattice.spectral.debiased import DebiasedWindow
from gmrf.lattice.spectral.regression import Regression
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.spectral.tapers import axis_tapers

_VARIANTS = ("plain", "guyon", "tapered", "debiased")
_FIRST_SPARE_NODES = 32
_MOST_NODES = 2**18
_SETTLED = 1e-3  # in the log-likelihood, from one resolution of the integral to the next


def fit_whittle(
    model: Specification,
    y: Any,
    X: Any,
    intercept: bool,
    fixed: dict[str, Any],
    variant: str | None,
    taper: float | None,
    rng: np.random.Generator,
    report: Reporter,
) -> ApproximateFit:
    spectrum, grid = model._spectrum(), model.domain
    assert isinstance(grid, Grid)
    held_coef = fixed.pop("coef", None)
    theta, variances = model._split(fixed)
    held = model._hold(variances)
    levels = Components.single(grid.size) if spectrum.is_intrinsic else None
    data = Observations.prepare(grid, levels, y, X, intercept, None, held_coef)
    variant, share = _choose_variant(variant, taper, data.observed.sum() < np.prod(grid.shape))
    regression = Regression(spectrum, grid, data)
    data.require_variation(regression.residual)

    window = _window(spectrum, regression.residual, variant, share, data.estimates_level)
    criterion, optimum, settled = _maximize(model, window, theta, held, counting(model, report))
    state, steps = optimum.evaluation.state, steps_through(model, criterion, optimum)
    covariance = steps.params.T @ window.covariance(criterion, state, steps, rng) @ steps.params
    singular = ["the data cannot tell the parameters apart"] if np.isnan(covariance).any() else []
    best = optimum.evaluation._replace(
        coef=regression.coef, coef_covariance=regression.covariance(state)
    )
    return ApproximateFit._of(
        model,
        data,
        best,
        variances,
        stderr=standard_errors(model, optimum, covariance, theta, variances),
        converged=optimum.maximum.converged and settled,
        notes=(*_notes(model, spectrum, optimum, variant, settled), *window.cautions(), *singular),
        method="whittle",
        variant=variant,
        is_valid=True,
        codings=(),
        _details=f"Whittle, {variant}" + f", share {share}" * bool(share),
    )


def _choose_variant(
    variant: str | None, taper: float | None, has_gaps: bool
) -> tuple[str, float | None]:
    """The variant and its tapered share, where None stands for the default."""
    if variant is None:
        variant = "debiased" if has_gaps else "tapered"
    require_choice(variant, "variant", _VARIANTS)
    if has_gaps and variant != "debiased":
        raise InputError(
            f"the {variant} variant needs a complete rectangle, and takes gaps for values; "
            "use the debiased one"
        )
    if taper is not None and variant in ("plain", "guyon"):
        raise InputError(f"the {variant} variant has no taper; use the tapered or debiased one")
    return variant, 0.0 if taper is None and variant != "tapered" else taper


def _window(
    spectrum: Spectrum, residual: Floats, variant: str, share: float | None, centred: bool
) -> Classical | DebiasedWindow:
    tapers = axis_tapers(residual.shape, share)
    if variant == "debiased":
        return DebiasedWindow(spectrum, residual, tapers, centred)
    wanders = spectrum.is_intrinsic and spectrum.has_nugget
    by_pairs = np.full(residual.ndim, variant == "guyon" or (variant == "tapered" and wanders))
    return Classical(spectrum, residual, tapers, by_pairs | (biased_axes(tapers) & (share is None)))


def _maximize(
    model: Specification,
    window: Classical | DebiasedWindow,
    theta: Floats,
    held: HeldVariances,
    tick: Tick,
) -> tuple[WhittleCriterion, Optimum, bool]:
    """Refine the integral until a finer one agrees with it at the maximum. Also says if it did."""
    spare = _FIRST_SPARE_NODES if len(model.domain.shape) < 4 else _FIRST_SPARE_NODES // 4
    criterion = window.criterion(spare)
    hints: list[Floats] = []
    if criterion.barrier(criterion.starts(model)[0]) == -np.inf:
        raise InputError(
            "these lags leave the grid in separate parts, each with a level of its own; add the "
            'nearest neighbours, or use method="exact"'
        )
    while True:
        optimum = Estimator(model, criterion, tick).maximize(theta, held, hints)
        state, spare = optimum.evaluation.state, 2 * spare
        finer = window.criterion(spare)
        try:
            settled = abs(finer.at(state).loglik - optimum.loglik) < _SETTLED
        except NotPositiveDefiniteError:
            settled = False
        if settled or finer.quadrature.weights.size > _MOST_NODES:
            return criterion, optimum, settled
        criterion, hints = finer, [state.theta]


def _notes(
    model: Specification, spectrum: Spectrum, optimum: Optimum, variant: str, settled: bool
) -> tuple[str, ...]:
    notes = search_notes(model, optimum)
    is_too_sharp = optimum.maximum.converged and not settled
    if is_too_sharp:
        notes.insert(0, "the fit did not converge: the spectrum's peak is too sharp to integrate")
    if variant == "guyon" and not optimum.maximum.converged:
        notes.append("Guyon's autocovariances may be those of no field; use the tapered variant")
    if not spectrum.is_intrinsic and ("theta" in optimum.on_boundary or is_too_sharp):
        notes.append("an intrinsic model, a wider stencil or a trend may suit these data better")
    return tuple(notes)
