"""Integrals of a model's spectrum, on nodes that stay the same from one θ to the next."""

from functools import reduce

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.errors import NotPositiveDefiniteError
from gmrf.lattice.spectral.lag_tables import lag_steps
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.stationary import drawn_in_rule

# In two dimensions, moments move only with log(min q). Below this, θ is on the edge for all uses.
_SMALLEST_SYMBOL = 1e-9


class Quadrature:
    """Nodes that resolve the lags within `reach`, with `spare` more a side for the spectrum.

    Spectra are even, so the last axis has only the upper half of its nodes. Each axis also has 0
    and π, at no weight, because that is where most spectra peak.
    """

    def __init__(self, spectrum: Spectrum, reach: Indices, spare: int) -> None:
        self._symbol, self._intrinsic = spectrum.symbol, spectrum.is_intrinsic
        last = np.flatnonzero(reach)[-1]
        rules = [_axis_rule(each, spare, axis == last) for axis, each in enumerate(reach)]
        nodes, weights = zip(*rules, strict=True)
        self.frequencies = np.meshgrid(*nodes, indexing="ij", sparse=True)
        self.weights: Floats = reduce(np.multiply.outer, weights)
        self._waves = [
            np.exp(1j * np.outer(omega, steps))
            for omega, steps in zip(nodes, lag_steps(reach), strict=True)
        ]

    def symbol(self, theta: Floats) -> Floats:
        """q at the nodes. An intrinsic model's zero at the weightless origin becomes 1."""
        values = self._symbol(theta, self.frequencies)
        if self._intrinsic:
            values.flat[0] = 1.0
        if not values.min() > self._floor:
            raise NotPositiveDefiniteError("the spectrum is not positive")
        return values

    def barrier(self, theta: Floats) -> float:
        try:
            return float(np.log(self.symbol(theta) - self._floor).sum())
        except NotPositiveDefiniteError:
            return -np.inf

    def gain(self, axis: int | None) -> Floats:
        """What differencing along an axis does to a spectrum."""
        return np.ones(1) if axis is None else 4 * np.sin(self.frequencies[axis] / 2) ** 2

    def to_lags(self, values: Floats) -> Floats:
        """The lag table of avg[values · cos(h·ω)]."""
        return _contract(self.weights * values, self._waves)

    def from_lags(self, table: Floats) -> Floats:
        """Σ_h table(h) cos(h·ω) at the nodes."""
        return _contract(table, [waves.T for waves in self._waves])

    @property
    def _floor(self) -> float:
        return 0.0 if self._intrinsic else _SMALLEST_SYMBOL


def _axis_rule(reach: int, spare: int, is_halved: bool) -> tuple[Floats, Floats]:
    if reach == 0:
        return np.zeros(1), np.ones(1)
    omega, weights = drawn_in_rule(2 * reach + spare)
    if is_halved:
        omega, weights = omega[omega > 0], 2 * weights[omega > 0]
    return np.append([0, np.pi], omega), np.append([0, 0], weights)


def _contract(values: Floats, matrices: list[Floats]) -> Floats:
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 0))
    return values.real
