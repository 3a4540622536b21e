"""The observed values as one vector, and their law given the latent field."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from gmrf.arrays import Floats, Indices
from gmrf.covariance.sites import Sites
from gmrf.multivariate.factor.families import Family
from gmrf.multivariate.factor.survey import Survey


@dataclass(frozen=True, eq=False)
class Observations:
    """A cell is one variable at one place. Values are sorted by cell, and may share one."""

    places: Sites
    distances: Floats
    families: tuple[Family, ...]
    spans: tuple[slice, ...]  # the values of each variable
    y: Floats
    cells: Indices
    offset: Floats  # includes the regressors whose coefficients are fixed
    design: Floats  # a row for each value, and a block of orthonormal columns for each variable
    cell_design: Floats  # its mean over the rows at each cell
    to_user_units: Floats  # maps coefficients of `design` to the free ones of the regressors

    @classmethod
    def build(cls, survey: Survey) -> Self:
        observed, first_rows = survey.responses.observed, survey.sites.places()
        order = np.argsort(first_rows, kind="stable")
        order = order[observed[order].any(axis=1)]
        kept, place = np.unique(first_rows[order], return_inverse=True)
        variable, position = np.nonzero(observed[order].T)
        rows, ends = order[position], np.cumsum(observed.sum(axis=0))
        spans = tuple(map(slice, [0, *ends[:-1]], ends))
        designs = [survey.regressors.design(*each) for each in enumerate(observed.T)]
        columns = [design.columns.T[order] for design in designs]
        starts, counts = np.flatnonzero(np.diff(place, prepend=-1)), np.bincount(place)[:, None]
        offset = survey.offset + survey.regressors.columns @ np.nan_to_num(survey.regressors.held).T
        places = survey.sites.take(kept)
        return cls(
            places=places,
            distances=places.distances(),
            families=tuple(
                replace(family, trials=survey.trials[rows, variable][span])
                for family, span in zip(survey.families, spans, strict=True)
            ),
            spans=spans,
            y=survey.responses.values[rows, variable],
            cells=variable * len(kept) + place[position],
            offset=offset[rows, variable],
            design=block_diag(*columns)[variable * len(order) + position],
            cell_design=block_diag(*(np.add.reduceat(each, starts) / counts for each in columns)),
            to_user_units=block_diag(*(design.to_user_units for design in designs)),
        )

    @property
    def size(self) -> int:
        return len(self.cell_design)

    def pool(self, values: Floats) -> Floats:
        """The sum in each cell, along the last axis."""
        if self._has_replicates:
            values = np.add.reduceat(values, self._cell_starts, axis=-1)
        if values.shape[-1] == self.size:
            return values
        pooled = np.zeros((*values.shape[:-1], self.size))
        pooled[..., self.cells[self._cell_starts]] = values
        return pooled

    def by_variable(self, values: Floats) -> Floats:
        """The sum for each variable, along the last axis."""
        return np.stack([values[..., span].sum(axis=-1) for span in self.spans], axis=-1)

    def linked(self) -> Floats:
        pairs = zip(self.families, self.spans, strict=True)
        return np.concatenate([family.linked(self.y[span]) for family, span in pairs])

    def law(self, dispersion: Floats) -> "Law":
        pairs = zip(self.families, dispersion, strict=True)
        return Law(tuple(replace(each, dispersion=value) for each, value in pairs), self)

    @cached_property
    def _cell_starts(self) -> Indices:
        return np.flatnonzero(np.diff(self.cells, prepend=-1))

    @property
    def _has_replicates(self) -> bool:
        return len(self._cell_starts) < len(self.y)


@dataclass(frozen=True, eq=False)
class Law:
    """The functions of `Family` for all values at once. η may have leading axes."""

    families: tuple[Family, ...]
    observations: Observations

    def loglik(self, eta: Floats) -> Floats:
        return self._each("log_density", eta).sum(axis=-1)

    def slope(self, eta: Floats) -> Floats:
        return self._each("slope", eta)

    def weight(self, eta: Floats) -> Floats:
        return self._each("weight", eta)

    def weight_slope(self, eta: Floats) -> Floats:
        return self._each("weight_slope", eta)

    def dispersion_slopes(self, eta: Floats) -> Floats:
        return self._each("dispersion_slopes", eta)

    def _each(self, function: str, eta: Floats) -> Floats:
        y, pairs = self.observations.y, zip(self.families, self.observations.spans, strict=True)
        parts = [getattr(family, function)(y[span], eta[..., span]) for family, span in pairs]
        return np.concatenate(parts, axis=-1)
