"""What `gmrf.fill` returns."""

from dataclasses import dataclass
from typing import Any, Self

from gmrf.arrays import Floats
from gmrf.imputation.account import Account, LayerReport
from gmrf.imputation.fits import ImageFit, StackFit
from gmrf.imputation.validation import Validation
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Prediction, Sampler
from gmrf.inference.summary import Summary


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
