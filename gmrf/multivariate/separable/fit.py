"""The fit of a multivariate model on a grid or graph."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import require_choice
from gmrf.inference.fit import Fit
from gmrf.inference.progress import silent
from gmrf.lattice.observations import regressors_at_nodes
from gmrf.multivariate.matrices import with_entry
from gmrf.multivariate.responses import Responses
from gmrf.multivariate.separable.inputs import read_responses
from gmrf.multivariate.separable.likelihood import Likelihood
from gmrf.multivariate.separable.mixture import Mixture
from gmrf.multivariate.separable.prediction import LatticeCokriging, Predictor, placed
from gmrf.multivariate.separable.specification import Specification
from gmrf.multivariate.standardized import Standardized


@dataclass(frozen=True, eq=False, repr=False)
class MultivariateLatticeFit(Fit):
    """The fit of a separable model or a multivariate CAR on a grid or graph."""

    model: Specification
    _responses: Responses
    _data: Standardized
    _mixture: Mixture
    _coef_root: Floats
    _fixed: dict[str, Any]

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the variables."""
        return self._data.names

    def predict(
        self, Y: Any = None, X: Any = None, *, target: str = "observation"
    ) -> LatticeCokriging:
        """Every variable at every node, given all that is observed.

        Without a nugget, observed values come back as they are. With one, the mean is smoothed, and
        the sd is that of a new "observation" or of the noise-free "signal". `Y` and `X` replace the
        fitted data; the parameters and coefficients stay.
        """
        require_choice(target, "target", ("observation", "signal"))
        base, data = self.model._base, self._data
        responses = self._responses if Y is None else self._matching_responses(Y)
        read = partial(regressors_at_nodes, base.domain, labels=responses.site_labels)
        regressors = (
            data.regressors.columns if X is None else data.regressors.matching(X, "X", read)
        )
        errors = np.moveaxis(data.design(regressors), 0, -1) @ self._coef_root
        means, adds_noise = regressors @ self.coef.T, target == "observation"
        predictor = Predictor(
            base, self._mixture, data.scale, responses.values, means, errors, adds_noise
        )
        return predictor.predict(responses.labels)

    def residuals(self) -> Any:
        """Y minus its fitted means, and minus each component's levels in an intrinsic model."""
        values, base = self._responses.values, self.model._base
        residual = values - self._data.regressors.columns @ self.coef.T
        if levels := base._structure(None).levels:
            residual = np.transpose([levels.centre(each, ~np.isnan(each)) for each in residual.T])
        return self._responses.labels.attach(placed(base.domain, residual))

    def _matching_responses(self, Y: Any) -> Responses:
        base = self.model._base
        responses = read_responses(base.domain, Y, base._structure(None).levels)
        is_named = hasattr(Y, "keys") or set(responses.names) == set(self.names)
        if len(responses.names) != len(self.names) or (is_named and responses.names != self.names):
            raise InputError(
                f"Y must hold the fit's variables, in this order: {', '.join(self.names)}"
            )
        self._responses.require_order(responses.site_labels.template, "Y")
        return responses

    def _title(self) -> str:
        return f"{self.model!r}, fitted to {self._data.observed.sum():,} values"

    def _entry_names(self, name: str) -> list[str]:
        return self.model._entry_names(name, self.names)

    def _could_contain(self, other: Fit) -> bool:
        if not isinstance(other, MultivariateLatticeFit):
            return False
        ours, theirs = self.model._base, other.model._base
        return type(ours) is type(theirs) and repr(ours.domain) == repr(theirs.domain)

    def _profile_at(self, name: str, index: int, value: float) -> float:
        fixed = with_entry(self._fixed, name, np.shape(self.params[name]), index, value)
        base, data = self.model._base, self._data
        try:
            held = self.model._rescaled(self.model._read(fixed, len(self.names)), 1 / data.units)
            likelihood = Likelihood(base.domain, base._structure(None), data, self.reml)
            return self.model._solve(likelihood, held, silent).loglik
        except NotPositiveDefiniteError:
            return -np.inf
