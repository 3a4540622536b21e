"""The multivariate conditional autoregression."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import linalg

from gmrf.arrays import Floats
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.parameters import require_known
from gmrf.inference.progress import Reporter, silent
from gmrf.lattice.domain import Domain
from gmrf.lattice.grid import Grid
from gmrf.lattice.models.car import CAR
from gmrf.lattice.structure import Structure
from gmrf.multivariate.matrices import read_matrices, require_semidefinite
from gmrf.multivariate.separable.base import MultivariateLatticeModel
from gmrf.multivariate.separable.entries import (
    Entries,
    Params,
    Solution,
    climb,
    require_few_entries,
    standard_errors,
)
from gmrf.multivariate.separable.likelihood import Likelihood
from gmrf.multivariate.separable.mixture import Mixture, root_of
from gmrf.multivariate.separable.search import Search


@dataclass(frozen=True, eq=False, repr=False)
class MultivariateCAR(MultivariateLatticeModel):
    """The precision I ⊗ Λ⁻¹ − W ⊗ C, for `sigma2` = Λ and a symmetric `coupling` = C.

    Given all other nodes, a node's variables have the covariance Λ and the mean ΛC Σ_j w_ij e_j.
    On a row-standardised graph the degrees D stand for I, and divide both.
    """

    domain: Domain

    def __post_init__(self) -> None:
        if getattr(self._base.domain, "boundary", None) == "stationary":
            raise InputError('a multivariate CAR needs the boundary "free" or "torus"')

    @property
    def _base(self) -> CAR:
        return CAR(self.domain, isotropic=isinstance(self.domain, Grid))

    def _read(self, given: Mapping[str, Any], count: int) -> Params:
        require_known(given, keys := ("coupling", "sigma2"))
        params = {key: read_matrices(given, key, (count, count)) for key in keys}
        require_semidefinite(params["sigma2"], "sigma2")
        return params

    def _rescaled(self, params: Params, units: Floats) -> Params:
        return {"coupling": params["coupling"] / units, "sigma2": params["sigma2"] * units}

    def _mixture(self, params: Params) -> Mixture:
        """Λ⁻¹ = AA' and C = A diag(ρ) A', so that the unmixed fields are ordinary CARs."""
        root = root_of(params["sigma2"])
        strengths, axes = np.linalg.eigh(root.T @ params["coupling"] @ root)
        thetas = np.outer(strengths, np.ones(self._lag_count))
        return Mixture(np.linalg.solve(root.T, axes), thetas, ratio=0.0)

    @cached_property
    def _lag_count(self) -> int:
        return len(self._base._theta_names)

    def _require_valid(self, mixture: Mixture, structure: Structure) -> None:
        if min(map(structure.barrier, mixture.thetas[[0, -1]])) == -np.inf:
            low, high = self._base.valid_range()
            raise NotPositiveDefiniteError(
                f"the eigenvalues of sigma2 @ coupling must lie between {low:.6g} and {high:.6g}, "
                f"but they reach from {mixture.thetas.min():.6g} to {mixture.thetas.max():.6g}"
            )

    def _solve(self, likelihood: Likelihood, held: Params, report: Reporter) -> Solution:
        require_few_entries(held["coupling"], held["sigma2"])
        couplings, sills = Entries(held["coupling"]), Entries(held["sigma2"], inverts=True)

        def params_at(point: Floats) -> Params:
            first, second = np.split(point, [couplings.count])
            return {"coupling": couplings.matrix(first), "sigma2": sills.matrix(second)}

        coupling, sill = self._start(likelihood, held)
        report(0.3)
        size = likelihood.count / len(sill)
        start = np.append(couplings.point(coupling), sills.point(sill))
        axes = np.zeros((len(start),) * 2)
        axes[: couplings.count, : couplings.count] = (
            couplings.axes(linalg.inv(sill), size) * self._base._theta_unit / 2
        )
        axes[couplings.count :, couplings.count :] = sills.axes(sill, size)
        centre = np.append(np.zeros(couplings.count), np.full(sills.count, np.nan))
        found = climb(
            lambda point: likelihood.at(self._mixture(params_at(point))).loglik, start, axes, centre
        )
        stderr = standard_errors(params_at, found)
        if not found.converged:
            stderr = {key: np.where(np.isnan(value), np.nan, 0.0) for key, value in held.items()}
        return Solution(
            params_at(found.point), stderr, found.value, len(start), found.converged, ()
        )

    def _start(self, likelihood: Likelihood, held: Params) -> tuple[Floats, Floats]:
        """The separable fit, or with held couplings the nearest valid point that was found."""
        base, is_free = self._base, np.isnan(held["coupling"])
        open_theta = np.full(self._lag_count, np.nan)
        separable = {"theta": open_theta, "sigma2": held["sigma2"], "nugget_ratio": 0.0}
        found = Search(base, likelihood, separable).solve(silent).params
        coupling = found["theta"][0] * np.linalg.inv(found["sigma2"])
        for shrinkage, share in product((1, 0.7, 0.3, 0.1, 1e-2, 1e-3), (0.98, 0.9, 0.5, 0)):
            sill = np.where(np.isnan(held["sigma2"]), shrinkage * found["sigma2"], held["sigma2"])
            start = {
                "coupling": np.where(is_free, share * coupling, held["coupling"]),
                "sigma2": sill,
            }
            with suppress(NotPositiveDefiniteError):
                self._require_valid(self._mixture(start), likelihood.structure)
                return start["coupling"], sill
        raise NotPositiveDefiniteError(
            "no valid model was found that has the fixed entries; make the coupling smaller"
        )

    def __repr__(self) -> str:
        return f"Multivariate CAR on a {self.domain!r}"
