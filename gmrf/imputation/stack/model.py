"""The stack model: each layer, less a regression on a few others, follows the image model.

With W the matrix of those regressions, the rows of Wy are independent *components*. The fine
fields of the layers then have the precision W' diag(Q₁, Q₂, …) W, and the coarse ones likewise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.imputation.defaults import SAME_UNITS
from gmrf.imputation.model import ImageModel, Parameters

_VAGUE_LEVEL = 1e-6  # the precision of a component's level, relative to what R gives it


@dataclass(frozen=True, eq=False)
class StackParameters:
    """W, and for each component its stencil weights and τ. All share κ."""

    mixing: Sparse
    weights: Floats
    kappa: float
    tau: Floats

    def components(self) -> list[Parameters]:
        return self._image_models(self.weights, self.tau)

    def given_others(self) -> list[Parameters]:
        """The image model that each layer would follow if all others were known."""
        squares = self.mixing.T.power(2)
        return self._image_models(squares @ self.weights, squares @ self.tau)

    def _image_models(self, weights: Floats, taus: Floats) -> list[Parameters]:
        return [Parameters(each, self.kappa, tau) for each, tau in zip(weights, taus, strict=True)]


@dataclass(frozen=True, eq=False)
class JointFit:
    """All that another stack needs of a fitted stack model."""

    members: Indices  # each layer's place in the stack, where covariates count after the layers
    scale: Floats  # the parameters are those of the layers divided by it
    lags: Indices
    step: int
    parameters: StackParameters

    def suits(self, members: Indices, scale: Floats, shape: tuple[int, ...]) -> bool:
        """Whether layers of these spreads, on a map of this shape, can follow it."""
        if set(members) != set(self.members) or self.lags[:, np.equal(shape, 1)].any():
            return False
        # The variances carry the layers' units, and the regressions the ratios of those.
        changes = scale[np.argsort(members)] / self.scale[np.argsort(self.members)]
        if max(1, *changes) > SAME_UNITS * min(1, *changes):
            return False
        # A stencil is valid at the frequencies of its own torus, and may not be at others.
        torus = ImageModel(shape, self.lags, self.step).torus
        return bool(torus.eigenvalues(self.parameters.weights).min() > 0)


class StackPrior:
    """The precisions of the fine and coarse fields, for arrays of (layer, case, row, column)."""

    def __init__(self, model: ImageModel, parameters: StackParameters) -> None:
        self.mixing = parameters.mixing
        self._shape = rows, columns = model.torus.shape
        fine = model.torus.eigenvalues(parameters.weights)
        self.fine_eigenvalues = fine.reshape(-1, 1, rows, columns // 2 + 1)
        coarse = np.outer(parameters.tau, model.coarse.eigenvalues(parameters.kappa, 1.0))
        coarse[:, 0] *= _VAGUE_LEVEL
        self.coarse_eigenvalues = coarse.reshape(-1, 1, *model.coarse.shape)

    def multiply(self, fine: Floats, coarse: Floats) -> tuple[Floats, Floats]:
        """W' diag(Q) W u and W' diag(R) W c."""
        return self._filter(mix(self.mixing, fine), mix(self.mixing, coarse), 1.0)

    def noise(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws whose covariance is the precision."""
        layers = len(self.fine_eigenvalues)
        fine = rng.standard_normal((layers, count, *self._shape))
        coarse = rng.standard_normal((layers, count, *self.coarse_eigenvalues.shape[2:]))
        return self._filter(fine, coarse, 0.5)

    def _filter(self, fine: Floats, coarse: Floats, power: float) -> tuple[Floats, Floats]:
        waves = fft.rfft2(fine)
        waves *= self.fine_eigenvalues**power
        fine = fft.irfft2(waves, self._shape, overwrite_x=True)
        cosines = self.coarse_eigenvalues**power * cosine_transform(coarse)
        coarse = fft.idctn(cosines, axes=(-2, -1), norm="ortho")
        return mix(self.mixing.T, fine), mix(self.mixing.T, coarse)


def mix(matrix: Sparse, layers: Floats) -> Floats:
    """A matrix applied along the first axis."""
    return (matrix @ layers.reshape(len(layers), -1)).reshape(-1, *layers.shape[1:])


def cosine_transform(coarse: Floats) -> Floats:
    return fft.dctn(coarse, axes=(-2, -1), norm="ortho")
