"""Fit the stack model by stochastic EM: draw the gaps, then fit the completed layers by FFT."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from gmrf.arrays import Floats, Indices, Sparse
from gmrf.imputation.estimation import KAPPA_RANGE
from gmrf.imputation.stack.likeness import Likeness, regression
from gmrf.imputation.stack.model import StackParameters, cosine_transform, mix
from gmrf.imputation.stack.posterior import StackPosterior
from gmrf.imputation.stack.problem import StackProblem
from gmrf.inference.progress import Reporter

_STEPS_IF_COMPLETE, _MOST_STEPS = 3, 14
_PIXELS_FOR_ONE_DRAW = 4000
_MOST_DRAWS = 4

_PRIOR_PIXELS = 200  # the weight of the regression that the dates imply, beside a layer's own

# EM moves τ slowly, and a coarse field that starts too strong does less harm than one too weak.
_START_KAPPA, _START_TAU = 0.1, 0.05

# As for one image, each component carries a little noise: these shares of the mean squared
# difference between its own neighbours, and between its layer's, which may copy another.
_NOISE_FLOOR, _COPY_FLOOR = 3e-3, 1e-5


def estimate(
    problem: StackProblem, likeness: Likeness, rng: np.random.Generator, report: Reporter
) -> StackParameters:
    climb = _Climb.prepare(problem, likeness)
    parameters = climb.start()
    draws = min(-(-_PIXELS_FOR_ONE_DRAW // problem.layers[0].size), _MOST_DRAWS)
    # EM slows as the data thin out.
    steps = min(
        round(_STEPS_IF_COMPLETE * problem.layers.size / climb.counts.sum()) + 1, _MOST_STEPS
    )
    mean, preconditioner = np.zeros((problem.size, 1)), None
    for step in range(steps):
        if step.bit_count() == 1:  # in between, the last factors still precondition well
            preconditioner = None
        posterior = StackPosterior(problem, parameters, preconditioner)
        cases, preconditioner = posterior.mean_and_draws(draws, mean, rng), posterior.preconditioner
        del posterior
        # A sum of squares over the cases is then the square of the mean plus the variance.
        cases[:, 1:] /= np.sqrt(draws)
        mean, parameters = cases[:, :1], climb.step(parameters, *problem.fields(cases))
        report((step + 1) / steps)
    return parameters


@dataclass(frozen=True, eq=False)
class _Climb:
    problem: StackProblem
    likeness: Likeness
    parents: list[Indices]
    counts: Indices  # of each layer's observed pixels

    @classmethod
    def prepare(cls, problem: StackProblem, likeness: Likeness) -> "_Climb":
        parents = [likeness.parents(layer) for layer in range(len(problem.layers))]
        return cls(problem, likeness, parents, (~problem.missing).sum(axis=(1, 2)))

    def start(self) -> StackParameters:
        """A first-order stencil, scaled to what each layer's parents leave of its differences."""
        fits = [regression(self.likeness.covariance, *pair) for pair in enumerate(self.parents)]
        left = np.array([variance for _, variance in fits])
        is_nearest = (self.problem.model.torus.lags**2).sum(axis=1) == 1
        stencil = np.append(0.1, is_nearest) / is_nearest.sum() * 1.5
        mixing = self._mixing([coef for coef, _ in fits])
        return StackParameters(mixing, np.outer(1 / left, stencil), _START_KAPPA, _START_TAU / left)

    def step(self, last: StackParameters, fine: Floats, coarse: Floats) -> StackParameters:
        torus = self.problem.model.torus
        waves = fft.rfft2(fine)
        spectra = torus.eigenvalues(last.weights)
        fits = [self._regress(k, waves, spectrum) for k, spectrum in enumerate(spectra)]
        mixing = self._mixing(fits)
        power = (abs(mix(mixing, waves)) ** 2).sum(axis=1).reshape(len(fine), -1) / torus.size
        weights = self._stencils(power, last.weights)
        return StackParameters(mixing, weights, *self._coarse(mix(mixing, coarse)))

    def _regress(self, layer: int, waves: Floats, spectrum: Floats) -> Floats:
        """Least squares over the layer's own observed pixels, half whitened.

        Whitening in full would judge by the finest detail, where noise hides how alike layers are.
        """
        parents, observed = self.parents[layer], ~self.problem.missing[layer]
        root = np.sqrt(spectrum**0.5 / np.mean(spectrum**-0.5)).reshape(waves.shape[2:])
        whitened = fft.irfft2(root * waves[[*parents, layer]], observed.shape)[..., observed]
        products = np.tensordot(whitened, whitened, axes=([1, 2], [1, 2]))
        expected = self.likeness.expected[np.ix_([*parents, layer], [*parents, layer])]
        products += _PRIOR_PIXELS * expected / regression(self.likeness.expected, layer, parents)[1]
        return regression(products, -1, np.arange(len(parents)))[0]

    def _stencils(self, power: Floats, last: Floats) -> Floats:
        """Layers with too few pixels for a stencil of their own lean on the others' spectrum."""
        torus = self.problem.model.torus
        white = torus.moments(np.ones(1))
        moments = (power * torus.multiplicity) @ torus.features.T
        noise = _NOISE_FLOOR * moments[:, 1] / torus.size
        noise += _COPY_FLOOR * np.diag(self.likeness.covariance)
        moments += np.outer(noise, white)
        weights = np.array([torus.match_moments(*pair) for pair in zip(moments, last, strict=True)])

        trust = np.minimum(self.counts / (3 * len(white) ** 2), 1)
        logs = np.log(torus.eigenvalues(weights))
        shapes = logs - (logs @ torus.multiplicity / torus.size)[:, None]
        typical = np.average(shapes[1:], axis=0, weights=self.counts[1:])
        for layer in np.flatnonzero(trust[1:] < 1) + 1:
            target = logs[layer] + (1 - trust[layer]) * (typical - shapes[layer])
            weights[layer] = torus.match_moments(torus.moments(np.exp(-target)), weights[layer])
        return weights

    def _coarse(self, components: Floats) -> tuple[float, Floats]:
        """κ and each τ, from all cosines but the level's."""
        power = (cosine_transform(components) ** 2).sum(axis=1).reshape(len(components), -1)[:, 1:]
        kappas = np.geomspace(*KAPPA_RANGE, 53)
        shapes = (kappas[:, None] + self.problem.model.coarse.laplacian_eigenvalues[1:]) ** 2
        variances = shapes @ power.T / power.shape[1]
        best = np.argmin(np.log(variances).mean(axis=1) - np.log(shapes).mean(axis=1))
        return float(kappas[best]), 1 / variances[best]

    def _mixing(self, coefficients: list[Floats]) -> Sparse:
        size = len(coefficients)
        rows = np.repeat(np.arange(size), [len(parents) for parents in self.parents])
        entries = (np.concatenate(coefficients), (rows, np.concatenate(self.parents)))
        return sparse.eye_array(size, format="csr") - sparse.csr_array(entries, shape=(size, size))
