"""What the multivariate models on a lattice tell their estimators."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from gmrf.arrays import Floats
from gmrf.inference.progress import Reporter
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.structure import Structure
from gmrf.multivariate.matrices import pair_labels
from gmrf.multivariate.separable.entries import Params, Solution
from gmrf.multivariate.separable.likelihood import Likelihood
from gmrf.multivariate.separable.mixture import Mixture


class Specification(ABC):
    """`Params` are the model's own form of the parameters: complete, with NaN where not given."""

    @property
    @abstractmethod
    def _base(self) -> LatticeModel:
        """The model of each unmixed field."""

    @abstractmethod
    def _read(self, given: Mapping[str, Any], count: int) -> Params: ...

    @abstractmethod
    def _rescaled(self, params: Params, units: Floats) -> Params:
        """For variables whose covariances are `units` times as large."""

    @abstractmethod
    def _mixture(self, params: Params) -> Mixture: ...

    @abstractmethod
    def _require_valid(self, mixture: Mixture, structure: Structure) -> None: ...

    @abstractmethod
    def _solve(self, likelihood: Likelihood, held: Params, report: Reporter) -> Solution: ...

    def _public(self, params: Params) -> dict[str, Any]:
        return params

    def _entry_names(self, name: str, variables: Sequence[str]) -> list[str]:
        return pair_labels([name], variables)
