"""Choose between one piece and tiles, and the tile size and workers that fit the memory budget.

The figures are peaks measured with the built-in solver, rounded up. A tile is taken to be all gap.
"""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

from gmrf.errors import InputError
from gmrf.imputation.defaults import ORDER
from gmrf.imputation.tiles.grid import HALO
from gmrf.imputation.tiles.pools import BACKLOG, core_count
from gmrf.imputation.tiles.sample import WHOLE_UP_TO
from gmrf.imputation.window import Settings
from gmrf.inference.arguments import require_count

_SIDES = (256, 192, 128, 96, 64)
_SMALLEST_SIDE = 32
_LARGEST_UNTILED = 400**2  # pixels

_PROCESS = 290e6  # bytes of Python and its libraries
_SOLVED = 12_000  # bytes for each missing pixel that is filled by a given model
_FITTED = 22_000  # and for each that is missing or hidden while a model is fitted
_MODELLED = 1_500  # for every pixel of the layer that is being filled
_UNITS = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


@dataclass(frozen=True)
class Resources:
    """What the user allows. None leaves the choice to the plan."""

    tile: int | None = None
    memory: float | str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.tile is not None:
            require_count(self.tile, "tile", least=_SMALLEST_SIDE)
        if self.workers is not None:
            require_count(self.workers, "workers", least=1)

    @property
    def budget(self) -> float:
        return _installed_memory() / 2 if self.memory is None else _as_bytes(self.memory)


@dataclass(frozen=True)
class Plan:
    tile: int | None  # None for one piece
    workers: int = 1


def choose_plan(
    shape: tuple[int, int, int],
    settings: Settings,
    resources: Resources,
    count_missing: Callable[[], int],
    held: float = 0,
) -> Plan:
    """`count_missing` is for the emptiest layer. The caller holds `held` bytes for each value."""
    layers, rows, columns = shape
    budget, needs = resources.budget, []
    fixed = _PROCESS + held * math.prod(shape)
    is_one_tile = max(rows, columns) <= (resources.tile or 0)
    if is_one_tile or (resources.tile is None and rows * columns <= _LARGEST_UNTILED):
        arrays = fixed + _array_bytes(layers, rows * columns, settings)
        missing = count_missing() if arrays < _installed_memory() else rows * columns
        needs.append(arrays + _fitting_bytes(layers, rows * columns, missing, settings))
        if needs[0] <= budget:
            return Plan(None)

    for side in () if is_one_tile else [resources.tile] if resources.tile else _SIDES:
        most = min(resources.workers or core_count(), -(-rows // side) * -(-columns // side))
        for workers in [most] if resources.workers else range(most, 0, -1):
            needs.append(fixed + _tiled_bytes(shape, side, workers, settings))
            if needs[-1] <= budget:
                return Plan(side, workers)

    advice = f"allow memory of {math.ceil(min(needs) / 1e8) / 10:g}GB"
    advice += ", or use fewer workers" * ((resources.workers or 1) > 1)
    advice += ", or a smaller tile" * bool(resources.tile)
    advice += ", or fill fewer layers at a time" * (layers > 1)
    size = f"{layers:,} layers of " * (layers > 1) + f"{rows} x {columns} pixels"
    raise InputError(f"filling {size} does not fit in {budget / 1e9:.3g}GB; {advice}")


def _tiled_bytes(shape: tuple[int, int, int], side: int, workers: int, settings: Settings) -> float:
    layers, rows, columns = shape
    height = min(side + 2 * HALO, rows)
    pixels = height * min(side + 2 * HALO, columns + 2 * HALO * settings.wraps)
    arrays = _array_bytes(layers, pixels, settings)
    if settings.is_joint:
        solver = _fitting_bytes(layers, pixels, pixels, settings)
    else:
        fitted = _FITTED * min(pixels, WHOLE_UP_TO)
        solver = _density(settings) * max(_SOLVED * pixels, fitted)
    worker = solver + arrays + (_PROCESS + BACKLOG * arrays / 2) * (workers > 1)
    strips = _array_bytes(layers, height * columns, settings)
    overviews = (layers * (4 + settings.draws) + len(settings.covariate_names)) * rows * columns
    masks = 10 * rows * columns  # while the collar is sought, before all else
    return max(workers * worker + strips + overviews, masks)


def _array_bytes(layers: int, pixels: int, settings: Settings) -> float:
    """The copies of the data and the results that are alive at once."""
    return pixels * (layers * (150 + 40 * settings.draws) + 60 * len(settings.covariate_names))


def _fitting_bytes(layers: int, pixels: int, missing: int, settings: Settings) -> float:
    unknown = missing + 0.2 * (pixels - missing) if missing else 0  # cross-validation hides more
    return _density(settings) * (_MODELLED * pixels + _FITTED * unknown)


def _density(settings: Settings) -> float:
    """A wider stencil or closer knots make the factor denser."""
    fit = settings.fit
    order = len(fit.lags) / 2.75 if fit else settings.order or ORDER
    return max(1, order / ORDER, 4 / ((fit.step if fit else settings.step) or math.inf))


def _as_bytes(size: float | str) -> float:
    if isinstance(size, Real) and not isinstance(size, bool) and size > 0:
        return float(size)
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgt])(i?)b?", str(size).strip().lower())
    if not found:
        raise InputError(f"memory must be a size with its unit, such as 4GB or 800MB, not {size!r}")
    number, unit, is_binary = found.groups()
    return float(number) * _UNITS[unit] ** (math.log(1024, 1000) if is_binary else 1)


def _installed_memory() -> float:
    if not hasattr(os, "sysconf"):  # Windows
        return 16e9
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
