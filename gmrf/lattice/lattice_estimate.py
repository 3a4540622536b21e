"""What a fit on a grid or graph offers, by whatever method it was made."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.arguments import require_choice
from gmrf.inference.covariates import in_fitted_order, used_columns
from gmrf.inference.estimate import Estimate
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Prediction
from gmrf.lattice.exact.prediction import Predictor
from gmrf.lattice.observations import (
    Observations,
    at_nodes,
    regressors_at_nodes,
    require_observations,
)
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.specification import Specification


@dataclass(frozen=True, eq=False, repr=False)
class LatticeEstimate(Estimate):
    model: Specification
    _data: Observations
    _best: Evaluation

    def predict(self, y: Any = None, X: Any = None, *, target: str = "observation") -> Prediction:
        """Every node given the observed ones, with variances that include the coefficients'.

        Without a nugget, observed values come back as they are. With one, the mean is smoothed, and
        the sd is that of a new "observation" or of the noise-free "signal". `y` and `X` replace the
        fitted data; the parameters and coefficients stay.
        """
        require_choice(target, "target", ("observation", "signal"))
        data, domain = self._data, self.model.domain
        if y is not None:
            data = replace(data, y=at_nodes(domain, y, "y"), labels=Labels.of(y))
        require_observations(domain, self.model._structure(data.weights).components, data.observed)
        regressors = data.regressors if X is None else self._matching_regressors(X, data.labels)
        errors = regressors @ data.to_user_units @ np.linalg.cholesky(self._best.coef_covariance)
        adds_noise = target == "observation"
        return Predictor(
            self.model, data, self._best.state, regressors @ self.coef, errors, adds_noise
        ).predict()

    def _title(self) -> str:
        return f"{self.model!r}, fitted to {self._data.observed.sum():,} values"

    def _entry_names(self, name: str) -> list[str]:
        return self.model._theta_names if name == self.model._theta_key else [name]

    @property
    def _has_intercept(self) -> bool:
        return self.coef_names[:1] == ("intercept",) and bool(
            (self._data.regressors[:, 0] == 1).all()
        )

    def _matching_regressors(self, X: Any, labels: Labels) -> Floats:
        X = used_columns(X, self.coef_names[self._has_intercept :])
        found = regressors_at_nodes(self.model.domain, X, self._has_intercept, labels)
        return in_fitted_order(self.coef_names, *found, "X")
