"""The plain, Guyon and tapered variants, which differ only in their sample autocovariances."""

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.lattice.search.steps import Steps
from gmrf.lattice.specification import State
from gmrf.lattice.spectral.criteria import Integrated, WhittleCriterion
from gmrf.lattice.spectral.lag_tables import lag_products, separable_products
from gmrf.lattice.spectral.quadrature import Quadrature
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.spectral.tapers import apply_taper

# The share of pairs lost at lag 1, times √n. This much makes a bias of about 0.4 standard errors.
_TOLERABLE_LOSS = 1.5


class Classical:
    """For a complete window. Along the axes `by_pairs`, each lag is divided by its own pairs."""

    def __init__(
        self, spectrum: Spectrum, residual: Floats, tapers: list[Floats], by_pairs: Mask
    ) -> None:
        self._spectrum, self._residual, self._tapers = spectrum, residual, tapers
        self._by_pairs = by_pairs
        self._tables: dict[tuple[int, ...], Floats] = {}

    def criterion(self, spare: int) -> Integrated:
        # Without a nugget, 1/f has finitely many lags. With one, they fade exponentially.
        reach = np.maximum(self._spectrum.reach, spare // 2 if self._spectrum.has_nugget else 0)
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
        return inflation * criterion.inverse_information(criterion.slopes(steps.pairs))

    def cautions(self) -> list[str]:
        return [
            f"axis {axis} is short, so its edge bias may exceed the standard errors; the default "
            "variant and taper correct it"
            for axis in np.flatnonzero(biased_axes(self._tapers) & ~self._by_pairs)
        ]

    def _autocovariances(self, reach: Indices) -> Floats:
        """An intrinsic 1/f sums to 0 over the lags, so it needs only the semivariogram.

        Under a large nugget, though, it outreaches the table, and then the variance matters too.
        """
        tapered = apply_taper(self._residual.copy(), self._tapers)
        products = lag_products(tapered, reach)
        overlaps, zero = separable_products(self._tapers, reach), tuple(reach)
        divisor = overlaps[
            tuple(
                slice(None) if own else slice(r, r + 1)
                for own, r in zip(self._by_pairs, reach, strict=True)
            )
        ]
        has_nugget = self._spectrum.has_nugget
        if not self._spectrum.is_intrinsic or (has_nugget and not self._by_pairs.all()):
            return products / divisor
        weights = apply_taper(np.ones(tapered.shape), self._tapers)
        semivariogram = (
            lag_products(tapered * self._residual, reach, weights) - products
        ) / divisor
        return (products[zero] / overlaps[zero] if has_nugget else 0.0) - semivariogram


def biased_axes(tapers: list[Floats]) -> Mask:
    """Those too short, beside the whole grid, for their edge bias to stay below the error."""
    lost = np.array([1 - w[1:] @ w[:-1] / (w @ w) if len(w) > 1 else 0 for w in tapers])
    return lost * np.sqrt(np.prod([len(w) for w in tapers])) > _TOLERABLE_LOSS
