"""The fitted models of a fill, which can be saved and applied to other images."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gmrf.arrays import Floats, Indices
from gmrf.imputation.model import Parameters
from gmrf.imputation.stack.model import JointFit
from gmrf.inference.summary import Summary, summarize, tabulate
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
    trace: Floats  # the log-likelihood at the start and after each step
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
        """A report to print."""
        return summarize("Image model", self._rows(), self.notes)

    def _rows(self) -> list[tuple[str, str]]:
        params = self.params
        nearest = zip(self.lags[:4], params["theta"], strict=False)
        theta = ", ".join(f"{value:.3f} at ({i}, {j})" for (i, j), value in nearest)
        outcome = "converged" if self.converged else "NOT converged"
        coefficients = zip(self.coef_names, self.coef, self.coef_stderr, strict=True)
        table = [[name, f"{value:.6g}", f"{error:.4g}"] for name, value, error in coefficients]
        return [
            *tabulate([["", "estimate", "std. error"], *table]),
            ("fine field", f"{2 * len(self.lags)} neighbours, sigma2 {params['sigma2']:.4g}"),
            ("theta", theta + (", ..." if len(self.lags) > 4 else "")),
            (
                "coarse field",
                f"knots every {self.step} pixels, "
                f"kappa {params['kappa']:.3g}, tau {params['tau']:.3g}",
            ),
            ("log-likelihood", f"{self.loglik:.1f} (REML), {outcome} at step {self.iterations}"),
        ]

    def __repr__(self) -> str:
        return str(self.summary())


@dataclass(frozen=True, eq=False, repr=False)
class StackFit:
    """The models of a stack. `gmrf.fill(other, fit=fit)` applies them to as many layers.

    `layers` has each layer's own model, or None where none was needed.
    """

    layers: tuple[ImageFit | None, ...]
    independent: bool
    _joint: JointFit | None

    def summary(self) -> Summary:
        """A report to print."""
        rows = [("own models", f"{sum(map(bool, self.layers))} of {len(self.layers)} layers")]
        if joint := self._joint:
            text = f"{2 * len(joint.lags)} neighbours, knots every {joint.step} pixels"
            rows.append(("joint model", text))
        return summarize("Models of a stack" + ", layer by layer" * self.independent, rows)

    def __repr__(self) -> str:
        return str(self.summary())
