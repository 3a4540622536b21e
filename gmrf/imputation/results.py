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
    """A filled image or stack: `mean`, `sd`, `interval()` and `sample()`, and their origin."""

    gap_count: int
    """The number of pixels that were filled."""
    fit: ImageFit | None
    """The model of one image. It is None for a stack, or if no model was needed."""
    validation: Validation | None
    """The cross-validated errors, or None if no pixel could be held out."""
    notes: tuple[str, ...]
    """A sentence for each unusual thing."""
    layers: tuple[LayerReport, ...] = ()
    """How each layer was filled."""
    stack_fit: StackFit | None = None
    """The models of a stack."""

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
        return str(self.summary())


def _without_spare_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    longer = tuple(side for side in shape if side > 1)
    return longer if len(longer) == 2 else shape[-2:]
