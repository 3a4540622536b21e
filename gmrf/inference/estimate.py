"""What every fit offers, whether or not its method has a likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from gmrf.arrays import Floats, Mask
from gmrf.inference.arguments import normal_quantile
from gmrf.inference.summary import Summary, summarize, tabulate

VARIANCES = ("sigma2", "nugget")
_COVARIANCES = (*VARIANCES, "omega", "coef_variance")
_POSITIVE = (*VARIANCES, "specific", "nugget_ratio", "range", "shape", "gamma_shape", "size", "nu")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(ABC):
    """A standard error is 0 for a fixed parameter, and NaN for one on a boundary."""

    params: Mapping[str, Any]
    """The estimates of the covariance's parameters, by name."""
    stderr: Mapping[str, Any]
    """Their standard errors, under the same keys."""
    coef: Floats
    """The regression's coefficients, with any intercept first."""
    coef_covariance: Floats
    """The covariance of `coef.ravel()`."""
    coef_names: tuple[str, ...]
    """A name for each coefficient."""
    converged: bool
    """Whether the search reached its end."""
    notes: tuple[str, ...]
    """A sentence for each unusual thing, such as a boundary."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _entry_names(self, name: str) -> list[str]:
        """A label for each entry of a parameter. The summary skips an entry whose label is ""."""

    @abstractmethod
    def _closing_rows(self) -> list[tuple[str, str]]:
        """What the summary shows below the estimates."""

    def _is_positive(self, name: str) -> Mask:
        """Whether intervals are better taken on the log scale: for a matrix, entry by entry."""
        shape = np.shape(self.params[name])
        if name in _COVARIANCES and len(shape) >= 2:
            return np.broadcast_to(np.eye(shape[-1], dtype=bool), shape)
        return np.full(shape, name in _POSITIVE)

    @property
    def _outcome(self) -> str:
        return "converged" if self.converged else "NOT converged"

    @property
    def coef_stderr(self) -> Floats:
        """The standard errors of `coef`."""
        return np.sqrt(np.diag(self.coef_covariance)).reshape(self.coef.shape)

    def conf_int(self, level: float = 0.95) -> dict[str, Floats]:
        """Normal intervals for each parameter and for "coef", with the two ends on the last axis.

        Those of a variance or a range are taken on the log scale.
        """
        signs = np.array([-1, 1]) * normal_quantile(level)
        intervals = {"coef": self.coef[..., None] + signs * self.coef_stderr[..., None]}
        for name, estimate in self.params.items():
            value, error = (np.asarray(each)[..., None] for each in (estimate, self.stderr[name]))
            on_logs = self._is_positive(name)[..., None] & (value > 0)
            log_factors = np.minimum(signs * error / np.where(on_logs, value, 1), 700)
            with np.errstate(over="ignore"):  # an end may be infinite
                ends = value * np.exp(log_factors)
            intervals[name] = np.where(on_logs, ends, value + signs * error)
        return intervals

    def summary(self) -> Summary:
        """A report of the estimates, their standard errors and any notes."""
        rows = [["", "estimate", "std. error", "z", "p"]]
        coefficients = zip(self.coef_names, self.coef.flat, self.coef_stderr.flat, strict=True)
        for name, value, error in coefficients:
            z = value / error if error > 0 else None
            test = [] if z is None else [f"{z:.2f}", f"{2 * ndtr(-abs(z)):.2g}"]
            rows.append([name, f"{value:.6g}", _error_text(error), *test])
        for name, values in self.params.items():
            entries = zip(
                self._entry_names(name), np.ravel(values), np.ravel(self.stderr[name]), strict=True
            )
            rows += [
                [label, f"{value:.6g}", _error_text(error)]
                for label, value, error in entries
                if label
            ]
        return summarize(self._title(), [*tabulate(rows), *self._closing_rows()], self.notes)

    def __repr__(self) -> str:
        return str(self.summary())


def _error_text(error: float) -> str:
    return "fixed" if error == 0 else "none" if np.isnan(error) else f"{error:.4g}"
