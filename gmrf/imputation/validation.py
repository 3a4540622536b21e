"""What a fill records of the pixels that it held out."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from gmrf.arrays import Floats
from gmrf.inference.scores import Scores

LEVELS = np.append(np.arange(5, 100, 5), 99) / 100


@dataclass(frozen=True)
class Validation(Scores):
    """`coverages` are those of the intervals at 5 %, 10 %, …, 95 % and 99 %."""

    coverages: tuple[float, ...]

    @classmethod
    def of(cls, errors: Floats, sd: Floats) -> Self:
        shares = (float(np.mean(abs(errors) <= z * sd)) for z in ndtri((1 + LEVELS) / 2))
        return cls(**vars(Scores.of(errors, sd)), coverages=tuple(shares))


def pooled(scores: Sequence[Validation | None], weights: Sequence[float]) -> Validation | None:
    """The scores of several parts, each weighted by the gaps that it stands for."""
    parts = [
        (astuple(part), weight)
        for part, weight in zip(scores, weights, strict=True)
        if part and weight
    ]
    if not parts:
        return None
    counts, mae, rmse, crps, interval_score, coverage, coverages = map(
        np.array, zip(*(part for part, _ in parts), strict=True)
    )
    shares = np.array([weight for _, weight in parts]) / sum(weight for _, weight in parts)
    return Validation(
        count=int(counts.sum()),
        mae=float(shares @ mae),
        rmse=float(np.hypot.reduce(np.sqrt(shares) * rmse)),
        crps=float(shares @ crps),
        interval_score=float(shares @ interval_score),
        coverage=float(shares @ coverage),
        coverages=tuple((shares @ coverages).tolist()),
    )
