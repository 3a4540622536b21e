"""What every multivariate model on a grid or graph offers."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Seed, Sparse
from gmrf.errors import warn
from gmrf.inference.arguments import as_flag, draw_count, generator
from gmrf.inference.parameters import as_mapping, require_given
from gmrf.inference.progress import Reporter, reporting
from gmrf.lattice.graph import Graph
from gmrf.lattice.inverses import noisy_draws
from gmrf.lattice.structure import Structure
from gmrf.linalg.threads import blas_threads
from gmrf.multivariate.matrices import SINGULAR_BELOW, as_given, by_names, variable_count
from gmrf.multivariate.responses import broadcast_mean
from gmrf.multivariate.separable.entries import Solution
from gmrf.multivariate.separable.fit import MultivariateLatticeFit
from gmrf.multivariate.separable.inputs import read_data, read_responses
from gmrf.multivariate.separable.likelihood import Likelihood
from gmrf.multivariate.separable.mixture import Mixture, stacked
from gmrf.multivariate.separable.prediction import placed
from gmrf.multivariate.separable.specification import Specification
from gmrf.multivariate.standardized import Standardized


class MultivariateLatticeModel(Specification):
    """`Y` has the domain's shape and one more axis for the variables, or is a table or mapping."""

    def fit(
        self,
        Y: Any,
        X: Any = None,
        *,
        reml: bool = False,
        intercept: bool = True,
        fixed: Mapping[str, Any] | None = None,
        progress: bool | Reporter = False,
    ) -> MultivariateLatticeFit:
        """Fit by exact maximum likelihood. Any value may be NaN."""
        domain, structure = self._base.domain, self._base._structure(None)
        fixed, reml = as_mapping(fixed, "fixed"), as_flag(reml, "reml")
        levels = structure.levels
        responses, data = read_data(domain, Y, X, intercept, fixed.pop("coef", None), levels)
        fixed = by_names(fixed, "fixed", data.names)
        held = self._rescaled(self._read(fixed, len(data.names)), 1 / data.units)
        if np.isnan(held["sigma2"]).any():
            data.require_enough_values(levels.count if levels else 0)
        with reporting(progress, "Fitting") as report, blas_threads(1):
            likelihood = Likelihood(domain, structure, data, reml)
            solution = self._solve(likelihood, held, report)
            mixture = self._mixture(solution.params)
            best = likelihood.at(mixture)
            report(1.0)
        notes = tuple(self._notes(solution, likelihood))
        if not solution.converged:
            warn("; ".join(notes))
        return MultivariateLatticeFit(
            params=as_given(fixed, self._public(self._rescaled(solution.params, data.units))),
            stderr=self._public(self._rescaled(solution.stderr, data.units)),
            coef=data.coef(best.coef),
            coef_covariance=data.coef_covariance(best.coef_root @ best.coef_root.T),
            coef_names=data.regressors.coef_names,
            converged=solution.converged,
            notes=notes,
            loglik=best.loglik,
            reml=reml,
            parameter_count=solution.free_count + len(best.coef),
            model=self,
            _fingerprint=data.fingerprint(reml, levels.centre if levels else None),
            _responses=responses,
            _data=data,
            _mixture=mixture,
            _coef_root=best.coef_root,
            _fixed=fixed,
        )

    def precision(self, params: Mapping[str, Any]) -> Sparse:
        """The sparse precision of all values, node by node and without any nugget."""
        structure = self._base._structure(None)
        return stacked(structure, self._checked(params, structure).blocks(structure))

    def loglik(self, Y: Any, params: Mapping[str, Any], mean: Any = 0.0) -> float:
        """The log-density of the observed values, or of their contrasts for an intrinsic model."""
        domain, structure = self._base.domain, self._base._structure(None)
        responses = read_responses(domain, Y, structure.levels)
        responses.require_count(count := variable_count(params))
        responses.require_order(mean, "mean")
        mixture = self._checked(by_names(params, "params", responses.names), structure)
        residual = responses.values - self._mean(mean, count)
        data = Standardized.without_regression(responses.names, residual, np.ones(count))
        return Likelihood(domain, structure, data, reml=False).at(mixture).loglik

    def sample(
        self,
        params: Mapping[str, Any],
        size: int | None = None,
        rng: Seed = None,
        mean: Any = 0.0,
    ) -> Floats:
        """One draw with the variables on the last axis, or `size` along a new first axis."""
        count = draw_count(size, self._base.domain.size * variable_count(params))
        structure, random = self._base._structure(None), generator(rng)
        mixture = self._checked(params, structure)
        noise = np.full(structure.size, mixture.ratio)
        fields = [
            noisy_draws(structure.inverse(theta), noise, count, random) for theta in mixture.thetas
        ]
        values = np.stack(fields, axis=-1) @ mixture.mixing + self._mean(mean, len(fields))[:, None]
        draws = np.moveaxis(placed(self._base.domain, values), -2, 0)
        return draws[0] if size is None else draws

    def _mean(self, mean: Any, count: int) -> Floats:
        domain = self._base.domain
        return broadcast_mean(mean, (*domain.shape, count)).reshape(-1, count)[domain._cells]

    def _checked(self, params: Mapping[str, Any], structure: Structure) -> Mixture:
        complete = self._read(params, variable_count(params))
        require_given(self._public(complete))
        self._require_valid(mixture := self._mixture(complete), structure)
        return mixture

    def _notes(self, solution: Solution, likelihood: Likelihood) -> Iterator[str]:
        if not solution.converged:
            yield "the fit did not converge: the likelihood may have no maximum in the valid region"
        yield from solution.notes
        structure, data, domain = likelihood.structure, likelihood.data, self._base.domain
        sd = np.sqrt((sill := solution.params["sigma2"]).diagonal())
        if np.linalg.eigvalsh(sill / np.outer(sd, sd))[0] < SINGULAR_BELOW:
            yield "sigma2 is singular: some combination of the variables has next to no variance"
        near = data.observed.T @ (structure.pattern @ data.observed)
        for i, j in combinations(range(len(near)), 2):
            if not near[i, j]:
                yield (
                    f"{data.names[i]} and {data.names[j]} are never measured near each other, at "
                    "one node or at neighbours, so the data say little of their covariance"
                )
        if structure.levels:
            yield (
                f"{structure.levels.count} unknown level(s) of each variable replace its "
                "intercept; the likelihood is that of contrasts"
            )
        if isinstance(domain, Graph) and len(domain.islands):
            yield f"{len(domain.islands)} node(s) have no neighbour"
