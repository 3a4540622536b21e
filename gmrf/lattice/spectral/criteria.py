"""Whittle's log-likelihoods, −(n/2) mean[log 2πσ²u + I/σ²u], for a periodogram I with mean σ²u."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.specification import Specification, State
from gmrf.lattice.spectral.lag_tables import at_fourier_frequencies
from gmrf.lattice.spectral.quadrature import Quadrature


class WhittleCriterion(ABC):
    """`weights` sum to one over the frequencies of `periodogram`."""

    allows_zero_ratio = True

    def __init__(
        self, quadrature: Quadrature, count: int, periodogram: Floats, weights: Floats
    ) -> None:
        self.quadrature, self.count = quadrature, count
        self.weights, self._weighted = weights, weights * periodogram

    @abstractmethod
    def expected(self, state: State) -> Floats:
        """u: what the model takes for the periodogram's mean, at unit scale."""

    def at(self, state: State) -> Evaluation:
        expected = self.expected(state)
        squares = float(np.vdot(self._weighted, 1 / expected))
        if not squares > 0:
            raise NotPositiveDefiniteError("the autocovariances are those of no field")
        scale = squares if np.isnan(state.scale) else state.scale
        deviance = np.vdot(self.weights, np.log(expected)) + np.log(scale) + squares / scale
        return Evaluation(float(-self.count / 2 * deviance), state._replace(scale=scale))

    def slopes(self, pairs: list[tuple[State, State]]) -> Floats:
        """The change in log σ²u from the first state of each pair to the second."""
        changes = [
            np.log(b.scale / a.scale * self.expected(b) / self.expected(a)) for a, b in pairs
        ]
        return np.reshape(changes, (len(pairs), *self.weights.shape))

    def inverse_information(self, slopes: Floats) -> Floats:
        """NaN if the frequencies cannot tell the parameters apart."""
        flat = slopes.reshape(len(slopes), self.weights.size)
        information = self.count / 2 * (flat * self.weights.ravel()) @ flat.T
        if information.size and not np.linalg.cond(information) < 1e12:
            return np.full(information.shape, np.nan)
        return np.asarray(np.linalg.inv(information), float)

    def barrier(self, theta: Floats) -> float:
        return self.quadrature.barrier(theta)

    def starts(self, model: Specification) -> list[Floats]:
        return model._plain_starts()

    def ratio_unit(self, theta: Floats) -> float:
        return 1.0


class Integrated(WhittleCriterion):
    """The classical form: u is the spectrum, and I the transform of sample autocovariances."""

    def __init__(self, quadrature: Quadrature, count: int, autocovariances: Floats) -> None:
        periodogram = quadrature.from_lags(autocovariances)
        super().__init__(quadrature, count, periodogram, quadrature.weights)

    def expected(self, state: State) -> Floats:
        return 1 / self.quadrature.symbol(state.theta) + state.ratio


class WindowMoments(NamedTuple):
    """Lag tables of a weighted field and of its weights: E products = overlaps × σ(h)."""

    products: Floats
    overlaps: Floats
    differenced_axis: int | None


class Debiased(WhittleCriterion):
    """u is the exact mean of the periodogram at the Fourier frequencies, whatever the gaps.

    If the data were `centred`, the variance of their mean is taken off every σ(h), and the zero
    frequency is left out.
    """

    def __init__(
        self, quadrature: Quadrature, count: int, moments: list[WindowMoments], centred: bool
    ) -> None:
        periodogram = np.array([at_fourier_frequencies(each.products) for each in moments])
        weights = np.ones(periodogram.shape)
        weights.flat[0] = not centred
        super().__init__(quadrature, count, periodogram, weights / weights.sum())
        self._centred = centred
        self._parts = [(each.overlaps, quadrature.gain(each.differenced_axis)) for each in moments]

    def expected(self, state: State) -> Floats:
        spectrum = 1 / self.quadrature.symbol(state.theta) + state.ratio
        expected = np.array([self._through(*part, spectrum) for part in self._parts])
        if self._centred:
            expected.flat[0] = 1.0
        if not expected.min() > 0:
            raise NotPositiveDefiniteError("the periodogram's mean vanishes at some frequency")
        return expected

    def _through(self, overlaps: Floats, gain: Floats, spectrum: Floats) -> Floats:
        covariances = self.quadrature.to_lags(gain * spectrum)
        if self._centred:
            covariances = covariances - np.vdot(overlaps, covariances) / overlaps.sum()
        return at_fourier_frequencies(overlaps * covariances)
