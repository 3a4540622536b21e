"""Hypothesis strategies for lattice problems. All shrink towards the smallest and plainest case."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.inference.arguments import require_choice, require_count
from gmrf.lattice.graph import Graph
from gmrf.lattice.grid import Grid
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.search.search_space import SearchSpace
from gmrf.lattice.search.starts import last_valid

try:
    from hypothesis import strategies as st
except ImportError:
    raise ImportError("the strategies need Hypothesis: pip install 'gmrf[testing]'") from None

__all__ = ["fields", "gap_masks", "graphs", "grids", "params", "precisions"]

_GAP_KINDS = ("scattered", "stripes", "clouds")
_generators = st.integers(0, 2**16).map(np.random.default_rng)


@st.composite
def grids(
    draw: st.DrawFn,
    *,
    dimensions: Sequence[int] = (1, 2, 3),
    min_side: int = 2,
    max_side: int = 6,
    boundaries: Sequence[str] = ("free", "torus"),
    outside: bool = False,
) -> Grid:
    """With `outside`, some grids lack cells, but never those of the first two rows and columns."""
    require_count(min_side, "min_side", least=2, most=max_side)
    dimension = draw(st.sampled_from(dimensions))
    shape = draw(st.tuples(*[st.integers(min_side, max_side)] * dimension))
    removed = np.zeros(shape, dtype=bool)
    if outside:
        removed.flat[list(draw(st.sets(st.integers(0, removed.size - 1), max_size=4)))] = True
        removed[(slice(2),) * dimension] = False
    return Grid(shape, boundary=draw(st.sampled_from(boundaries)), outside=removed)


@st.composite
def graphs(
    draw: st.DrawFn,
    *,
    min_size: int = 2,
    max_size: int = 20,
    max_components: int = 3,
    max_islands: int = 2,
    weighted: bool = True,
    standardized: bool = True,
) -> Graph:
    """Symmetric graphs: each component is a tree with some more edges, and islands come on top.

    `weighted` and `standardized` allow uneven weights and rows that sum to one.
    """
    require_count(min_size, "min_size", least=2, most=max_size)
    require_count(max_components, "max_components", least=1)
    weight = st.sampled_from([1.0, 2.0, 0.5, 7.3, 0.11] if weighted else [1.0])
    # A node lists its links, each by how far back it reaches, so that nodes can be dropped freely.
    node = st.lists(st.tuples(st.integers(0, max_size), weight), min_size=1, max_size=3)
    component = st.lists(node, min_size=min_size - 1, max_size=max_size - 1)
    edges: dict[tuple[int, int], float] = {}
    size = 0
    for nodes in draw(st.lists(component, min_size=1, max_size=max_components)):
        kept = nodes[: max(max_size - size - 1, 0)]
        for count, links in enumerate(kept, start=1):
            edges |= {(size + count, size + count - 1 - back % count): w for back, w in links}
        size += len(kept) + bool(kept)
    size = min(size + draw(st.integers(0, max_islands)), max_size)
    labels = draw(_generators).permutation(size) if draw(st.booleans()) else np.arange(size)
    first, second = labels[list(edges)].T
    graph = Graph.from_edges(size, first, second, list(edges.values()))
    return graph.row_standardized() if standardized and draw(st.booleans()) else graph


@st.composite
def params(draw: st.DrawFn, model: LatticeModel, *, min_gap: float = 1e-6) -> dict[str, Any]:
    """Valid parameters. Some leave only the share `min_gap` of the way to the edge."""
    if not 0 < min_gap < 1:
        raise InputError(f"min_gap must lie between 0 and 1, but it is {min_gap}")
    drawn: dict[str, Any] = {}
    if model._theta_names:
        theta = _theta(draw, model, min_gap)
        drawn[model._theta_key] = theta if model._theta_key == "theta" else float(theta[0])
    drawn["sigma2"] = 10.0 ** (draw(st.integers(-6, 6)) / 2)
    if "phi" in model._variance_keys:
        drawn["phi"] = 0.5 + draw(st.integers(-9, 9)) / 20
    if model.nugget:
        drawn["nugget"] = drawn["sigma2"] * draw(st.sampled_from([1.0, 0.0, 0.1, 10.0, 0.01]))
    return drawn


def _theta(draw: st.DrawFn, model: LatticeModel, min_gap: float) -> Floats:
    """Part of the way from a plain valid θ to the edge, keeping the model's ties."""
    centre = model._plain_starts()[0]
    ways = SearchSpace.build(model, np.nan * centre, model._hold({}), 1.0, True).directions
    direction = ways @ np.array([draw(st.integers(-4, 4)) for _ in ways.T])
    if not direction.any():
        return centre
    direction /= abs(direction).max()
    is_valid = partial(model._allows, model._structure(None).barrier)
    # A unilateral SAR has no edge, but explodes once its coefficients sum to more than 1.
    reach = 1 / abs(direction).sum()
    if not getattr(model, "unilateral", False):
        reach = last_valid(lambda step: is_valid(centre + step * direction), model._theta_unit, 40)
    gap = draw(st.sampled_from([0.5, 0.9, 0.2, 0.05, 1e-2, 1e-3, 1e-4, 0.0]))
    return centre + (1 - max(gap, min_gap)) * min(reach, 1e3) * direction


