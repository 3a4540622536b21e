"""Fit the image model by restricted maximum likelihood.

The weights take damped Newton steps, which converge in a few iterations however much is missing.
κ and τ take steps of EM's size. The likelihood has a long flat ridge on which the fine field takes
over the coarse one's job; short steps stop near its start, where large gaps are filled no worse.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # which loads a submodule only when it is used

from gmrf.arrays import Floats
from gmrf.errors import NotPositiveDefiniteError
from gmrf.imputation.derivatives import average_information, complete_information, score
from gmrf.imputation.model import Parameters
from gmrf.imputation.posterior import Posterior, Problem
from gmrf.lattice.stencil import lag_differences
from gmrf.lattice.torus import conditional_precision, solve_scaled
from gmrf.linalg.threads import meanwhile

MAX_ITERATIONS = 100
KAPPA_RANGE = (np.exp(-9), np.exp(4))

# The fit ends when a step gains less log-likelihood than the larger of these.
_NEGLIGIBLE_GAIN_PER_PIXEL = 1e-4
_NEGLIGIBLE_GAIN = 0.1

# The likelihood is unbounded for data that the model reproduces exactly, and on resampled images it
# favours stencils that overshoot in wide gaps. The fit therefore acts as if each pixel carried
# noise with this share of the mean squared difference between neighbours.
_NOISE_FLOOR = 3e-3

_HELD_KAPPA = 0.05
_LARGEST_LOG_CHANGE = 3.0
_DAMPING_RANGE = (1e-4, 1e4)


@dataclass(frozen=True, eq=False)
class Estimate:
    posterior: Posterior
    iterations: int
    converged: bool
    at_noise_floor: bool
    trace: Floats  # the log-likelihood at the start and after each step


def estimate(
    problem: Problem, on_step: Callable[[int], None], spread: float | None = None
) -> Estimate:
    """Fit an image of unit variance. `on_step` is told the number of steps taken.

    If the image is cut from a larger one, `spread` is the sd of that. A part cannot see how far the
    coarse field reaches, so κ is then held at a long range, and τ starts from the larger variance.
    """
    torus = problem.model.torus
    roughness = _roughness(problem.image)
    noise = _NOISE_FLOOR * roughness
    penalty = noise * problem.observed_count / torus.size * torus.moments(np.ones(1)) / 2
    tolerance = max(_NEGLIGIBLE_GAIN, _NEGLIGIBLE_GAIN_PER_PIXEL * problem.observed_count)

    is_nearest = (torus.lags**2).sum(axis=1) == 1
    weights = np.concatenate([[0.05], is_nearest]) / (is_nearest.sum() * roughness)
    kappa, tau = (0.1, 3.0) if spread is None else (_HELD_KAPPA, 3 / spread**2)
    posterior = Posterior(problem, Parameters(weights, kappa, tau))
    damping, iterations, gain = 0.1, 0, np.inf
    trace = [posterior.loglik]
    while gain >= tolerance and iterations < MAX_ITERATIONS:
        posterior, gain, damping = _ascend(posterior, penalty, damping, tolerance, spread is None)
        iterations += 1
        trace.append(posterior.loglik)
        on_step(iterations)

    conditional_variance = 1 / conditional_precision(posterior.parameters.weights)
    converged = bool(gain < tolerance and damping <= _DAMPING_RANGE[1])
    at_noise_floor = bool(conditional_variance < 3 * noise)
    return Estimate(posterior, iterations, converged, at_noise_floor, np.array(trace))


def _roughness(image: Floats) -> float:
    """The mean squared difference between observed pixels and the nearest others."""
    positions = np.argwhere(~np.isnan(image))
    values = image[tuple(positions.T)]
    squares = np.concatenate([lag_differences(image, lag) for lag in np.eye(2, dtype=int)]) ** 2
    if len(squares) < len(values) / 10:  # few pixels touch, so look further
        nearest = scipy.spatial.KDTree(positions).query(positions, k=2)[1][:, 1]
        squares = (values - values[nearest]) ** 2
    # Flat patches that never touch differ only across the gaps, about as much as a ramp would.
    return max(float(squares.mean()), 1 / max(image.shape) ** 2)


def _ascend(
    posterior: Posterior, penalty: Floats, damping: float, tolerance: float, moves_kappa: bool
) -> tuple[Posterior, float, float]:
    """One Levenberg-Marquardt step. Returns its end, its gain and the next damping.

    The objective is ℓ − penalty·w + ½ log w₀. The last term keeps the fine field proper: REML alone
    is content with w₀ → 0, where the field's level and the intercept cannot be told apart.
    """
    start = posterior.parameters
    with meanwhile(lambda: average_information(posterior)) as information:
        gradient, observed = score(posterior), information()
    fine_gradient, coarse_gradient = gradient[:-2] - penalty, gradient[-2:]
    fine_gradient[0] += 0.5 / start.weights[0]
    observed[0, 0] += 0.5 / start.weights[0] ** 2
    complete, coarse_complete = complete_information(posterior)
    coarse_step = solve_scaled(coarse_complete, coarse_gradient)
    if not moves_kappa:
        coarse_step = np.array([0, coarse_gradient[1] / coarse_complete[1, 1]])

    while damping <= _DAMPING_RANGE[1]:
        step = posterior.problem.model.torus.newton_step(
            observed + damping * complete, fine_gradient
        )
        shortened = coarse_step / max(1, damping, abs(coarse_step).max() / _LARGEST_LOG_CHANGE)
        promised = (step @ fine_gradient + shortened @ coarse_gradient) / 2
        end = Parameters(
            _move_weights(posterior, step),
            float(np.clip(start.kappa * np.exp(shortened[0]), *KAPPA_RANGE)),
            float(start.tau * np.exp(shortened[1])),
        )
        try:
            trial = Posterior(posterior.problem, end)
        except NotPositiveDefiniteError:  # the step went past what double precision can factorise
            damping *= 8
            continue
        gain = trial.loglik - posterior.loglik - float(penalty @ (end.weights - start.weights))
        gain += np.log(end.weights[0] / start.weights[0]) / 2
        if gain > 0:
            damping *= 0.25 if gain > promised / 2 else 2
            return trial, gain, float(np.clip(damping, *_DAMPING_RANGE))
        if promised < tolerance:
            break
        damping *= 8
    return posterior, 0.0, damping


def _move_weights(posterior: Posterior, step: Floats) -> Floats:
    """Take the step in log λ, and return the stencil nearest to that spectrum.

    To first order this adds the step to the weights, but it cannot leave the valid region.
    """
    torus, eigenvalues = posterior.problem.model.torus, posterior.fine_eigenvalues
    change = np.clip(
        torus.eigenvalues(step) / eigenvalues, -_LARGEST_LOG_CHANGE, _LARGEST_LOG_CHANGE
    )
    target = torus.moments(np.exp(-change) / eigenvalues)
    return torus.match_moments(target, posterior.parameters.weights)
