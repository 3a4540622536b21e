"""Read the many kinds of prediction and fit in the few ways that the pictures need."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.field_fit import FieldFit
from gmrf.errors import InputError
from gmrf.imputation.dimensions import Dimension
from gmrf.inference.arguments import as_floats, normal_quantile
from gmrf.inference.labels import Labels, is_a
from gmrf.inference.prediction import Prediction
from gmrf.lattice.exact.lattice_fit import LatticeFit
from gmrf.multivariate.coregionalization.cokriging import Cokriging
from gmrf.multivariate.coregionalization.estimate import CoregionalizationEstimate
from gmrf.multivariate.coregionalization.validation import CrossValidation
from gmrf.multivariate.factor.prediction import FactorPrediction
from gmrf.multivariate.separable.prediction import LatticeCokriging
from gmrf.multivariate.staircase.prediction import StaircasePrediction
from gmrf.multivariate.staircase.results import StaircaseFit
from gmrf.multivariate.staircase.validation import StaircaseValidation
from gmrf.plot.canvas import described
from gmrf.plot.views import View


class Errors(NamedTuple):
    """Arrays in the shape of the data. `z` is NaN where nothing was held out."""

    z: Floats  # truth minus prediction, in sds
    predicted: Floats | None
    view: View
    origin: str
    coords: Any = None
    within: Callable[[float], Mask] | None = None  # if the intervals are not normal

    def covered(self, level: float) -> Mask:
        return self.within(level) if self.within else abs(self.z) <= normal_quantile(level)


def is_prediction(value: Any) -> bool:
    return isinstance(value, Prediction) or is_a(value, "gmrf.imputation.lazy", "LazyFilled")


def view_of(prediction: Any) -> View:
    if isinstance(prediction, StaircasePrediction):
        return View.of_network(prediction._readings)
    if not is_prediction(prediction):
        raise InputError(
            f"give what fit.predict() or gmrf.fill() returns, not {described(prediction)}"
        )
    several = isinstance(prediction, Cokriging | LatticeCokriging | FactorPrediction)
    return View.of(prediction.mean, several)


def errors_of(source: Any, truth: Any) -> Errors:
    if is_prediction(source) and truth is not None:
        return _against_truth(source, truth)
    if truth is not None:
        raise InputError(f"truth goes with a prediction, not with {described(source)}")
    if isinstance(source, LatticeFit | FieldFit | CoregionalizationEstimate):
        return _left_out(source)
    if isinstance(source, CrossValidation):
        z, view = np.asarray(source.errors / source.sd), View.of(source.errors, True)
        return Errors(z, None, _named(view, source.names), "cross-validation")
    if isinstance(source, StaircaseValidation):
        return _of_network(source)
    if isinstance(source, StaircaseFit):
        problem = source._solution.problem
        view, coords = View.of_network(problem.readings), problem.sites
        return Errors(np.asarray(source.qq()[1]), None, view, "detrended readings", coords)
    raise InputError(
        f"{described(source)} has no errors of its own to check; hide some values, and give "
        "their prediction with the truth"
    )


def _against_truth(prediction: Any, truth: Any) -> Errors:
    prediction = prediction if isinstance(prediction, Prediction) else prediction.compute()
    mean, sd = np.asarray(prediction.mean), np.asarray(prediction.sd)
    known = as_floats(Labels.of(prediction.mean).align(truth, "truth"), "truth")
    if known.shape != mean.shape:
        raise InputError(
            f"truth has the shape {known.shape}, but the prediction has {mean.shape}; "
            "give it that shape, with NaN wherever nothing was held out"
        )
    errors = Errors(_in_sds(known - mean, sd), mean, view_of(prediction), "against the truth")
    if isinstance(prediction, FactorPrediction | StaircasePrediction):
        return errors._replace(within=lambda level: _between(known, *prediction.interval(level)))
    return errors


def _left_out(fit: LatticeFit | FieldFit | CoregionalizationEstimate) -> Errors:
    errors, sd = fit.leave_one_out()
    view, coords = View.of(errors, isinstance(fit, CoregionalizationEstimate)), None
    if isinstance(fit, LatticeFit):
        y = fit._labelled(fit._data.y)
    elif isinstance(fit, FieldFit):
        y, coords = fit._method.data.labelled(fit._method.data.y), fit.model._support.sites
    else:
        y, coords, view = fit._problem.responses.values, fit.model._sites, _named(view, fit.names)
    errors, sd = np.asarray(errors), np.asarray(sd)
    return Errors(_in_sds(errors, sd), np.asarray(y) - errors, view, "leave one out", coords)


def _of_network(validation: StaircaseValidation) -> Errors:
    readings, laws = validation._readings, validation._laws
    (mean, sd), arranged = laws.moments(), readings.arrangement
    return Errors(
        arranged(_in_sds(readings.flat - mean, sd)),
        arranged(mean),
        View.of_network(readings),
        f"hidden {validation.hide}",
        within=lambda level: _between(
            arranged(readings.flat), *map(arranged, laws.interval(level))
        ),
    )


def _named(view: View, names: tuple[str, ...]) -> View:
    variables = Dimension(len(names), coordinates=np.array(names))
    return replace(view, dimensions=(*view.dimensions[:-1], variables))


def _in_sds(errors: Floats, sd: Floats) -> Floats:
    """An sd of zero marks a value that was given, and so not predicted."""
    return errors / np.where((sd > 0) & np.isfinite(errors), sd, np.nan)


def _between(values: Floats, lower: Any, upper: Any) -> Mask:
    return (np.asarray(lower) <= values) & (values <= np.asarray(upper))
