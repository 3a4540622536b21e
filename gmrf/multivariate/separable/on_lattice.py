"""The separable model whose correlation between nodes is that of a lattice model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.parameters import require_known
from gmrf.inference.progress import Reporter
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.structure import Structure
from gmrf.multivariate.matrices import read_matrices, read_ratio, require_semidefinite
from gmrf.multivariate.separable.base import MultivariateLatticeModel
from gmrf.multivariate.separable.entries import Params, Solution
from gmrf.multivariate.separable.likelihood import Likelihood
from gmrf.multivariate.separable.mixture import Mixture
from gmrf.multivariate.separable.search import Search


@dataclass(frozen=True, eq=False, repr=False)
class SeparableOnLattice(MultivariateLatticeModel):
    model: LatticeModel

    def __post_init__(self) -> None:
        structure = self.model._structure(None)
        if structure.lags_the_mean or structure.sums_to_zero:
            raise InputError(
                f"there is no separable form of the {self.model!r}; "
                'use a CAR, a SAR with kind="error", an ICAR or Leroux'
            )

    @property
    def _base(self) -> LatticeModel:
        return self.model

    def _read(self, given: Mapping[str, Any], count: int) -> Params:
        model, key = self.model, self.model._theta_key
        require_known(
            given, [key] * bool(model._theta_names) + ["sigma2"] + ["nugget_ratio"] * model.nugget
        )
        sill = read_matrices(given, "sigma2", (count, count))
        require_semidefinite(sill, "sigma2")
        theta = model._split({key: given[key]} if key in given else {})[0]
        ratio = read_ratio(given) if model.nugget else 0.0
        return {"theta": theta, "sigma2": sill, "nugget_ratio": ratio}

    def _public(self, params: Params) -> dict[str, Any]:
        key, theta = self.model._theta_key, params["theta"]
        public = {key: theta if key == "theta" else float(theta[0])} if len(theta) else {}
        public["sigma2"] = params["sigma2"]
        return public | (
            {"nugget_ratio": float(params["nugget_ratio"])} if self.model.nugget else {}
        )

    def _rescaled(self, params: Params, units: Floats) -> Params:
        return params | {"sigma2": params["sigma2"] * units}

    def _mixture(self, params: Params) -> Mixture:
        return Mixture.separable(params["sigma2"], params["theta"], params["nugget_ratio"])

    def _require_valid(self, mixture: Mixture, structure: Structure) -> None:
        theta, (rows, values) = mixture.thetas[0], self.model._constraints()
        obeys = np.allclose(rows @ theta, values, rtol=0, atol=1e-9)
        if not (obeys and self.model._allows(structure.barrier, theta)):
            raise self.model._outside_valid_region(theta)

    def _solve(self, likelihood: Likelihood, held: Params, report: Reporter) -> Solution:
        return Search(self.model, likelihood, held).solve(report)

    def _entry_names(self, name: str, variables: Sequence[str]) -> list[str]:
        if name == "sigma2":
            return super()._entry_names(name, variables)
        return [name] if name == "nugget_ratio" else self.model._theta_names

    def __repr__(self) -> str:
        return f"Separable {self.model!r}"
