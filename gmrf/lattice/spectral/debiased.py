"""The debiased variant: what it takes from a window with gaps, and its sandwich covariance."""

from functools import reduce

import numpy as np
import scipy  # which loads a submodule only when it is used
from scipy import fft

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.lattice.search.steps import Steps
from gmrf.lattice.specification import State
from gmrf.lattice.spectral.criteria import Debiased, WhittleCriterion, WindowMoments
from gmrf.lattice.spectral.lag_tables import lag_products, lag_steps
from gmrf.lattice.spectral.quadrature import Quadrature
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.spectral.tapers import apply_taper
from gmrf.lattice.spectral.window import StationaryWindow, difference, difference_adjoint

# Along a longer axis the periodogram is smoothed, so that an evaluation has a bounded cost.
_MOST_FREQUENCIES_A_SIDE = {1: 512, 2: 64, 3: 20}
_FEWEST_FREQUENCIES_A_SIDE = 8
_MOAT = (12, 128)  # the score's variance is local, so a narrow moat round the window serves


class DebiasedWindow:
    """The residuals, or for an intrinsic model their differences along each axis."""

    def __init__(
        self, spectrum: Spectrum, residual: Floats, tapers: list[Floats], centred: bool
    ) -> None:
        self._spectrum, self._centred = spectrum, centred
        self._observed = ~np.isnan(residual)
        sides = np.array(residual.shape)
        most = _MOST_FREQUENCIES_A_SIDE.get((sides > 1).sum(), _FEWEST_FREQUENCIES_A_SIDE)
        self._reach = np.minimum(sides, np.maximum(most, 2 * spectrum.reach)) - 1
        self._smoothing = reduce(np.multiply.outer, map(_lag_window, self._reach, sides))
        self._weights: list[Floats] = []
        self._moments: list[WindowMoments] = []
        axes = np.flatnonzero(sides > 1).tolist()
        for axis in (axis for axis in axes if np.isnan(difference(residual, axis)).all()):
            raise InputError(
                f'no two observed cells are adjacent along axis {axis}; use method="exact"'
            )
        for each in axes if spectrum.is_intrinsic else [None]:
            self._add(difference(residual, each), each, tapers)

    def criterion(self, spare: int) -> Debiased:
        quadrature = Quadrature(self._spectrum, self._reach, spare)
        return Debiased(quadrature, int(self._observed.sum()), self._moments, self._centred)

    def covariance(
        self, criterion: WhittleCriterion, state: State, steps: Steps, rng: np.random.Generator
    ) -> Floats:
        """H⁻¹JH⁻¹. Each score is a quadratic form e'Ae, so J_ab = 2 E[(A_a e)'Σ(A_b e)]."""
        slopes = criterion.slopes(steps.pairs)
        gains = criterion.count / 2 * criterion.weights * slopes / criterion.expected(state)
        filters = [[self._filter(gain / state.scale) for gain in parts] for parts in gains]
        shape = self._observed.shape
        window = StationaryWindow(self._spectrum, state, shape, np.clip(shape, *_MOAT))
        draws = _draw_count(criterion.count)
        variance = np.zeros((len(filters),) * 2)
        for _ in range(draws):
            field = self._centre(window.draw(rng))
            variance += 2 / draws * window.covariance([self._apply(f, field) for f in filters])
        bread = criterion.inverse_information(slopes)
        return bread @ variance @ bread

    def cautions(self) -> list[str]:
        return []

    def _add(self, values: Floats, axis: int | None, tapers: list[Floats]) -> None:
        weights = apply_taper(1.0 * ~np.isnan(values), tapers)
        weights /= np.linalg.norm(weights)
        products, overlaps = (
            self._smoothing * lag_products(each, self._reach)
            for each in (weights * np.nan_to_num(values), weights)
        )
        self._weights.append(weights)
        self._moments.append(WindowMoments(products, overlaps, axis))

    def _filter(self, gain: Floats) -> Floats:
        """The lag table d for which Σ gain·I = Σ d(h) Σ_t x_t x_{t+h}."""
        return self._smoothing * fft.fftn(gain).real[np.ix_(*lag_steps(self._reach))]

    def _apply(self, filters: list[Floats], field: Floats) -> Floats:
        """Ae."""
        total = np.zeros(field.shape)
        for table, weights, moments in zip(filters, self._weights, self._moments, strict=True):
            axis = moments.differenced_axis
            seen = weights * np.nan_to_num(difference(field, axis))
            filtered = scipy.signal.fftconvolve(seen, table, "same")
            total += difference_adjoint(weights * filtered, axis)
        return self._centre(total)

    def _centre(self, field: Floats) -> Floats:
        return (field - self._centred * field.mean(where=self._observed)) * self._observed


def _lag_window(reach: int, side: int) -> Floats:
    length = 2 * reach + 1
    return np.ones(length) if reach == side - 1 else scipy.signal.windows.parzen(length)


def _draw_count(cells: int) -> int:
    """Each draw already averages over the cells, so large windows need few."""
    return int(np.clip(2**15 / cells, np.clip(2**21 / cells, 2, 16), 256))
