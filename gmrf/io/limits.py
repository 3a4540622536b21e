"""Refuse a grid that is too large, from its header alone."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from gmrf.errors import InputError

MOST_CELLS_IN_MEMORY = 10**8  # of a grid that is fitted or predicted in one piece
_MOST_VALUES = 10**10
_LONGEST_SIDE = 10**6
_MOST_LAYERS = 10**5
_ALWAYS_CREDIBLE = 2 * 10**7  # values
_MOST_VALUES_PER_BYTE = 2000  # deflate packs a constant image to about 1000


def require_readable(path: str, shape: Sequence[int]) -> None:
    """`shape` is that of the layers, if any, and then of the map."""
    layers = math.prod(shape[:-2])
    if math.prod(shape) > _MOST_VALUES or max(shape) > _LONGEST_SIDE or layers > _MOST_LAYERS:
        raise InputError(
            f"{path} claims {_size(shape)} values, but the limits are {_MOST_VALUES:,} in all, "
            f"{_LONGEST_SIDE:,} along a side and {_MOST_LAYERS:,} layers; cut out a part, or "
            "check that the file is intact"
        )


def require_in_memory(path: str, shape: Sequence[int]) -> None:
    if math.prod(shape[-2:]) > MOST_CELLS_IN_MEMORY or math.prod(shape) > 10 * MOST_CELLS_IN_MEMORY:
        raise InputError(
            f"{path} has {_size(shape)} values, but this job holds its grid in memory, and takes "
            f"at most {MOST_CELLS_IN_MEMORY:,} cells in each of 10 bands; cut out a part"
        )


def require_data(path: str, values: int, files: Iterable[str]) -> None:
    """Formats may leave out empty blocks, so that a few bytes can claim hours of work."""
    try:
        size = sum(Path(file).stat().st_size for file in files)
    except OSError:  # in an archive, or remote
        return
    if size and values > max(_ALWAYS_CREDIBLE, _MOST_VALUES_PER_BYTE * size):
        raise InputError(
            f"{path} claims {values:,} values but has only {size:,} bytes, so it is almost empty "
            "or damaged; cut out the part that holds data, or copy it again"
        )


def _size(shape: Sequence[int]) -> str:
    return " x ".join(f"{side:,}" for side in shape if side != 1)
