"""What estimates with a row of coefficients for each variable, and matrix parameters, share."""

from dataclasses import dataclass

import numpy as np

from gmrf.arrays import Floats
from gmrf.inference.arguments import normal_quantile
from gmrf.inference.estimate import VARIANCES, Estimate


@dataclass(frozen=True, eq=False, repr=False)
class MultivariateEstimate(Estimate):
    @property
    def coef_stderr(self) -> Floats:
        return super().coef_stderr.reshape(self.coef.shape)

    def _is_positive(self, name: str) -> bool:
        return name in ("range", "shape", "nugget_ratio")

    def conf_int(self, level: float = 0.95) -> dict[str, Floats]:
        """Normal intervals, on the log scale for a range and for the diagonal of a covariance."""
        intervals, signs = super().conf_int(level), np.array([-1, 1]) * normal_quantile(level)
        for name in self.params.keys() & VARIANCES:
            value, error = self.params[name], self.stderr[name]
            is_variance = np.eye(value.shape[-1], dtype=bool) & (value > 0)
            widths = signs * (error[is_variance] / value[is_variance])[:, None]
            intervals[name][is_variance] = value[is_variance][:, None] * np.exp(
                np.minimum(widths, 700)
            )
        return intervals
