"""What is known of how a fill came about, apart from its pixels."""

from dataclasses import dataclass, replace
from math import prod
from typing import Self

from gmrf.errors import warn
from gmrf.imputation.fits import ImageFit, StackFit
from gmrf.imputation.validation import Validation, pooled
from gmrf.inference.summary import Summary, summarize


@dataclass(frozen=True, eq=False)
class LayerReport:
    """How the gaps of one layer were filled."""

    gap_count: int = 0
    fit: ImageFit | None = None
    validation: Validation | None = None
    notes: tuple[str, ...] = ()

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
    notes: tuple[str, ...] = ()
    concerns: tuple[str, ...] = ()
    joint_fit: StackFit | None = None

    @property
    def stack_fit(self) -> StackFit | None:
        if self.joint_fit or len(self.layers) == 1:
            return self.joint_fit
        return StackFit(tuple(layer.fit for layer in self.layers), True, None)

    def warn(self) -> None:
        for concern in self.concerns:
            warn(concern)

    def with_new_models(self, given: ImageFit | StackFit | None) -> Self:
        """Says which layers needed a model that the given fit lacks."""
        if not (isinstance(given, StackFit) and (used := self.stack_fit)):
            return self
        count = sum(not old for old, new in zip(given.layers, used.layers, strict=True) if new)
        note = f"the fit has no model for {count} layer(s) that need one, which were fitted anew"
        return replace(self, notes=(*self.notes, note)) if count else self

    def with_concerns(self, concerns: tuple[str, ...]) -> Self:
        return replace(self, concerns=(*concerns, *self.concerns))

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
