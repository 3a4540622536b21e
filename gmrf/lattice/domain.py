"""What grids and graphs have in common."""

from typing import Any, TypeAlias

from scipy import sparse

from gmrf.arrays import Sparse
from gmrf.errors import InputError
from gmrf.lattice.graph import Graph
from gmrf.lattice.grid import Grid

Domain: TypeAlias = Grid | Graph


def require_domain(domain: Any) -> None:
    if not isinstance(domain, Grid | Graph):
        raise InputError(
            f"the domain must be a gmrf.Grid or a gmrf.Graph, not {type(domain).__name__}; "
            "wrap a shape in gmrf.Grid, weights in gmrf.Graph, or a file in gmrf.read_graph"
        )
    if isinstance(domain, Graph) and len(domain.islands) == domain.size:
        raise InputError("no node of the graph has a neighbour; check its edges or its distance")


def laplacian(links: Sparse) -> Sparse:
    return (sparse.diags_array(links.sum(axis=1)) - links).tocsr()
