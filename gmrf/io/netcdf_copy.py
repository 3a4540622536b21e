"""Copy the parts of one NetCDF file to another, with their attributes and encoding."""

from typing import Any

import numpy as np

_BYTES_AT_ONCE = 2**25


def copy_structure(source: Any, target: Any) -> dict[str, Any]:
    """Attributes, dimensions, types and groups. Returns the new groups by their paths."""
    target.setncatts(vars(source))
    for name, dimension in source.dimensions.items():
        target.createDimension(name, None if dimension.isunlimited() else len(dimension))
    for name, kind in source.enumtypes.items():
        target.createEnumType(kind.dtype, name, kind.enum_dict)
    for name, kind in source.vltypes.items():
        target.createVLType(kind.dtype, name)
    for name, kind in source.cmptypes.items():
        target.createCompoundType(kind.dtype, name)
    groups = {source.path: target}
    for name, child in source.groups.items():
        groups |= copy_structure(child, target.createGroup(name))
    return groups


def define_like(variable: Any, group: Any, datatype: Any, attributes: dict[str, Any]) -> Any:
    """A variable with the same name, dimensions, chunks and compression, that takes raw values."""
    attributes = dict(attributes)
    created = group.createVariable(
        variable.name,
        datatype,
        variable.dimensions,
        fill_value=attributes.pop("_FillValue", None),
        **_encoding(variable),
    )
    created.setncatts(attributes)
    created.set_auto_maskandscale(False)
    created.set_auto_chartostring(False)
    return created


def copy_values(source: Any, target: Any) -> None:
    if not source.ndim:
        target[...] = source[...]
    elif source.size:
        step = max(1, int(_BYTES_AT_ONCE // (8 * np.prod(source.shape[1:]))))
        for start in range(0, len(source), step):
            part = slice(start, min(start + step, len(source)))
            target[part] = source[part]


def _encoding(variable: Any) -> dict[str, Any]:
    filters = variable.filters()
    if not filters:  # the classic formats
        return {}
    chunks = variable.chunking()
    encoding = {"shuffle": filters["shuffle"], "fletcher32": filters["fletcher32"]}
    encoding |= {"contiguous": True} if chunks == "contiguous" else {"chunksizes": chunks}
    for method in ("zlib", "zstd", "bzip2"):
        if filters.get(method):
            encoding |= {"compression": method, "complevel": filters["complevel"]}
    if szip := filters.get("szip"):
        encoding |= {"compression": "szip"} | {f"szip_{key}": szip[key] for key in szip}
    if blosc := filters.get("blosc"):
        encoding |= {"compression": blosc["compressor"], "blosc_shuffle": blosc["shuffle"]}
        encoding |= {"complevel": filters["complevel"]}
    return encoding
