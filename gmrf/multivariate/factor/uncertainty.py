"""Estimates and standard errors in the user's terms, from those of the coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.multivariate.factor.climbing import Surface
from gmrf.multivariate.factor.estimable import sill_jacobian
from gmrf.multivariate.factor.problem import Problem


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    surface: Surface
    point: Floats
    covariance: Floats  # of the coordinates, with zeros for those at a limit
    determined: Mask

    def fields(self) -> dict[str, Any]:
        """Those of `FactorEstimate` that hold numbers."""
        problem, parameters = self.problem, self.surface.space.parameters(self.point)
        coef = problem.survey.regressors.held.copy()
        coef[np.isnan(coef)] = self.surface.data.to_user_units @ parameters.coef
        return {
            "params": problem.layout.write(parameters),
            "stderr": self._errors(),
            "coef": coef,
            "coef_covariance": self._coef_covariance(),
            "coef_names": problem.survey.regressors.coef_names,
            "sill_stderr": self.sill_errors(),
            "_problem": problem,
            "_parameters": parameters,
        }

    def all_errors(self) -> dict[str, Any]:
        of_coef = np.sqrt(self._coef_covariance().diagonal())
        return {"coef": of_coef.reshape(self.problem.survey.regressors.held.shape)} | self._errors()

    def in_standard_errors(self, values: Floats) -> Floats:
        """The sizes of the determined coordinates of `values`."""
        return abs(values[self.determined]) / np.sqrt(self.covariance.diagonal()[self.determined])

    @property
    def _of_values(self) -> Floats:
        stretch = self.surface.space.stretch(self.point)
        return self.covariance * np.outer(stretch, stretch)

    def _errors(self) -> dict[str, Any]:
        space = self.surface.space
        parameters, errors = space.parameters(self.point), np.zeros(len(space.free))
        errors[space.free] = np.where(self.determined, np.sqrt(self._of_values.diagonal()), np.nan)
        return self.problem.layout.write(parameters, parameters.like(errors))

    def _coef_covariance(self) -> Floats:
        is_free = np.isnan(self.problem.survey.regressors.held).ravel()
        covariance = np.zeros((len(is_free), len(is_free)))
        covariance[np.ix_(is_free, is_free)] = self._carried(self.surface.data.to_user_units, 0)
        return covariance

    def sill_errors(self) -> Floats:
        parameters = self.surface.space.parameters(self.point)
        jacobian = sill_jacobian(self.problem.held, parameters.loadings)
        variances = self._carried(jacobian, len(parameters.coef)).diagonal()
        return np.sqrt(variances.clip(0)).reshape(parameters.sill.shape)

    def _carried(self, jacobian: Floats, first: int) -> Floats:
        """The covariance of linear functions of a run of values; NaN if one is undetermined."""
        run = slice(first, first + jacobian.shape[1])
        is_loose = (self.surface.space.interior(self.point) & ~self.determined)[run]
        jacobian = np.where(((jacobian != 0) @ is_loose)[:, None], np.nan, jacobian)
        return jacobian @ self._of_values[run, run] @ jacobian.T
