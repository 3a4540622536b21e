"""Several variables with a regression mean each, freed of their units and offsets."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.design import Design, least_squares
from gmrf.multivariate.regressors import Regressors, is_table
from gmrf.multivariate.responses import require_independent


@dataclass(frozen=True, eq=False)
class Standardized:
    """Y = F·(base + recipes·c)' + scale·e, for working coefficients c and a field e of size 1."""

    names: tuple[str, ...]
    values: Floats  # least squares residuals over `scale`, sites by variables, NaN for a gap
    scale: Floats
    regressor_names: tuple[str, ...]
    regressors: Floats
    base: Floats  # variables by regressors
    recipes: Floats  # the same, for each working coefficient along the last axis
    checksum: int

    @classmethod
    def of(
        cls,
        names: tuple[str, ...],
        values: Floats,
        regressors: Regressors,
        centre: Callable[[Floats, Mask], Floats] | None = None,
    ) -> Self:
        """`centre` removes the levels that an intrinsic model cannot estimate."""
        base, free = np.nan_to_num(regressors.held), np.isnan(regressors.held)
        recipes = np.zeros((*free.shape, free.sum()))
        residuals, scale = values - regressors.columns @ base.T, np.empty(len(names))
        for index, name in enumerate(names):
            coef, residuals[:, index], design = _regress(
                name, residuals[:, index], regressors, free[index], centre
            )
            known = residuals[~np.isnan(values[:, index]), index]
            scale[index] = np.hypot.reduce(known) / np.sqrt(len(known))
            if scale[index] <= 1e-13 * np.nanmax(abs(values[:, index])):
                raise InputError(f"the covariates reproduce {name} exactly; remove some")
            base[index, free[index]] = design.to_user_units @ coef
            own = free[:index].sum() + np.arange(len(coef))
            recipes[index][np.ix_(free[index], own)] = design.to_user_units * scale[index]
        _require_no_response_among(regressors, names, values)
        require_independent(names, values)
        require_independent(names, residuals)
        checksum = zlib.crc32((values[~np.isnan(values)] + 0.0).tobytes())
        given = regressors.names, regressors.columns
        return cls(names, residuals / scale, scale, *given, base, recipes, checksum)

    @classmethod
    def without_regression(cls, names: tuple[str, ...], values: Floats, scale: Floats) -> Self:
        for name, column, size in zip(names, values.T, scale, strict=True):
            if np.isnan(column).all() or not size > 0:
                fault = "is never observed" if size > 0 else "has no variance in params"
                raise InputError(f"{name} {fault}; leave it out")
        columns, base = np.empty((len(values), 0)), np.empty((len(names), 0))
        return cls(names, values / scale, scale, (), columns, base, np.empty((*base.shape, 0)), 0)

    def at_sites(self, kept: Mask) -> Self:
        return replace(self, values=self.values[kept], regressors=self.regressors[kept])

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

    @property
    def coef_names(self) -> tuple[str, ...]:
        return tuple(f"{name}: {each}" for name in self.names for each in self.regressor_names)

    def design(self, regressors: Floats) -> Floats:
        """What each working coefficient adds to the standardised means, along the first axis."""
        return regressors @ (self.recipes.T / self.scale)

    def matching_regressors(
        self, X: Any, name: str, reader: Callable[[Any, bool], tuple[tuple[str, ...], Floats]]
    ) -> Floats:
        """These regressors from another X: named columns by name, and others in order."""
        wanted = self.regressor_names
        intercept = wanted[:1] == ("intercept",) and bool((self.regressors[:, 0] == 1).all())
        covariates = wanted[intercept:]

        def read(each: Any) -> tuple[tuple[str, ...], Floats]:
            needed = {k: each[k] for k in each if str(k) in covariates} if is_table(each) else each
            return reader(needed, intercept)

        names, columns, _ = Regressors.read(X, self.names, None, read)
        if set(wanted) == set(names):
            return columns[:, [names.index(each) for each in wanted]]
        # Only columns that had no name, then or now, can stand for one another.
        by_position = {"intercept", *(f"x{number + 1}" for number in range(len(wanted)))}
        is_unnamed = set(names) <= by_position or set(wanted) <= by_position
        if len(names) != len(wanted) or not is_unnamed:
            raise InputError(
                f"{name} must hold the fit's covariates: {', '.join(covariates) or 'none'}"
            )
        return columns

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
                *self.design(self.regressors)[: None if reml else 0, :, index],
            ]
            stack = np.array([centre(each, observed) for each in columns] if centre else columns)
            probe[:, index] = least_squares(stack[1:], stack[0])[1]
        return (self.checksum, *probe[self.observed][:50])


def broadcast_mean(mean: Any, shape: tuple[int, ...]) -> Floats:
    values = as_floats(mean, "mean")
    if values.shape not in ((), shape[-1:], shape) or not np.isfinite(values).all():
        raise InputError(
            f"mean must be finite: one number, one for each variable, or of the shape {shape}"
        )
    return np.broadcast_to(values, shape)


def _require_no_response_among(
    regressors: Regressors, names: tuple[str, ...], values: Floats
) -> None:
    """The likelihood takes covariates for constants, and validation would never leave it out."""
    observed = ~np.isnan(values)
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
    name: str,
    y: Floats,
    regressors: Regressors,
    free: Mask,
    centre: Callable[[Floats, Mask], Floats] | None,
) -> tuple[Floats, Floats, Design]:
    observed = ~np.isnan(y)
    if observed.sum() <= free.sum():
        raise InputError(
            f"{name} has {observed.sum()} observed values, too few for {free.sum()} coefficients; "
            "give it fewer covariates"
        )
    named = [(regressors.names[k], regressors.columns[:, k]) for k in np.flatnonzero(free)]
    try:
        design = Design.build(named, observed, (lambda x: centre(x, observed)) if centre else None)
    except InputError as error:
        raise InputError(f"for {name}, {error}") from None
    return *least_squares(design.columns, centre(y, observed) if centre else y), design
