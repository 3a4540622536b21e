"""A model with its data and its known values, and the Laplace maximum that these have."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf.errors import InputError
from gmrf.inference.arguments import require_at_most
from gmrf.inference.progress import Reporter
from gmrf.multivariate.factor.climbing import Summit, Surface, ascend, settle
from gmrf.multivariate.factor.estimable import (
    identified,
    require_distinct_variables,
    require_finite_maximum,
)
from gmrf.multivariate.factor.layout import Layout
from gmrf.multivariate.factor.observations import Observations
from gmrf.multivariate.factor.parameters import Parameters
from gmrf.multivariate.factor.space import Space
from gmrf.multivariate.factor.starts import Sketch, first_start, other_starts
from gmrf.multivariate.factor.survey import Survey
from gmrf.multivariate.matrices import column_signs

_MOST_PARAMETERS = 2000


@dataclass(frozen=True, eq=False)
class Problem:
    survey: Survey
    layout: Layout
    held: Parameters  # NaN where free

    @classmethod
    def pose(cls, survey: Survey, layout: Layout, fixed: Mapping[str, Any]) -> Self:
        """`fixed` is without "coef", which the survey accounts for."""
        coef = np.full(np.isnan(survey.regressors.held).sum(), np.nan)
        held = layout.read(fixed, "fixed")._replace(coef=coef)
        count, remedy = np.isnan(held.flat()).sum(), "fit fewer variables, factors or covariates"
        require_at_most(count, _MOST_PARAMETERS, "parameters and coefficients", remedy)
        if np.isnan(held.flat()).any() or not survey.responses.observed.any(axis=0).all():
            require_distinct_variables(survey)
        return cls(survey, layout, identified(held))

    def surface(self) -> Surface:
        data, kernel = Observations.build(self.survey), self.layout.kernel
        return Surface(data, kernel, Space.build(data, kernel, self.held, Sketch.of(data).scale))

    def maximize(self, surface: Surface, report: Reporter) -> Summit:
        if surface.space.free.any():
            require_finite_maximum(surface.data, self.survey.names, self.held)
        start = first_start(surface, Sketch.of(surface.data))
        best = ascend(surface, start)
        report(0.3)
        # Likelihoods with several maxima mostly have them on a boundary, or from a compact kernel.
        if surface.kernel._is_compact or not surface.space.interior(best.point).all():
            for other in other_starts(surface, start):
                found = ascend(surface, other)
                best = found if found.trace[-1] > best.trace[-1] + 1e-4 else best
        report(0.6)
        return self._oriented(surface.space, settle(surface, best))

    def profile(self, near: Parameters, key: str, index: int, value: float) -> float:
        known = self.layout.write(self.held)
        known[key] = np.array(known[key])
        known[key].flat[index] = value
        try:
            held = self.layout.read(known, "fixed")._replace(coef=self.held.coef)
            surface = replace(self, held=held).surface()
            return ascend(surface, surface.space.point(near)).trace[-1]
        except InputError:
            return -np.inf

    def _oriented(self, space: Space, summit: Summit) -> Summit:
        """With each factor's largest loading positive, unless a known loading sets its sign."""
        loadings = space.parameters(summit.point).loadings
        by_column = np.where(
            np.nan_to_num(self.held.loadings).any(axis=0), 1, column_signs(loadings)
        )
        ones = self.held.like(np.ones(len(space.free)))
        signs = ones._replace(loadings=ones.loadings * by_column).flat()[space.free]
        information = summit.information * np.outer(signs, signs)
        return replace(summit, point=summit.point * signs, information=information)
