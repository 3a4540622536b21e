"""The fit of a model on a grid or graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Seed
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import generator
from gmrf.inference.comparison import TestResult, boundary_test
from gmrf.inference.fit import Fit
from gmrf.lattice.exact import diagnostics
from gmrf.lattice.exact.conditioning import Conditioner
from gmrf.lattice.exact.diagnostics import Impacts, InformationLoss
from gmrf.lattice.exact.likelihood import Likelihood
from gmrf.lattice.lattice_estimate import LatticeEstimate
from gmrf.lattice.search.estimation import Estimator
from gmrf.lattice.search.steps import Steps
from gmrf.lattice.simultaneous import SimultaneousStructure


@dataclass(frozen=True, eq=False, repr=False)
class LatticeFit(Fit, LatticeEstimate):
    """An exact fit on a grid or graph. It keeps the data and no factorisation, so it is small."""

    _steps: Steps
    _fixed: tuple[Floats, dict[str, float]]

    def residuals(self) -> Any:
        """y minus its fitted mean, and minus each component's level in an intrinsic model."""
        return self._labelled(self._residual(self._likelihood()))

    def leave_one_out(self) -> tuple[Any, Any]:
        """Each value minus its prediction from all others, and the sd of that error."""
        likelihood = self._likelihood()
        residual = self._residual(likelihood)[:, None]
        errors, sd = diagnostics.leave_one_out(likelihood.conditioner, self._best.state, residual)
        return self._labelled(errors[:, 0]), self._labelled(sd)

    def moran(self, rng: Seed = 0) -> TestResult:
        """Moran's I of the standardised leave-one-out errors, with a simulated two-sided p."""
        likelihood, neighbours = self._likelihood(), self.model.domain.adjacency()
        residual = self._residual(likelihood)
        return diagnostics.moran_by_simulation(
            likelihood, self._best, residual, neighbours, generator(rng)
        )

    def nugget_test(self) -> TestResult:
        """The likelihood ratio test of a zero nugget, which lies on the boundary."""
        if "nugget" not in self.params or "nugget" in self._fixed[1]:
            raise InputError(
                "this fit has no free nugget to test; fit a CAR, SAR or ICAR with nugget=True"
            )
        return boundary_test(self._profile_at("nugget", 0, 0.0), self.loglik)

    def impacts(self) -> Impacts:
        """The average direct, indirect and total effects of the covariates of a lag model."""
        structure = self.model._structure(self._data.weights)
        if not (isinstance(structure, SimultaneousStructure) and structure.lags_the_mean):
            raise InputError('only a SAR with kind="lag" has impacts; here they are just coef')
        own, total = diagnostics.impact_multipliers(structure, self._best.state.theta)
        first = int(self._has_intercept)
        coef = self.coef[first:]
        return Impacts(self.coef_names[first:], own * coef, (total - own) * coef, total * coef)

    def information_loss(self) -> InformationLoss:
        """The expected information that the missing values would have added."""
        names = [label for key in self.params for label in self._entry_names(key)]
        return diagnostics.information_loss(self._likelihood(), self._best, self._steps, names)

    def _could_contain(self, other: Fit) -> bool:
        if not isinstance(other, LatticeFit):
            return False
        ours, theirs, theta = self.model, other.model, other._best.state.theta
        is_independent = len(theta) > 0 and not theta.any()
        same_domain = repr(ours.domain) == repr(theirs.domain)
        return is_independent or (ours._name() == theirs._name() and same_domain)

    def _profile_at(self, name: str, index: int, value: float) -> float:
        theta, variances = self._fixed[0].copy(), dict(self._fixed[1])
        hint = self._best.state.theta.copy()
        if name == self.model._theta_key:
            # The other entries follow their regression on this one, which tracks a nearby edge.
            moves = self._steps.params[:, : len(theta)]
            if spread := moves[:, index] @ moves[:, index]:
                hint += (value - hint[index]) * (moves[:, index] @ moves) / spread
            theta[index] = value
        else:
            variances[name] = value
        try:
            estimator = Estimator(self.model, self._likelihood())
            return estimator.maximize(theta, self.model._hold(variances), [hint]).evaluation.loglik
        except NotPositiveDefiniteError:
            return -np.inf

    def _likelihood(self) -> Likelihood:
        conditioner = Conditioner(self.model._structure(self._data.weights), self._data)
        return Likelihood(conditioner, self._data, self.reml)

    def _residual(self, likelihood: Likelihood) -> Floats:
        start, columns = likelihood.columns(self._best.state.theta)
        return columns @ np.append(start - self._best.coef, 1)

    def _labelled(self, values: Floats) -> Any:
        return self._data.labels.attach(self.model.domain._place(values))
