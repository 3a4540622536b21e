"""The memory that a fill takes, from measured peaks of the built-in solver, rounded up."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gmrf.arrays import Indices
from gmrf.imputation.defaults import ORDER
from gmrf.imputation.settings import Settings
from gmrf.imputation.tiles.grid import HALO
from gmrf.imputation.tiles.pools import BACKLOG
from gmrf.imputation.tiles.sample import WHOLE_UP_TO

_PROCESS = 290e6  # bytes of Python and its libraries
_SOLVED = 12_000  # bytes for each missing pixel that is filled by a given model
_FITTED = 22_000  # and for each that is missing or hidden while a model is fitted
_JOINT = 5_000  # for each missing pixel of layers that are filled together
_MODELLED = 1_500  # for every pixel of the layers that are being filled
_LAGS_PER_ORDER = 2.75


@dataclass(frozen=True, eq=False)
class Demand:
    shape: tuple[int, int, int]
    settings: Settings
    # Takes a tile's side, and counts in each layer of the emptiest such tile.
    count_missing: Callable[[int], Indices]
    held: float = 0  # bytes that the caller holds for each value
    seeks_outside: bool = False

    def in_one_piece(self) -> float:
        _, rows, columns = self.shape
        solver = self._fitting(rows * columns, self.count_missing(max(rows, columns)))
        return self._fixed + solver + self._arrays(rows * columns)

    def if_all_missing(self) -> float:
        """The solver's share of `in_one_piece`, for a layer with next to no data."""
        return _FITTED * self.shape[1] * self.shape[2]

    def in_tiles(self, side: int) -> Callable[[int], float]:
        """The bytes as a function of the number of workers."""
        layers, rows, columns = self.shape
        settings, reach = self.settings, side + 2 * HALO
        height, width = min(reach, rows), min(reach, columns + 2 * HALO * settings.wraps)
        pixels = height * width
        if settings.is_joint:
            solver = self._fitting(pixels, self.count_missing(side))
        else:  # a tile that is all gap
            solver = self._density * max(_SOLVED * pixels, _FITTED * min(pixels, WHOLE_UP_TO))
        tile = solver + self._arrays(pixels)
        apart = _PROCESS + BACKLOG * self._arrays(pixels) / 2
        overviews = (layers * (4 + settings.draws) + len(settings.covariate_names)) * rows * columns
        shared = self._arrays(height * columns) + overviews
        masks = 10 * rows * columns * self.seeks_outside  # which are gone before the tiles start
        return lambda count: self._fixed + max(count * (tile + apart * (count > 1)) + shared, masks)

    @property
    def _fixed(self) -> float:
        return _PROCESS + self.held * math.prod(self.shape)

    @property
    def _density(self) -> float:
        """A wider stencil or closer knots make the factor denser."""
        order, step, fit = self.settings.order, self.settings.step, self.settings.layer_fit(0)
        width = len(fit.lags) / _LAGS_PER_ORDER if fit else order or ORDER
        return max(1, width / ORDER, 4 / ((fit.step if fit else step) or math.inf))

    def _arrays(self, pixels: int) -> float:
        """The copies of the data and the results that are alive at once."""
        each_layer = 150 + 40 * self.settings.draws
        return pixels * (self.shape[0] * each_layer + 60 * len(self.settings.covariate_names))

    def _fitting(self, pixels: int, missing: Indices) -> float:
        emptiest = int(missing.max())
        hidden = 0.2 * (pixels - emptiest) if emptiest else 0  # by cross-validation
        alone = _MODELLED * pixels + _FITTED * (emptiest + hidden)
        together = _MODELLED * pixels * len(missing) + _JOINT * int(missing.sum())
        return self._density * max(alone, together * self.settings.is_joint)