@st.composite
def gap_masks(
    draw: st.DrawFn,
    shape: tuple[int, ...],
    *,
    kinds: Sequence[str] = _GAP_KINDS,
    max_share: float = 0.5,
) -> Mask:
    """True at the gaps, which cover at most `max_share` of the cells."""
    for kind in kinds:
        require_choice(kind, "each kind", _GAP_KINDS)
    if not 0 <= max_share < 1:
        raise InputError(f"max_share must be at least 0 and below 1, but it is {max_share}")
    count = draw(st.integers(0, int(max_share * np.prod(shape))))
    kind, rng = draw(st.sampled_from(kinds)), draw(_generators)
    depth = rng.standard_normal(shape)
    if kind == "clouds":
        depth = gaussian_filter(depth, max(max(shape) / 10, 1))
    elif kind == "stripes":
        across = np.moveaxis(np.indices(shape), 0, -1) @ rng.permutation(
            0.2 ** np.arange(len(shape))
        )
        depth = (across / draw(st.integers(3, 16)) + rng.random()) % 1
    return depth.ravel().argsort().argsort().reshape(shape) < count


@st.composite
def precisions(draw: st.DrawFn, *, min_size: int = 1, max_size: int = 90) -> Floats:
    """Dense arrays from diagonal to full, with islands, hubs and rows on very different scales."""
    size = draw(st.integers(min_size, max_size))
    density = draw(st.sampled_from([0, 0.01, 0.03, 0.1, 0.4, 1]))
    rng = draw(_generators)
    links = rng.random((size, size)) < density
    links[-1] |= draw(st.booleans())
    lower = np.tril(rng.normal(size=(size, size)) * links, -1)
    matrix = lower + lower.T
    matrix += (draw(st.floats(0.01, 2)) - np.linalg.eigvalsh(matrix)[0]) * np.eye(size)
    scale = 10 ** (draw(st.sampled_from([0, 6])) * rng.uniform(-1, 1, size))
    return matrix * np.outer(scale, scale)


@st.composite
def fields(
    draw: st.DrawFn, model: LatticeModel, params: Mapping[str, Any], *, max_gap_share: float = 0.0
) -> Floats:
    """A draw from the model. Any gaps are NaN, and leave a value in each intrinsic component."""
    field = model.sample(params, rng=draw(_generators))
    gaps = draw(gap_masks(field.shape, max_share=max_gap_share)) if max_gap_share else False
    is_hidden = np.broadcast_to(gaps, field.shape).ravel()[model.domain._cells].copy()
    components = model._structure(None).components
    is_hidden[components.first_nodes if components else is_hidden.argmin()] = False
    return np.where(model.domain._place(is_hidden) == 1, np.nan, field)
