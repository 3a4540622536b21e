"""The user's data, checked and laid out on the nodes."""

import zlib
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError, warn
from gmrf.inference.arguments import as_floats
from gmrf.inference.covariates import flat, named_columns, require_distinct_names
from gmrf.inference.design import Design, least_squares
from gmrf.inference.labels import Labels, is_pandas
from gmrf.lattice.components import Components
from gmrf.lattice.domain import Domain
from gmrf.lattice.graph import Graph
from gmrf.lattice.structure import Structure

_WIDEST_SPREAD = 1e70  # its fourth power, in the variance of sigma2, must not overflow


@dataclass(frozen=True, eq=False)
class Observations:
    y: Floats  # NaN where missing
    weights: Floats | None
    names: tuple[str, ...]
    regressors: Floats  # as given, one column for each name
    held_coef: Floats  # NaN where free
    design: Design  # of the free regressors
    labels: Labels

    @classmethod
    def prepare(
        cls,
        domain: Domain,
        levels: Components | None,
        y: Any,
        X: Any,
        intercept: bool,
        weights: Floats | None,
        coef: Any,
    ) -> Self:
        values, labels = at_nodes(domain, y, "y"), Labels.of(y)
        observed = ~np.isnan(values)
        require_observations(domain, levels, observed)
        names, regressors = regressors_at_nodes(domain, X, intercept and not levels, labels)
        held = np.full(len(names), np.nan) if coef is None else as_floats(coef, "coef").ravel()
        if len(held) != len(names) or np.isinf(held).any():
            raise InputError(
                f"coef must have a finite value or NaN for each of: {', '.join(names)}"
            )

        spent = np.isnan(held).sum() + (levels.count if levels else 0)
        if observed.sum() <= spent:
            raise InputError(
                f"{observed.sum()} observed values are too few for {spent} coefficients and "
                "levels; use fewer covariates"
            )
        free = [(names[k], regressors[:, k]) for k in np.flatnonzero(np.isnan(held))]
        design = Design.build(
            free, observed, partial(levels.centre, observed=observed) if levels else None
        )
        return cls(values, weights, names, regressors, held, design, labels)

    @classmethod
    def without_regression(
        cls, domain: Domain, structure: Structure, y: Floats, weights: Floats | None
    ) -> Self:
        require_observations(domain, structure.components, ~np.isnan(y))
        design = Design((), np.empty((0, len(y))), np.empty((0, 0)))
        return cls(y, weights, (), design.columns.T, np.empty(0), design, Labels(domain.shape))

    @property
    def observed(self) -> Mask:
        return ~np.isnan(self.y)

    @property
    def offset(self) -> Floats:
        """What the fixed coefficients contribute."""
        return self.regressors @ np.nan_to_num(self.held_coef)

    @property
    def to_user_units(self) -> Floats:
        """Maps coefficients of the design's columns to changes in all the named ones."""
        return np.eye(len(self.names))[:, np.isnan(self.held_coef)] @ self.design.to_user_units

    def coefficients(self, coef: Floats, covariance: Floats) -> dict[str, Any]:
        """The fields of a fit, from estimates for the design's columns."""
        to_user = self.to_user_units
        return {
            "coef": np.nan_to_num(self.held_coef) + to_user @ coef,
            "coef_covariance": to_user @ covariance @ to_user.T,
            "coef_names": self.names,
        }

    @cached_property
    def estimates_level(self) -> bool:
        """Whether the first regressor is a free intercept."""
        return bool(np.isnan(self.held_coef[:1]).any() and (self.regressors[:, 0] == 1).all())

    def least_squares(self) -> tuple[Floats, Floats]:
        """The coefficients of the design's columns, and the residual with its NaN."""
        y = self.y - self.offset if np.nan_to_num(self.held_coef).any() else self.y
        if not self.estimates_level or len(self.design.names) > 1:
            return least_squares(self.design.columns, y)
        mean = y.mean(where=self.observed)  # spares a large image several copies
        return np.array([mean]), y - mean

    def require_variation(self, residual: Floats) -> None:
        low, high = np.nanmin(self.y), np.nanmax(self.y)
        if low == high:
            raise InputError("y is constant, so there is no variation to model")
        spread = max(-np.nanmin(residual), np.nanmax(residual))
        if spread <= 1e-13 * max(-low, high):
            raise InputError(
                "the covariates reproduce y exactly, so no variation is left; remove some"
            )
        if not 1 / _WIDEST_SPREAD < spread < _WIDEST_SPREAD:
            raise InputError(f"y varies by about {spread:.0e}; give it in more ordinary units")

    def fingerprint(self, structure: Structure, reml: bool) -> tuple[float, ...]:
        """Equal for likelihoods that are densities of the same contrasts of the same data."""
        known = self.y[self.observed] + 0.0
        probe = np.zeros(len(self.y))
        probe[self.observed] = np.random.default_rng(0).standard_normal(len(known))
        if structure.levels:
            probe = structure.levels.centre(probe, self.observed) * self.observed
        if reml:
            probe -= self.design.columns @ probe @ self.design.columns / len(known)
        return (zlib.crc32(known.tobytes()), *probe[self.observed][:50])


