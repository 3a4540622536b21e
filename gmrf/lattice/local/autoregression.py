"""All that pseudo-likelihood and coding know of a model."""

from typing import NamedTuple

from gmrf.arrays import Floats, Indices, Sparse


class Autoregression(NamedTuple):
    """The precision I − Σ θ_h W_h on a grid's `lags`, or diag(`diagonal`) − ρ·`links` on a graph.

    An intrinsic model on a graph has ρ = 1. In a one-sided model, W_h reaches only t − h, and the
    matrix turns the field into independent innovations.
    """

    lags: Indices | None = None
    links: Sparse | None = None
    diagonal: Floats | None = None
    is_intrinsic: bool = False
    is_one_sided: bool = False
