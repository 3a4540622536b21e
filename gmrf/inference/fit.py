"""What every likelihood fit offers, whatever the model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, normal_quantile, require_count
from gmrf.inference.summary import Summary, summarize, tabulate

_VARIANCES = ("sigma2", "nugget")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """A standard error is 0 for a fixed parameter, and NaN for one on a boundary."""

    params: Mapping[str, Any]
    stderr: Mapping[str, Any]
    coef: Floats
    coef_covariance: Floats
    coef_names: tuple[str, ...]
    loglik: float
    reml: bool
    parameter_count: int
    converged: bool
    notes: tuple[str, ...]
    _fingerprint: tuple[float, ...]  # equal for likelihoods that are densities of the same numbers

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _entry_names(self, name: str) -> list[str]:
        """A label for each entry of a parameter."""

    @abstractmethod
    def _profile_at(self, name: str, index: int, value: float) -> float:
        """The highest log-likelihood with one entry held, or −inf if that value is not valid."""

    @abstractmethod
    def _could_contain(self, other: "Fit") -> bool:
        """False if the other fit's covariance is surely no special case of this one's."""

    @property
    def coef_stderr(self) -> Floats:
        return np.sqrt(np.diag(self.coef_covariance))

    @property
    def aic(self) -> float:
        return 2 * (self.parameter_count - self.loglik)

    def profile(self, name: str, values: ArrayLike, index: int = 0) -> Floats:
        """The log-likelihood, maximised over all else, at each value of one parameter.

        `index` picks an entry of an array such as `theta`. A value that is not valid gives −inf.
        """
        if name not in self.params:
            raise InputError(f"the fit has no parameter {name!r}; it has {', '.join(self.params)}")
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
        z = normal_quantile(level)
        signs = np.array([-z, z])
        intervals = {"coef": self.coef[:, None] + signs * self.coef_stderr[:, None]}
        for name, estimate in self.params.items():
            value, error = (np.reshape(each, (-1, 1)) for each in (estimate, self.stderr[name]))
            if profile:
                ends = [
                    [self._profile_end(name, i, sign) for sign in signs] for i in range(len(value))
                ]
            elif name in _VARIANCES and estimate > 0:
                ends = value * np.exp(np.minimum(signs * error / value, 700))
            else:
                ends = value + signs * error
            intervals[name] = np.reshape(ends, (*np.shape(estimate), 2))
        return intervals

    def _profile_end(self, name: str, index: int, z: float) -> float:
        """Where the profile has fallen by z²/2, or else the end of the valid values."""
        estimate, error = np.ravel(self.params[name])[index], np.ravel(self.stderr[name])[index]
        if error == 0:
            return estimate
        typical = sum(self.params.get(key, 0) for key in _VARIANCES) if name in _VARIANCES else 1.0
        step = z * (error if np.isfinite(error) else 0.01 * typical)

        def excess(value: float) -> float:
            return max(self._profile_at(name, index, value) - self.loglik + z**2 / 2, -1.0)

        inside = estimate
        for outside in estimate + step * 2.0 ** np.arange(20):
            if excess(outside) < 0:
                end = brentq(excess, inside, outside, xtol=1e-5 * abs(step))
                if excess(end) > -0.5:
                    return end
                return float(
                    np.clip(end - 2e-5 * step, *sorted([inside, end]))
                )  # just past a boundary
            inside = outside
        return np.copysign(np.inf, z)

    def summary(self) -> Summary:
        rows = [["", "estimate", "std. error", "z", "p"]]
        for name, value, error in zip(self.coef_names, self.coef, self.coef_stderr, strict=True):
            test = [f"{value / error:.2f}", f"{2 * ndtr(-abs(value / error)):.2g}"] if error else []
            rows.append([name, f"{value:.6g}", _error_text(error), *test])
        for name, values in self.params.items():
            entries = zip(
                self._entry_names(name), np.ravel(values), np.ravel(self.stderr[name]), strict=True
            )
            rows += [[label, f"{value:.6g}", _error_text(error)] for label, value, error in entries]
        outcome = "converged" if self.converged else "NOT converged"
        likelihood = (
            f"{self.loglik:.4f} ({'REML' if self.reml else 'ML'}), AIC {self.aic:.2f}, {outcome}"
        )
        return summarize(
            self._title(), [*tabulate(rows), ("log-likelihood", likelihood)], self.notes
        )

    def __repr__(self) -> str:
        return self.summary()


def _error_text(error: float) -> str:
    return "fixed" if error == 0 else "none" if np.isnan(error) else f"{error:.4g}"
