"""The sites of a prediction, with their covariates, offsets and trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.labels import Labels
from gmrf.multivariate.columns import by_name
from gmrf.multivariate.factor.survey import Survey, read_offset, read_trials


@dataclass(frozen=True, eq=False)
class NewSites:
    """Without new coordinates these are the data's sites, and what is not given is the data's."""

    survey: Survey
    coords: Any

    @cached_property
    def sites(self) -> Sites:
        return self.survey.sites if self.coords is None else self.survey.sites.like(self.coords)

    @property
    def site_labels(self) -> Labels:
        return self.survey.responses.site_labels if self.coords is None else self.sites.labels

    def labels(self, factors: Sequence[str]) -> Labels:
        return self.survey.responses.labels_at(None if self.coords is None else self.sites, factors)

    def mean(self, coef: Floats, X: Any, offset: Any) -> Floats:
        """o + Dβ."""
        survey = self.survey
        offset = self._completed(offset, survey.offset, 0, "offset", "0 for a unit of exposure")
        offset = read_offset(offset, survey.names, self.site_labels, self._everywhere)
        return offset + survey.regressors.at(self.sites, self.coords, X) @ coef.T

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
                if self.coords is not None or not np.isfinite(column).all():
                    raise InputError(
                        f"the fit had {what}= for {name}, so give it for each site to predict, "
                        f"or {hint}"
                    )
                columns[name] = column
        return columns or None
