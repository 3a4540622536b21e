"""Run a method, and turn what it finds into a fit."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import eigvals

from gmrf.arrays import Floats, Mask
from gmrf.inference.progress import Reporter
from gmrf.multivariate.factor.climbing import Summit, Surface
from gmrf.multivariate.factor.e_step import Run
from gmrf.multivariate.factor.families import Gamma, Gaussian
from gmrf.multivariate.factor.fits import FactorFit, FactorMCEMFit, MonteCarlo
from gmrf.multivariate.factor.louis import Information
from gmrf.multivariate.factor.mcem import CLOSE, Path, is_far, iterate, newton_step
from gmrf.multivariate.factor.notes import describe, free_labels, runaway_fields
from gmrf.multivariate.factor.problem import Problem
from gmrf.multivariate.factor.sampler import POOR_ACCEPTANCE, Chains
from gmrf.multivariate.factor.space import covariance_of, steady_inverse
from gmrf.multivariate.factor.uncertainty import Solution

if TYPE_CHECKING:
    from gmrf.multivariate.factor.model import FactorModel

DISAGREEMENT = "MCEM and the Laplace fit differ"
_WORST_RHAT = 1.1
_NOTABLE_ERROR = 0.1  # standard errors
_SOURCE_NOTES = {
    "laplace": "Louis's information is singular or lost in Monte Carlo error, so the standard "
    "errors come from the curvature at the Laplace fit",
    "rough louis": "the standard errors are rough, since the likelihood is nearly flat and Monte "
    "Carlo error blurs its curvature; raise draws, or fix weak parameters",
}


def laplace_fit(
    model: "FactorModel", problem: Problem, surface: Surface, summit: Summit
) -> FactorFit:
    inside = surface.space.interior(summit.point)
    solution = Solution(problem, surface, summit.point, *covariance_of(summit.information, inside))
    failure = [] if summit.converged else ["the Laplace fit did not converge, and may be off"]
    failure += runaway_fields(solution)
    is_density = bytes(isinstance(family, Gamma | Gaussian) for family in surface.data.families)
    return FactorFit(
        **solution.fields(),
        model=model,
        converged=not failure,
        notes=(*failure, *describe(solution)),
        loglik=summit.loglik,
        trace=np.array(summit.trace),
        reml=False,
        parameter_count=len(summit.point),
        _fingerprint=(zlib.crc32(np.sort(surface.data.y + 0.0).tobytes() + is_density), 0.0),
    )


@dataclass(frozen=True, eq=False)
class MonteCarloEM:
    chains: Chains
    draws: int  # of the last run
    most_iterations: int

    def fit(
        self, laplace: FactorFit, surface: Surface, summit: Summit, report: Reporter
    ) -> FactorMCEMFit:
        space = surface.space
        path = iterate(
            surface, summit, self.chains, self.most_iterations, lambda done: report(done / 2)
        )
        run = Run.at(surface, path.point, self.chains, self.draws)
        inside = space.interior(path.point)
        louis = run.information()
        information, source = _choose_information(louis, inside, path.point - summit.point, summit)
        covariance, determined = covariance_of(information, inside)
        # One Newton step puts the long run to use, and leaves only its own Monte Carlo error.
        inverse = steady_inverse(louis.by_chain, inside)
        distance, noise = run.distance_and_noise(inverse)
        is_near = distance < 10 * CLOSE + 5 * noise
        point = newton_step(run, inverse) if is_near else path.point
        solution = Solution(
            laplace._problem, surface, point, covariance, determined & space.interior(point)
        )
        error = replace(solution, covariance=inverse @ run.score_covariance @ inverse)
        account = self._account(path, run, solution, error, information, source)
        failure = [*runaway_fields(solution), *self._failure(path, account, is_near)]
        notes = [*failure, *_disagreement(solution, summit), *_doubts(account)]
        return FactorMCEMFit(
            **solution.fields(),
            model=laplace.model,
            converged=not failure,
            notes=(*notes, *describe(solution)),
            laplace=laplace,
            monte_carlo=account,
        )

    def _account(
        self,
        path: Path,
        run: Run,
        solution: Solution,
        noise: Solution,
        information: Floats,
        source: str,
    ) -> MonteCarlo:
        loglik, loglik_size = run.target.importance(self.draws, self.chains.rng)
        effective_size, rhat = run.mixing()
        shares = solution.in_standard_errors(np.sqrt(noise.covariance.diagonal()))
        return MonteCarlo(
            error=noise.all_errors(),
            largest_error=float(shares.max(initial=0)),
            iterations=path.iterations,
            sampler=self.chains.sampler,
            draws=run.sweeps * self.chains.count,
            acceptance=self.chains.acceptance,
            effective_size=effective_size,
            rhat=rhat,
            information=source,
            missing_information=_missing_share(run, information) if source == "louis" else np.nan,
            loglik=float(loglik),
            loglik_effective_size=float(loglik_size),
        )

    def _failure(self, path: Path, account: MonteCarlo, is_near: bool) -> list[str]:
        if len(path.iterations) == self.most_iterations and not path.converged:
            cause = f"it reached max_iterations={self.most_iterations}; raise that"
        elif account.rhat > _WORST_RHAT or account.acceptance < POOR_ACCEPTANCE:
            cause = "its chains mix poorly; raise draws, or try the other sampler"
        elif not (path.converged and is_near):
            cause = "Monte Carlo error hides the maximum; fix weak parameters, or use fewer"
        else:
            return []
        return [f"MCEM did not converge: {cause}"]


def _choose_information(
    louis: Information, inside: Mask, move: Floats, summit: Summit
) -> tuple[Floats, str]:
    """Louis's if it is precise; else the Laplace one, unless that belongs to a point far away."""
    if louis.is_precise(inside):
        return louis.matrix, "louis"
    if is_far(move, summit.information):
        return louis.matrix, "rough louis"
    return summit.information, "laplace"


def _doubts(account: MonteCarlo) -> Iterator[str]:
    if account.information in _SOURCE_NOTES:
        yield _SOURCE_NOTES[account.information]
    if account.largest_error > _NOTABLE_ERROR:
        yield f"Monte Carlo error reaches {account.largest_error:.2f} standard errors; raise draws"


def _missing_share(run: Run, information: Floats) -> float:
    """The largest eigenvalue of 1 − I_c⁻¹I, which is the rate of plain EM."""
    inside, complete = run.surface.space.interior(run.point), run.complete_data()
    if complete is None or not inside.any():
        return np.nan
    block = np.ix_(inside, inside)
    ratios = eigvals(complete.information(run.point, run.score)[block], information[block])
    return float(1 - 1 / max(ratios.real.max(), 1))


def _disagreement(solution: Solution, summit: Summit) -> list[str]:
    gaps = solution.in_standard_errors(solution.point - summit.point)
    if gaps.max(initial=0) <= 0.5:
        return []
    label = free_labels(solution.problem)[solution.determined][gaps.argmax()]
    return [
        f"{DISAGREEMENT} by {gaps.max():.1f} standard errors in {label}; "
        "the approximation is poor for these data, and so is its AIC"
    ]
