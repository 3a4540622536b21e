"""The sites of a prediction, with their covariates, offsets and trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.covariates import named_columns
from gmrf.inference.labels import Labels, is_a, is_pandas
from gmrf.multivariate.factor.columns import by_name
from gmrf.multivariate.factor.survey import Survey, read_offset, read_trials, stack_regressors


@dataclass(frozen=True, eq=False)
class NewSites:
    """Without new coordinates these are the data's sites, and what is not given is the data's."""

    survey: Survey
    sites: Sites
    labels: Labels  # of a value for each site and variable
    site_labels: Labels
    is_new: bool

    @classmethod
    def of(cls, survey: Survey, coords: Any) -> Self:
        responses = survey.responses
        if coords is None:
            return cls(survey, survey.sites, responses.labels, responses.site_labels, False)
        sites = survey.sites.like(coords)
        labels = responses.labels_at(sites.labels.template, len(sites))
        return cls(survey, sites, labels, sites.labels, True)

    def labels_for(self, columns: Sequence[str]) -> Labels:
        """The same sites, with other columns in place of the variables."""
        template = self.labels.template
        if is_pandas(template):
            return Labels.of(type(template)(0.0, template.index, list(columns)))
        if is_a(template, "xarray", "DataArray"):
            sites = template.isel({template.dims[-1]: 0}, drop=True)
            return Labels.of(sites.expand_dims(factor=list(columns), axis=-1))
        return Labels((len(self.sites), len(columns)))

    def mean(self, coef: Floats, X: Any, offset: Any) -> Floats:
        """o + Dβ."""
        survey = self.survey
        offset = self._completed(offset, survey.offset, 0, "offset", "0 for a unit of exposure")
        offset = read_offset(offset, survey.names, self.site_labels, self._everywhere)
        return offset + self._regressors(X) @ coef.T

    def trials(self, trials: Any) -> Floats:
        survey = self.survey
        trials = self._completed(trials, survey.trials, 1, "trials", "1 for a probability")
        return read_trials(
            trials, survey.families, survey.names, self.site_labels, self._everywhere
        )

    @property
    def _everywhere(self) -> Mask:
        return np.ones((len(self.sites), len(self.survey.names)), dtype=bool)

    def _completed(self, given: Any, before: Floats, default: float, what: str, hint: str) -> Any:
        """What is given, and the data's own values for the variables that it leaves out."""
        names = self.survey.names
        columns = {} if given is None else by_name(given, names, self.site_labels)
        if columns is None:
            return given
        for name, column in zip(names, before.T, strict=True):
            if columns.get(name) is None and (column != default).any():
                if self.is_new or not np.isfinite(column).all():
                    raise InputError(
                        f"the fit had {what}= for {name}, so give it for each site to predict, "
                        f"or {hint}"
                    )
                columns[name] = column
        return columns or None

    def _regressors(self, X: Any) -> Floats:
        survey, count = self.survey, len(self.sites)
        if X is None and not self.is_new:
            return survey.regressors
        wanted = survey.regressor_names[survey.has_intercept :]
        if count == 1 and is_a(X, "pandas", "Series") and set(wanted) <= set(map(str, X.index)):
            X = {name: [value] for name, value in X.items()}  # one row of a table
        elif count == 1 and isinstance(X, list | tuple | np.ndarray) and len(X) == len(wanted) > 1:
            X = [X]
        if isinstance(X, Mapping) or is_a(X, "pandas", "DataFrame"):
            given = {str(key): column for key, column in X.items()}
            if absent := [name for name in wanted if name not in given]:
                raise InputError(f"new_X has no column {absent[0]}, which the fit uses")
            X = {name: given[name] for name in wanted}
        columns = named_columns(X, (count,), self.site_labels)
        if len(columns) != len(wanted):
            raise InputError(
                f"new_X has {len(columns)} columns, but the fit uses {', '.join(wanted) or 'none'}"
            )
        return stack_regressors(
            [("intercept", np.ones(count))] * survey.has_intercept + columns, count
        )
