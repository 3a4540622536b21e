"""Variables on a lattice that are linear mixtures of independent fields."""

from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse

from gmrf.arrays import Floats, Sparse
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.roots import inverse_root
from gmrf.lattice.structure import Structure
from gmrf.memory import require_memory


class Mixture(NamedTuple):
    """Column j of Y·unmixing is a field of precision R(θ_j), plus noise of the variance `ratio`."""

    unmixing: Floats
    thetas: Floats
    ratio: float

    @classmethod
    def separable(cls, sill: Floats, theta: Floats, ratio: float) -> Self:
        return cls(inverse_root(root_of(sill)).T, np.tile(theta, (len(sill), 1)), ratio)

    @property
    def mixing(self) -> Floats:
        return linalg.inv(self.unmixing)

    @property
    def noise(self) -> Floats:
        """The nugget's covariance between the variables."""
        return self.ratio * self.mixing.T @ self.mixing

    @property
    def log_volume(self) -> float:
        """What each node adds to the log-determinant of the precision."""
        return 2 * float(np.linalg.slogdet(self.unmixing)[1])

    def blocks(self, structure: Structure) -> Floats:
        """Σ_j R(θ_j) ⊗ a_j a_j', as a block for each entry of the structure's pattern."""
        require_room(structure, len(self.thetas))
        values = np.array([structure.matrix(theta).data for theta in self.thetas])
        return np.tensordot(values, self.unmixing.T[:, :, None] * self.unmixing.T[:, None], (0, 0))


def stacked(structure: Structure, blocks: Floats) -> Sparse:
    """The matrix over all values, node by node. It stores its zeros, and so keeps one pattern."""
    pattern, size = structure.pattern, structure.size * blocks.shape[1]
    return sparse.bsr_array((blocks, pattern.indices, pattern.indptr), (size, size)).tocsr()


def root_of(sill: Floats) -> Floats:
    try:
        return linalg.cholesky(sill, lower=True, check_finite=False)
    except linalg.LinAlgError:
        raise NotPositiveDefiniteError(
            "sigma2 must be positive definite: no combination of the variables may lack variance"
        ) from None


def require_room(structure: Structure, count: int) -> None:
    job = f"the joint precision of {count:,} variables at {structure.size:,} nodes"
    require_memory(8 * structure.pattern.nnz * count**2, job, "use fewer variables or nodes")
