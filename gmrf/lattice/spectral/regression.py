"""The regression mean of a Whittle fit: least squares, with its covariance under the fit."""

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.lattice.grid import Grid
from gmrf.lattice.observations import Observations
from gmrf.lattice.specification import State
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.spectral.window import (
    StationaryWindow,
    difference,
    difference_adjoint,
    variance_of_mean,
    wide_moats,
)


class Regression:
    """An intrinsic field wanders, so its regression is on the differences of adjacent cells."""

    def __init__(self, spectrum: Spectrum, grid: Grid, data: Observations) -> None:
        self._spectrum, self._grid, self._data = spectrum, grid, data
        self.coef, residual = data.least_squares()
        if spectrum.is_intrinsic:
            known = np.nan_to_num(grid._place(residual))
            correction = np.tensordot(self._weights(), known, known.ndim)
            self.coef = self.coef + correction
            residual = residual - correction @ data.design.columns
            residual -= np.nanmean(residual)
        self.residual = grid._place(residual)

    def covariance(self, state: State) -> Floats:
        shape, data = self._grid.shape, self._data
        if not len(self.coef):
            return np.empty((0, 0))
        if data.estimates_level and len(self.coef) == 1 and not np.isnan(self.residual).any():
            return np.array([[variance_of_mean(self._spectrum, state, shape)]])
        window = StationaryWindow(self._spectrum, state, shape, wide_moats(self._spectrum, shape))
        return window.covariance(self._weights())

    def _weights(self) -> Floats:
        """For each coefficient, its weight on each cell."""
        observed = self._data.observed
        columns = self._grid._place(np.where(observed, self._data.design.columns, np.nan))
        if not self._spectrum.is_intrinsic:
            return np.nan_to_num(columns) / observed.sum()
        axes = range(1, columns.ndim)
        bends = sum(difference_adjoint(np.nan_to_num(difference(columns, a)), a) for a in axes)
        gram = np.tensordot(np.nan_to_num(columns), bends, (axes, axes))
        if gram.size and np.linalg.matrix_rank(gram, hermitian=True) < len(gram):
            raise InputError(
                "the covariates' differences between adjacent observed cells are collinear; "
                'leave one out, or use method="exact"'
            )
        return np.tensordot(np.linalg.inv(gram), bends, 1)
