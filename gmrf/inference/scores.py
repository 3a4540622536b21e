"""How well Gaussian predictions matched the truth."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from gmrf.arrays import Floats

_MISS_RATE = 0.05


@dataclass(frozen=True)
class Scores:
    """Averages over `count` predictions. The last two judge the 95 % intervals."""

    count: int
    mae: float
    rmse: float
    crps: float
    interval_score: float
    coverage: float

    @classmethod
    def of(cls, errors: Floats, sd: Floats) -> Self:
        z = errors / sd
        crps = sd * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - np.pi**-0.5)
        half_width = ndtri(1 - _MISS_RATE / 2) * sd
        excess = np.maximum(abs(errors) - half_width, 0)
        return cls(
            count=errors.size,
            mae=float(abs(errors).mean()),
            rmse=float(np.hypot.reduce(errors, axis=None) / np.sqrt(errors.size)),
            crps=float(crps.mean()),
            interval_score=float(np.mean(2 * half_width + 2 / _MISS_RATE * excess)),
            coverage=float(np.mean(excess == 0)),
        )
