"""Draw the latent field given the data, in coordinates where it is nearly white noise."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import logsumexp

from gmrf.arrays import Floats, Mask
from gmrf.inference.roots import square_root
from gmrf.multivariate.factor.laplace import Mode

CHAINS = 40
SAMPLERS = ("hamiltonian", "langevin")
POOR_ACCEPTANCE = 0.3
_MOST_LEAPS = 50


class State(NamedTuple):
    """A row for each chain."""

    white: Floats  # u
    shift: Floats  # δ = Tu, so that z = ẑ + δ
    surplus: Floats  # e = g(η̂ + δ) − a + Wδ, the slope that the approximation misses
    force: Floats  # T'e = −∇Φ


@dataclass(frozen=True, eq=False)
class Target:
    """The density ∝ exp(−½|u|² − Φ(u)), where TT' = H⁻¹."""

    mode: Mode
    root: Floats  # T
    weight: Floats  # W

    @classmethod
    def at(cls, mode: Mode) -> Self:
        """T = LJ'⁻¹, with LL' = K and JJ' = I + L'WL."""
        prior_root = np.kron(square_root(mode.field.sill), square_root(mode.field.correlation))
        scaled = prior_root * mode.curvature.root_weight[:, None]
        lower = cholesky(np.eye(len(scaled)) + scaled.T @ scaled, lower=True)
        root = solve_triangular(lower, prior_root.T, lower=True).T
        return cls(mode, root, mode.curvature.root_weight**2)

    def eta(self, shift: Floats) -> Floats:
        return self.mode.eta + shift[:, self.mode.law.observations.cells]

    def state(self, white: Floats) -> State:
        law, shift = self.mode.law, white @ self.root.T
        slope = law.observations.pool(law.slope(self.eta(shift)))
        surplus = slope - self.mode.dual + self.weight * shift
        return State(white, shift, surplus, surplus @ self.root)

    def departure(self, shift: Floats) -> Floats:
        """Φ = −[Σℓ(η̂ + δ) − Σℓ(η̂) − a'δ + ½ δ'Wδ]."""
        law = self.mode.law
        gain = law.loglik(self.eta(shift)) - law.loglik(self.mode.eta)
        return shift @ self.mode.dual - shift**2 @ self.weight / 2 - gain

    @np.errstate(over="ignore")
    def importance(self, draws: int, rng: np.random.Generator) -> tuple[float, float]:
        """ℓ = ℓ_L + log E[exp(−Φ)] from independent draws, and the weights' effective size."""
        batches = (
            rng.standard_normal((size, len(self.root)))
            for size in np.diff([*range(0, draws, 500), draws])
        )
        logs = -np.concatenate([self.departure(white @ self.root.T) for white in batches])
        total = logsumexp(logs)
        return self.mode.loglik + total - np.log(draws), np.exp(2 * total - logsumexp(2 * logs))


@dataclass(eq=False)
class Chains:
    """Parallel chains that keep their place and their tuning from one target to the next."""

    sampler: str
    rng: np.random.Generator
    count: int = CHAINS
    leaps: int = 3  # of a Hamiltonian move
    stride: float = 0.8  # h of a Langevin move
    white: Floats | None = None
    accepted: list[Mask] = field(default_factory=list)  # in the latest run, for each sweep

    @property
    def acceptance(self) -> float:
        return float(np.mean(self.accepted))

    def run(self, target: Target, draws: int) -> Iterator[State]:
        """Burn in, then yield sweeps that hold at least this many draws in all."""
        if self.white is None:
            self._warm_up(target)
        else:
            self._tune()
            self._burn(target, 3)
        yield from self._sweeps(target, -(-draws // self.count))

    def _warm_up(self, target: Target) -> None:
        # A draw from the approximation can land where the target is too steep for any move.
        self.white = np.zeros((self.count, len(target.root)))
        for _ in range(20):
            self._burn(target, 5)
            if not self._tune():
                break
        self._burn(target, 15 if self.sampler == "hamiltonian" else 100)

    def _burn(self, target: Target, sweeps: int) -> None:
        for _ in self._sweeps(target, sweeps):
            pass

    def _tune(self) -> bool:
        """Whether the moves had to be made more careful."""
        if self.sampler == "langevin":
            self.stride = min(1.0, self.stride * np.exp(self.acceptance - 0.75))
            return self.acceptance < 0.7
        is_stuck = len(self.accepted) >= 5 and not np.any(self.accepted, axis=0).all()
        if (self.acceptance >= 0.7 and not is_stuck) or self.leaps == _MOST_LEAPS:
            return False
        self.leaps = min(self.leaps + 1 + self.leaps // 4, _MOST_LEAPS)
        return True

    def _sweeps(self, target: Target, sweeps: int) -> Iterator[State]:
        assert self.white is not None
        move = self._hamiltonian if self.sampler == "hamiltonian" else self._langevin
        state, self.accepted = target.state(self.white), []
        departure = target.departure(state.shift)
        for _ in range(sweeps):
            with np.errstate(over="ignore", invalid="ignore"):  # such a move is rejected
                proposal, log_ratio = move(target, state)
                proposed = target.departure(proposal.shift)
                taken = -self.rng.exponential(size=self.count) < log_ratio + departure - proposed
            pairs = zip(proposal, state, strict=True)
            state = State(*(np.where(taken[:, None], new, old) for new, old in pairs))
            departure, self.white = np.where(taken, proposed, departure), state.white
            self.accepted.append(taken)
            yield state

    def _hamiltonian(self, target: Target, start: State) -> tuple[State, Floats]:
        """A quarter turn, which the Gaussian part makes exactly; and the log ratio without Φ."""
        angle = self.rng.uniform(0.8, 1.2, (self.count, 1)) * np.pi / (2 * self.leaps)
        cosine, sine = np.cos(angle), np.sin(angle)
        state, velocity = start, self.rng.standard_normal(start.white.shape)
        energy = _half_square(start.white) + _half_square(velocity)
        for _ in range(self.leaps):
            white, velocity = state.white, velocity + angle / 2 * state.force
            state = target.state(white * cosine + velocity * sine)
            velocity = velocity * cosine - white * sine + angle / 2 * state.force
        return state, energy - _half_square(state.white) - _half_square(velocity)

    def _langevin(self, target: Target, start: State) -> tuple[State, Floats]:
        """A Crank-Nicolson step along the gradient; and the log ratio without Φ."""
        kept, noise = np.sqrt(1 - self.stride**2), self.rng.standard_normal(start.white.shape)
        end = target.state(kept * start.white + (1 - kept) * start.force + self.stride * noise)
        back = (start.white - kept * end.white - (1 - kept) * end.force) / self.stride
        forward = _half_square(start.white) + _half_square(noise)
        return end, forward - _half_square(end.white) - _half_square(back)


def _half_square(vectors: Floats) -> Floats:
    return np.einsum("ij,ij->i", vectors, vectors) / 2
