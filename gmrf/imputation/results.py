"""What `gmrf.fill` returns."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any, Self

from gmrf.arrays import Floats, Indices
from gmrf.errors import GMRFWarning
from gmrf.imputation.model import Parameters
from gmrf.imputation.stack.model import JointFit
from gmrf.imputation.validation import Validation, pooled
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Prediction, Sampler
from gmrf.inference.summary import Summary, summarize
from gmrf.lattice.torus import conditional_precision


@dataclass(frozen=True, eq=False, repr=False)
class ImageFit:
    """A fitted image model. `gmrf.fill(other, fit=fit)` applies it to another image."""

    lags: Indices
    step: int
    coef: Floats
    coef_stderr: Floats
    coef_names: tuple[str, ...]
    loglik: float
    converged: bool
    iterations: int
    trace: Floats  # the log-likelihood at the start and after each step
    notes: tuple[str, ...]
    _parameters: Parameters  # for the image divided by `_scale`
    _scale: float

    @property
    def params(self) -> Mapping[str, Any]:
        """`sigma2` and `theta` of the fine field, and `kappa` and `tau` of the coarse one."""
        weights = self._parameters.weights
        precision = conditional_precision(weights)
        return {
            "sigma2": self._scale / precision * self._scale,
            "theta": weights[1:] / precision,
            "kappa": self._parameters.kappa,
            "tau": self._parameters.tau / self._scale / self._scale,
        }

    def summary(self) -> Summary:
        """A report to print."""
        return summarize("Image model", self._rows(), self.notes)

    def _rows(self) -> list[tuple[str, str]]:
        params = self.params
        nearest = zip(self.lags[:4], params["theta"], strict=False)
        theta = ", ".join(f"{value:.3f} at ({i}, {j})" for (i, j), value in nearest)
        outcome = "converged" if self.converged else "NOT converged"
        coefficients = zip(self.coef_names, self.coef, self.coef_stderr, strict=True)
        return [
            ("fine field", f"{2 * len(self.lags)} neighbours, sigma2 {params['sigma2']:.4g}"),
            ("theta", theta + (", ..." if len(self.lags) > 4 else "")),
            (
                "coarse field",
                f"knots every {self.step} pixels, "
                f"kappa {params['kappa']:.3g}, tau {params['tau']:.3g}",
            ),
            *((name, f"{value:.6g} (se {se:.3g})") for name, value, se in coefficients),
            ("log-likelihood", f"{self.loglik:.1f} (REML), {outcome} at step {self.iterations}"),
        ]

    def __repr__(self) -> str:
        return self.summary()


@dataclass(frozen=True, eq=False, repr=False)
class StackFit:
    """The models of a stack. `gmrf.fill(other, fit=fit)` applies them to as many layers.

    `layers` has each layer's own model, or None where none was needed.
    """

    layers: tuple[ImageFit | None, ...]
    independent: bool
    _joint: JointFit | None

    def summary(self) -> Summary:
        rows = [("own models", f"{sum(map(bool, self.layers))} of {len(self.layers)} layers")]
        if joint := self._joint:
            text = f"{2 * len(joint.lags)} neighbours, knots every {joint.step} pixels"
            rows.append(("joint model", text))
        return summarize("Models of a stack" + ", layer by layer" * self.independent, rows)

    def __repr__(self) -> str:
        return self.summary()


@dataclass(frozen=True, eq=False)
class LayerReport:
    """How the gaps of one layer were filled."""

    gap_count: int
    fit: ImageFit | None
    validation: Validation | None
    notes: tuple[str, ...]

    def _summary(self, shape: tuple[int, ...]) -> Summary:
        title = (
            f"Filled {self.gap_count:,} of {' x '.join(map(str, shape))} pixels "
            f"({self.gap_count / prod(shape):.1%})"
        )
        details = self.fit._rows() if self.fit else []
        if scores := self.validation:
            outcome = (
                f"RMSE {scores.rmse:.4g}, MAE {scores.mae:.4g} on {scores.count:,} hidden pixels; "
                f"95% intervals, calibrated on them, cover {scores.coverage:.1%}"
            )
            details.append(("cross-validation", outcome))
        return summarize(title, details, self.notes)


@dataclass(frozen=True, eq=False)
class Account:
    """How a stack was filled. `concerns` are the notes that deserve a warning."""

    layers: tuple[LayerReport, ...]
    notes: tuple[str, ...]
    concerns: tuple[str, ...]
    joint_fit: StackFit | None = None

    @property
    def stack_fit(self) -> StackFit | None:
        if self.joint_fit or len(self.layers) == 1:
            return self.joint_fit
        return StackFit(tuple(layer.fit for layer in self.layers), True, None)

    def warn(self) -> None:
        for concern in self.concerns:
            warnings.warn(concern, GMRFWarning, stacklevel=3)

    def with_new_models(self, given: ImageFit | StackFit | None) -> Self:
        """Says which layers needed a model that the given fit lacks."""
        if not (isinstance(given, StackFit) and (used := self.stack_fit)):
            return self
        count = sum(not old for old, new in zip(given.layers, used.layers, strict=True) if new)
        note = f"the fit has no model for {count} layer(s) that need one, which were fitted anew"
        return replace(self, notes=(*self.notes, note)) if count else self

    def with_infinities(self, count: int) -> Self:
        concern = f"{count:,} infinite pixels were treated as gaps"
        return replace(self, concerns=(concern, *self.concerns)) if count else self

    def overall(self) -> LayerReport:
        first, *others = self.layers
        notes = (*self.concerns, *self.notes, *(() if others else first.notes))
        counts = [layer.gap_count for layer in self.layers]
        validations = [layer.validation for layer in self.layers]
        return LayerReport(
            gap_count=sum(counts),
            fit=None if others else first.fit,
            validation=pooled(validations, counts) if others else first.validation,
            notes=tuple(dict.fromkeys(notes)),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Filled(Prediction):
    """A filled image or stack: `mean`, `sd`, `interval()` and `sample()`, and how they came about.

    `fit` is None for a stack or if no model was needed, and `validation` if no pixel was held out.
    `stack_fit` holds the models of a stack.
    """

    gap_count: int
    fit: ImageFit | None
    validation: Validation | None
    notes: tuple[str, ...]
    layers: tuple[LayerReport, ...] = ()
    stack_fit: StackFit | None = None

    @classmethod
    def of(
        cls, mean: Floats, sd: Floats, sampler: Sampler | None, labels: Labels, account: Account
    ) -> Self:
        parts = {"layers": account.layers, "stack_fit": account.stack_fit}
        report: dict[str, Any] = vars(account.overall()) | parts
        return cls(mean, sd, sampler, labels, **report)

    def summary(self) -> Summary:
        """A report of the model, the cross-validated error and any notes."""
        shape = self._mean.shape if len(self.layers) > 1 else _without_spare_axes(self._mean.shape)
        return LayerReport(self.gap_count, self.fit, self.validation, self.notes)._summary(shape)

    def __repr__(self) -> str:
        return self.summary()


def _without_spare_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    longer = tuple(side for side in shape if side > 1)
    return longer if len(longer) == 2 else shape[-2:]
