"""What the readings must offer before a method can work."""

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.inference.arguments import require_at_most
from gmrf.memory import require_memory
from gmrf.multivariate.staircase.readings import Readings
from gmrf.multivariate.staircase.steps import Steps

_LEAST_SHARED = 3
_MOST_WORK = 1e11
_TO_SPATIAL = "use the spatial method, which is the default"


def require_network(readings: Readings) -> None:
    present = readings.present
    if len(readings.stations) < 2:
        raise InputError(f"station {readings.stations[0]} is the only one; at least 2 are needed")
    if len(empty := readings.stations[~present.any(axis=(0, 2))]):
        more = f" (nor have {len(empty) - 1} more)" * (len(empty) > 1)
        raise InputError(
            f"station {empty[0]} has no readings{more}; leave it out, and predict at its place "
            "as at an ungauged site"
        )
    if len(empty := readings.variables[~present.any(axis=(0, 1))]):
        raise InputError(f"no station has a reading of variable {empty[0]}; leave it out")
    active = np.asarray(present.any(axis=2))
    shared = active[active.sum(axis=1) > 1]
    if len(shared) < _LEAST_SHARED:
        raise InputError(
            f"station {readings.stations[shared.sum(axis=0).argmin()]} shares too few dates with "
            f"the others: only {len(shared)} dates have readings from two stations, and at least "
            f"{_LEAST_SHARED} are needed"
        )


def require_variation(values: Floats, residual: Floats, readings: Readings) -> None:
    spread = np.nanmax(residual, axis=(0, 1)) - np.nanmin(residual, axis=(0, 1))
    if (flat := spread <= 1e-13 * np.nanmax(abs(values), axis=(0, 1))).any():
        which = f" of {readings.variables[flat.argmax()]}" * (len(flat) > 1)
        raise InputError(
            f"the readings{which} do not vary about their trend; nothing can be fitted"
        )
    between = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    is_shared = (~np.isnan(values)).sum(axis=1) > 1
    if (same := is_shared.any(axis=0) & ~(between > 0).any(axis=0)).any():
        which = f" of {readings.variables[same.argmax()]}" * (len(same) > 1)
        raise InputError(
            f"on each date, the readings{which} are the same at all stations; "
            "use them as a covariate, or leave them out"
        )
    cases = (residual / spread).reshape(-1, len(spread))
    cases = cases[~np.isnan(cases).any(axis=1)]
    if len(cases) > len(spread) + 1:
        left = abs(np.diag(np.linalg.qr(cases, mode="r")))
        if (copies := left < 1e-4 * np.linalg.norm(cases, axis=0)).any():
            raise InputError(
                f"variable {readings.variables[copies.argmax()]} is a linear combination of those "
                "before it; leave it out, and compute it from their predictions"
            )


def require_long_records(
    readings: Readings, present: Mask, steps: Steps, lead: int, method: str
) -> None:
    """A free V needs a regression of each step on all older ones."""
    counts = present.sum(axis=0)
    for own in steps.columns():
        series = steps.series[own][counts[steps.series[own]].argmin()]
        if counts[series] < lead + own.stop:
            raise InputError(
                f"{readings.name(series)} shares {counts[series]} dates with the older stations, "
                f"too few for method {method!r}, which needs {lead + own.stop}; {_TO_SPATIAL}"
            )


def require_own_variation(
    readings: Readings, steps: Steps, scatter: list[Floats], method: str
) -> None:
    for sums in scatter:
        size = np.sqrt(np.where(np.diag(sums) > 0, np.diag(sums), 1))
        values, vectors = np.linalg.eigh(sums / np.outer(size, size))
        if values[0] < 1e-10:
            share = abs(vectors[len(scatter[-1]) - len(steps.series) :, 0])
            series = steps.series[len(share) - 1 - (share[::-1] > share.max() / 2).argmax()]
            raise InputError(
                f"over the dates of one step, {readings.name(series)} or a covariate is constant "
                f"or a copy of others, which method {method!r} cannot fit; {_TO_SPATIAL}"
            )


def require_size(steps: Steps, stations: int, is_free: bool = False) -> None:
    """Each step factorises a matrix of all series up to its own, hundreds of times in a fit."""
    ends, series = np.cumsum(steps.sizes).astype(float), len(steps.series)
    job = f"{series:,} series in {len(ends):,} step(s)"
    remedy = "split the network, or start more stations together by dropping their first readings"
    require_at_most((ends**3).sum(), _MOST_WORK, f"operations a likelihood for {job}", remedy)
    matrices = 6 * ends @ ends + (2 * len(ends) + 10) * series**2 + (6 + 50 * is_free) * stations**2
    require_memory(matrices + 12 * len(steps.rows) * series, f"a staircase of {job}", remedy)
