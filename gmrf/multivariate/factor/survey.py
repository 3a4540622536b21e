"""The data of a fit, read and checked in the user's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.regressors import regressors_at
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import require_at_most
from gmrf.inference.labels import Labels
from gmrf.memory import require_memory
from gmrf.multivariate.columns import by_variable
from gmrf.multivariate.factor.families import FAMILIES, Binomial, Family, Gamma, Gaussian
from gmrf.multivariate.regressors import Regressors
from gmrf.multivariate.responses import Responses

_MOST_CELLS = 10_000


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays have a row for each row of the data, and rows may share a place."""

    sites: Sites
    responses: Responses
    families: tuple[Family, ...]
    regressors: Regressors
    offset: Floats
    trials: Floats

    @classmethod
    def read(
        cls,
        sites: Sites,
        family: Any,
        Y: Any,
        X: Any,
        offset: Any,
        trials: Any,
        intercept: bool,
        coef: Any = None,
    ) -> Self:
        responses = Responses.at(sites, Y)
        names, labels = responses.names, responses.site_labels
        _require_size(len(np.unique(sites.places()[responses.observed.any(axis=1)])), len(names))
        families = read_families(family, names)
        regressors = Regressors.read(
            X, names, intercept, coef, partial(regressors_at, sites, labels)
        )
        offset = read_offset(offset, names, labels, responses.observed)
        trials = read_trials(trials, families, names, labels, responses.observed)
        for name, each, y, most in zip(names, families, responses.values.T, trials.T, strict=True):
            _require_support(name, each, y, most, sites)
        return cls(sites, responses, families, regressors, offset, trials)

    @property
    def names(self) -> tuple[str, ...]:
        return self.responses.names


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


def read_offset(
    offset: Any, names: Sequence[str], labels: Labels, needed: Mask, what: str = "offset"
) -> Floats:
    """An exposure belongs to a site, but a plain vector of means may run over the variables."""
    values = by_variable(offset, what, 0.0, names, labels, prefers_variables=what == "mean")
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


def _require_size(places: int, variables: int) -> None:
    remedy = "pool nearby sites, or fit fewer variables or a smaller area"
    cells = f"latent values ({places:,} places times {variables:,} variables)"
    require_at_most(places * variables, _MOST_CELLS, cells, remedy)
    needed = 8 * (places * variables) ** 2 + 8 * places**2
    require_memory(needed, f"a factor model of {places * variables:,} {cells}", remedy)


def require_room_for(draws: int, survey: Survey) -> None:
    """That many copies of the latent field."""
    size = len(np.unique(survey.sites.places())) * len(survey.names)
    require_memory(draws * size, f"sampling {size:,} latent values so often", "lower draws")
