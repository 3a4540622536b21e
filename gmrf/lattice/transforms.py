"""The fast transforms that diagonalise stencils on a whole rectangle."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gmrf.arrays import Floats, Indices
from gmrf.lattice.grid import Grid


@dataclass(frozen=True, eq=False)
class Diagonalization:
    """A real orthonormal transform, and in `spectra` the eigenvalues of each of some matrices."""

    kind: str  # "hartley", "sine" or "cosine"
    shape: tuple[int, ...]
    spectra: Floats

    def transform(self, columns: Floats, inverse: bool = False) -> Floats:
        fields, axes = columns.reshape(*self.shape, -1), range(len(self.shape))
        if self.kind == "hartley":
            waves = fft.fftn(fields, axes=axes, norm="ortho")
            result = waves.real - waves.imag
        elif self.kind == "sine":
            result = fft.dstn(fields, 1, axes=axes, norm="ortho")
        else:
            result = fft.dctn(fields, 3 if inverse else 2, axes=axes, norm="ortho")
        return result.reshape(columns.shape)


def diagonalize_adjacency(grid: Grid, lags: Indices, isotropic: bool) -> Diagonalization | None:
    """For the identity and each lag's adjacency, if a transform serves every allowed θ."""
    if grid.outside is not None or grid.boundary == "stationary":
        return None
    if grid.boundary == "torus":
        kind, waves = "hartley", [2 * np.cos(phase) for phase in _torus_phases(grid, lags)]
    elif abs(lags).max() == 1 and _is_mirror_symmetric(lags, isotropic):
        cosines = _per_axis([np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in grid.shape])
        kind, waves = "sine", [2 * cosines[lag != 0].prod(axis=0) for lag in lags]
    else:
        return None
    return Diagonalization(kind, grid.shape, np.array([np.ones(grid.size), *waves]))


def diagonalize_laplacians(grid: Grid, lags: Indices) -> Diagonalization | None:
    """For each lag's Laplacian."""
    if grid.outside is not None:
        return None
    if grid.boundary == "torus":
        kind, phases = "hartley", _torus_phases(grid, lags)
    elif (abs(lags).sum(axis=1) == 1).all():
        kind, phases = "cosine", lags @ _per_axis([np.pi * np.arange(n) / n for n in grid.shape])
    else:
        return None
    return Diagonalization(kind, grid.shape, 4 * np.sin(phases / 2) ** 2)


def _is_mirror_symmetric(lags: Indices, isotropic: bool) -> bool:
    """Whether flipping any axis leaves the stencil as it is, for all values of its coefficients."""
    supports, counts = np.unique(lags != 0, axis=0, return_counts=True)
    is_whole = (counts == 2 ** (supports.sum(axis=1) - 1)).all()
    return bool(is_whole and (isotropic or counts.max() == 1))


def _torus_phases(grid: Grid, lags: Indices) -> Floats:
    return lags @ _per_axis([2 * np.pi * fft.fftfreq(n) for n in grid.shape])


def _per_axis(values: list[Floats]) -> Floats:
    return np.reshape(np.meshgrid(*values, indexing="ij"), (len(values), -1))
