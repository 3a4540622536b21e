"""What every model on a grid or graph offers. A subclass adds its `_structure`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np

from gmrf.arrays import Floats, Seed, Sparse
from gmrf.errors import InputError, NotPositiveDefiniteError, warn
from gmrf.inference.arguments import (
    as_flag,
    as_floats,
    draw_count,
    generator,
    require_choice,
)
from gmrf.inference.parameters import as_mapping
from gmrf.inference.progress import Reporter, reporting
from gmrf.lattice.approximate_fit import ApproximateFit
from gmrf.lattice.exact.conditioning import Conditioner
from gmrf.lattice.exact.fitting import fit_exact
from gmrf.lattice.exact.lattice_fit import LatticeFit
from gmrf.lattice.exact.likelihood import Likelihood
from gmrf.lattice.inverses import noisy_draws
from gmrf.lattice.local.fitting import fit_local
from gmrf.lattice.observations import Observations, at_nodes, case_weights
from gmrf.lattice.search.starts import last_valid
from gmrf.lattice.specification import Specification, State
from gmrf.lattice.spectral.fitting import fit_whittle
from gmrf.lattice.structure import Structure
from gmrf.linalg.threads import blas_threads
from gmrf.memory import require_memory

_OPTIONS = {
    "exact": ("reml", "weights", "information"),
    "whittle": ("variant", "taper"),
    "pseudolikelihood": ("weights",),
    "coding": ("weights",),
}


@dataclass(frozen=True, eq=False, repr=False)
class LatticeModel(Specification):
    """`params` is a mapping like a fit's. `weights` are case weights, one for each node."""

    @overload
    def fit(
        self, y: Any, X: Any = None, *, method: Literal["exact"] = "exact", **options: Any
    ) -> LatticeFit: ...

    @overload
    def fit(self, y: Any, X: Any = None, *, method: str, **options: Any) -> Any: ...

    def fit(  # type: ignore[misc]
        self,
        y: Any,
        X: Any = None,
        *,
        method: str = "exact",
        reml: bool | None = None,
        intercept: bool = True,
        weights: Any = None,
        fixed: Mapping[str, Any] | None = None,
        information: str | None = None,
        variant: str | None = None,
        taper: float | None = None,
        rng: Seed = 0,
        progress: bool | Reporter = False,
    ) -> LatticeFit | ApproximateFit:
        """Estimate the parameters and the regression.

        Args:
            y: The response, in the domain's shape. NaN means missing.
            X: Covariates, without an intercept: a table, a mapping, or an array with one more axis.
            method: "exact", "whittle", "pseudolikelihood" or "coding".
            reml: Use the restricted likelihood. The default is False, except for BYM2.
            intercept: Add an intercept. An intrinsic model never has one.
            weights: Positive case weights, which divide each node's variances.
            fixed: Known values of parameters or of "coef". NaN in an array leaves that entry free.
            information: "expected" or "observed", for an exact fit's standard errors. The default
                is the observed one, except for a SAR of up to 600 nodes.
            variant: Of Whittle's method: "plain", "guyon", "tapered" (the default) or "debiased"
                (the default if cells are missing).
            taper: The tapered share of each side, from 0 to 1.
            rng: Seeds the draws behind the debiased variant's standard errors.
            progress: True for a bar, or a function that takes the share done.
        """
        require_choice(method, "method", tuple(_OPTIONS))
        given = {"reml": as_flag(reml, "reml") or None, "weights": weights, "taper": taper}
        for name, value in (given | {"information": information, "variant": variant}).items():
            if value is not None and name not in _OPTIONS[method]:
                others = " or ".join(f'"{each}"' for each in _OPTIONS if name in _OPTIONS[each])
                raise InputError(
                    f'method="{method}" takes no {name}; leave it out, or use {others}'
                )

        held, intercept = as_mapping(fixed, "fixed"), as_flag(intercept, "intercept")
        fit: LatticeFit | ApproximateFit
        with reporting(progress, "Fitting") as report, blas_threads(1):
            if method == "exact":
                fit = fit_exact(self, y, X, reml, intercept, weights, held, information, report)
            elif method == "whittle":
                options = (variant, taper, generator(rng), report)
                fit = fit_whittle(self, y, X, intercept, held, *options)
            else:
                fit = fit_local(self, y, X, intercept, weights, held, method)
            report(1.0)
        if not fit.converged or (isinstance(fit, ApproximateFit) and not fit.is_valid):
            warn(fit.notes[0])
        return fit

    def precision(self, params: Mapping[str, Any], *, weights: Any = None) -> Sparse:
        """The field's sparse precision on the nodes, without any nugget."""
        params = {"nugget": 0.0} | dict(params) if self.nugget else params
        state, structure = self._checked(params, case_weights(self.domain, weights))
        return structure.matrix(state.theta) / state.scale

    def is_valid(self, params: Mapping[str, Any]) -> bool:
        """Whether the parameters define a distribution on this domain."""
        try:
            self._checked(params, None)
        except NotPositiveDefiniteError:
            return False
        return True

    def valid_range(self) -> tuple[float, float]:
        """The ends of the valid values of `rho`, or of a `theta` that is the same at every lag."""
        count = len(self._theta_names)
        if count == 0 or self._constraints()[1].any():
            raise InputError("this model has no single coefficient to vary; use is_valid")
        structure = self._structure(None)

        def is_valid(value: float) -> bool:
            return self._allows(structure.barrier, np.full(count, value))

        unit = self._theta_unit
        return last_valid(is_valid, -unit, halvings=40), last_valid(is_valid, unit, halvings=40)

    def loglik(
        self, y: Any, params: Mapping[str, Any], mean: Any = 0.0, *, weights: Any = None
    ) -> float:
        """The log-density of the observed values, or of their contrasts for an intrinsic model."""
        node_weights = case_weights(self.domain, weights)
        state, structure = self._checked(params, node_weights)
        residual = at_nodes(self.domain, y, "y") - self._mean(mean)
        data = Observations.without_regression(self.domain, structure, residual, node_weights)
        return Likelihood(Conditioner(structure, data), data, reml=False).at(state).loglik

    def sample(
        self,
        params: Mapping[str, Any],
        size: int | None = None,
        rng: Seed = None,
        mean: Any = 0.0,
        *,
        weights: Any = None,
    ) -> Floats:
        """One draw, or `size` along a new first axis. An intrinsic field sums to zero."""
        count = draw_count(size, self.domain.size)
        node_weights = case_weights(self.domain, weights)
        state, structure = self._checked(params, node_weights)
        noise_variance = state.ratio / (
            np.ones(structure.size) if node_weights is None else node_weights
        )
        fields = noisy_draws(structure.inverse(state.theta), noise_variance, count, generator(rng))
        values = self._mean(mean) + np.sqrt(state.scale) * fields.T
        draws = self.domain._place(np.ascontiguousarray(values))
        return draws[0] if size is None else draws

    def _mean(self, mean: Any) -> Floats:
        values = mean if as_floats(mean, "mean").ndim else np.full(self.domain.shape, mean)
        return at_nodes(self.domain, values, "mean", complete=True)

    def _checked(
        self, params: Mapping[str, Any], weights: Floats | None
    ) -> tuple[State, Structure]:
        require_memory(20 * self.domain.size, f"the {self!r}", "use a smaller domain")
        state, structure = self._state(params), self._structure(weights)
        if not self._allows(structure.barrier, state.theta):
            raise self._outside_valid_region(state.theta)
        return state, structure
