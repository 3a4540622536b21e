"""The data of a fit, read and checked in the user's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.covariates import flat, named_columns
from gmrf.inference.labels import Labels, is_a
from gmrf.multivariate.factor.families import FAMILIES, Binomial, Family, Gamma, Gaussian
from gmrf.multivariate.responses import Responses


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays have a row for each row of the data, and rows may share a place."""

    sites: Sites
    responses: Responses
    families: tuple[Family, ...]
    regressor_names: tuple[str, ...]
    regressors: Floats
    has_intercept: bool
    offset: Floats
    trials: Floats

    @classmethod
    def read(
        cls, sites: Sites, family: Any, Y: Any, X: Any, offset: Any, trials: Any, intercept: bool
    ) -> Self:
        responses = Responses.read(Y, (len(sites),))
        names, labels = responses.names, responses.site_labels
        families = read_families(family, names)
        columns = [("intercept", np.ones(len(sites)))] * bool(intercept)
        columns += named_columns(X, (len(sites),), labels)
        if len(dict(columns)) < len(columns):
            raise InputError("two covariates share a name, or one is named intercept; rename it")
        offset = read_offset(offset, names, labels, responses.observed)
        trials = read_trials(trials, families, names, labels, responses.observed)
        for name, each, y, most in zip(names, families, responses.values.T, trials.T, strict=True):
            _require_support(name, each, y, most, sites)
        regressors = stack_regressors(columns, len(sites))
        return cls(
            sites, responses, families, tuple(dict(columns)), regressors, intercept, offset, trials
        )

    @property
    def names(self) -> tuple[str, ...]:
        return self.responses.names

    @property
    def coef_names(self) -> tuple[str, ...]:
        return tuple(f"{name}: {each}" for name in self.names for each in self.regressor_names)


def read_families(family: Any, names: Sequence[str]) -> tuple[Family, ...]:
    if isinstance(family, str):
        family = [family] * len(names)
    elif isinstance(family, Mapping):
        if unnamed := [name for name in names if name not in family]:
            raise InputError(
                f"family says nothing of {unnamed[0]}; name a family for each variable"
            )
        family = [family[name] for name in names]
    if len(family) != len(names):
        raise InputError(
            f"family has {len(family)} entries, but there are {len(names)} variables; "
            "give one for each, or a single name for all"
        )
    return tuple(FAMILIES[each]() for each in family)


def stack_regressors(columns: Sequence[tuple[str, Floats]], rows: int) -> Floats:
    for name, column in columns:
        if not np.isfinite(column).all():
            raise InputError(f"{name} has missing or infinite values; fill them or drop those rows")
    return np.reshape([column for _, column in columns], (len(columns), rows)).T


def read_offset(
    offset: Any, names: Sequence[str], labels: Labels, needed: Mask, what: str = "offset"
) -> Floats:
    values = by_variable(offset, what, 0.0, names, labels)
    if (is_bad := (needed & ~np.isfinite(values)).any(axis=0)).any():
        raise InputError(
            f"the {what} of {names[int(is_bad.argmax())]} has missing or infinite values; "
            "give finite ones, such as the log of a positive exposure"
        )
    return values


def read_trials(
    trials: Any, families: Sequence[Family], names: Sequence[str], labels: Labels, needed: Mask
) -> Floats:
    is_binomial = [isinstance(family, Binomial) for family in families]
    if trials is not None and not any(is_binomial):
        raise InputError('trials serve only family="binomial"; for an exposure, use offset')
    values = np.where(is_binomial, by_variable(trials, "trials", 1.0, names, labels), 1.0)
    is_count = np.isfinite(values) & (values >= 0) & (values == np.round(values))
    if (is_bad := (needed & ~is_count).any(axis=0)).any():
        raise InputError(f"the trials of {names[int(is_bad.argmax())]} must be counts, without NaN")
    return values


def by_variable(
    given: Any, what: str, default: float, names: Sequence[str], labels: Labels
) -> Floats:
    """Rows by variables, from a number, a column for all, an array, or columns by name."""
    shape = (labels.shape[0], len(names))
    if isinstance(given, Mapping) or is_a(given, "pandas", "DataFrame"):
        columns = {str(key): column for key, column in given.items()}
        if unknown := [key for key in columns if key not in names]:
            raise InputError(f"{what} names {unknown[0]}, but the variables are {', '.join(names)}")
        parts = [by_variable(columns.get(name), what, default, [name], labels) for name in names]
        return np.hstack(parts)
    if np.shape(given) not in (shape, shape[:1], (shape[0], 1)):
        given = as_row(given, len(names))
    values = as_floats(default if given is None else labels.align(given, what), what)
    if values.ndim == 1:
        values = flat(given, what, shape[:1], labels)[:, None]
    elif is_a(given, "xarray", "DataArray") and is_a(labels.template, "xarray", "DataArray"):
        values = values.T  # aligning puts the sites last
    if values.shape not in ((), shape, (shape[0], 1), (1, shape[1])):
        raise InputError(
            f"{what} has shape {values.shape}; give it a value for each of the {shape[0]} sites, "
            f"the shape {shape}, or columns by the variables' names"
        )
    return np.broadcast_to(values, shape).copy()


def as_row(given: Any, variables: int) -> Any:
    """A vector or column with an entry for each variable serves all sites."""
    is_row = not isinstance(given, Mapping) and np.shape(given) in ((variables,), (variables, 1))
    return np.reshape(np.asarray(given), (1, -1)) if is_row else given


def _require_support(name: str, family: Family, y: Floats, trials: Floats, sites: Sites) -> None:
    if isinstance(family, Gaussian):
        return
    if isinstance(family, Gamma):
        faults = [(y <= 0, "a Gamma value must be positive; choose another family, or make it NaN")]
    else:
        exceeds = (y > trials) & isinstance(family, Binomial)
        faults = [
            (y < 0, "a count cannot be negative; make it NaN if it is missing"),
            (y % 1 > 0, "a count must be whole; give the raw counts, with offset= or trials="),
            (exceeds, "that is more than its trials; give their number as trials="),
        ]
    for is_bad, remedy in faults:
        if is_bad.any():
            row = is_bad.argmax()
            raise InputError(f"{name} is {y[row]:.12g} at site {sites.ids[row]}, but {remedy}")
