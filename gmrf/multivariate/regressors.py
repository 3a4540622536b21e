"""Read the `X` of a model with several variables: one for all, or one for each."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.regressors import as_rows, regressors_at
from gmrf.covariance.sites import Sites, as_table
from gmrf.errors import InputError
from gmrf.inference.arguments import as_flag, as_floats
from gmrf.inference.covariates import in_fitted_order, used_columns
from gmrf.inference.design import Design
from gmrf.inference.labels import is_pandas, is_table
from gmrf.multivariate.columns import read_array

# Takes one X, and whether to put an intercept first. Gives the names, and a column for each.
Reader: TypeAlias = Callable[[Any, bool], tuple[tuple[str, ...], Floats]]


class Regressors(NamedTuple):
    variables: tuple[str, ...]
    names: tuple[str, ...]
    columns: Floats  # sites by regressors
    held: Floats  # variables by regressors: known coefficients, and NaN for free ones

    @classmethod
    def read(
        cls, X: Any, variables: tuple[str, ...], intercept: Any, coef: Any, read: Reader
    ) -> Self:
        """With a mapping from variables to an X for each, all other coefficients are zero."""
        intercept = as_flag(intercept, "intercept")
        if _is_by_variable(X, variables):
            names, columns, held = _pooled([read(X.get(name), intercept) for name in variables])
        else:
            names, columns = read(X, intercept)
            held = np.full((len(variables), len(names)), np.nan)
        if not is_pandas(coef) and as_floats(coef, "coef").shape == (held.size,):
            coef = np.reshape(np.asarray(coef), held.shape)
        given = read_array(coef, "coef", (variables, names))
        return cls(variables, names, columns, np.where(np.isnan(given), held, given))

    @property
    def coef_names(self) -> tuple[str, ...]:
        return tuple(f"{variable}: {name}" for variable in self.variables for name in self.names)

    @property
    def has_intercept(self) -> bool:
        return self.names[:1] == ("intercept",) and bool((self.columns[:, 0] == 1).all())

    def design(
        self, variable: int, observed: Mask, centre: Callable[[Floats], Floats] | None = None
    ) -> Design:
        """Of one variable's free coefficients."""
        name, free = self.variables[variable], np.flatnonzero(np.isnan(self.held[variable]))
        try:
            return Design.build(
                [(self.names[k], self.columns[:, k]) for k in free], observed, centre
            )
        except InputError as error:
            raise InputError(f"for {name}, {error}") from None

    def at(self, sites: Sites, new_coords: Any, new_X: Any) -> Floats:
        """For a prediction at `sites`. A table of new coordinates may hold the covariates too."""
        if new_coords is None and new_X is None:
            return self.columns
        if new_X is None and is_table(table := as_table(new_coords, sites.names)):
            new_X = used_columns(table, self.names)
        new_X = as_rows(new_X, self.names[self.has_intercept :], sites)
        return self.matching(new_X, "new_X", partial(regressors_at, sites, sites.labels))

    def matching(self, X: Any, argument: str, read: Reader) -> Floats:
        """These regressors from another X, which may again be one for each variable."""
        other = self.read(
            X,
            self.variables,
            self.has_intercept,
            None,
            lambda each, intercept: read(used_columns(each, self.names[intercept:]), intercept),
        )
        return in_fitted_order(self.names, other.names, other.columns, argument)


def _is_by_variable(X: Any, variables: tuple[str, ...]) -> bool:
    if not isinstance(X, Mapping) or not X:
        return False
    strangers = [name for name in X if name not in variables]
    if strangers and any(each is None or is_table(each) for each in X.values()):
        raise InputError(
            f"to give each variable its own covariates, map the names {', '.join(variables)} "
            f"to them; the entry {strangers[0]!r} is not of that kind"
        )
    return not strangers


def _pooled(
    parts: list[tuple[tuple[str, ...], Floats]],
) -> tuple[tuple[str, ...], Floats, Floats]:
    pool: dict[str, Floats] = {}
    for names, columns in parts:
        for name, column in zip(names, columns.T, strict=True):
            if not np.array_equal(pool.setdefault(name, column), column):
                raise InputError(f"two different covariates are named {name}; name them apart")
    held = np.array([[np.nan if name in names else 0.0 for name in pool] for names, _ in parts])
    return tuple(pool), np.reshape(list(pool.values()), (len(pool), len(parts[0][1]))).T, held
