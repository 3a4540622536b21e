"""Objects as a tree of JSON values that names arrays, and back. Only the schema's records occur."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmrf.errors import InputError
from gmrf.io.saved.archive import ARRAY_KINDS, DamagedError
from gmrf.io.saved.record import Field, Fields, Group, Record, conforms

_DEEPEST = 40


class Encoder:
    def __init__(self, records: Mapping[str, Record]) -> None:
        self._records = records
        self._names: dict[int, str] = {}
        self.arrays: dict[str, Any] = {}

    def encode(self, value: Any) -> Any:
        if type(value) in (np.float64, np.int64, np.bool_, np.str_):
            value = value.item()
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float and math.isfinite(value):
            return value
        if type(value) is np.ndarray and value.dtype.kind in ARRAY_KINDS:
            name = self._names.setdefault(id(value), f"arrays/{len(self._names)}.npy")
            self.arrays[name] = value
            return {"array": name}
        for record in self._records.values():
            if record.stores(value):
                return {"type": record.tag, **self._fields(value, record.fields)}
        if isinstance(value, tuple):
            return [self.encode(item) for item in value]
        if isinstance(value, Mapping):
            if not all(isinstance(key, str) for key in value):
                raise InputError("cannot save a mapping whose keys are not all text; rename them")
            return {"map": {key: self.encode(item) for key, item in value.items()}}
        raise InputError(
            f"cannot save the {type(value).__name__} in this fit: a file holds gmrf's own classes "
            "but no subclass or function of yours, and labels that are numbers, text or times"
        )

    def _fields(self, owner: Any, fields: Fields) -> dict[str, Any]:
        node: dict[str, Any] = {}
        for name, field in ((name, Field.of(name, field)) for name, field in fields.items()):
            value = field.take(owner)
            if isinstance(field.type, Group):
                node[name] = self._fields(value, field.type.fields)
            elif field.type == "bool":  # a model may keep the user's 1 or 0
                node[name] = bool(value)
            else:
                is_number = isinstance(value, np.number) and field.type != "any"
                node[name] = self.encode(value.item() if is_number else value)
        return node


class Decoder:
    def __init__(self, records: Mapping[str, Record], arrays: Mapping[str, Any]) -> None:
        self._records, self._arrays = records, arrays

    def fields(
        self,
        node: Any,
        fields: Fields,
        owner: str,
        sizes: dict[str, int] | None = None,
        depth: int = 0,
    ) -> dict[str, Any]:
        """The checked arguments of a builder."""
        if not isinstance(node, dict) or node.keys() != fields.keys():
            raise DamagedError(f"{owner} lacks a field, or has an unknown one")
        arguments, sizes = {}, {} if sizes is None else sizes
        for name, field in ((name, Field.of(name, field)) for name, field in fields.items()):
            place = f"{name} of {owner}"
            if isinstance(field.type, Group):
                parts = self.fields(node[name], field.type.fields, place, sizes, depth)
                value = _built(field.type.build, parts, place)
            else:
                value = self._decode(node[name], depth + 1)
                if not conforms(value, field.type, sizes, self._records):
                    raise DamagedError(f"{place} has the wrong type or size for {field.type}")
            arguments[field.keyword(name)] = value
        return arguments

    def _decode(self, node: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            raise DamagedError("its parts are nested too deeply")
        match node:
            case list():
                return tuple(self._decode(item, depth + 1) for item in node)
            case {"type": str(tag), **rest} if record := self._records.get(tag):
                arguments = self.fields(rest, record.fields, tag, None, depth)
                return _built(record.build or record.kind, arguments, tag)
            case {"array": str(name)} if name in self._arrays:
                return self._arrays[name]
            case {"map": dict(items)} if len(node) == 1:
                return {key: self._decode(item, depth + 1) for key, item in items.items()}
            case dict():
                raise DamagedError("it names an unknown type or array")
        return node


def _built(build: Any, arguments: dict[str, Any], owner: str) -> Any:
    """Builders check what they are given as they would a user's input, and fail in many ways."""
    try:
        return build(**arguments)
    except ImportError as error:
        raise InputError(
            f"the labels of this fit need {error.name}: pip install 'gmrf[netcdf]'"
        ) from None
    except MemoryError:
        raise InputError("this fit needs more memory than there is") from None
    except Exception as error:
        raise DamagedError(f"{owner} cannot be rebuilt ({error})") from None
