"""What a fitted factor model offers, by either method."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gmrf.arrays import Floats, Seed
from gmrf.errors import InputError, warn
from gmrf.inference.arguments import generator, require_choice, require_count
from gmrf.inference.estimate import Estimate
from gmrf.inference.progress import Reporter, reporting
from gmrf.multivariate.columns import read_array
from gmrf.multivariate.factor.families import Gaussian
from gmrf.multivariate.factor.laplace import find_mode
from gmrf.multivariate.factor.moments import Moments, implied_moments
from gmrf.multivariate.factor.new_sites import NewSites
from gmrf.multivariate.factor.observations import Observations
from gmrf.multivariate.factor.parameters import Parameters
from gmrf.multivariate.factor.posterior import Kriging, Posterior
from gmrf.multivariate.factor.prediction import FactorPrediction, Forecast
from gmrf.multivariate.factor.problem import Problem
from gmrf.multivariate.factor.rotation import procrustes, varimax
from gmrf.multivariate.factor.sampler import POOR_ACCEPTANCE, Chains
from gmrf.multivariate.factor.survey import require_room_for

if TYPE_CHECKING:
    from gmrf.multivariate.factor.model import FactorModel

TARGETS = ("observation", "signal", "link", "factors", "specific")


@dataclass(frozen=True, eq=False, repr=False)
class FactorEstimate(Estimate):
    model: "FactorModel"
    sill_stderr: Floats
    _problem: Problem
    _parameters: Parameters

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the variables."""
        return self._problem.layout.names

    @property
    def sill(self) -> Floats:
        """C = AA' + diag(ψ), which is all that the data see of the loadings."""
        return self._parameters.sill

    def rotated_loadings(self, towards: ArrayLike | None = None) -> Floats:
        """The varimax rotation, or the one nearest to other loadings."""
        loadings = self._parameters.loadings
        if towards is None:
            return varimax(loadings)
        target = read_array(towards, "towards", self._problem.layout.axes("loadings"))
        if np.isnan(target).any():
            raise InputError("towards must have a number for every loading")
        return procrustes(loadings, target)

    def moments(self, distances: ArrayLike) -> Moments:
        """Means, covariances and variograms, at the average of o + Dβ and the median trials."""
        survey, layout = self._problem.survey, self._problem.layout
        observed = survey.responses.observed
        centre = np.mean(
            survey.offset + survey.regressors.columns @ self.coef.T, axis=0, where=observed
        )
        trials = np.nanmedian(np.where(observed, survey.trials, np.nan), axis=0)
        return implied_moments(layout, self._parameters, distances, centre, trials)

    def predict(
        self,
        new_coords: Any = None,
        new_X: Any = None,
        *,
        offset: Any = None,
        trials: Any = None,
        target: str = "observation",
        method: str = "mcmc",
        draws: int = 4000,
        rng: Seed = 0,
        progress: bool | Reporter = False,
    ) -> FactorPrediction:
        """At new sites or at the data's, taking the parameters as known."""
        require_choice(target, "target", TARGETS)
        require_choice(method, "method", ("mcmc", "laplace"))
        require_count(draws, "draws", least=100)
        layout, random = self._problem.layout, generator(rng)
        if target == "factors" and not layout.columns:
            raise InputError('the model has no common factor; try target="link"')
        if target == "specific" and "specific" not in layout.shapes:
            raise InputError('factors="full" has no specific fields; try target="link"')
        require_room_for(5 * draws, self._problem.survey)
        new = NewSites(self._problem.survey, new_coords)
        names = tuple(layout.factor_names) if target == "factors" else layout.names
        shape, is_response = (len(new.sites), len(names)), target in TARGETS[:2]
        forecast = Forecast(
            centre=new.mean(self.coef, new_X, offset) if target in TARGETS[:3] else np.zeros(shape),
            trials=new.trials(trials) if is_response else np.ones(shape),
            kriging=Kriging.of(self._posterior(method, draws, random), target),
            sites=new.sites,
            names=names,
            families=layout.families_at(self._parameters)
            if is_response
            else (Gaussian(),) * len(names),
            is_noisy=target == "observation",
            draws=draws,
            seed=int(random.integers(2**63)),
        )
        labels = new.labels(names if target == "factors" else ())
        with reporting(progress, "Predicting") as report:
            return FactorPrediction(
                *forecast.moments(report), None, labels, forecast, new.site_labels
            )

    def _posterior(self, method: str, draws: int, rng: np.random.Generator) -> Posterior:
        problem = self._problem
        data = Observations.build(problem.survey)
        mode = find_mode(data, problem.layout.kernel, self._parameters)
        if method == "laplace" or all(isinstance(each, Gaussian) for each in data.families):
            return Posterior.gaussian(mode)
        chains = Chains("hamiltonian", rng)
        posterior = Posterior.sampled(mode, chains, draws)
        if chains.acceptance < POOR_ACCEPTANCE:
            message = f"the sampler accepted only {chains.acceptance:.0%} of its moves; raise draws"
            warn(message)
        return posterior

    def _describe(self, method: str) -> str:
        count = self._problem.survey.responses.observed.sum()
        return f"{self.model!r}, fitted to {count:,} values ({method})"

    def _entry_names(self, name: str) -> list[str]:
        return self._problem.layout.entry_names(name)