def at_nodes(
    domain: Domain, values: Any, name: str, complete: bool = False, labels: Labels | None = None
) -> Floats:
    """One value for each node. Unless they must be `complete`, NaN is allowed."""
    require_node_order(domain, values, name)
    nodes = flat(values, name, domain.shape, labels or Labels(domain.shape))[domain._cells]
    is_bad = ~np.isfinite(nodes) if complete else np.isinf(nodes)
    if is_bad.any():
        remedy = (
            "supply or impute a value at every node" if complete else "mark missing values as NaN"
        )
        first = int(is_bad.argmax())
        raise InputError(
            f"{name} is {nodes[first]} at {domain._describe(first)} "
            f"({is_bad.sum():,} in all); {remedy}"
        )
    return nodes


def require_node_order(domain: Domain, values: Any, name: str) -> None:
    """Refuse a pandas object whose index shows that its rows are not in the graph's order."""
    if not (isinstance(domain, Graph) and is_pandas(values)):
        return
    if domain._ids:
        index, ids = list(map(str, values.index)), list(map(str, domain.ids))
        if index == ids:
            return
        if set(index) == set(ids):
            raise InputError(
                f"{name} lists the graph's ids in another order; use graph.reordered({name}.index)"
            )
    if _is_shuffled(values.index):  # the graph may well have been built from the shuffled table
        warn(
            "the table's row numbers are out of order, and its rows are taken as the graph's nodes "
            "in turn; use its sort_index() if it was sorted after the graph was made, and else its "
            "reset_index(drop=True)"
        )


def _is_shuffled(index: Any) -> bool:
    if index.dtype.kind not in "iu" or index.is_monotonic_increasing or not index.is_unique:
        return False
    return index.min() in (0, 1) and index.max() - index.min() == len(index) - 1


def case_weights(domain: Domain, weights: Any, labels: Labels | None = None) -> Floats | None:
    if weights is None:
        return None
    values = at_nodes(domain, weights, "weights", complete=True, labels=labels)
    if values.min() <= 0:
        raise InputError(
            f"the case weight of {domain._describe(int(values.argmin()))} is not positive; "
            "to leave a value out, make it NaN in y"
        )
    return values


def regressors_at_nodes(
    domain: Domain, X: Any, intercept: bool, labels: Labels
) -> tuple[tuple[str, ...], Floats]:
    require_node_order(domain, X, "X")
    named = named_columns(X, domain.shape, labels)
    names = ("intercept",) * intercept + tuple(name for name, _ in named)
    require_distinct_names(names)
    if not named:  # a large image is spared an array of ones
        return names, np.broadcast_to(1.0, (domain.size, len(names)))
    columns = [np.ones(domain.size)] * intercept
    columns += [at_nodes(domain, column, name, complete=True) for name, column in named]
    return names, np.reshape(columns, (len(names), domain.size)).T


def require_observations(domain: Domain, components: Components | None, observed: Mask) -> None:
    if not observed.any():
        raise InputError("y has no observed value; check which values are marked as missing")
    if components:
        unseen = np.flatnonzero(components.members @ observed == 0)
        if len(unseen):
            raise InputError(
                f"the component that holds {domain._describe(components.first_nodes[unseen[0]])} "
                f"({components.sizes[unseen[0]]} nodes) has no observed value, so this model "
                "cannot tell its level; remove it, link it to the rest, or use a CAR"
            )
