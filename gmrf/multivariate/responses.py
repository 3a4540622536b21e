"""Read the `Y` of a model with several variables."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats
from gmrf.inference.covariates import flat
from gmrf.inference.labels import Labels, is_a, is_pandas, is_table

# A variable is collinear if others leave less than this share of its spread.
_COLLINEAR = 1e-6
# Sites beyond those that any variables would fit exactly, before a relation counts as real.
_SPARE_SITES = 3


@dataclass(frozen=True, eq=False)
class Responses:
    names: tuple[str, ...]
    values: Floats  # sites by variables, with NaN for a gap
    labels: Labels  # of Y as a whole, with the variables last
    site_labels: Labels  # of one variable, to align covariates with

    @classmethod
    def read(cls, Y: Any, shape: tuple[int, ...]) -> Self:
        """From a table, a mapping, or an array whose last axis counts the variables.

        `shape` is that of one variable: (sites,), or a grid's.
        """
        if is_a(Y, "xarray", "Dataset"):
            Y = Y.to_dataarray("variable").transpose(..., "variable")
        named = _named_variables(Y, shape)
        if not named:
            raise InputError("Y has no variables; give it a column for each")
        names = tuple(name for name, _ in named)
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"Y has two variables named {repeated[0]}; rename one")
        first = named[0][1]
        site_labels = Labels.of(first)
        values = np.column_stack([flat(each, name, shape, site_labels) for name, each in named])
        if (infinite := np.isinf(values).any(axis=0)).any():
            raise InputError(
                f"{names[infinite.argmax()]} has infinite values; make them NaN if they are missing"
            )
        return cls(names, values, _whole_labels(Y, first, names), site_labels)

    @classmethod
    def at(cls, sites: Sites, Y: Any) -> Self:
        """Y must have the labels of the coordinates; if it has none, theirs check other inputs."""
        responses = cls.read(Y, (len(sites),))
        if not is_pandas(responses.site_labels.template) and is_pandas(sites.labels.template):
            return replace(responses, site_labels=sites.labels)
        sites.labels.align(responses.site_labels.template, "Y")
        return responses

    @property
    def observed(self) -> Mask:
        return ~np.isnan(self.values)

    def require_variation(self) -> None:
        for name, column in zip(self.names, self.values.T, strict=True):
            if np.isnan(column).all():
                raise InputError(f"{name} is never observed; leave it out")
            if np.nanmin(column) == np.nanmax(column):
                raise InputError(f"{name} is constant where it is observed; leave it out")

    def require_order(self, other: Any, name: str) -> None:
        """Refuse a table that has these variables, or these sites, in another order."""
        sites = self.site_labels.template
        for ours in (list(self.names), list(map(str, sites.index)) if is_pandas(sites) else []):
            for axis in other.axes if is_pandas(other) else ():
                if (theirs := list(map(str, axis))) != ours and sorted(theirs) == sorted(ours):
                    raise InputError(
                        f"{name} has its labels in another order than the data; reindex it first"
                    )

    def require_count(self, count: int) -> None:
        if len(self.names) != count:
            raise InputError(
                f"Y has {len(self.names)} variables, but the parameters are those of {count}"
            )

    def labels_at(self, sites: Sites | None, factors: Sequence[str] = ()) -> Labels:
        """For results at new sites or else the data's, by variable or else by factor."""
        template, columns = self.labels.template, list(factors or self.names)
        if sites is None and not factors:
            return self.labels
        if sites is None and is_a(template, "xarray", "DataArray"):
            places = template.isel({template.dims[-1]: 0}, drop=True)
            return Labels.of(places.expand_dims(factor=columns, axis=-1))
        places = (self.site_labels if sites is None else sites.labels).template
        count = len(self.values if sites is None else sites)
        if not (is_pandas(places) or is_pandas(template)):
            return Labels((count, len(columns)))
        index = places.index if is_pandas(places) else range(count)
        columns = template.columns if is_pandas(template) and not factors else columns
        return Labels.of(sys.modules["pandas"].DataFrame(0.0, index, columns))


def require_independent(names: tuple[str, ...], values: Floats) -> None:
    """Refuse a column that is a linear function of others, wherever they are all observed."""
    observed = ~np.isnan(values)
    for last in range(1, len(names)):
        # With gaps, a pair can share enough sites to show a relation when the whole set does not.
        for others in [*([each] for each in range(last)), list(range(last))]:
            shared = values[observed[:, [*others, last]].all(axis=1)][:, [*others, last]]
            if len(shared) < len(others) + 1 + _SPARE_SITES:
                continue
            if (needed := _exact_predictors(shared)).any():
                partners = ", ".join(names[each] for each in np.compress(needed, others))
                raise InputError(
                    f"{names[last]} is collinear with {partners}: it is a linear function of "
                    f"{'it' if needed.sum() == 1 else 'them'}, and adds nothing; leave one out"
                )


def _exact_predictors(columns: Floats) -> Mask:
    """Which of the other columns it takes to reproduce the last; none if they cannot."""
    centred = columns - columns.mean(axis=0)
    sizes = np.hypot.reduce(centred, axis=0)
    unit = centred / np.where(sizes > 0, sizes, 1)
    weights = np.linalg.lstsq(unit[:, :-1], unit[:, -1])[0]
    is_exact = np.linalg.norm(unit[:, -1] - unit[:, :-1] @ weights) < _COLLINEAR
    return is_exact & (abs(weights) > 10 * _COLLINEAR)


def _named_variables(Y: Any, shape: tuple[int, ...]) -> list[tuple[str, Any]]:
    if is_table(Y):
        return [(str(name), each) for name, each in Y.items()]
    is_labelled = is_a(Y, "xarray", "DataArray")
    array = Y if is_labelled else as_floats(Y, "Y")
    site_shapes = (shape, (np.prod(shape),))
    if array.shape in site_shapes:
        return [(str(getattr(Y, "name", None) or "y1"), Y)]
    if array.shape[:-1] not in site_shapes:
        raise InputError(
            f"Y has shape {array.shape}, but the sites have {shape}; "
            "give it that shape, with one more axis at the end for the variables"
        )
    names = [f"y{number + 1}" for number in range(array.shape[-1])]
    if is_labelled and Y.dims[-1] in Y.indexes:
        names = list(map(str, Y.indexes[Y.dims[-1]]))
    return [(name, array[..., number]) for number, name in enumerate(names)]


def _whole_labels(Y: Any, first: Any, names: tuple[str, ...]) -> Labels:
    if not isinstance(Y, Mapping) and np.ndim(Y) > np.ndim(first):
        return Labels.of(Y)
    if is_a(first, "pandas", "Series"):
        return Labels.of(sys.modules["pandas"].DataFrame(0.0, first.index, list(names)))
    if is_a(first, "xarray", "DataArray"):
        return Labels.of(first.expand_dims(variable=list(names), axis=-1))
    return Labels((*np.shape(first), len(names)))


def broadcast_mean(mean: Any, shape: tuple[int, ...]) -> Floats:
    values = as_floats(mean, "mean")
    pairs = zip(values.shape[::-1], shape[::-1], strict=False)
    fits = values.ndim <= len(shape) and all(size in (1, wanted) for size, wanted in pairs)
    if not (fits and np.isfinite(values).all()):
        raise InputError(f"mean must be finite numbers that broadcast to {shape}")
    return np.broadcast_to(values, shape)
