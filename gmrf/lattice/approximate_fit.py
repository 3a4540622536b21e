"""The fit of a lattice model by a method that has no likelihood."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.errors import InputError
from gmrf.inference.prediction import Prediction
from gmrf.lattice.lattice_estimate import LatticeEstimate
from gmrf.lattice.observations import Observations
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.specification import Specification


@dataclass(frozen=True, eq=False, repr=False)
class ApproximateFit(LatticeEstimate):
    """A Whittle, pseudo-likelihood or coding fit. It has no `loglik` and no `aic`.

    `is_valid` is False if the parameters define no distribution. `codings` holds the fit to each
    coding set, of which a fit by coding is the average.
    """

    method: str
    variant: str | None
    is_valid: bool
    codings: tuple["ApproximateFit", ...]
    _details: str

    @classmethod
    def _of(
        cls,
        model: Specification,
        data: Observations,
        best: Evaluation,
        variances: dict[str, float],
        **outcome: Any,
    ) -> Self:
        return cls(
            params=model._params(best.state) | variances,
            model=model,
            _data=data,
            _best=best,
            **data.coefficients(best.coef, best.coef_covariance),
            **outcome,
        )

    def predict(self, y: Any = None, X: Any = None, *, target: str = "observation") -> Prediction:
        """As for an exact fit, and at the cost of one exact evaluation."""
        if not (self.is_valid and np.isfinite(self.coef_covariance).all()):
            raise InputError(f"this fit cannot predict, since {'; '.join(self.notes)}")
        return super().predict(y, X, target=target)

    def _closing_rows(self) -> list[tuple[str, str]]:
        return [("method", f"{self._details}, {self._outcome}")]
