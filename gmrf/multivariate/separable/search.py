"""Maximise the likelihood of the separable model on a lattice."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.optimize import Maximum
from gmrf.inference.progress import Reporter
from gmrf.lattice.search.climbing import Optimum
from gmrf.lattice.search.criterion import Evaluation
from gmrf.lattice.search.estimation import Estimator
from gmrf.lattice.specification import HeldVariances, Specification, State
from gmrf.multivariate.separable.entries import (
    Entries,
    Params,
    Solution,
    climb,
    completed_sill,
    free_entries,
    require_few_entries,
    standard_errors,
)
from gmrf.multivariate.separable.likelihood import Likelihood
from gmrf.multivariate.separable.mixture import Mixture

_ROUNDS = 4
_NO_GAIN = 1e-6


@dataclass
class _Criterion:
    """ℓ in θ and the nugget's ratio: at the best Λ, or else at a multiple of `sill`."""

    likelihood: Likelihood
    sill: Floats | None
    count: int
    allows_zero_ratio: bool = True

    def at(self, state: State) -> Evaluation:
        if self.sill is None:
            return Evaluation(self.likelihood.with_best_sill(state.theta, state.ratio)[0], state)
        found = self.likelihood.at(Mixture.separable(self.sill, state.theta, state.ratio))
        scale = found.squares / self.count if np.isnan(state.scale) else 1.0
        gain = (found.squares * (1 - 1 / scale) - self.count * np.log(scale)) / 2
        return Evaluation(found.loglik + gain, state._replace(scale=scale))

    def barrier(self, theta: Floats) -> float:
        return self.likelihood.structure.barrier(theta)

    def starts(self, model: Specification) -> list[Floats]:
        return model._starts(self.likelihood.data.values[:, 0])

    def ratio_unit(self, theta: Floats) -> float:
        return 1 / self.likelihood.structure.matrix(theta).diagonal().mean()


class Search:
    """`held` has "theta", "sigma2" and "nugget_ratio", with NaN for what is free."""

    def __init__(self, model: Specification, likelihood: Likelihood, held: Params) -> None:
        self._model, self._likelihood, self._held = model, likelihood, held
        self._size = likelihood.count / len(likelihood.data.names)
        self._is_sill_free = bool(np.isnan(held["sigma2"]).all())
        ratio = None if np.isnan(held["nugget_ratio"]) else held["nugget_ratio"]
        self._variances = HeldVariances(ratio, None if self._is_sill_free else 1.0, (1.0, 0.0))

    def solve(self, report: Reporter) -> Solution:
        is_closed = self._is_sill_free and self._likelihood.has_closed_sill
        optimum, found, params, stderr = self._profiled() if is_closed else self._in_turns(report)
        space = self._estimator(None).space(self._held["theta"], self._variances)
        notes, boundary = [], optimum.on_boundary
        undefined = ["theta"] * bool(boundary & {"theta", "field"})
        undefined += ["nugget_ratio"] * bool(boundary & {"noise", "field"})
        undefined += ["sigma2"] * ("field" in boundary)
        for key in undefined if found.converged else params:
            stderr[key] = np.where(np.isnan(self._held[key]), np.nan, 0.0)[()]
        if "theta" in boundary:
            notes.append(f"{self._model._theta_key} ended on the edge of its valid region")
        if boundary & {"noise", "field"}:
            part = "independent noise" if "noise" in boundary else "spatial field"
            notes.append(f"nugget_ratio ended on a boundary: the {part} has next to no variance")
        count = space.size + free_entries(self._held["sigma2"])
        return Solution(params, stderr, found.value, count, found.converged, tuple(notes))

    def _profiled(self) -> tuple[Optimum, Maximum, Params, Params]:
        optimum = self._estimator(None).maximize(self._held["theta"], self._variances)

        def params_at(point: Floats) -> Params:
            theta, ratio, _ = optimum.space.state(point)
            sill = self._likelihood.with_best_sill(theta, ratio)[1]
            return {"theta": theta, "sigma2": sill, "nugget_ratio": ratio}

        params = params_at(optimum.maximum.point)
        stderr = standard_errors(params_at, optimum.maximum)
        # To what θ passes on to Λ̂, add Wishart's variance at a known θ.
        sill = params["sigma2"]
        wishart = (sill**2 + np.outer(sill.diagonal(), sill.diagonal())) / self._size
        stderr["sigma2"] = np.sqrt(stderr["sigma2"] ** 2 + wishart)
        return optimum, optimum.maximum, params, stderr

    def _in_turns(self, report: Reporter) -> tuple[Optimum, Maximum, Params, Params]:
        """The search in θ finds modes and boundaries, and Newton's method then moves Λ as well."""
        require_few_entries(self._held["sigma2"])
        values = np.nan_to_num(self._likelihood.data.values)
        guess = 0.99 * np.corrcoef(values.T).reshape(values.shape[1], -1) + 0.01 * np.eye(
            values.shape[1]
        )
        best = self._jointly(*self._at_sill(completed_sill(guess, self._held["sigma2"]), []))
        for done in range(_ROUNDS):
            report(1 - 0.5 ** (done + 1))
            optimum, sill = self._at_sill(best[2]["sigma2"], [best[2]["theta"]])
            is_same = best[1].converged and optimum.on_boundary == best[0].on_boundary
            if is_same and optimum.loglik < best[1].value + _NO_GAIN:
                break
            best = self._jointly(optimum, sill)
        return best

    def _at_sill(self, sill: Floats, hints: list[Floats]) -> tuple[Optimum, Floats]:
        optimum = self._estimator(sill).maximize(self._held["theta"], self._variances, hints)
        return optimum, sill * optimum.evaluation.state.scale

    def _jointly(self, optimum: Optimum, sill: Floats) -> tuple[Optimum, Maximum, Params, Params]:
        entries, inner = Entries(self._held["sigma2"], inverts=True), optimum.maximum

        def params_at(point: Floats) -> Params:
            theta, ratio, _ = optimum.space.state(point[: len(inner.point)])
            sill = entries.matrix(point[len(inner.point) :])
            return {"theta": theta, "sigma2": sill, "nugget_ratio": ratio}

        def loglik(point: Floats) -> float:
            theta, sill, ratio = params_at(point).values()
            if (theta < self._model._lowest_theta).any():
                return -np.inf
            return self._likelihood.at(Mixture.separable(sill, theta, ratio)).loglik

        start = np.append(inner.point, entries.point(sill))
        axes = np.zeros((len(start),) * 2)
        axes[: len(inner.point), : len(inner.point)] = inner.axes
        axes[len(inner.point) :, len(inner.point) :] = entries.axes(sill, self._size)
        found = climb(loglik, start, axes, np.full(len(start), np.nan))
        return optimum, found, params_at(found.point), standard_errors(params_at, found)

    def _estimator(self, sill: Floats | None) -> Estimator:
        return Estimator(self._model, _Criterion(self._likelihood, sill, self._likelihood.count))
