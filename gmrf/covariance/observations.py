"""The checked data of a fit: the observed values, where they lie, and their regressors."""

import zlib
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.regressors import at_each_site, regressors_at
from gmrf.covariance.support import Support
from gmrf.covariance.trend import Polynomial
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, column_hint
from gmrf.inference.covariates import require_distinct_names
from gmrf.inference.design import Design, least_squares
from gmrf.inference.labels import Labels


@dataclass(frozen=True, eq=False)
class Observations:
    """Likelihoods see `residual` and `basis` alone, so offsets and units cost them no digits."""

    support: Support  # of the observed values
    y: Floats
    error_variance: Floats
    observed: Mask  # among all of the model's sites
    labels: Labels
    polynomial: Polynomial
    covariates: dict[str, Floats]  # at all of the model's sites
    held_coef: Floats  # NaN where free
    design: Design  # of the free regressors
    plain_coef: Floats  # of the design, by least squares
    residual: Floats  # of that least squares fit

    @classmethod
    def prepare(
        cls,
        support: Support,
        y: Any,
        X: Any,
        degree: int,
        intercept: bool,
        coef: Any = None,
        error_variance: Any = 0.0,
        hides_polynomial: bool = False,
    ) -> Self:
        """With `hides_polynomial`, `coef` covers only the covariates."""
        values, labels = read_response(support, y)
        observed = ~np.isnan(values)
        known = support.take(observed)
        given, columns = regressors_at(support.sites, labels, X, False, observed)
        covariates = dict(zip(given, columns.T, strict=True))
        polynomial = Polynomial.of(known.sites, degree, intercept)
        require_distinct_names(names := [*polynomial.names, *given])
        held = _held_coef(coef, names, len(polynomial) * hides_polynomial)
        if not np.isnan(held[1 : len(polynomial)]).all() or not np.isnan(held[:1]).all():
            polynomial = replace(polynomial, centre=0 * polynomial.centre)
        free = np.isnan(held)
        if len(known) < free.sum():
            raise too_few(len(known), int(free.sum()))
        regressors = np.vstack([polynomial.columns(known).T, columns[observed].T])
        chosen = [(names[index], regressors[index]) for index in np.flatnonzero(free)]
        design = Design.build(chosen, np.ones(len(known), dtype=bool))
        fitted = least_squares(design.columns, values[observed] - np.nan_to_num(held) @ regressors)
        errors = _error_variance(error_variance, observed, labels)
        parts = (observed, labels, polynomial, covariates, held, design, *fitted)
        return cls(known, values[observed], errors, *parts)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.polynomial.names, *self.covariates)

    @property
    def basis(self) -> Floats:
        """F, with F'F = nI."""
        return self.design.columns.T

    @property
    def from_basis(self) -> Floats:
        """Maps coefficients of `basis` to those of the centred polynomial and the covariates."""
        return np.eye(len(self.held_coef))[:, np.isnan(self.held_coef)] @ self.design.to_user_units

    def labelled(self, at_observed: Floats) -> Any:
        values = np.full(len(self.observed), np.nan)
        values[self.observed] = at_observed
        return self.labels.attach(values)

    def fingerprint(self, reml: bool) -> tuple[float, ...]:
        """Equal for likelihoods that are densities of the same contrasts of the same data."""
        probe = np.random.default_rng(0).standard_normal(len(self))
        probe -= reml * self.basis @ (probe @ self.basis) / len(self)
        return (zlib.crc32((self.y + 0.0).tobytes()), *probe[:50])


def read_response(support: Support, y: Any) -> tuple[Floats, Labels]:
    values = as_floats(support.sites.labels.align(y, "y"), "y")
    if values.shape != (len(support),):
        raise InputError(
            f"y has shape {values.shape}, but must hold one value for each of {len(support)} sites"
            + column_hint(values.shape, (len(support),))
        )
    if np.isinf(values).any():
        site = support.sites.ids[np.isinf(values)][0]
        raise InputError(f"y is infinite at site {site}; mark missing values as NaN")
    if np.isnan(values).all():
        raise InputError("y is missing at every site")
    labels = Labels.of(y)
    return values, support.sites.labels if labels.template is None else labels


def too_few(count: int, unknowns: int) -> InputError:
    return InputError(
        f"{count} observed value(s) are too few to estimate {unknowns} parameters; "
        "add data, simplify the model, or give known values in fixed"
    )


def _held_coef(coef: Any, names: list[str], hidden: int) -> Floats:
    held = np.full(len(names), np.nan)
    if coef is not None:
        given = np.atleast_1d(as_floats(coef, "coef of fixed"))
        if given.shape != held[hidden:].shape or np.isinf(given).any():
            raise InputError(
                "coef of fixed must hold a number or NaN for each coefficient: "
                f"{', '.join(names[hidden:]) or 'the model has none'}"
            )
        held[hidden:] = given
    return held


def _error_variance(given: Any, observed: Mask, labels: Labels) -> Floats:
    variance = at_each_site(given, "error_variance", labels)[observed]
    if not (np.isfinite(variance) & (variance >= 0)).all():
        raise InputError("error_variance must be zero or more wherever y is observed")
    return variance
