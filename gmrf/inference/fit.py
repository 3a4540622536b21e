"""What every likelihood fit offers, whatever the model."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, normal_quantile, require_count
from gmrf.inference.estimate import VARIANCES, Estimate
from gmrf.inference.parameters import require_known

_SHRINKINGS = np.array([0.3, 0.1, 1e-2, 1e-4, 1e-7])


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate):
    loglik: float
    """The log-likelihood, with every constant."""
    reml: bool
    """Whether that likelihood is the restricted one."""
    parameter_count: int
    """The number of free parameters and coefficients."""
    _fingerprint: tuple[float, ...]  # equal for likelihoods that are densities of the same numbers

    @abstractmethod
    def _profile_at(self, name: str, index: int, value: float) -> float:
        """The highest log-likelihood with one entry held, or −inf if that value is not valid."""

    @abstractmethod
    def _could_contain(self, other: "Fit") -> bool:
        """False if the other fit's covariance is surely no special case of this one's."""

    @property
    def aic(self) -> float:
        """2 · (`parameter_count` − `loglik`)."""
        return 2 * (self.parameter_count - self.loglik)

    def profile(self, name: str, values: ArrayLike, index: int = 0) -> Floats:
        """The log-likelihood, maximised over all else, at each value of one parameter.

        `index` picks an entry of an array such as `theta`. A value that is not valid gives −inf.
        """
        require_known([name], self.params)
        require_count(index, "index", least=0, most=np.size(self.params[name]) - 1)
        held = as_floats(values, "values")
        if np.isnan(held).any():
            raise InputError("the values of a profile must not be NaN")
        return np.reshape([self._profile_at(name, index, value) for value in held.flat], held.shape)

    def conf_int(self, level: float = 0.95, profile: bool = False) -> dict[str, Floats]:
        """Intervals for each parameter and for "coef", with the two ends on the last axis.

        They are normal approximations, on the log scale for a variance. With `profile`, those of
        the parameters come from the likelihood ratio, which is better near an edge or boundary.
        """
        intervals, z = super().conf_int(level), normal_quantile(level)
        for name, estimate in self.params.items() if profile else ():
            entries = range(np.size(estimate))
            ends = [[self._profile_end(name, index, end) for end in (-z, z)] for index in entries]
            intervals[name] = np.reshape(ends, (*np.shape(estimate), 2))
        return intervals

    def _profile_end(self, name: str, index: int, z: float) -> float:
        """Where the profile has fallen by z²/2, or else the end of the valid values."""
        estimate, error = np.ravel(self.params[name])[index], np.ravel(self.stderr[name])[index]
        towards_zero = z < 0 and self._is_positive(name).flat[index]
        if error == 0 or (towards_zero and estimate == 0):
            return estimate
        sill = sum(np.sum(self.params.get(key, 0)) for key in VARIANCES)
        typical = sill if name in VARIANCES else 1.0
        step = z * (error if np.isfinite(error) else 0.01 * typical)

        def excess(value: float) -> float:
            return max(self._profile_at(name, index, value) - self.loglik + z**2 / 2, -1.0)

        inside, trials = estimate, estimate + step * 2.0 ** np.arange(20)
        if towards_zero:
            # By ratios at last, so that a small end is neither missed nor mistaken for zero.
            trials = trials[trials > 0]
            trials = np.append(trials, trials.min(initial=estimate) * _SHRINKINGS)
        for outside in trials:
            if excess(outside) < 0:
                slack = 1e-5 * min(abs(step), outside if towards_zero else np.inf)
                end = brentq(excess, inside, outside, xtol=slack)
                if excess(end) > -0.5:
                    return end
                # The root lies just past a boundary.
                return float(np.clip(end - 2 * np.copysign(slack, z), *sorted([inside, end])))
            inside = outside
        return 0.0 if towards_zero else np.copysign(np.inf, z)

    def _closing_rows(self) -> list[tuple[str, str]]:
        kind = "REML" if self.reml else "ML"
        text = f"{self.loglik:.4f} ({kind}), AIC {self.aic:.2f}, {self._outcome}"
        return [("log-likelihood", text)]
