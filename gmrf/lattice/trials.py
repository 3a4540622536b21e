"""Treatment effects in field trials, adjusted for the fertility of neighbouring plots."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError
from gmrf.inference.arguments import as_flag
from gmrf.inference.covariates import named_columns
from gmrf.inference.labels import Labels
from gmrf.inference.summary import Summary, summarize, tabulate
from gmrf.lattice.domain import Domain, require_domain
from gmrf.lattice.exact.lattice_fit import LatticeFit
from gmrf.lattice.graph import degrees
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.observations import at_nodes, require_node_order

_MOST_ROUNDS = 1000


class Contrast(NamedTuple):
    """A combination of treatment effects, with a two-sided normal test of zero."""

    estimate: float
    stderr: float
    p_value: float


@dataclass(frozen=True, eq=False, repr=False)
class TreatmentEffects:
    """Each treatment's difference from the mean of all. Papadakis has a `slope` and no `fit`."""

    treatments: tuple[Any, ...]
    effects: Floats
    covariance: Floats
    converged: bool
    fit: LatticeFit | None = None
    slope: float | None = None

    @property
    def stderr(self) -> Floats:
        """The standard errors of `effects`."""
        return np.sqrt(np.diag(self.covariance))

    def contrast(self, weights: Mapping[Any, float]) -> Contrast:
        """A combination of treatments whose weights sum to zero, such as `{"A": 1, "B": -1}`."""
        if unknown := [label for label in weights if label not in self.treatments]:
            raise InputError(f"there is no treatment {unknown[0]!r} in this trial")
        vector = np.array([weights.get(label, 0.0) for label in self.treatments], dtype=float)
        if not abs(vector.sum()) < 1e-9 * abs(vector).sum():
            raise InputError("the weights of a contrast must sum to zero, and not all be zero")
        estimate, stderr = vector @ self.effects, np.sqrt(vector @ self.covariance @ vector)
        return Contrast(float(estimate), float(stderr), float(2 * ndtr(-abs(estimate / stderr))))

    def summary(self) -> Summary:
        """A report to print."""
        entries = zip(self.treatments, self.effects, self.stderr, strict=True)
        rows = [
            ["", "effect", "std. error"],
            *([str(label), f"{e:.6g}", f"{se:.4g}"] for label, e, se in entries),
        ]
        if self.fit:
            return summarize(
                f"Treatment effects: {self.fit._title()}", tabulate(rows), self.fit.notes
            )
        notes = ["the standard errors ignore that the neighbour covariate depends on y"]
        notes += ["the iteration did NOT converge"] * (not self.converged)
        return summarize(
            f"Treatment effects: Papadakis, slope {self.slope:.4g}", tabulate(rows), notes
        )

    def __repr__(self) -> str:
        return str(self.summary())


def treatment_effects(
    model: LatticeModel,
    y: Any,
    treatments: Any,
    X: Any = None,
    *,
    reml: bool = True,
    **options: Any,
) -> TreatmentEffects:
    """Fit the model with a mean for each treatment. `options` go to `model.fit`."""
    if not options.get("intercept", True):
        raise InputError("every treatment has its own mean, so intercept=False does not apply")
    domain = model.domain
    labels, codes = _treatment_codes(domain, treatments, y)
    columns = dict(named_columns(X, domain.shape, Labels.of(y)))
    columns |= {
        f"treatment {labels[k]}": domain._place(1.0 * (codes == k)) for k in range(1, len(labels))
    }
    fit = model.fit(y, columns, reml=reml, **options)
    last = slice(len(fit.coef) - len(labels) + 1, None)
    centring = _centring(len(labels))[:, 1:]
    covariance = centring @ fit.coef_covariance[last, last] @ centring.T
    return TreatmentEffects(labels, centring @ fit.coef[last], covariance, fit.converged, fit=fit)


def papadakis(
    domain: Domain, y: Any, treatments: Any, *, iterate: bool = False
) -> TreatmentEffects:
    """The analysis of covariance of y on the treatments and the neighbours' mean residual.

    With `iterate`, the residuals are recomputed from the adjusted means until those settle.
    """
    require_domain(domain)
    values = at_nodes(domain, y, "y")
    labels, codes = _treatment_codes(domain, treatments, y)
    observed = ~np.isnan(values)
    values, codes = values[observed], codes[observed]
    links = domain.adjacency()[observed][:, observed]
    replicates = np.bincount(codes)
    freedom = len(values) - len(labels) - 1

    def by_treatment(column: Floats) -> Floats:
        return np.bincount(codes, column) / replicates

    means = by_treatment(values)
    within = values - means[codes]
    for _ in range(_MOST_ROUNDS if as_flag(iterate, "iterate") else 1):
        neighbours = links @ (values - means[codes]) / degrees(links)
        offsets = by_treatment(neighbours)
        covariate = neighbours - offsets[codes]
        if freedom < 1 or not covariate.any():
            raise InputError("Papadakis needs replicated treatments on plots that have neighbours")
        slope = covariate @ within / (covariate @ covariate)
        previous, means = means, by_treatment(values) - slope * offsets
        # The neighbours cannot tell the common level, which would otherwise drift.
        means += values.mean() - means[codes].mean()
        if settled := bool(abs(means - previous).max() <= 1e-9 * within.std()):
            break
    variance = np.sum((within - slope * covariate) ** 2) / freedom
    covariance = variance * (
        np.diag(1 / replicates) + np.outer(offsets, offsets) / (covariate @ covariate)
    )
    centring = _centring(len(labels))
    return TreatmentEffects(
        labels,
        centring @ means,
        centring @ covariance @ centring,
        settled or not iterate,
        slope=float(slope),
    )


def _treatment_codes(domain: Domain, treatments: Any, y: Any) -> tuple[tuple[Any, ...], Indices]:
    """The sorted labels, and each node's number among them. An unharvested plot needs no label."""
    require_node_order(domain, treatments, "treatments")
    given = np.asarray(Labels.of(y).align(treatments, "treatments"), dtype=object)
    y = at_nodes(domain, y, "y")
    if given.shape not in (domain.shape, (np.prod(domain.shape),)):
        raise InputError(f"treatments has shape {given.shape}, but the domain has {domain.shape}")
    codes, labels = pd.factorize(given.ravel()[domain._cells], sort=True)
    if (unlabelled := (codes < 0) & ~np.isnan(y)).any():
        raise InputError(
            f"{domain._describe(int(unlabelled.argmax()))} has a value but no treatment"
        )
    if len(unseen := np.setdiff1d(np.arange(len(labels)), codes[~np.isnan(y)])):
        raise InputError(
            f"treatment {labels[unseen[0]]} has no observed plot; label its plots None"
        )
    if len(labels) < 2:
        raise InputError("a trial needs at least two treatments")
    return tuple(labels), codes


def _centring(count: int) -> Floats:
    return np.eye(count) - 1 / count
