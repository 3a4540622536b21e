"""Weighted least squares on cross-variograms, with positive semidefinite sills."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.roots import floored
from gmrf.multivariate.coregionalization.space import Space
from gmrf.multivariate.coregionalization.state import State
from gmrf.multivariate.coregionalization.structures import Structures
from gmrf.multivariate.coregionalization.variograms import CrossVariogram

WEIGHTINGS = ("pairs", "pairs/distance2")
_SETTLED = 1e-9  # the largest change of a sill in a sweep, as a share of the total sill


class Sweeps(NamedTuple):
    state: State
    trace: list[float]  # the weighted sum of squares after each sweep
    converged: bool


class LeastSquares:
    """WSS = Σ_j Σ_il ω_jil (Ĝ_jil − Σ_k g_k(h_jil) V_k,il)², with Ĝ divided by `units`."""

    def __init__(
        self, structures: Structures, variogram: CrossVariogram, units: Floats, weighting: str
    ) -> None:
        self._structures = structures
        self._distance = np.nan_to_num(variogram.distance, nan=1.0)
        self._targets = np.nan_to_num(variogram.gamma) / units
        self._weights = variogram.count / self._distance ** (0 if weighting == "pairs" else 2)
        self._size = float((self._weights * self._targets**2).sum())

    def sweep(self, space: Space, state: State, most_sweeps: int) -> Sweeps:
        """V_k ← Π₊(V_k + Σ_j ω_j g_kj·misfit_j / Σ_j ω_j g_kj²), for each k in turn.

        Gaps give each entry its own divisor. The largest then serves for all, so WSS still falls.
        """
        shapes = self._structures.variograms(self._distance, state.shapes)
        weighted, sills = self._weights * shapes, state.sills.copy()
        divisors = (weighted * shapes).sum(axis=1).max(axis=(1, 2))
        misfit, trace = self._targets - (shapes * sills[:, None]).sum(axis=0), list[float]()
        while len(trace) < most_sweeps:
            before = sills.copy()
            for k in np.flatnonzero(space.free.sills & (divisors > 0)):
                best = floored(sills[k] + (weighted[k] * misfit).sum(axis=0) / divisors[k], 0)
                misfit, sills[k] = misfit - shapes[k] * (best - sills[k]), best
            trace.append(float((self._weights * misfit**2).sum()))
            sd = np.sqrt(sills.sum(axis=0).diagonal())
            if (abs(sills - before) <= _SETTLED * np.outer(sd, sd)).all():
                return Sweeps(State(sills, state.shapes), trace, converged=True)
        return Sweeps(State(sills, state.shapes), trace, converged=False)

    def fit(self, space: Space, starts: list[State], most_sweeps: int) -> Sweeps:
        """The free shapes come from a search on WSS, from the best of the starts."""
        best = min(
            (self.sweep(space, each, 200) for each in starts), key=lambda each: each.trace[-1]
        )
        free, state = space.free.shapes, best.state
        if not free.any():
            return self.sweep(space, starts[0], most_sweeps)

        def misfit(values: Floats) -> tuple[float, Floats]:
            nonlocal state
            shapes = state.shapes.copy()
            shapes[free] = values
            state = self.sweep(space, State(state.sills, shapes), most_sweeps).state
            # With the sills at their best, only the shapes' direct effect counts.
            nudges = 1e-6 * np.eye(len(shapes))[free]
            rises = [self._relative(state, each) - self._relative(state, -each) for each in nudges]
            return self._relative(state, 0.0), np.array(rises) / 2e-6

        bounds = np.transpose(self._structures.limits)[free]
        options = {"ftol": 1e-13, "gtol": 1e-9}
        search = minimize(misfit, state.shapes[free], jac=True, bounds=bounds, options=options)
        is_flat = search.success or abs(search.jac).max() < 1e-6
        misfit(search.x)
        last = self.sweep(space, state, most_sweeps)
        return last._replace(converged=bool(last.converged and is_flat))

    def _relative(self, state: State, nudge: Floats | float) -> float:
        shapes = self._structures.variograms(self._distance, state.shapes + nudge)
        misfit = self._targets - (shapes * state.sills[:, None]).sum(axis=0)
        return float((self._weights * misfit**2).sum()) / self._size


def require_pairs(variogram: CrossVariogram, structure_count: int) -> None:
    filled = (variogram.count > 0).sum(axis=0)
    if filled.min() < structure_count:
        first, second = np.unravel_index(filled.argmin(), filled.shape)
        names = " and ".join(dict.fromkeys([variogram.names[first], variogram.names[second]]))
        raise InputError(
            f"only {filled.min()} bin(s) of the variogram hold pairs of sites with {names} at "
            "both; use more or wider bins, or fit by likelihood, which needs no shared sites"
        )
