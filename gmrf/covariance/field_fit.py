"""The fit of a Gaussian field at sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gmrf.arrays import Floats, Mask
from gmrf.covariance import profiles, uncertainty
from gmrf.covariance.compact import LineScheme, PowerScheme
from gmrf.covariance.families import Exponential, Gaussian, PoweredExponential
from gmrf.covariance.kernel import Kernel
from gmrf.covariance.matern import Matern
from gmrf.covariance.method import Method
from gmrf.covariance.parameters import entry_names
from gmrf.covariance.search.climbing import Optimum
from gmrf.covariance.sites import as_table
from gmrf.covariance.specification import Specification
from gmrf.covariance.support import Support
from gmrf.covariance.targets import Targets
from gmrf.covariance.variogram import Variogram, variogram
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, require_choice
from gmrf.inference.comparison import TestResult, boundary_test
from gmrf.inference.fit import Fit
from gmrf.inference.labels import Labels, is_pandas, is_table
from gmrf.inference.prediction import Prediction
from gmrf.inference.progress import Reporter, reporting

_SPECIAL_CASES: dict[type, tuple[Kernel, ...]] = {
    Matern: (Exponential(), PoweredExponential(1)),
    PoweredExponential: (Exponential(), Matern(0.5), Gaussian()),
    LineScheme: (PowerScheme(1),),
}


class Mode(NamedTuple):
    """A local maximum of the likelihood."""

    params: Mapping[str, Any]
    loglik: float


@dataclass(frozen=True, eq=False, repr=False)
class FieldFit(Fit):
    """A fit at points. It keeps the data and no factorisation, so it is small."""

    model: Specification
    modes: tuple[Mode, ...]  # the maxima that were found, best first
    _method: Method
    _best: Optimum
    _free: Mask

    @property
    def trace(self) -> Floats:
        """The log-likelihood at the start and after each step of the winning climb."""
        return np.array(self._best.trace)

    @property
    def iterations(self) -> int:
        return len(self._best.trace) - 1

    def predict(
        self,
        new_coords: Any = None,
        new_X: Any = None,
        *,
        target: str = "observation",
        progress: bool | Reporter = False,
    ) -> Prediction:
        """Krige at new sites or `Blocks`, or else at all of the model's own sites.

        The target is a new "observation", the "signal" without the nugget, or the "field" with the
        nugget as its micro-scale part, which equals the data at their sites. Blocks have no nugget.
        """
        data = self._method.data
        if new_coords is None:
            support = self.model._support
            new_X = data.covariates if new_X is None else new_X
        else:
            new_coords = as_table(new_coords, data.support.nodes.names)
            support = Support.of(new_coords, like=data.support.nodes)
            new_X = new_coords if new_X is None and is_table(new_coords) else new_X
        targets = Targets.of(data, support, new_X, target)
        with reporting(progress, "Kriging") as report, self._method.threads():
            mean, variance = self._method.kriging(self._best.values).predict(targets, report)
        labels = data.labels if new_coords is None else support.sites.labels
        if is_pandas(labels.template) and is_pandas(data.labels.template):
            labels = Labels.of(labels.template.rename(data.labels.template.name))
        return Prediction(mean, np.sqrt(variance), partial(self._draw_errors, targets), labels)

    def residuals(self) -> Any:
        """y minus its fitted trend."""
        data = self._method.data
        return data.labelled(data.residual - data.basis @ self._best.coef)

    def leave_one_out(self) -> tuple[Any, Any]:
        """Each value minus its prediction from all others, (Py)_i / P_ii, and that error's sd.

        Both are NaN for a value that alone determines a coefficient.
        """
        kriging, data = self._method.kriging(self._best.values), self._method.data
        known_trend = kriging.precision_diagonal()
        precision = known_trend - (kriging.trend_root**2).sum(axis=1)
        precision[precision < 1e-10 * known_trend] = np.nan
        return data.labelled(kriging.weights / precision), data.labelled(precision**-0.5)

    def variogram(self, **options: Any) -> Variogram:
        """The empirical variogram of the least squares residuals; see `gmrf.variogram`."""
        return variogram(self._method.data.support.sites, self._method.data.residual, **options)

    def nugget_test(self, kind: str = "likelihood") -> TestResult:
        """The "likelihood" ratio or "wald" test of a zero nugget, which lies on the boundary."""
        require_choice(kind, "kind", ("likelihood", "wald"))
        if not (self.model.nugget and self._free[-1]):
            raise InputError("this fit has no free nugget to test; fit a model with nugget=True")
        if self.params["nugget"] == 0:
            return TestResult(0.0, 1.0)
        null = profiles.refit(self._method, self._best.values, self._free, len(self._free) - 1, 0.0)
        if null is None:  # repeated sites cannot do without a nugget
            return TestResult(np.inf, 0.0)
        if kind == "likelihood":
            return boundary_test(null.loglik, self.loglik)
        statistic = self.params["nugget"] ** 2 / profiles.null_variance(self._method, null)
        return boundary_test(0.0, statistic / 2)

    def bias_correction(self, scale: str = "log") -> uncertainty.BiasCorrection:
        """The `bias` of ML to order 1/n, on the "log" or "natural" scale, and `params` less it."""
        require_choice(scale, "scale", ("log", "natural"))
        return uncertainty.bias_correction(self._method, self._best, self._free, scale == "log")

    def params_correlation(self) -> Floats:
        """Of the estimates, in the order of the summary. It is NaN where one has no std. error."""
        structure = self._method.structure
        covariance = uncertainty.parameter_covariance(structure, self._best, self._free)
        order = np.concatenate([np.flatnonzero(structure.keys == key) for key in self.params])
        errors = np.sqrt(np.where(self._free, np.diag(covariance), np.nan))
        return (covariance / np.outer(errors, errors))[np.ix_(order, order)]

    def profile_surface(self, ranges: ArrayLike, ratios: ArrayLike) -> Floats:
        """The log-likelihood at the best scale, by range (rows) and nugget / sigma2 (columns)."""
        axes = as_floats(ranges, "ranges").ravel(), as_floats(ratios, "ratios").ravel()
        return profiles.surface(self._method, self._best.values, *axes)

    def _draw_errors(self, targets: Targets, size: int, rng: np.random.Generator) -> Floats:
        return self._method.kriging(self._best.values).draw_errors(targets, size, rng)

    def _profile_at(self, name: str, index: int, value: float) -> float:
        entry = int(np.flatnonzero(self._method.structure.keys == name)[index])
        value = np.radians(value) if name == "angle" else value
        with self._method.threads():
            found = profiles.refit(self._method, self._best.values, self._free, entry, value)
        return found.loglik if found else -np.inf

    def _could_contain(self, other: Fit) -> bool:
        if not isinstance(other, FieldFit) or str(other._method) != str(self._method):
            return False
        ours, theirs = self.model.kernel.terms, other.model.kernel.terms
        return all(any(_includes(term, special) for term in ours) for special in theirs)

    def _entry_names(self, name: str) -> list[str]:
        return entry_names(self._method.structure, name)

    def _title(self) -> str:
        return f"{self.model!r}, fitted to {len(self._method.data):,} values ({self._method})"


def _includes(family: Kernel, special: Kernel) -> bool:
    if not family._estimates_shape:
        return family == special
    return type(special) is type(family) or special in _SPECIAL_CASES.get(type(family), ())
