"""From a scene to its posterior and the `ImageFit` that describes it, fitted anew or reused."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gmrf.errors import InputError
from gmrf.imputation import defaults
from gmrf.imputation.estimation import KAPPA_RANGE, Estimate, estimate
from gmrf.imputation.fits import ImageFit
from gmrf.imputation.model import ImageModel
from gmrf.imputation.posterior import Posterior, Problem
from gmrf.imputation.trend import Trend
from gmrf.lattice.stencil import lags_of_order
from gmrf.lattice.torus import conditional_precision


def choose_model(trend: Trend, order: int | None, step: int | None) -> tuple[ImageModel, list[str]]:
    """With a note for each way in which it is simpler than the default."""
    image, notes = trend.residual, []
    if order is None:
        order = defaults.supported_order(image)
        if order < defaults.ORDER:
            notes.append(
                f"the data are thin, so the stencil has order {order}, not {defaults.ORDER}"
            )
    lags = lags_of_order(order, image.shape)
    observed_count = np.count_nonzero(~np.isnan(image))
    if order > 1 and observed_count <= 2 * len(lags):
        raise InputError(
            f"order {order} has {2 * len(lags)} neighbours, but only {observed_count} pixels are "
            "observed; lower the order, or leave it unset"
        )

    isotropic = min(image.shape) > 1 and not defaults.sees_every_lag(image, lags)
    if isotropic:
        notes.append("some lags join too few observed pixels, so the stencil is isotropic")

    return ImageModel(image.shape, lags, step or defaults.STEP, isotropic), notes


def fit_model(
    trend: Trend,
    model: ImageModel,
    notes: list[str],
    on_step: Callable[[int], None],
    spread: float | None = None,
) -> tuple[Posterior, ImageFit]:
    found = estimate(Problem(model, trend.residual, trend.design.columns), on_step, spread)
    notes = list(notes)
    if found.at_noise_floor:
        notes.append(
            "neighbours predict each pixel almost exactly, so the spectrum is at its bound"
        )
    if found.posterior.parameters.kappa in KAPPA_RANGE:
        notes.append("kappa ended on the boundary of its range")
    return found.posterior, _describe(found, trend, notes)


def in_units_of(trend: Trend, fit: ImageFit) -> ImageFit:
    """The cross-validation of a small image is too weak to correct the sd by a large factor."""
    change = trend.scale / fit._scale
    if max(change, 1 / change) <= defaults.SAME_UNITS:
        return fit
    note = f"this image has {change:.3g} times the spread of the fitted one, so the fit was scaled"
    return replace(fit, _scale=trend.scale, notes=(*fit.notes, note))


def model_of(fit: ImageFit, shape: tuple[int, ...]) -> ImageModel:
    if fit.lags[:, np.equal(shape, 1)].any():
        raise InputError(
            f"the fit has neighbours along an axis on which this {shape} image has a single "
            "pixel; leave out fit="
        )
    return ImageModel(shape, fit.lags, fit.step)


def reuse_model(trend: Trend, model: ImageModel, fit: ImageFit) -> tuple[Posterior, ImageFit]:
    """Keep the two fields' parameters, and estimate only the regression on this image."""
    image = trend.residual
    ratio = (trend.scale / fit._scale) ** 2
    weights, notes = ratio * fit._parameters.weights, []
    # A fit is valid at the frequencies of its own torus, and may dip below zero between them.
    smallest = model.torus.eigenvalues(weights).min()
    if smallest <= 0:
        share = -2 * smallest / conditional_precision(weights)
        weights[0] -= 2 * smallest
        notes.append(
            f"to be valid at this size, the stencil's centre was raised by {share:.2g} of itself"
        )
    parameters = replace(fit._parameters, weights=weights, tau=ratio * fit._parameters.tau)
    posterior = Posterior(Problem(model, image, trend.design.columns), parameters)
    trace = np.array([posterior.loglik])  # no step was taken on this image
    reused = Estimate(posterior, fit.iterations, fit.converged, at_noise_floor=False, trace=trace)
    return posterior, _describe(reused, trend, [*fit.notes, *notes])


def _describe(found: Estimate, trend: Trend, notes: list[str]) -> ImageFit:
    posterior, to_user_units = found.posterior, trend.design.to_user_units
    problem = posterior.problem
    variances = np.diag(to_user_units @ posterior.coef_covariance @ to_user_units.T)
    contrasts = problem.observed_count - len(trend.coef)
    return ImageFit(
        lags=problem.model.torus.lags,
        step=problem.model.step,
        coef=to_user_units @ (trend.coef + trend.scale * posterior.coef),
        coef_stderr=trend.scale * np.sqrt(variances),
        coef_names=trend.design.names,
        loglik=float(posterior.loglik - contrasts * np.log(trend.scale)),
        converged=found.converged,
        iterations=found.iterations,
        trace=found.trace - contrasts * np.log(trend.scale),
        notes=tuple(notes),
        _parameters=posterior.parameters,
        _scale=trend.scale,
    )
