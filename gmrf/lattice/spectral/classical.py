"""The plain, Guyon and tapered variants, which differ only in their sample autocovariances."""

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.lattice.search.steps import Steps
from gmrf.lattice.specification import State
from gmrf.lattice.spectral.criteria import Integrated, WhittleCriterion
from gmrf.lattice.spectral.lag_tables import lag_products, separable_products
from gmrf.lattice.spectral.quadrature import Quadrature
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.spectral.tapers import apply_taper


class Classical:
    """For a complete window. With `by_pairs`, each lag is divided by its own count of pairs."""

    def __init__(
        self, spectrum: Spectrum, residual: Floats, tapers: list[Floats], by_pairs: bool
    ) -> None:
        self._spectrum, self._residual, self._tapers = spectrum, residual, tapers
        self._by_pairs = by_pairs
        self._tables: dict[tuple[int, ...], Floats] = {}

    def criterion(self, spare: int) -> Integrated:
        # Without a nugget, 1/f has finitely many lags. With one, they fade exponentially.
        reach = np.maximum(self._spectrum.reach, self._spectrum.has_nugget * spare // 2)
        reach = np.minimum(reach, np.subtract(self._residual.shape, 1))
        if tuple(reach) not in self._tables:
            self._tables[tuple(reach)] = self._autocovariances(reach)
        quadrature = Quadrature(self._spectrum, reach, spare)
        return Integrated(quadrature, self._residual.size, self._tables[tuple(reach)])

    def covariance(
        self, criterion: WhittleCriterion, state: State, steps: Steps, rng: np.random.Generator
    ) -> Floats:
        """The inverse information, times the nΣw⁴/(Σw²)² that a taper costs."""
        inflation = np.prod([len(w) * (w**4).sum() / (w @ w) ** 2 for w in self._tapers])
        return inflation * np.linalg.inv(criterion.information(criterion.slopes(steps.pairs)))

    def _autocovariances(self, reach: Indices) -> Floats:
        """An intrinsic 1/f sums to 0 over the lags, so it needs only the semivariogram.

        Under a large nugget, though, it spans the window, and a true periodogram is then safer.
        """
        tapered = apply_taper(self._residual.copy(), self._tapers)
        products = lag_products(tapered, reach)
        overlaps, zero = separable_products(self._tapers, reach), tuple(reach)
        divisor = overlaps if self._by_pairs else overlaps[zero]
        if not self._spectrum.is_intrinsic or (self._spectrum.has_nugget and not self._by_pairs):
            return products / divisor
        weights = apply_taper(np.ones(tapered.shape), self._tapers)
        semivariogram = (
            lag_products(tapered * self._residual, reach, weights) - products
        ) / divisor
        return self._spectrum.has_nugget * products[zero] / overlaps[zero] - semivariogram
