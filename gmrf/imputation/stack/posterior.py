"""The distribution of all layers' gaps, given all that is observed.

The precision P of the unknowns is never formed: the FFT applies it, and conjugate gradients solve
with it. Only matrices of single images are factorised, so the cost follows the number of layers.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.linalg import splu

from gmrf.arrays import Floats
from gmrf.imputation.stack.conjugate import conjugate_gradients
from gmrf.imputation.stack.model import StackParameters, StackPrior
from gmrf.imputation.stack.problem import StackProblem

# About the error of a solution's unknowns, in standard deviations.
ROUGH, FINE = 0.02, 0.004

_CELLS_AT_ONCE = 2**21
_MOST_DRAWS_AT_ONCE = 32


class Preconditioner:
    """The sum of two exact solves: of each layer alone, and of the unknowns that all layers have.

    The first suits gaps in which other layers are seen. The second suits gaps that coincide, and
    splits into one solve for each component.
    """

    def __init__(self, problem: StackProblem, parameters: StackParameters) -> None:
        self._problem = problem
        self._layers = list(map(problem.factorize, problem.missing, parameters.given_others()))
        self._components = [
            problem.factorize(problem.unseen, each) for each in parameters.components()
        ]
        self._mixing = splu(parameters.mixing.tocsc(), "NATURAL", diag_pivot_thresh=0)

    def __call__(self, right_sides: Floats) -> Floats:
        rows, count = self._problem.shared_rows, len(self._components)
        mixed = self._mixing.solve(right_sides[rows].reshape(count, -1), "T")
        solved = [
            factor.solve(side.reshape(rows.shape[1], -1)).ravel()
            for factor, side in zip(self._components, mixed, strict=True)
        ]
        result = self.solve_layers(right_sides)
        result[rows] += self._mixing.solve(np.array(solved)).reshape(*rows.shape, -1)
        return result

    def solve_layers(self, right_sides: Floats) -> Floats:
        """Solve with P's diagonal blocks: for each layer, as if the others were known."""
        pairs = zip(self._layers, self._problem.blocks, strict=True)
        return np.concatenate([factor.solve(right_sides[block]) for factor, block in pairs])

    def variances_given_others(self) -> Floats:
        """The diagonal of those blocks' inverses, as images."""
        diagonals = np.concatenate([factor.inverse_diagonal() for factor in self._layers])
        return self._problem.as_images(diagonals[:, None])[:, 0]


class StackPosterior:
    """At fixed parameters. `converged` turns False if any solve stops short of its tolerance."""

    def __init__(
        self,
        problem: StackProblem,
        parameters: StackParameters,
        preconditioner: Preconditioner | None = None,
    ) -> None:
        self.problem, self.parameters = problem, parameters
        self.prior = StackPrior(problem.model, parameters)
        self.preconditioner = preconditioner or Preconditioner(problem, parameters)
        self.converged = True

    def mean(self, tolerance: float, start: Floats | None = None) -> Floats:
        """The unknowns' mean, as one column."""
        return self._solve(self._data_side(), tolerance, start)

    def mean_and_draws(self, count: int, start: Floats, rng: np.random.Generator) -> Floats:
        """The rough mean and `count` deviations from it, for little more than the cost of one."""
        sides = np.hstack([self._data_side(), self.problem.gather(*self.prior.noise(count, rng))])
        return self._solve(sides, ROUGH, np.pad(start, [(0, 0), (0, count)]))

    def deviations(
        self, count: int, tolerance: float, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        """Batches of draws P⁻¹b from N(0, P⁻¹), each with its noise b, whose covariance is P."""
        batch = int(np.clip(_CELLS_AT_ONCE // self.problem.missing.size, 1, _MOST_DRAWS_AT_ONCE))
        for done in range(0, count, batch):
            noise = self.problem.gather(*self.prior.noise(min(batch, count - done), rng))
            yield self._solve(noise, tolerance), noise

    def images(self, mean: Floats) -> Floats:
        """The layers with their gaps filled."""
        return np.nan_to_num(self.problem.layers) + self.problem.as_images(mean)[:, 0]

    def residuals(self, mean: Floats) -> Floats:
        """Proportional to how far each pixel is from what all others, of any layer, predict."""
        return self.problem.model.crop(self.prior.multiply(*self.problem.fields(mean))[0][:, 0])

    def _data_side(self) -> Floats:
        data = self.problem.fields(np.zeros((self.problem.size, 1)))
        return -self.problem.gather(*self.prior.multiply(*data))

    def _solve(self, right_sides: Floats, tolerance: float, start: Floats | None = None) -> Floats:
        bound = tolerance**2 * self.problem.size
        solution, converged = conjugate_gradients(
            self._multiply, self.preconditioner, right_sides, start, bound
        )
        self.converged &= converged
        return solution

    def _multiply(self, unknowns: Floats) -> Floats:
        return self.problem.gather(*self.prior.multiply(*self.problem.scatter(unknowns)))
