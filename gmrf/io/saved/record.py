"""How the schema describes a kind of object, and the check of a value against its description.

A field's type is written as in `docs/saved-format.md`: "none | float[sites, 2]", "list of text".
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

_PLAIN: dict[str, tuple[type, ...]] = {
    "none": (type(None),),
    "bool": (bool,),
    "int": (int,),
    "number": (int, float),
    "text": (str,),
}
_DTYPES = {"float": ["float64"], "int": ["int32", "int64"], "bool": ["bool"]}

Fields: TypeAlias = dict[str, "str | Field"]


class Group(NamedTuple):
    """Fields that make one object, and share the lengths of their axes with the record's."""

    build: Callable[..., Any]
    fields: Fields


class Field(NamedTuple):
    """`source` is a dotted attribute of the object, or a function of it."""

    type: str | Group
    source: str | Callable[[Any], Any]

    @classmethod
    def of(cls, name: str, field: "str | Field") -> "Field":
        return cls(field, name) if isinstance(field, str) else field

    def take(self, owner: Any) -> Any:
        return (attrgetter(self.source) if isinstance(self.source, str) else self.source)(owner)

    def keyword(self, name: str) -> str:
        """The builder's name for it: that of the attribute, or else the stored one."""
        return self.source if isinstance(self.source, str) and "." not in self.source else name


@dataclass(frozen=True)
class Record:
    """The tag and the fields' names are for ever. The class, its sources and builder may change.

    It stores objects of exactly the class `kind`, or else those that `accepts` is true of.
    """

    tag: str
    kind: type
    fields: Fields
    build: Callable[..., Any] | None = None
    accepts: Callable[[Any], bool] | None = None

    def stores(self, value: Any) -> bool:
        return self.accepts(value) if self.accepts else type(value) is self.kind

    def is_a(self, name: str) -> bool:
        """The name "kernel" stands for "kernel/matern", "kernel/sum" and so on."""
        return name in (self.tag, self.tag.partition("/")[0])


def conforms(value: Any, type_: str, sizes: dict[str, int], records: Mapping[str, Record]) -> bool:
    """`sizes` gathers the lengths of named axes, which must be the same wherever they recur."""
    if type_ == "any":
        return True
    if match := re.fullmatch(r"(list|map)(?:\[(\w+)\])? of (.+)", type_):
        return (
            isinstance(value, tuple if match[1] == "list" else dict)
            and _has_shape((len(value),), match[2] or "...", sizes)
            and all(
                conforms(item, match[3], sizes, records)
                for item in (value.values() if isinstance(value, dict) else value)
            )
        )
    if " | " in type_:
        return any(conforms(value, each, sizes, records) for each in type_.split(" | ", 1))
    if match := re.fullmatch(r"(\w+)\[(.*)\]", type_):
        return (
            isinstance(value, np.ndarray)
            and (match[1] == "any" or value.dtype.name in _DTYPES[match[1]])
            and _has_shape(value.shape, match[2], sizes)
        )
    if type_ in _PLAIN:
        return type(value) in _PLAIN[type_]
    return any(
        record.is_a(type_) and (record.stores(value) or type(value) is record.kind)
        for record in records.values()
    )


def _has_shape(shape: tuple[int, ...], axes: str, sizes: dict[str, int]) -> bool:
    names = axes.split(", ")
    return axes == "..." or (
        len(shape) == len(names)
        and all(
            length == (int(name) if name.isdigit() else sizes.setdefault(name, length))
            for name, length in zip(names, shape, strict=True)
        )
    )


def require_equal(what: str, *values: Any) -> None:
    """For builders, of sizes that no one record can compare."""
    if any(value != values[0] for value in values):
        raise ValueError(f"{what} disagree")


def require_permutation(what: str, order: Any, count: int) -> None:
    require_equal(f"{what} and their order", np.sort(order).tolist(), list(range(count)))
