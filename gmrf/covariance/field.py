"""The model of a Gaussian field at sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Seed
from gmrf.covariance.exact.kriging import singular_root
from gmrf.covariance.field_fit import FieldFit
from gmrf.covariance.fitting import fit_field, require_distinct
from gmrf.covariance.method import Method, neighbor_count, too_alike
from gmrf.covariance.observations import Observations, read_response
from gmrf.covariance.parameters import to_values
from gmrf.covariance.regressors import at_each_site
from gmrf.covariance.specification import Specification
from gmrf.covariance.vecchia.simulation import Continuation
from gmrf.errors import InputError
from gmrf.inference.arguments import as_flag, draw_count, generator
from gmrf.inference.parameters import as_mapping
from gmrf.inference.progress import Reporter, reporting
from gmrf.memory import require_memory


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GaussianField(Specification):
    """y = trend + field + nugget, where the field has the covariance `sigma2` · kernel.

    `coords` has a row for each site, or is `Blocks`. `trend` is the degree of a polynomial in the
    coordinates, and the order of an intrinsic kernel. `anisotropy` is "axes" or "geometric".
    """

    def fit(
        self,
        y: Any,
        X: Any = None,
        *,
        method: str = "exact",
        neighbors: int | None = None,
        reml: bool | None = None,
        intercept: bool = True,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | None = None,
        error_variance: Any = 0.0,
        progress: bool | Reporter = False,
    ) -> FieldFit:
        """Maximise the likelihood, or the restricted one, which an intrinsic kernel implies.

        NaN in `y` marks a missing value. `error_variance` is that of known errors of measurement,
        which come on top of any nugget.
        """
        structure, intercept = self._structure, as_flag(intercept, "intercept")
        reml = structure.is_intrinsic if reml is None else as_flag(reml, "reml")
        if structure.is_intrinsic and not (intercept and reml):
            raise InputError(
                "an intrinsic kernel describes contrasts alone, so it needs REML and an intercept"
            )
        fixed = as_mapping(fixed, "fixed")
        trend = (self.trend, intercept, fixed.pop("coef", None))
        held, given = to_values(structure, fixed, "fixed"), to_values(structure, start, "start")
        data = Observations.prepare(
            self._support, y, X, *trend, error_variance, structure.is_intrinsic
        )
        way = Method.of(structure, data, reml, method, neighbors, int(np.isnan(held).sum()))
        with reporting(progress, "Fitting") as report, way.threads():
            return fit_field(self, way, held, np.where(np.isnan(held), given, held), report)

    def covariance(self, params: Mapping[str, Any]) -> Floats:
        """The matrix for all sites, with the nugget on its diagonal."""
        values, support = self._stationary_values(params), self._support
        require_memory(
            4 * len(support.nodes) ** 2,
            f"the covariance of {len(support):,} sites",
            'to draw from it, use method="vecchia"',
        )
        covariance = support.covariance(support, self._structure, values)
        return covariance + self._structure.nugget(values) * np.eye(len(support))

    def sample(
        self,
        params: Mapping[str, Any],
        size: int | None = None,
        rng: Seed = None,
        mean: Any = 0.0,
        *,
        method: str = "exact",
        neighbors: int | None = None,
    ) -> Any:
        """One draw with its nugget, or `size` of them along a new first axis."""
        rng, support = generator(rng), self._support
        count = draw_count(size, len(support.nodes))
        structure, values = self._structure, self._stationary_values(params)
        if (neighbors := neighbor_count(method, neighbors, structure, False)) is None:
            root = singular_root(self.covariance(params))
            draws = rng.standard_normal((count, root.shape[1])) @ root.T
        else:
            field = Continuation.for_draws(structure, values, support.nodes.points, neighbors)
            noise = np.sqrt(structure.nugget(values)) * rng.standard_normal((count, len(support)))
            draws = support.mean(field.draw(count, rng)).T + noise
        draws += self._mean(mean)
        return support.sites.labels.attach(draws[0]) if size is None else draws

    def loglik(
        self,
        y: Any,
        params: Mapping[str, Any],
        mean: Any = 0.0,
        *,
        method: str = "exact",
        neighbors: int | None = None,
    ) -> float:
        """The log-density of the observed values, or of their contrasts if it is intrinsic."""
        structure, is_intrinsic = self._structure, self._structure.is_intrinsic
        values = to_values(structure, params, "params", complete=True)
        centred = read_response(self._support, y)[0] - self._mean(mean)
        degree = self.trend * is_intrinsic
        data = Observations.prepare(self._support, centred, None, degree, is_intrinsic)
        require_distinct(structure, data, values)
        way = Method.of(structure, data, is_intrinsic, method, neighbors, 0).adapted(values)
        if (evaluation := way.likelihood().at(values)) is None:
            raise too_alike(structure)
        return evaluation.loglik

    def _mean(self, mean: Any) -> Floats:
        means = at_each_site(mean, "mean", self._support.sites.labels)
        if not np.isfinite(means).all():
            raise InputError("mean must be finite at every site")
        return means

    def _stationary_values(self, params: Mapping[str, Any]) -> Floats:
        if self._structure.is_intrinsic:
            raise InputError(
                f"{self.kernel!r} gives only contrasts a distribution; "
                "fit it to data, and draw from a prediction"
            )
        return to_values(self._structure, params, "params", complete=True)
