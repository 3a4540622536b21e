"""The model that users see."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Seed
from gmrf.covariance.exact.kriging import singular_root
from gmrf.errors import InputError
from gmrf.inference.arguments import as_flag, draw_count, generator, require_choice, require_count
from gmrf.inference.parameters import as_mapping
from gmrf.inference.progress import Reporter, reporting
from gmrf.inference.roots import square_root
from gmrf.memory import require_memory
from gmrf.multivariate.coregionalization.fits import VariogramFit
from gmrf.multivariate.coregionalization.fitting import MOST_STEPS, by_least_squares, by_likelihood
from gmrf.multivariate.coregionalization.likelihood import Likelihood
from gmrf.multivariate.coregionalization.problem import Problem
from gmrf.multivariate.coregionalization.specification import Specification
from gmrf.multivariate.coregionalization.structures import Structures
from gmrf.multivariate.matrices import by_names, variable_count
from gmrf.multivariate.responses import Responses, broadcast_mean
from gmrf.multivariate.standardized import Standardized


@dataclass(frozen=True, eq=False, repr=False)
class Coregionalization(Specification):
    """Cov(Y(s), Y(t)) = Σ_k sigma2[k]·ρ_k(|s − t| / range[k]), plus `nugget` within one row.

    Args:
        coords: A row for each site, with 1 to 3 columns.
        kernels: A kernel for each structure.
        nugget: Add noise that is independent between sites, and may be correlated within one.
        lonlat: The coordinates are longitude and latitude, and ranges are in km.
    """

    def fit(
        self,
        Y: Any,
        X: Any = None,
        *,
        method: str = "accelerated",
        reml: bool = False,
        intercept: bool = True,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        max_iterations: int | None = None,
        progress: bool | Reporter = False,
    ) -> Any:
        """Fit by maximum likelihood.

        Args:
            Y: Sites by variables. NaN means not measured.
            X: Covariates for all variables, or a mapping from variables to covariates.
            method: "accelerated" EM with a final polish, plain "em", Fisher "scoring", or
                "goulard-voltz" for `fit_variogram` with its defaults.
            reml: Use the restricted likelihood.
            intercept: Give each variable an intercept.
            fixed: Known values of parameters or of "coef". NaN leaves an entry free.
            start: Starting values for ranges, shapes or whole matrices. None are needed.
            max_iterations: The most steps from one start.
            progress: True for a bar, or a function that takes the share done.
        """
        require_choice(method, "method", tuple(MOST_STEPS))
        most_steps = MOST_STEPS[method] if max_iterations is None else max_iterations
        require_count(most_steps, "max_iterations", least=1)
        problem = Problem.read(self, Y, X, intercept, fixed)
        if method == "goulard-voltz":
            if reml or as_mapping(start, "start"):
                raise InputError('method="goulard-voltz" takes neither reml nor start')
            return by_least_squares(problem, most_steps)
        with reporting(progress, "Fitting") as report:
            return by_likelihood(problem, method, as_flag(reml, "reml"), start, most_steps, report)

    def fit_variogram(
        self,
        Y: Any,
        X: Any = None,
        *,
        bins: Any = 15,
        max_distance: float | None = None,
        weighting: str = "pairs",
        standardize: bool = True,
        intercept: bool = True,
        fixed: Mapping[str, Any] | None = None,
    ) -> VariogramFit:
        """Fit the empirical cross-variograms by Goulard and Voltz's weighted least squares.

        A bin weighs as its "pairs", or as "pairs/distance2". Unless they are standardised,
        variables with large values count for more.
        """
        problem = Problem.read(self, Y, X, intercept, fixed)
        return by_least_squares(
            problem, MOST_STEPS["goulard-voltz"], bins, max_distance, weighting, standardize
        )

    def loglik(self, Y: Any, params: Mapping[str, Any], mean: Any = 0.0) -> float:
        """The log-density of the observed values. `mean` broadcasts to sites by variables."""
        responses = Responses.at(self._sites, Y)
        responses.require_count(variable_count(params))
        responses.require_order(mean, "mean")
        state = self._complete(by_names(params, "params", responses.names))
        residual = responses.values - broadcast_mean(mean, responses.values.shape)
        scale, kept = np.sqrt(state.sills.sum(axis=0).diagonal()), responses.observed.max(axis=1)
        data = Standardized.without_regression(responses.names, residual, scale).at_sites(kept)
        likelihood = Likelihood(self._structures(kept), data, reml=False)
        return likelihood.at(state._replace(sills=state.sills / data.units)).loglik

    def sample(
        self,
        params: Mapping[str, Any],
        size: int | None = None,
        rng: Seed = None,
        mean: Any = 0.0,
    ) -> Floats:
        """One draw of sites by variables, or `size` along a new first axis: Σ_k R_k^½ Z_k V_k^½."""
        (sills, shapes), random = self._complete(params), generator(rng)
        shape = (len(self._sites), sills.shape[-1])
        require_memory(
            (len(sills) + 3) * shape[0] ** 2, f"a draw at {shape[0]:,} sites", "use fewer"
        )
        count = draw_count(size, len(sills) * shape[0] * shape[1])
        mixings = np.array([square_root(sill, sills.sum(axis=0)).T for sill in sills])
        parts = random.standard_normal((len(sills), count, *shape)) @ mixings[:, None]
        correlations = Structures(self._sites, self.kernels, self.nugget).correlations(shapes)
        for part, correlation in zip(parts[self.nugget :], correlations, strict=True):
            root = singular_root(correlation)
            part[:] = root @ part[:, : root.shape[1]]
        draws = broadcast_mean(mean, shape) + parts.sum(axis=0)
        return draws[0] if size is None else draws
