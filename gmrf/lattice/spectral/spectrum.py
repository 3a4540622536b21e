"""All that Whittle's likelihoods know of a model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from gmrf.arrays import Floats, Indices


class Spectrum(NamedTuple):
    """f = σ²(1/q + δ), where q = `symbol(θ, ω)` has no lag beyond `reach` along each axis."""

    symbol: Callable[[Floats, Sequence[Floats]], Floats]
    reach: Indices
    is_intrinsic: bool
    has_nugget: bool
