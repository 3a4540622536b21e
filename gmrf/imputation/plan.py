"""Choose between one piece and tiles, and a tile size and workers that fit the budget."""

import math
import re
from dataclasses import dataclass
from numbers import Real

from gmrf.errors import InputError
from gmrf.imputation.demand import Demand
from gmrf.imputation.tiles.tile import FEWEST_OBSERVED
from gmrf.inference.arguments import require_count
from gmrf.linalg.threads import core_count
from gmrf.memory import memory_limit

_SIDES = (256, 192, 128, 96, 64, 48, 32)
_LARGEST_UNTILED = 400**2  # pixels
_UNITS = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


@dataclass(frozen=True)
class Resources:
    """What the user allows. None leaves the choice to the plan."""

    tile: int | None = None
    memory: float | str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.tile is not None:
            require_count(self.tile, "tile", least=min(_SIDES))
        if self.workers is not None:
            require_count(self.workers, "workers", least=1)

    @property
    def budget(self) -> float:
        return memory_limit() / 2 if self.memory is None else _as_bytes(self.memory)


@dataclass(frozen=True)
class Plan:
    tile: int | None  # None for one piece
    workers: int = 1


def choose_plan(demand: Demand, resources: Resources) -> Plan:
    """The first that fits, of one piece and ever smaller tiles."""
    layers, rows, columns = demand.shape
    budget, needs = resources.budget, []
    is_one_tile = max(rows, columns) <= (resources.tile or 0)
    is_small = rows * columns <= _LARGEST_UNTILED
    if is_one_tile or (resources.tile is None and (is_small or _is_thin(demand, budget))):
        needs.append(demand.in_one_piece())
        if needs[0] <= budget:
            return Plan(None)

    sides = [resources.tile] if resources.tile else _SIDES
    for side in (side for side in sides if side < max(rows, columns)):
        need = demand.in_tiles(side)
        most = min(resources.workers or core_count(), -(-rows // side) * -(-columns // side))
        for workers in [most] if resources.workers else range(most, 0, -1):
            needs.append(need(workers))
            if needs[-1] <= budget:
                return Plan(side, workers)

    advice = f"allow memory of {math.ceil(min(needs) / 1e8) / 10:g}GB"
    advice += ", or use fewer workers" * ((resources.workers or 1) > 1)
    advice += ", or a smaller tile" * bool(resources.tile)
    advice += ", or fill fewer layers at a time" * (layers > 1)
    size = f"{layers:,} layers of " * (layers > 1) + f"{rows} x {columns} pixels"
    raise InputError(f"filling {size} does not fit in {budget / 1e9:.3g}GB; {advice}")


def _is_thin(demand: Demand, budget: float) -> bool:
    """Whether the average tile has too few data for a model, so that the image may have none."""
    _, rows, columns = demand.shape
    if demand.if_all_missing() > budget:  # known without reading a pixel
        return False
    observed = rows * columns - demand.count_missing(max(rows, columns)).min()
    return bool(observed < FEWEST_OBSERVED * -(-rows // _SIDES[0]) * -(-columns // _SIDES[0]))


def _as_bytes(size: float | str) -> float:
    if isinstance(size, Real) and not isinstance(size, bool) and size > 0:
        return float(size)
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgt])(i?)b?", str(size).strip().lower())
    if not found:
        raise InputError(f"memory must be a size with its unit, such as 4GB or 800MB, not {size!r}")
    number, unit, is_binary = found.groups()
    return float(number) * _UNITS[unit] ** (math.log(1024, 1000) if is_binary else 1)
