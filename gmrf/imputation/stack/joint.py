"""Fit the stack model to layers that all have data, and fill them together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.imputation import defaults
from gmrf.imputation.model import ImageModel
from gmrf.imputation.stack.estimation import estimate
from gmrf.imputation.stack.likeness import Likeness
from gmrf.imputation.stack.model import JointFit, StackParameters
from gmrf.imputation.stack.posterior import FINE, StackPosterior
from gmrf.imputation.stack.problem import StackProblem
from gmrf.imputation.stack.spread import Spread, guess_variances
from gmrf.imputation.stack.validation import Fitted, cross_validate, local_features
from gmrf.imputation.validation import Validation
from gmrf.inference.progress import Reporter
from gmrf.lattice.stencil import lags_of_order

_ORDER = 4  # wider stencils cost twice the time, and add little to what other layers tell
_FIT_SHARE, _SOLVE_SHARE = 0.55, 0.75  # of the running time, when each ends


@dataclass(frozen=True, eq=False)
class JointFill:
    """In the user's units. `left` is the share of a gap's variance that other layers leave."""

    mean: Floats
    sd: Floats
    left: Floats
    validation: list[Validation | None]
    converged: bool
    parameters: StackParameters
    model_sd: Floats  # uncalibrated, for the standardised layers


@dataclass(frozen=True, eq=False)
class JointModel:
    """Standardised layers in falling order of data, so that each is regressed on better ones."""

    members: Indices  # each layer's place in the stack
    layers: Floats
    centre: Floats
    scale: Floats
    inside: Mask
    times: Floats | None
    series: Indices
    lags: Indices
    step: int
    known: StackParameters | None  # those of an earlier fit

    @classmethod
    def prepare(
        cls,
        values: Floats,
        members: Indices,
        inside: Mask,
        dates: tuple[Floats | None, Indices],
        order: int | None,
        step: int | None,
        fit: JointFit | None,
    ) -> Self:
        times, series = dates
        members = members[np.argsort(np.isnan(values[members]).sum(axis=(1, 2)), kind="stable")]
        series = np.unique(series[members], return_inverse=True)[1]
        centre = np.nanmean(values[members], axis=(1, 2), keepdims=True)
        layers = values[members] - centre
        # The dates of one series share a scale, so that a thin one needs none of its own.
        scales = [_root_mean_square(layers[series == each]) for each in range(series.max() + 1)]
        scale = np.array(scales)[series, None, None]
        fit = fit if fit and fit.suits(members, scale.ravel(), inside.shape) else None
        if fit:  # which has its own order of the layers
            places = list(map(members.tolist().index, fit.members))
            members, series, centre, layers = (x[places] for x in (members, series, centre, layers))
        lags = lags_of_order(
            order or min(defaults.supported_order(layers[0]), _ORDER), inside.shape
        )
        times = None if times is None else times[members]
        step = step or defaults.STEP
        if fit:
            scale, lags, step = fit.scale[:, None, None], fit.lags, fit.step
        model = (lags, step, fit.parameters if fit else None)
        return cls(members, layers / scale, centre, scale, inside, times, series, *model)

    def as_fit(self, fitted: JointFill) -> JointFit:
        return JointFit(self.members, self.scale.ravel(), self.lags, self.step, fitted.parameters)

    def fill(self, rng: np.random.Generator, report: Reporter, calibrate: bool = True) -> JointFill:
        model = ImageModel(self.inside.shape, self.lags, self.step)
        missing = np.isnan(self.layers)
        gaps, problem = missing & self.inside, StackProblem(model, self.layers)
        # Only the parameters carry over from estimation, so that reusing them repeats the fill.
        own_rng = np.random.default_rng(rng.integers(2**63))
        parameters = self.known or estimate(
            problem,
            Likeness.of(self.layers, self.times, self.series),
            own_rng,
            lambda done: report(_FIT_SHARE * done),
        )
        posterior = StackPosterior(problem, parameters)
        mean, guesses = posterior.mean(FINE), guess_variances(posterior)
        spread = Spread.fit(posterior, guesses, self.inside, rng)
        model_sd, left = spread.sd(guesses, missing), np.ones(missing.shape)
        left[missing] = np.concatenate(
            [(each.exact + each.excess) / each.alone for each in guesses]
        )
        typical = [
            np.median(sd[own]) if own.any() else 1 for sd, own in zip(model_sd, gaps, strict=True)
        ]
        fitted = Fitted(model, parameters, spread, np.reshape(typical, (-1, 1, 1)))
        features = local_features(posterior, mean, model_sd / fitted.typical_sd, gaps)
        images, converged = posterior.images(mean), posterior.converged
        del problem, posterior  # cross-validation needs as much memory again
        report(_SOLVE_SHARE)

        def on_fold(done: float) -> None:
            report(_SOLVE_SHARE + (1 - _SOLVE_SHARE) * done)

        sd = self.scale * model_sd * self._optimism(parameters)
        validation: list[Validation | None] = [None] * len(sd)
        if calibrate and (found := cross_validate(fitted, self.layers, gaps, rng, on_fold)):
            for layer, own in enumerate(gaps):
                sd[layer][own] *= found.factors(layer, features[layer])
            for layer, held in found.own.items():
                scale = self.scale[layer].item()
                validation[layer] = Validation.of(scale * held.errors, scale * held.sd)
        images = self.centre + self.scale * images
        return JointFill(images, sd, left, validation, converged, parameters, model_sd)

    def standard_draws(self, fitted: JointFill, size: int, rng: np.random.Generator) -> Floats:
        """(draw, layer, row, column): joint deviations from the mean, in units of their sds."""
        problem = StackProblem(ImageModel(self.inside.shape, self.lags, self.step), self.layers)
        batches = StackPosterior(problem, fitted.parameters).deviations(size, FINE, rng)
        draws = np.concatenate([problem.as_images(batch).swapaxes(0, 1) for batch, _ in batches])
        return np.divide(draws, fitted.model_sd, out=draws, where=fitted.model_sd > 0)

    def _optimism(self, parameters: StackParameters) -> Floats:
        """True sd / sd at the fitted pixels, for p coefficients from n pixels: about 1 + p/n."""
        coefficients = np.diff(parameters.mixing.indptr)[:, None, None]
        counts = (~np.isnan(self.layers)).sum(axis=(1, 2), keepdims=True)
        return 1 + coefficients / (counts + coefficients)


def _root_mean_square(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.hypot.reduce(known) / np.sqrt(len(known))) or 1.0
