"""The field x given the observed values e, at unit scale. Values are columns over all nodes.

Σ is the covariance of the observed values. For an intrinsic model, Σ⁻¹ and its determinant are
those of their contrasts.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.lattice.observations import Observations
from gmrf.lattice.structure import Structure, Subsystem
from gmrf.linalg import analyze


class Conditioned(Protocol):
    logdet: float  # of Σ⁻¹

    def signal(self, values: Floats) -> Floats:
        """E(x | e). Entries at missing nodes are ignored, here and below."""

    def times_precision(self, values: Floats) -> Floats:
        """Σ⁻¹e, with zeros at the missing nodes."""

    def gram(self, values: Floats) -> Floats:
        """e'Σ⁻¹e."""

    def variance(self) -> Floats:
        """Var(x | e) at each node."""

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        """Draws of x − E(x | e)."""

    def precision_diagonal(self) -> Floats:
        """The diagonal of Σ⁻¹, at the observed nodes."""


class Conditioner:
    """What all parameters share for one set of observed nodes."""

    def __init__(self, structure: Structure, data: Observations) -> None:
        self.structure = structure
        self.observed: Mask = data.observed
        self.weights = np.ones(structure.size) if data.weights is None else data.weights
        self.contrast_count = int(self.observed.sum())
        self.level_logdet = 0.0
        if levels := structure.levels:
            self.contrast_count -= levels.count
            self.level_logdet = float(np.log(levels.members @ self.observed / levels.sizes).sum())

    @cached_property
    def gaps(self) -> Subsystem | None:
        return None if self.observed.all() else Subsystem(self.structure.pattern, ~self.observed)

    def at(self, theta: Floats, ratio: float) -> Conditioned:
        return _Noisy(self, theta, ratio) if ratio else _Exact(self, theta)


class _Exact:
    """Without a nugget, x_m | e ~ N(−R_mm⁻¹R_mo e, R_mm⁻¹), so only R_mm is factorised."""

    def __init__(self, shared: Conditioner, theta: Floats) -> None:
        self.logdet = shared.structure.logdet(theta) + shared.level_logdet
        self._observed, self._missing = shared.observed, np.flatnonzero(~shared.observed)
        self._matrix = shared.structure.matrix(theta)
        self._factor = shared.gaps.factorize(self._matrix) if shared.gaps else None
        if self._factor:
            self.logdet -= self._factor.logdet

    def signal(self, values: Floats) -> Floats:
        completed = np.where(self._observed[:, None], values, 0)
        if self._factor:
            completed[self._missing] = -self._factor.solve(self._matrix[self._missing] @ completed)
        return completed

    def times_precision(self, values: Floats) -> Floats:
        return self._observed[:, None] * (self._matrix @ self.signal(values))

    def gram(self, values: Floats) -> Floats:
        completed = self.signal(values)
        return completed.T @ (self._matrix @ completed)

    def variance(self) -> Floats:
        variance = np.zeros(len(self._observed))
        if self._factor:
            variance[self._missing] = self._factor.inverse_diagonal()
        return variance

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        draws = np.zeros((len(self._observed), size))
        if self._factor:
            draws[self._missing] = self._factor.half_solve(
                rng.standard_normal((len(self._missing), size))
            )
        return draws

    def precision_diagonal(self) -> Floats:
        diagonal = self._matrix.diagonal()[self._observed]
        if not self._factor:
            return diagonal
        gaps = self._matrix[self._missing]
        block, coupling = gaps[:, self._missing], gaps[:, self._observed]
        # R_mm⁻¹ is needed wherever two gaps share an observed neighbour, so the pattern is widened.
        widened = analyze(abs(block) + abs(coupling) @ abs(coupling.T))
        inverse = widened.factorize(block).selected_inverse()
        return diagonal - (inverse @ coupling).multiply(coupling).sum(axis=0)


class _Noisy:
    """With the noise precision N (zero at missing nodes), x | e ~ N(K⁻¹Ne, K⁻¹) for K = R + N.

    A field that sums to zero on each component is conditioned on that as well. K has one block for
    each component, so the single vector K⁻¹1 serves all of those constraints.
    """

    def __init__(self, shared: Conditioner, theta: Floats, ratio: float) -> None:
        structure = shared.structure
        self._observed = shared.observed
        self._noise_precision = shared.observed * shared.weights / ratio
        self.logdet = structure.logdet(theta) + shared.level_logdet
        self._matrix = structure.matrix(theta)
        self._factor = structure.whole.factorize(self._matrix, self._noise_precision)
        self.logdet += (
            float(np.log(self._noise_precision[self._observed]).sum()) - self._factor.logdet
        )

        self._constraints = structure.components if structure.sums_to_zero else None
        if self._constraints:
            members = self._constraints.members
            self._with_sum = self._factor.solve(members.sum(axis=0))  # Cov(x, its component's sum)
            sum_variances = members @ self._with_sum
            self._slope_on_sum = self._with_sum * (members.T @ (1 / sum_variances))
            self.logdet -= float(np.log(sum_variances / self._constraints.sizes).sum())

    def signal(self, values: Floats) -> Floats:
        weighted = self._noise_precision[:, None] * np.where(self._observed[:, None], values, 0)
        return self._constrain(self._factor.solve(weighted))

    def times_precision(self, values: Floats) -> Floats:
        return self._noise_precision[:, None] * self._noise(values, self.signal(values))

    def gram(self, values: Floats) -> Floats:
        # Two sums of squares, which unlike e'Ne − e'NK⁻¹Ne stay accurate for a small nugget.
        signal = self.signal(values)
        noise = self._noise(values, signal)
        return signal.T @ (self._matrix @ signal) + noise.T * self._noise_precision @ noise

    def variance(self) -> Floats:
        explained = self._with_sum * self._slope_on_sum if self._constraints else 0
        return self._factor.inverse_diagonal() - explained

    def deviations(self, size: int, rng: np.random.Generator) -> Floats:
        return self._constrain(
            self._factor.half_solve(rng.standard_normal((len(self._observed), size)))
        )

    def precision_diagonal(self) -> Floats:
        return (self._noise_precision * (1 - self._noise_precision * self.variance()))[
            self._observed
        ]

    def _noise(self, values: Floats, signal: Floats) -> Floats:
        return np.where(self._observed[:, None], values - signal, 0)

    def _constrain(self, fields: Floats) -> Floats:
        if not self._constraints:
            return fields
        members = self._constraints.members
        return fields - self._slope_on_sum[:, None] * (members.T @ (members @ fields))
