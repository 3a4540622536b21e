"""The user's arrays, checked and arranged as a stack. Those of Dask are not computed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Mask
from gmrf.errors import InputError
from gmrf.imputation.layout import Layout
from gmrf.imputation.window import Window
from gmrf.inference.arguments import as_floats
from gmrf.inference.labels import Labels, is_a
from gmrf.memory import require_memory

HELD = 24  # bytes for each value: a copy of the image, the mean and the sd


def is_lazy(data: Any) -> bool:
    """The data of a DataArray without chunks are not touched, since that would read its file."""
    is_chunked = is_a(data, "xarray", "DataArray") and data.chunks is not None
    return is_a(data.data if is_chunked else data, "dask.array", "Array")


def require_room(data: Any, name: str) -> None:
    count = getattr(data, "size", 0)
    remedy = "keep it in a Dask array and store the fill in parts, or use the command gmrf fill"
    require_memory(HELD / 8 * count, f"holding {name}, with {count:,} values,", remedy)


def floats(data: Any, name: str, lazy: bool) -> Any:
    """As float64 with NaN where it is masked, in a DataArray if it came in one."""
    if not (lazy and is_lazy(data)):
        require_room(data, name)
    if is_a(data, "xarray", "DataArray"):
        return data.copy(deep=False, data=floats(data.data, name, lazy))
    if lazy and is_lazy(data):
        as_floats(np.zeros(0, data.dtype), name)
        return data.map_blocks(as_floats, name, meta=np.empty((0,) * data.ndim))
    return as_floats(data, name)


def named(covariates: Any) -> dict[str, Any]:
    """From a mapping, a sequence of images, a 3-D array, or one image."""
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping):
        return {str(name): layer for name, layer in covariates.items()}
    if isinstance(covariates, list | tuple):
        is_stack = not covariates or np.ndim(covariates[0]) >= 2
    else:
        is_stack = np.ndim(covariates) == 3
    layers = covariates if is_stack else [covariates]
    return {f"covariate {number}": layer for number, layer in enumerate(layers, start=1)}


def arrange(
    image: Any, outside: Any, covariates: Mapping[str, Any], layout: Layout, labels: Labels
) -> Window:
    """`image` has been through `floats`."""
    lazy = is_lazy(image)

    def on_grid(other: Any, name: str) -> Any:
        return layout.to_stack_like(floats(labels.align(other, name), name, lazy), name)

    flags: Any = np.zeros((1, 1, 1)) if outside is None else on_grid(outside, "outside")
    flags = flags.map_blocks(_as_mask, dtype=bool) if is_lazy(flags) else _as_mask(flags)
    maps = [on_grid(layer, name) for name, layer in covariates.items()]
    for name, layer in zip(covariates, maps, strict=True):
        if len(layer) > 1:
            raise InputError(
                f"{name} differs between layers, but a covariate is one map for all; "
                "add it to the stack instead"
            )
    return Window(
        layout.to_stack(image.data if is_a(image, "xarray", "DataArray") else image),
        np.broadcast_to(flags, layout.shape),
        np.concatenate(maps) if maps else np.empty((0, *layout.shape[1:])),
    )


def _as_mask(flags: Floats) -> Mask:
    if not np.isin(flags, (0, 1)).all():
        raise InputError("outside must hold only True (leave this pixel out) and False")
    return flags.astype(bool)
