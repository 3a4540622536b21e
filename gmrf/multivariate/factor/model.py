"""The spatial factor model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmrf.arrays import Floats, Seed
from gmrf.covariance.kernel import Kernel, require_plain_kernel
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError, warn
from gmrf.inference.arguments import draw_count, generator, require_choice, require_count
from gmrf.inference.labels import Labels
from gmrf.inference.parameters import as_mapping
from gmrf.inference.progress import Reporter, reporting
from gmrf.inference.roots import square_root
from gmrf.memory import require_memory
from gmrf.multivariate.factor.families import FAMILIES, Binomial, Gaussian, observe
from gmrf.multivariate.factor.fits import FactorFit, FactorMCEMFit
from gmrf.multivariate.factor.fitting import DISAGREEMENT, MonteCarloEM, laplace_fit
from gmrf.multivariate.factor.laplace import find_mode
from gmrf.multivariate.factor.layout import UNSTRUCTURED, Layout
from gmrf.multivariate.factor.moments import Moments, implied_moments
from gmrf.multivariate.factor.observations import Observations
from gmrf.multivariate.factor.parameters import Field, across_sites
from gmrf.multivariate.factor.problem import Problem
from gmrf.multivariate.factor.sampler import SAMPLERS, Chains
from gmrf.multivariate.factor.survey import (
    Survey,
    read_families,
    read_offset,
    read_trials,
    require_room_for,
)
from gmrf.multivariate.responses import Responses

_LARGEST_LOG = 700
_REARRANGED = (
    "params follow the columns of Y, which family lists otherwise; "
    "so simulate from them with fit.model"
)


@dataclass(frozen=True, eq=False, init=False)
class FactorModel:
    """link(E[Y_i | Z]) = o_i + d'β_i + Z_i, with Z_i = Σ_q A[i, q] F_q + ξ_i.

    The common factors F and the specific ones ξ are independent Gaussian fields with one kernel.
    `family` is a name for all variables, a name for each, or a mapping from their names.
    `factors` is their number, or "full" for an unstructured covariance between the variables.
    """

    kernel: Kernel
    family: str | tuple[str, ...] | dict[str, str]
    factors: int | str
    _sites: Sites

    def __init__(
        self,
        coords: Any,
        kernel: Kernel,
        family: str | Sequence[str] | Mapping[str, str] = "poisson",
        factors: int | str = 1,
        *,
        lonlat: bool = False,
    ) -> None:
        sites = Sites.of(coords, lonlat)
        require_plain_kernel(kernel, sites.dimension)
        if isinstance(factors, str):
            require_choice(factors, "factors, if not a number,", (UNSTRUCTURED,))
        else:
            require_count(factors, "factors", least=0)
        vars(self).update(_sites=sites, kernel=kernel, family=_own_copy(family), factors=factors)

    def __repr__(self) -> str:
        return (
            f"FactorModel({len(self._sites):,} sites, {self.kernel!r}, "
            f"family={self.family!r}, factors={self.factors!r})"
        )

    def fit(
        self,
        Y: Any,
        X: Any = None,
        *,
        offset: Any = None,
        trials: Any = None,
        intercept: bool = True,
        method: str = "mcem",
        fixed: Mapping[str, Any] | None = None,
        sampler: str = "hamiltonian",
        draws: int = 10_000,
        max_iterations: int = 200,
        rng: Seed = 0,
        progress: bool | Reporter = False,
    ) -> FactorFit | FactorMCEMFit:
        """Maximise the Laplace likelihood, and for "mcem" go on to the exact one's maximum."""
        require_choice(method, "method", ("mcem", "laplace"))
        require_choice(sampler, "sampler", SAMPLERS)
        require_count(draws, "draws", least=1000)
        require_count(max_iterations, "max_iterations", least=1)
        mcem = MonteCarloEM(Chains(sampler, generator(rng)), draws, max_iterations)
        fixed = as_mapping(fixed, "fixed")
        coef = fixed.pop("coef", None)
        survey = Survey.read(self._sites, self.family, Y, X, offset, trials, intercept, coef)
        problem = Problem.pose(survey, self._layout(survey.names), fixed)
        model = self._arranged(survey.names)
        if method == "mcem":
            require_room_for(draws // 2, survey)
        with reporting(progress, "Fitting") as report:
            fit = model._solve(problem, mcem if method == "mcem" else None, report)
            report(1.0)
        if model is not self:
            fit = replace(fit, notes=(*fit.notes, _REARRANGED))
        if not fit.converged or any(note.startswith(DISAGREEMENT) for note in fit.notes):
            warn(fit.notes[0])
        return fit

    def loglik(self, Y: Any, params: Mapping[str, Any], mean: Any = 0, trials: Any = None) -> float:
        """The Laplace log-likelihood. `mean` is o + Dβ, on the scale of the links."""
        responses = Responses.at(self._sites, Y)
        if not responses.observed.any():
            raise InputError("Y has no observed value")
        layout = self._layout(responses.names)
        offset = read_offset(mean, layout.names, responses.site_labels, responses.observed, "mean")
        survey = Survey.read(self._sites, self.family, Y, None, offset, trials, intercept=False)
        data = Observations.build(survey)
        return find_mode(data, self.kernel, layout.read_whole(params)).loglik

    def sample(
        self,
        params: Mapping[str, Any],
        size: int | None = None,
        rng: Seed = None,
        mean: Any = 0,
        trials: Any = None,
    ) -> Floats:
        """Responses, as sites by variables; with a `size`, that many along a new first axis."""
        layout, random = self._layout_of(params), generator(rng)
        count = draw_count(size, len(self._sites) * len(layout.names))
        parameters = layout.read_whole(params)
        centre, counts = _read_setting(layout, mean, trials, self._sites.labels)
        first_rows, place = np.unique(self._sites.places(), return_inverse=True)
        require_memory(
            7 * len(first_rows) ** 2, f"a draw at {len(first_rows):,} places", "use fewer"
        )
        field = Field(self.kernel, self._sites.take(first_rows).distances(), parameters)
        white = random.standard_normal((count, len(layout.names), len(first_rows)))
        latent = across_sites(square_root(field.sill) @ white, square_root(field.correlation).T)
        etas = latent[..., place] + centre.T
        if any(
            eta.max() > _LARGEST_LOG and not isinstance(family, Gaussian | Binomial)
            for family, eta in zip(layout.families, etas.swapaxes(0, 1), strict=True)
        ):
            raise InputError("the responses overflow; mean and params belong on the log scale")
        draws = observe(layout.families_at(parameters), etas, counts, random)
        return draws[0] if size is None else draws

    def moments(
        self, params: Mapping[str, Any], distances: ArrayLike, mean: Any = 0, trials: Any = None
    ) -> Moments:
        """The responses' means, and their covariances and variograms at each distance."""
        layout = self._layout_of(params)
        centre, counts = _read_setting(layout, mean, trials, Labels((1,)))
        return implied_moments(layout, layout.read_whole(params), distances, centre[0], counts[0])

    def _solve(
        self, problem: Problem, mcem: MonteCarloEM | None, report: Reporter
    ) -> FactorFit | FactorMCEMFit:
        surface, share = problem.surface(), 0.3 if mcem else 1.0
        summit = problem.maximize(surface, lambda done: report(share * done))
        laplace = laplace_fit(self, problem, surface, summit)
        if mcem is None:
            return laplace
        return mcem.fit(laplace, surface, summit, lambda done: report(share + (1 - share) * done))

    def _arranged(self, names: tuple[str, ...]) -> "FactorModel":
        """The model that reads `params` in the order of these variables, even without data."""
        if not isinstance(self.family, dict) or tuple(self.family) == names:
            return self
        family = {name: self.family[name] for name in names}
        return FactorModel(self._sites, self.kernel, family, self.factors)

    def _layout(self, names: tuple[str, ...]) -> Layout:
        return Layout(names, read_families(self.family, names), self.factors, self.kernel)

    def _layout_of(self, params: Mapping[str, Any]) -> Layout:
        """Without data, the variables are counted in `family` or in `params`."""
        params = as_mapping(params, "params")
        if isinstance(self.family, dict):
            return self._layout(tuple(self.family))
        listed: tuple[Any, ...] = (self.family, params.get("loadings"), params.get("specific"))
        count = next((len(each) for each in listed if np.ndim(each)), 1)
        return self._layout(tuple(f"y{number + 1}" for number in range(count)))


def _own_copy(family: Any) -> str | tuple[str, ...] | dict[str, str]:
    if hasattr(family, "items"):
        return {str(name): _known_family(each) for name, each in family.items()}
    return tuple(map(_known_family, family)) if np.ndim(family) else _known_family(family)


def _known_family(name: Any) -> str:
    require_choice(name, "family", tuple(FAMILIES))
    return str(name)


def _read_setting(layout: Layout, mean: Any, trials: Any, labels: Labels) -> tuple[Floats, Floats]:
    everywhere = np.ones((labels.shape[0], len(layout.names)), dtype=bool)
    return (
        read_offset(mean, layout.names, labels, everywhere, "mean"),
        read_trials(trials, layout.families, layout.names, labels, everywhere),
    )
