"""Covariances of a stationary field on the infinite lattice, by integrating its spectrum."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.errors import NotPositiveDefiniteError

# q(ω), one over the spectrum at unit scale, from one broadcastable array for each axis.
Symbol: TypeAlias = Callable[[Sequence[Floats]], Floats]

_TOLERANCE = 1e-7  # between two resolutions, of which the finer is far more accurate
_MOST_SPARE_NODES = 2**22
_WINDING_NODES = 2**12
_MOST_NODES = 2**25


def stencil_symbol(lags: Indices, theta: Floats, frequencies: Sequence[Floats]) -> Floats:
    """Σ θ_h 4 sin²(h·ω/2), which is 2Σθ_h − 2Σθ_h cos(h·ω) without its cancellation near 0."""
    total = np.zeros(np.broadcast_shapes(*map(np.shape, frequencies)))
    for lag, weight in zip(lags, theta, strict=True):
        phase = sum(step * omega for step, omega in zip(lag, frequencies, strict=True) if step)
        total += 4 * weight * np.sin(phase / 2) ** 2
    return total


def is_stable_recursion(lags: Indices, theta: Floats) -> bool:
    """Whether 1 − Σ θ_h exp(ih·ω) never winds round 0 as ω runs along an axis."""
    side = 2 * max(int(_WINDING_NODES ** (1 / lags.shape[1]) / 2), 2 * int(abs(lags).max()))
    stencil = np.zeros([side] * lags.shape[1])
    stencil[tuple(lags.T)] = theta
    phase = np.angle(1 - np.fft.fftn(stencil))
    steps = (np.roll(phase, 1, axis) - phase for axis in range(phase.ndim))
    return not any(np.round(each / (2 * np.pi)).sum(axis).any() for axis, each in enumerate(steps))


def covariance_table(symbol: Symbol, steps: Sequence[Indices], differences: bool = False) -> Floats:
    """σ(h), or with `differences` σ(0) − σ(h), for every combination of the steps along each axis.

    The trapezoid rule converges exponentially for a periodic integrand. Its nodes are drawn towards
    0 and π, where the spectrum has its peak near the edge of the valid region.
    """
    # The waves take 2|h| nodes, since the drawing-in doubles their frequency in places.
    for_waves = np.array([2 * abs(each).max() for each in steps])
    spare, previous = 32, None
    while (
        spare ** max(len(steps), 2) <= _MOST_SPARE_NODES
        and np.prod(for_waves + spare, dtype=float) <= _MOST_NODES
    ):
        rules = [drawn_in_rule(count) for count in for_waves + spare]
        inverse_spectrum = symbol(
            np.meshgrid(*(omega for omega, _ in rules), indexing="ij", sparse=True)
        )
        if not inverse_spectrum.min() > 0:
            raise NotPositiveDefiniteError(
                "the spectrum is not positive, so no stationary field has it"
            )
        table = total = 1 / inverse_spectrum
        for each, (omega, weights) in zip(steps, rules, strict=True):
            phases = np.outer(omega, each)
            waves = [weights[:, None] * wave(phases) for wave in (np.cos, np.sin)]
            table = np.tensordot(table, waves[0], (0, 0)) + 1j * np.tensordot(
                table, waves[1], (0, 0)
            )
            total = np.tensordot(weights, total, axes=1)
        current = total - table.real if differences else table.real
        scale = abs(current).max() + 1 / inverse_spectrum.max() if differences else total
        if previous is not None and abs(current - previous).max() <= _TOLERANCE * scale:
            return current
        spare, previous = 2 * spare, current
    raise NotPositiveDefiniteError(
        "the covariances do not settle: the lags are too long, or the parameters too near the edge "
        "of the stationary region; for an intrinsic model, use the variogram"
    )


def drawn_in_rule(count: int) -> tuple[Floats, Floats]:
    """Nodes ω = t − ½ sin 2t for evenly spaced t, and weights that sum to one."""
    t = np.pi * (2 * np.arange(count) + 1 - count) / count
    return t - np.sin(2 * t) / 2, 2 * np.sin(t) ** 2 / count


def covariances(symbol: Symbol, lags: Indices, differences: bool = False) -> Floats:
    steps, places = zip(*(np.unique(column, return_inverse=True) for column in lags.T), strict=True)
    return covariance_table(symbol, steps, differences)[places]
