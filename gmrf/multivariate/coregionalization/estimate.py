"""What a fitted coregionalization offers, whichever method found it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.pairs import bin_edges
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import require_choice, require_count
from gmrf.inference.estimate import Estimate
from gmrf.inference.progress import Reporter
from gmrf.memory import require_memory
from gmrf.multivariate.coregionalization.cokriging import Cokriger, Cokriging, Sharing, Target
from gmrf.multivariate.coregionalization.factors import RegionalizedFactors
from gmrf.multivariate.coregionalization.problem import Problem
from gmrf.multivariate.coregionalization.specification import Specification
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.coregionalization.uncertainty import Uncertainty
from gmrf.multivariate.coregionalization.validation import CrossValidation, cross_validate
from gmrf.multivariate.coregionalization.variograms import CrossVariogram
from gmrf.multivariate.matrices import SINGULAR_BELOW


class Derived(NamedTuple):
    """A function of the parameters, and its standard error by the delta method."""

    estimate: Floats
    stderr: Floats


@dataclass(frozen=True, eq=False, repr=False)
class CoregionalizationEstimate(Estimate):
    """A `structure` is the index of a kernel, counted from 0, or "nugget"."""

    trace: Floats
    _problem: Problem
    _state: State
    _uncertainty: Uncertainty

    @property
    def model(self) -> Specification:
        return self._problem.model

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the variables."""
        return self._problem.data.names

    def predict(
        self,
        new_coords: Any = None,
        new_X: Any = None,
        *,
        target: str = "observation",
        progress: bool | Reporter = False,
    ) -> Cokriging:
        """Cokrige every variable at new sites, or else at the rows of the data.

        The target is a new "observation", the "signal" without its nugget, or the "field" with its
        nugget, which returns the data where they exist and lets a gap borrow from its own row.
        """
        require_choice(target, "target", ("observation", "signal", "field"))
        sites = self._sites_of(new_coords)
        data = self._problem.data
        sills = self._state.sills.copy()
        regressors = data.regressors.at(sites, new_coords, new_X)
        sills[: self.model.nugget] *= target != "signal"
        sharing = self._sharing(new_coords, sites, target == "field" or not self.model.nugget)
        return self._cokrige(
            new_coords, sites, Target(sills, sills, regressors, data.scale, sharing), progress
        )

    def predict_component(self, new_coords: Any = None, *, structure: int | str = 0) -> Cokriging:
        """One structure's part of every variable, which has no mean."""
        sites, sills = self._sites_of(new_coords), np.zeros_like(self._state.sills)
        sills[self._index(structure)] = self._state.sills[self._index(structure)]
        sharing = self._sharing(new_coords, sites, structure == "nugget")
        return self._cokrige(
            new_coords, sites, Target(sills, sills, None, self._problem.data.scale, sharing)
        )

    def predict_factors(
        self, new_coords: Any = None, *, structure: int | str = 0, standardize: bool = True
    ) -> Cokriging:
        """The regionalised factors of one structure, each of unit variance."""
        factors = self.factors(structure, standardize=standardize)
        sites = self._sites_of(new_coords)
        if not (count := len(factors.eigenvalues)):
            raise InputError("this structure has no variance, and so no factors")
        chosen = (np.arange(len(self._state.sills)) == self._index(structure))[:, None, None]
        loadings = chosen * factors.loadings / self._factor_scale(standardize)[:, None]
        sharing = self._sharing(new_coords, sites, structure == "nugget")
        target = Target(loadings, chosen * np.eye(count), None, np.ones(count), sharing)
        return self._cokrige(new_coords, sites, target, factors=factors.factor_names)

    def factors(self, structure: int | str = 0, *, standardize: bool = True) -> RegionalizedFactors:
        """The principal components of a sill, by default for variables with a total sill of 1."""
        sill = self._state.sills[self._index(structure)]
        return RegionalizedFactors._of(self.names, sill, self._factor_scale(standardize))

    def correlations(self, structure: int | str = 0) -> Derived:
        """Between the variables at the scale of one structure; NaN for those not in it."""
        index = self._index(structure)
        has_part = self._state.sills[index].diagonal() >= SINGULAR_BELOW

        def correlations(state: State) -> Floats:
            sd = np.sqrt(np.where(has_part, state.sills[index].diagonal(), np.nan))
            return np.where(np.diag(has_part), 1.0, state.sills[index] / np.outer(sd, sd))

        return self._derived(correlations)

    def shares(self, structure: int | str = 0) -> Derived:
        """One structure's share of each variable's total sill."""
        index = self._index(structure)
        return self._derived(
            lambda state: state.sills[index].diagonal() / state.sills.sum(axis=0).diagonal()
        )

    def residuals(self) -> Any:
        """Y minus its fitted means."""
        responses, regressors = self._problem.responses, self._problem.data.regressors
        return responses.labels.attach(responses.values - regressors.columns @ self.coef.T)

    def cross_validate(self, by: Any = "site") -> CrossValidation:
        """Leave out each "site", each "value", or each fold given a label for every site."""
        return cross_validate(self._problem, self._state, by)

    def leave_one_out(self, by: str = "site") -> tuple[Any, Any]:
        """Each value minus its prediction from the rest, and the sd of that error."""
        validation = self.cross_validate(by)
        return validation.errors, validation.sd

    def variogram(self, *, bins: Any = 15, max_distance: float | None = None) -> CrossVariogram:
        """The empirical cross-variograms of the least squares residuals."""
        sites, data = self.model._sites.take(self._problem.kept), self._problem.data
        edges = bin_edges(sites, bins, max_distance)
        return CrossVariogram._of(sites, data.at_sites(self._problem.kept), edges)

    def _title(self) -> str:
        return f"{self.model!r}, fitted to {self._problem.data.observed.sum():,} values"

    def _entry_names(self, name: str) -> list[str]:
        return self.model._entry_names(name, self.names)

    def _index(self, structure: int | str) -> int:
        if structure == "nugget" and self.model.nugget:
            return 0
        if isinstance(structure, str) or not self.model.kernels:
            raise InputError(f"the {self.model!r} has no structure {structure!r}")
        require_count(structure, "structure", least=0, most=len(self.model.kernels) - 1)
        return self.model.nugget + int(structure)

    def _derived(self, function: Callable[[State], Floats]) -> Derived:
        errors = self._uncertainty.stderr(self._state, lambda state: {"": function(state)})
        return Derived(function(self._state), errors[""])

    def _factor_scale(self, standardize: bool) -> Floats:
        total = self._state.sills.sum(axis=0).diagonal()
        return total**-0.5 if standardize else self._problem.data.scale

    def _sites_of(self, new_coords: Any) -> Sites:
        return self.model._sites if new_coords is None else self.model._sites.like(new_coords)

    def _sharing(self, new_coords: Any, sites: Sites, meets_data: bool) -> Sharing:
        if meets_data and new_coords is not None:
            return Sharing.by_place(self.model._sites, self._problem.kept, sites)
        rows = np.flatnonzero(self._problem.kept)
        return Sharing(rows, np.arange(len(sites)) + (0 if meets_data else len(self.model._sites)))

    def _cokrige(
        self,
        new_coords: Any,
        sites: Sites,
        target: Target,
        progress: bool | Reporter = False,
        factors: Sequence[str] = (),
    ) -> Cokriging:
        labels = self._problem.responses.labels_at(None if new_coords is None else sites, factors)
        job = f"cokriging {len(target.scale):,} variables at {len(sites):,} sites"
        require_memory(len(sites) * (4 * len(target.scale) ** 2 + 20), job, "do it in parts")
        return Cokriger(self._problem, self._state, sites, target).predict(labels, progress)
