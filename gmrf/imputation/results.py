"""What `gmrf.fill` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gmrf.arrays import Floats, Indices
from gmrf.imputation.model import Parameters
from gmrf.inference.prediction import Prediction
from gmrf.inference.scores import Scores
from gmrf.inference.summary import Summary, summarize
from gmrf.lattice.torus import conditional_precision


@dataclass(frozen=True, eq=False, repr=False)
class ImageFit:
    """A fitted image model. `gmrf.fill(other, fit=fit)` applies it to another image."""

    lags: Indices
    step: int
    coef: Floats
    coef_stderr: Floats
    coef_names: tuple[str, ...]
    loglik: float
    converged: bool
    iterations: int
    notes: tuple[str, ...]
    _parameters: Parameters  # for the image divided by `_scale`
    _scale: float

    @property
    def params(self) -> Mapping[str, Any]:
        """`sigma2` and `theta` of the fine field, and `kappa` and `tau` of the coarse one."""
        weights = self._parameters.weights
        precision = conditional_precision(weights)
        return {
            "sigma2": self._scale / precision * self._scale,
            "theta": weights[1:] / precision,
            "kappa": self._parameters.kappa,
            "tau": self._parameters.tau / self._scale / self._scale,
        }

    def summary(self) -> Summary:
        return summarize("Image model", self._rows(), self.notes)

    def _rows(self) -> list[tuple[str, str]]:
        params = self.params
        nearest = zip(self.lags[:4], params["theta"], strict=False)
        theta = ", ".join(f"{value:.3f} at ({i}, {j})" for (i, j), value in nearest)
        outcome = "converged" if self.converged else "NOT converged"
        coefficients = zip(self.coef_names, self.coef, self.coef_stderr, strict=True)
        return [
            ("fine field", f"{2 * len(self.lags)} neighbours, sigma2 {params['sigma2']:.4g}"),
            ("theta", theta + (", ..." if len(self.lags) > 4 else "")),
            (
                "coarse field",
                f"knots every {self.step} pixels, "
                f"kappa {params['kappa']:.3g}, tau {params['tau']:.3g}",
            ),
            *((name, f"{value:.6g} (se {se:.3g})") for name, value, se in coefficients),
            ("log-likelihood", f"{self.loglik:.1f} (REML), {outcome} at step {self.iterations}"),
        ]

    def __repr__(self) -> str:
        return self.summary()


@dataclass(frozen=True, eq=False)
class LayerReport:
    """How the gaps of one layer were filled."""

    gap_count: int
    fit: ImageFit | None
    validation: Scores | None
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Filled(Prediction):
    """A filled image: `mean`, `sd`, `interval()` and `sample()`, and how they came about.

    `fit` is None if no model was needed, and `validation` if no pixels were held out.
    """

    gap_count: int
    fit: ImageFit | None
    validation: Scores | None
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        rows, columns = self._mean.shape
        title = (
            f"Filled {self.gap_count:,} of {rows} x {columns} pixels "
            f"({self.gap_count / (rows * columns):.1%})"
        )
        details = self.fit._rows() if self.fit else []
        if scores := self.validation:
            outcome = (
                f"RMSE {scores.rmse:.4g}, MAE {scores.mae:.4g} on {scores.count:,} hidden pixels; "
                f"95% intervals, calibrated on them, cover {scores.coverage:.1%}"
            )
            details.append(("cross-validation", outcome))
        return summarize(title, details, self.notes)

    def __repr__(self) -> str:
        return self.summary()
