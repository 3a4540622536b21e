"""Products with the covariance of a window on a stationary or intrinsic field, by FFT."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import fft

from gmrf.arrays import Floats, Indices
from gmrf.lattice.specification import State
from gmrf.lattice.spectral.spectrum import Spectrum

_NARROWEST_MOAT = 32
_ROOMY_TORUS = 2**22
_MEAN_FREQUENCIES = 2**18


class StationaryWindow:
    """The window lies on a torus, with a moat of at least so many cells along each axis.

    The field changes sign once round the torus. Its frequencies then miss 0, where an intrinsic
    spectrum is infinite.
    """

    def __init__(
        self, spectrum: Spectrum, state: State, shape: tuple[int, ...], moats: Indices
    ) -> None:
        self._window = tuple(map(slice, shape))
        self._torus = tuple(map(_torus_side, shape, moats))
        self._density = _density(spectrum, state, list(map(_frequencies, self._torus)))
        self._twist = reduce(np.multiply.outer, map(_twist, shape, self._torus))

    def covariance(self, weights: Sequence[Floats] | Floats) -> Floats:
        """The covariance matrix of the sums Σ_t w(t) y(t)."""
        root = np.sqrt(self._density)
        waves = np.empty((len(weights), root.size), complex)
        for row, each in zip(waves, weights, strict=True):
            row[:] = (root * fft.fftn(self._twist * each, self._torus, norm="ortho")).ravel()
        parts = waves.view(float)
        return parts @ parts.T

    def draw(self, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal((*self._torus, 2)).view(complex)[..., 0]
        field = fft.ifftn(np.sqrt(self._density) * noise, norm="ortho")[self._window]
        return (field / self._twist).real


def wide_moats(spectrum: Spectrum, shape: tuple[int, ...]) -> Indices:
    """For sums over the whole window. An intrinsic field reaches furthest, so it gets more room."""
    moats = np.maximum(shape, _NARROWEST_MOAT)
    has_room = np.prod(shape + 3 * moats, where=np.greater(shape, 1)) <= _ROOMY_TORUS
    return 3 * moats if spectrum.is_intrinsic and has_room else moats


def variance_of_mean(spectrum: Spectrum, state: State, shape: tuple[int, ...]) -> float:
    """Of a complete window. A mean's weights are separable, and lie at the lowest frequencies."""
    most = int(_MEAN_FREQUENCIES ** (1 / np.count_nonzero(np.subtract(shape, 1)))) // 2 * 2
    frequencies, kernels = [], []
    for side, moat in zip(shape, wide_moats(spectrum, shape), strict=True):
        torus = _torus_side(side, moat)
        omega, kernel = _frequencies(torus), abs(fft.fft(_twist(side, torus), torus)) ** 2
        lowest = np.argsort(abs(omega))[:most]
        frequencies.append(omega[lowest])
        kernels.append(kernel[lowest] / kernel[lowest].sum())
    weights = reduce(np.multiply.outer, kernels)
    return float(np.vdot(weights, _density(spectrum, state, frequencies)) / np.prod(shape))


def difference(field: Floats, axis: int | None) -> Floats:
    """y(t + 1) − y(t) along an axis, with NaN at its end. For no axis, y itself."""
    return field if axis is None else np.diff(field, axis=axis, append=np.nan)


def difference_adjoint(field: Floats, axis: int | None) -> Floats:
    """The transpose of `difference`, for a field that is 0 at the axis's end."""
    return field if axis is None else -np.diff(field, axis=axis, prepend=0.0)


def _torus_side(side: int, moat: int) -> int:
    return 1 if side == 1 else 2 * fft.next_fast_len(int(side + moat + 1) // 2)


def _frequencies(torus: int) -> Floats:
    return 2 * np.pi * (fft.fftfreq(torus) + 0.5 / torus * (torus > 1))


def _twist(side: int, torus: int) -> Floats:
    return np.exp(-1j * np.pi * np.arange(side) / torus)


def _density(spectrum: Spectrum, state: State, frequencies: list[Floats]) -> Floats:
    symbol = spectrum.symbol(state.theta, np.meshgrid(*frequencies, indexing="ij", sparse=True))
    # Only an estimate on the very edge of the valid region can dip below 0 between the fit's nodes.
    return state.scale * (1 / abs(symbol) + state.ratio)
