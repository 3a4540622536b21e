"""The results of the two methods."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isnan
from typing import Any

from gmrf.arrays import Floats
from gmrf.inference.fit import Fit
from gmrf.multivariate.factor.estimate import FactorEstimate
from gmrf.multivariate.factor.mcem import Iteration


@dataclass(frozen=True, eq=False, repr=False)
class FactorFit(FactorEstimate, Fit):
    """The maximum of the Laplace likelihood, which is `loglik`."""

    trace: Floats  # that at the start and after each step

    def _title(self) -> str:
        return self._describe("Laplace approximation")

    def _profile_at(self, name: str, index: int, value: float) -> float:
        return self._problem.profile(self._parameters, name, index, value)

    def _could_contain(self, other: Fit) -> bool:
        """Fewer factors or another family lie on a boundary, where the χ² law does not hold."""
        if not isinstance(other, FactorFit):
            return False
        ours, theirs = self._problem.layout, other._problem.layout
        return (
            list(map(type, ours.families)) == list(map(type, theirs.families))
            and type(ours.kernel) is type(theirs.kernel)
            and (ours.factors == theirs.factors or isinstance(ours.factors, str))
        )


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """How far simulation limits an MCEM fit. The diagnostics are those of the last, long run."""

    error: Mapping[str, Any]  # the Monte Carlo sd of each of `params`, and of "coef"
    largest_error: float  # as a share of its standard error
    iterations: tuple[Iteration, ...]
    sampler: str
    draws: int
    acceptance: float
    effective_size: float
    rhat: float
    information: str  # where the standard errors come from: "louis", "rough louis" or "laplace"
    missing_information: float
    loglik: float  # by importance sampling
    loglik_effective_size: float

    def _rows(self) -> list[tuple[str, str]]:
        share = self.missing_information
        louis = "Louis" + f", up to {share:.0%} of the information missing" * (not isnan(share))
        return [
            ("standard errors", "from the Laplace fit" if self.information == "laplace" else louis),
            ("Monte Carlo error", f"at most {self.largest_error:.2g} of a standard error"),
            (
                "sampler",
                f"{self.sampler}, {self.draws:,} draws, {self.acceptance:.0%} accepted, "
                f"median effective size {self.effective_size:,.0f}, largest R-hat {self.rhat:.3f}",
            ),
            (
                "log-likelihood",
                f"about {self.loglik:.2f} by importance sampling "
                f"(effective size {self.loglik_effective_size:,.0f})",
            ),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class FactorMCEMFit(FactorEstimate):
    """The maximum of the exact likelihood, up to Monte Carlo error. Compare models by `laplace`."""

    laplace: FactorFit
    monte_carlo: MonteCarlo

    def _title(self) -> str:
        return self._describe("Monte Carlo EM")

    def _closing_rows(self) -> list[tuple[str, str]]:
        iterations = self.monte_carlo.iterations
        effort = f"{len(iterations)} iterations, {sum(each.draws for each in iterations):,} draws"
        return [
            ("MCEM", f"{effort}, {self._outcome}"),
            *self.monte_carlo._rows(),
            (
                "Laplace fit",
                f"log-likelihood {self.laplace.loglik:.4f}, AIC {self.laplace.aic:.2f}",
            ),
        ]
