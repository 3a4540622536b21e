"""The mode of the latent field, the Laplace likelihood, and its exact gradient."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.errors import NotPositiveDefiniteError
from gmrf.inference.roots import symmetrized
from gmrf.multivariate.factor.observations import Law, Observations
from gmrf.multivariate.factor.parameters import Field, Parameters

_MOST_STEPS = 200
# Newton decrements: full steps are safe below the first, and the second is exact to rounding.
_QUADRATIC, _EXACT = 1e-3, 1e-19
_TOO_EXTREME = (
    "the latent field has no computable mode at these parameters, since a mean or variance is far "
    "too large for the data; offsets, coefficients and variances belong on the link's scale"
)


@dataclass(frozen=True, eq=False)
class Curvature:
    """B = I + W^½ K W^½, factorised."""

    root_weight: Floats
    lower: Floats

    @classmethod
    def of(cls, covariance: Floats, weight: Floats) -> "Curvature":
        root = np.sqrt(weight)
        matrix = covariance * root
        matrix *= root[:, None]
        matrix.flat[:: len(root) + 1] += 1
        lower, failure = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failure or not np.isfinite(lower.diagonal()).all():
            raise NotPositiveDefiniteError(_TOO_EXTREME)
        return cls(root, lower)

    def solve(self, vector: Floats) -> Floats:
        """M v, with M = W^½ B⁻¹ W^½ = (K + W⁻¹)⁻¹."""
        return (
            self.root_weight * lapack.dpotrs(self.lower, self.root_weight * vector, lower=True)[0]
        )

    def inverse(self) -> tuple[Floats, Floats]:
        """M, and the diagonal of H⁻¹ = K − KMK in the cells that have data."""
        half = lapack.dpotri(self.lower, lower=True)[0]
        diagonal, weight = half.diagonal(), self.root_weight**2
        matrix = half + half.T
        np.fill_diagonal(matrix, diagonal)
        matrix *= self.root_weight
        matrix *= self.root_weight[:, None]
        # This form of H⁻¹ does not cancel where the data are far more precise than the prior.
        return matrix, (1 - diagonal) / np.where(weight > 0, weight, np.inf)


@dataclass(frozen=True, eq=False)
class Mode:
    field: Field
    law: Law
    dual: Floats  # a, with ẑ = Ka
    eta: Floats
    curvature: Curvature

    @cached_property
    def latent(self) -> Floats:
        return self.field.times(self.dual)

    @property
    def loglik(self) -> float:
        """ℓ_L = Σ log f(y | η̂) − ½ a'ẑ − ½ log|B|."""
        half_log_determinant = np.log(self.curvature.lower.diagonal()).sum()
        return float(self.law.loglik(self.eta) - self.dual @ self.latent / 2 - half_log_determinant)

    def gradient(self) -> Floats:
        """That of ℓ_L, including the movement of the mode."""
        field, law, eta, data = self.field, self.law, self.eta, self.law.observations
        precision, variance = self.curvature.inverse()
        variance = variance[data.cells]
        pull = -variance * law.weight_slope(eta) / 2  # s, what log|B| gains as η moves
        dual_pull = data.pool(pull) - precision @ field.times(data.pool(pull))  # t
        shift = field.times(dual_pull)[data.cells]
        products = field.products(self.dual, self.dual + 2 * dual_pull)
        of_density, of_slope, of_weight = law.dispersion_slopes(eta)
        return field.parameters.slopes(
            coef=(law.slope(eta) + pull - law.weight(eta) * shift) @ data.design,
            covariance=(symmetrized(products) - field.traces(precision)) / 2,
            dispersion=data.by_variable(of_density - variance * of_weight / 2 + shift * of_slope),
        )


@np.errstate(over="ignore", invalid="ignore")  # a trial step that overflows has merely failed
def find_mode(
    data: Observations, kernel: Kernel, parameters: Parameters, guess: Floats | None = None
) -> Mode:
    """Newton's method for a, which never inverts K. `guess` is an η to linearise around."""
    field, law = Field(kernel, data.distances, parameters), data.law(parameters.dispersion)
    covariance = np.kron(field.sill, field.correlation).astype(float, copy=False)
    mean = data.offset + data.design @ parameters.coef

    def height(dual: Floats) -> float:
        latent = field.times(dual)
        return float(law.loglik(mean + latent[data.cells]) - dual @ latent / 2)

    def newton_step(eta: Floats, residual: Floats) -> tuple[Floats, Curvature]:
        curvature = Curvature.of(covariance, data.pool(law.weight(eta)))
        return residual - curvature.solve(field.times(residual)), curvature

    eta = data.linked() if guess is None else guess
    dual, _ = newton_step(eta, data.pool(law.slope(eta) + law.weight(eta) * (eta - mean)))
    if not height(dual) > height(np.zeros(data.size)):
        dual = np.zeros(data.size)
    previous = np.inf
    for _ in range(_MOST_STEPS):
        eta = mean + field.times(dual)[data.cells]
        residual = data.pool(law.slope(eta)) - dual
        step, curvature = newton_step(eta, residual)
        decrement = abs(float(residual @ field.times(step)))
        if decrement < _EXACT or previous / 4 < decrement < _QUADRATIC**2:
            return Mode(field, law, dual, eta, curvature)
        if not decrement < _QUADRATIC:
            before = height(dual)
            lengths = (
                length for length in 0.5 ** np.arange(60) if height(dual + length * step) > before
            )
            step *= next(lengths, np.nan)
        dual, previous = dual + step, decrement
    raise NotPositiveDefiniteError(_TOO_EXTREME)
