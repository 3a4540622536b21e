"""Correct each layer's sds by regression on errors: first as all layers' show, then as its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.imputation.calibration import Calibration

PIXELS_PER_DEPTH = 6  # that make one independent error, as for one image
_MOST_POOLED = 100_000


class Evidence(NamedTuple):
    """One row for each pixel of a layer at which an error is known."""

    features: Floats
    errors: Floats
    sd: Floats
    weights: Floats

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Correction:
    pooled: Calibration
    own: dict[int, Calibration]

    @classmethod
    def fit(cls, evidence: dict[int, Evidence]) -> Self:
        joined = Evidence.join(list(evidence.values()))
        stride = -(-len(joined.errors) // _MOST_POOLED)
        features, errors, sd, weights = (part[::stride] for part in joined)
        pooled = Calibration.fit(features, errors, sd, stride * weights)
        own = {
            layer: Calibration.fit(*each._replace(sd=each.sd * pooled.factors(each.features)))
            for layer, each in evidence.items()
            if len(each.errors)
        }
        return cls(pooled, own)

    def factors(self, layer: int, features: Floats) -> Floats:
        own = self.own[layer].factors(features) if layer in self.own else 1
        return own * self.pooled.factors(features)
