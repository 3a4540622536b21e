"""A precision R at given parameters, ready to apply its (pseudo-)inverse. Values are columns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gmrf.arrays import Floats
from gmrf.lattice.components import Components
from gmrf.lattice.transforms import Diagonalization
from gmrf.linalg import Factor


class Inverse(Protocol):
    @property
    def logdet(self) -> float:
        """log|R|, over the non-zero eigenvalues of an intrinsic model."""

    def solve(self, right_side: Floats, /) -> Floats: ...

    def half_solve(self, noise: Floats, /) -> Floats:
        """Draws with this inverse as their covariance."""


@dataclass(frozen=True, eq=False)
class SpectralInverse:
    diagonalization: Diagonalization
    eigenvalues: Floats  # infinite at the null modes, which so get no variance

    @property
    def logdet(self) -> float:
        return float(np.log(self.eigenvalues[self.eigenvalues < np.inf]).sum())

    def solve(self, right_side: Floats) -> Floats:
        amplitudes = self.diagonalization.transform(right_side) / self.eigenvalues[:, None]
        return self.diagonalization.transform(amplitudes, inverse=True)

    def half_solve(self, noise: Floats) -> Floats:
        return self.diagonalization.transform(
            noise / np.sqrt(self.eigenvalues)[:, None], inverse=True
        )


@dataclass(frozen=True, eq=False)
class PinnedInverse:
    """R⁺ = MVM, where M centres each component and V⁻¹ is R plus 1 at one node of each.

    The added 1 gives each component's level a unit variance, and changes no contrast.
    """

    pinned: Factor
    components: Components

    @property
    def logdet(self) -> float:
        return self.pinned.logdet + float(np.log(self.components.sizes).sum())

    def solve(self, right_side: Floats) -> Floats:
        return self.components.centre(self.pinned.solve(self.components.centre(right_side)))

    def half_solve(self, noise: Floats) -> Floats:
        return self.components.centre(self.pinned.half_solve(noise))

    def diagonal(self) -> Floats:
        members = self.components.members
        shares = members.T @ (1 / self.components.sizes)
        row_means = self.pinned.solve(shares)
        overall = members.T @ (members @ (shares * row_means))
        return self.pinned.inverse_diagonal() - 2 * row_means + overall


def noisy_draws(
    inverse: Inverse, noise_variance: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Columns of the field plus independent noise, which has a variance for each node."""
    field, noise = rng.standard_normal((2, len(noise_variance), count))
    return inverse.half_solve(field) + np.sqrt(noise_variance)[:, None] * noise
