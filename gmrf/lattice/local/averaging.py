"""Regress on each set of nodes, average the estimates, and describe the result."""

from dataclasses import dataclass, replace

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError
from gmrf.lattice.approximate_fit import ApproximateFit
from gmrf.lattice.local.neighbourhoods import (
    Neighbourhoods,
)
from gmrf.lattice.local.regression import Solution, regressor_gram, solve, sums_of_products
from gmrf.lattice.local.sandwich import sandwich
from gmrf.lattice.local.validity import is_valid
from gmrf.lattice.observations import Observations
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.search.search_space import SearchSpace
from gmrf.lattice.search.steps import unflatten
from gmrf.lattice.specification import Specification, State


@dataclass(frozen=True, eq=False)
class CodedRegression:
    """Pseudo-likelihood is the case of a single set."""

    model: Specification
    data: Observations
    space: SearchSpace
    variances: dict[str, float]
    neighbourhoods: Neighbourhoods
    fields: list[Floats]  # the regressors, and last the residual from `start`
    start: Floats
    method: str

    def fit(self, sets: Indices) -> ApproximateFit:
        """The average of a regression on each set, weighted by the sets' sizes."""
        sizes = np.array([np.count_nonzero(sets == k) for k in range(max(sets.max(), 0) + 1)])
        products = sums_of_products(self.neighbourhoods, self.fields, sets, len(sizes))
        found = [solve(each, self.space) for each in products]
        kept = [
            k for k, each in enumerate(found) if each.is_identified and sizes[k] > len(each.gram)
        ]
        if not kept:
            raise InputError(
                f"the {sizes.sum():,} values whose neighbours are all observed do not determine "
                'every parameter; use fewer lags or covariates, or method="exact"'
            )
        notes = []
        if left_out := sizes.sum() - sizes[kept].sum():
            notes.append(
                f"{left_out:,} values lie in coding sets too small to fit, and are left out"
            )
        if len(kept) < len(sizes):
            sets = np.where(np.isin(sets, kept), np.searchsorted(kept, sets), -1)
        solutions, sizes = [found[k] for k in kept], sizes[kept]

        best = self._average(solutions, sizes)
        grams = [regressor_gram(products[k], self.space, best.state.theta, best.coef) for k in kept]
        breads = (sizes / sizes.sum())[:, None, None] * np.linalg.inv(grams)
        covariance, overlap = sandwich(
            self.neighbourhoods, self.fields, sets, best, self.space.directions, breads
        )
        fit = self._describe(solutions, sizes, covariance, overlap, notes)
        if self.method != "coding":
            return fit
        return replace(fit, codings=tuple(map(self._one_coding, solutions, sizes)))

    def _one_coding(self, solution: Solution, size: int) -> ApproximateFit:
        """Given the other nodes, this is an ordinary regression."""
        sizes = np.array([size])
        covariance = self._average([solution], sizes).state.scale * np.linalg.inv(solution.gram)
        return self._describe([solution], sizes, covariance, 0.0, [])

    def _average(self, solutions: list[Solution], sizes: Indices) -> Evaluation:
        shares = sizes / sizes.sum()
        theta, coef = (shares @ [getattr(s, name) for s in solutions] for name in ("theta", "coef"))
        # Only within a coding is it known how many degrees of freedom the regression takes.
        freedom = sizes.sum() - (self.method == "coding") * sum(len(s.gram) for s in solutions)
        is_free = self.space.directions.any(axis=1)
        scale = self.variances.get("sigma2", sum(s.squares for s in solutions) / freedom)
        if not scale > 0:
            raise InputError("the neighbours reproduce each value exactly, so no variation is left")
        return Evaluation(
            np.nan, State(np.where(is_free, theta, self.space.origin), 0, scale), coef
        )

    def _describe(
        self,
        solutions: list[Solution],
        sizes: Indices,
        covariance: Floats,
        overlap: float,
        notes: list[str],
    ) -> ApproximateFit:
        model, best, count = self.model, self._average(solutions, sizes), sizes.sum()
        own, free = slice(len(model._theta_names)), self.space.size
        state, directions = (
            best.state._replace(theta=best.state.theta[own]),
            self.space.directions[own],
        )
        variances = np.append(
            np.diag(directions @ covariance[:free, :free] @ directions.T),
            0.0 if self.variances else 2 * state.scale**2 * (count + overlap) / count**2,
        )
        # Outside the valid region R is indefinite, and a sandwich may be so too.
        stderr = np.sqrt(np.where(variances < 0, np.nan, variances))
        coef_covariance = (covariance + covariance.T)[free:, free:] / 2
        if (np.linalg.eigvalsh(coef_covariance) < 0).any():
            coef_covariance *= np.nan
        valid, converged = is_valid(model, state.theta), all(s.converged for s in solutions)
        problems = [
            f"{model._theta_key} lies outside its valid region, so it defines no distribution and "
            "the standard errors are doubtful; an exact or Whittle fit stays inside"
        ] * (not valid) + ["the fit did not converge"] * (not converged)
        return ApproximateFit._of(
            model,
            self.data,
            Evaluation(np.nan, state, self.start + best.coef, coef_covariance),
            self.variances,
            stderr=unflatten(stderr, model._params(state)),
            converged=converged,
            notes=(*problems, *notes),
            method=self.method,
            variant=None,
            is_valid=valid,
            codings=(),
            _details=f"{len(sizes)} coding(s) of {count:,} values"
            if self.method == "coding"
            else f"pseudo-likelihood of {count:,} values",
        )
