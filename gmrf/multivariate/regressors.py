"""Read the `X` of a model with several variables: one for all, or one for each."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.labels import is_a
from gmrf.multivariate.matrices import require_order


class Regressors(NamedTuple):
    names: tuple[str, ...]
    columns: Floats  # sites by regressors
    held: Floats  # variables by regressors: known coefficients, and NaN for free ones

    @classmethod
    def read(
        cls,
        X: Any,
        variables: tuple[str, ...],
        coef: Any,
        reader: Callable[[Any], tuple[tuple[str, ...], Floats]],
    ) -> Self:
        """`reader` gives the names and columns of one X.

        A mapping from variables to an X for each holds the coefficients of all others at zero.
        """
        if _is_by_variable(X, variables):
            names, columns, held = _pooled([reader(X.get(name)) for name in variables])
        else:
            names, columns = reader(X)
            held = np.full((len(variables), len(names)), np.nan)
        if coef is not None:
            require_order({"coef": coef}, variables)
            require_order({"coef": coef}, names)
            given = as_floats(coef, "coef")
            if given.shape not in (held.shape, (held.size,)) or np.isinf(given).any():
                raise InputError(
                    "coef must have a row for each variable, with a finite value or NaN for each "
                    f"of: {', '.join(names)}"
                )
            held = np.where(np.isnan(given.reshape(held.shape)), held, given.reshape(held.shape))
        return cls(names, columns, held)


def is_table(X: Any) -> bool:
    return isinstance(X, Mapping) or is_a(X, "pandas", "DataFrame")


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
