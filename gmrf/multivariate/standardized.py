"""Several variables with a regression mean each, freed of their units and offsets."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Indices, Mask
from gmrf.errors import InputError
from gmrf.inference.design import Design, least_squares
from gmrf.multivariate.regressors import Regressors
from gmrf.multivariate.responses import require_independent


@dataclass(frozen=True, eq=False)
class Standardized:
    """Y = F·(base + recipes·c)' + scale·e, for working coefficients c and a field e of size 1."""

    values: Floats  # least squares residuals over `scale`, sites by variables, NaN for a gap
    scale: Floats
    regressors: Regressors
    base: Floats  # variables by regressors
    recipes: Floats  # the same, for each working coefficient along the last axis
    checksum: int

    @classmethod
    def of(
        cls,
        values: Floats,
        regressors: Regressors,
        centre: Callable[[Floats, Mask], Floats] | None = None,
    ) -> Self:
        """`centre` removes the levels that an intrinsic model cannot estimate."""
        names = regressors.variables
        base = np.nan_to_num(regressors.held)
        free = np.isnan(regressors.held)
        recipes = np.zeros((*free.shape, free.sum()))
        residuals, scale = values - regressors.columns @ base.T, np.empty(len(names))
        for index, name in enumerate(names):
            coef, residuals[:, index], design = _regress(
                residuals[:, index], regressors, index, centre
            )
            known = residuals[~np.isnan(values[:, index]), index]
            scale[index] = np.hypot.reduce(known) / np.sqrt(len(known))
            if scale[index] <= 1e-13 * np.nanmax(abs(values[:, index])):
                raise InputError(f"the covariates reproduce {name} exactly; remove some")
            base[index, free[index]] = design.to_user_units @ coef
            own = free[:index].sum() + np.arange(len(coef))
            recipes[index][np.ix_(free[index], own)] = design.to_user_units * scale[index]
        _require_no_response_among(regressors, values)
        require_independent(names, values)
        require_independent(names, residuals)
        checksum = zlib.crc32((values[~np.isnan(values)] + 0.0).tobytes())
        return cls(residuals / scale, scale, regressors, base, recipes, checksum)

    @classmethod
    def without_regression(cls, names: tuple[str, ...], values: Floats, scale: Floats) -> Self:
        for name, column, size in zip(names, values.T, scale, strict=True):
            if np.isnan(column).all() or not size > 0:
                fault = "is never observed" if size > 0 else "has no variance in params"
                raise InputError(f"{name} {fault}; leave it out")
        base = np.empty((len(names), 0))
        nothing = Regressors(names, (), np.empty((len(values), 0)), base)
        return cls(values / scale, scale, nothing, base, np.empty((*base.shape, 0)), 0)

    def at_sites(self, kept: Mask | Indices) -> Self:
        regressors = self.regressors._replace(columns=self.regressors.columns[kept])
        return replace(self, values=self.values[kept], regressors=regressors)

    @property
    def names(self) -> tuple[str, ...]:
        return self.regressors.variables

    @property
    def observed(self) -> Mask:
        return ~np.isnan(self.values)

    @property
    def units(self) -> Floats:
        """What turns a covariance of the standardised variables into the user's."""
        return np.outer(self.scale, self.scale)

    @property
    def coef_counts(self) -> Any:
        """How many free coefficients each variable has."""
        return self.recipes.any(axis=1).sum(axis=1)

    def design(self, regressors: Floats) -> Floats:
        """What each working coefficient adds to the standardised means, along the first axis."""
        return regressors @ (self.recipes.T / self.scale)

    def require_enough_values(self, levels: int = 0) -> None:
        """With fewer, some combination of the variables would fit its mean exactly."""
        needed = self.coef_counts + levels + len(self.names) + 1
        for name, count, least in zip(self.names, self.observed.sum(axis=0), needed, strict=True):
            if count < least:
                raise InputError(
                    f"{name} has {count} observed values, but a fit of {len(self.names)} "
                    f"variable(s) needs at least {least}; leave it out, or fix the parameters"
                )

    def coef(self, working: Floats) -> Floats:
        return self.base + self.recipes @ working

    def coef_covariance(self, working: Floats) -> Floats:
        recipes = self.recipes.reshape(self.base.size, len(working))
        return recipes @ working @ recipes.T

    def log_jacobian(self, reml: bool, levels: int = 0) -> float:
        """What turns a log-likelihood of the standardised values into that of the user's."""
        counts = self.observed.sum(axis=0) - levels - reml * self.coef_counts
        return -float(counts @ np.log(self.scale))

    def fingerprint(
        self, reml: bool, centre: Callable[[Floats, Mask], Floats] | None = None
    ) -> tuple[float, ...]:
        """Equal for likelihoods that are densities of the same contrasts of the same data."""
        probe = np.full(self.values.shape, np.nan)
        probe[self.observed] = np.random.default_rng(0).standard_normal(self.observed.sum())
        for index, observed in enumerate(self.observed.T):
            columns = [
                probe[:, index],
                *self.design(self.regressors.columns)[: None if reml else 0, :, index],
            ]
            stack = np.array([centre(each, observed) for each in columns] if centre else columns)
            probe[:, index] = least_squares(stack[1:], stack[0])[1]
        return (self.checksum, *probe[self.observed][:50])


def _require_no_response_among(regressors: Regressors, values: Floats) -> None:
    """The likelihood takes covariates for constants, and validation would never leave it out."""
    observed, names = ~np.isnan(values), regressors.variables
    for user, other in permutations(range(len(names)), 2):
        shared, name = observed[:, user] & observed[:, other], names[other]
        used = regressors.columns[np.ix_(shared, np.isnan(regressors.held[user]))]
        column = values[shared, other]
        if len(set(column)) > 2 and (used == column[:, None]).all(axis=0).any():
            raise InputError(
                f"{name} is both a response and a covariate; a joint fit already lets the other "
                "responses borrow from it, so keep it as one of the two"
            )


def _regress(
    y: Floats, regressors: Regressors, index: int, centre: Callable[[Floats, Mask], Floats] | None
) -> tuple[Floats, Floats, Design]:
    observed, free = ~np.isnan(y), np.isnan(regressors.held[index])
    if observed.sum() <= free.sum():
        raise InputError(
            f"{regressors.variables[index]} has {observed.sum()} observed values, too few for "
            f"{free.sum()} coefficients; give it fewer covariates"
        )
    design = regressors.design(index, observed, (lambda x: centre(x, observed)) if centre else None)
    return *least_squares(design.columns, centre(y, observed) if centre else y), design
