"""A model together with its data and held values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from gmrf.arrays import Mask
from gmrf.covariance.regressors import regressors_at
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import require_at_most
from gmrf.inference.parameters import as_mapping
from gmrf.multivariate.coregionalization.likelihood import Likelihood
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.specification import Specification
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.matrices import by_names
from gmrf.multivariate.regressors import Regressors
from gmrf.multivariate.responses import Responses
from gmrf.multivariate.standardized import Standardized

_MOST_ENTRIES = 2000


@dataclass(frozen=True, eq=False)
class Problem:
    model: Specification
    responses: Responses
    data: Standardized  # at all sites, also those with no value
    fixed: dict[str, Any]  # without "coef", which `data` accounts for

    @classmethod
    def read(
        cls, model: Specification, Y: Any, X: Any, intercept: bool, fixed: Mapping[str, Any] | None
    ) -> Self:
        held = as_mapping(fixed, "fixed")
        responses, data = read_data(model._sites, Y, X, intercept, held.pop("coef", None))
        problem = cls(model, responses, data, by_names(held, "fixed", data.names))
        problem._require_estimable()
        return problem

    @property
    def kept(self) -> Mask:
        """The sites that have a value."""
        return self.data.observed.max(axis=1)

    @property
    def space(self) -> Space:
        return self.model._space(self.fixed, self.data.units)

    def likelihood(self, reml: bool) -> Likelihood:
        return Likelihood(self.model._structures(self.kept), self.data.at_sites(self.kept), reml)

    def params(self, state: State) -> dict[str, Any]:
        return self.model._params(state._replace(sills=state.sills * self.data.units))

    def _require_estimable(self) -> None:
        free, data, count = self.space.free, self.data, len(self.data.names)
        entries = free.sills.sum() * count * (count + 1) // 2
        require_at_most(entries, _MOST_ENTRIES, "entries of sills", "fit fewer variables at once")
        if not (free.sills.any() or free.shapes.any()):
            return
        if self.model.kernels and self.model._sites.take(self.kept).diameter == 0:
            raise InputError("all sites coincide, so there is no spatial structure to fit")
        data.require_enough_values()
        unknowns = len(self.space.moves(self.space.held)) + data.coef_counts.sum()
        if data.observed.sum() <= unknowns:
            raise InputError(
                f"{data.observed.sum()} observed values are too few for {unknowns} parameters and "
                "coefficients; use fewer variables, kernels or covariates, or fix the parameters"
            )


def read_data(
    sites: Sites, Y: Any, X: Any, intercept: bool, coef: Any
) -> tuple[Responses, Standardized]:
    responses = Responses.at(sites, Y)
    responses.require_variation()
    read = partial(regressors_at, sites, responses.site_labels)
    regressors = Regressors.read(X, responses.names, intercept, coef, read)
    return responses, Standardized.of(responses.values, regressors)
