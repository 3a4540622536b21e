"""A first pass over an image: what is observed, and what is to stay empty."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats, Indices, Mask
from gmrf.errors import InputError
from gmrf.imputation.outside import LARGE_COLLAR, beyond, collar
from gmrf.imputation.settings import Settings
from gmrf.imputation.tiles.grid import Cuts
from gmrf.imputation.window import Window
from gmrf.inference.arguments import require_choice
from gmrf.inference.markers import lowest_two, marker_warning, suspected_marker

_VALUES_AT_ONCE = 2**20
_HINT_SIDE = 1000  # pixels: enough to tell that there is a collar


@dataclass(frozen=True, eq=False)
class Source:
    """A stack of (layer, row, column) that is read in strips of whole rows."""

    shape: tuple[int, int, int]
    read: Callable[[slice], Window]

    def strips(self) -> Iterator[tuple[slice, Window]]:
        return ((rows, self.read(rows)) for rows in strip_rows(self.shape))


def strip_rows(shape: tuple[int, int, int]) -> list[slice]:
    layers, rows, columns = shape
    height = max(32, _VALUES_AT_ONCE // (layers * columns))
    return [slice(top, min(top + height, rows)) for top in range(0, rows, height)]


@dataclass(frozen=True)
class KeepEmpty:
    """Which empty pixels are not gaps."""

    kind: str | None = None
    max_distance: float | None = None

    def __post_init__(self) -> None:
        if self.kind is not None:
            require_choice(self.kind, "keep_empty", ("collar", "never-seen"))
        distance = self.max_distance
        if distance is not None and not (isinstance(distance, Real) and distance >= 0):
            raise InputError(f"max_distance must be 0 or more pixels, but it is {distance!r}")

    def __bool__(self) -> bool:
        return self.kind is not None or self.max_distance is not None

    def masks(self, unseen: Mask, empties: Iterator[Mask], wraps: bool) -> Iterator[Mask]:
        """For each layer, from its empty pixels and those that are empty in every layer."""
        shared = collar(unseen) if self.kind == "collar" else unseen & (self.kind is not None)
        for empty in empties:
            if self.max_distance is None:
                yield shared
            else:
                yield shared | beyond(empty, self.max_distance, wraps)


@dataclass(frozen=True, eq=False)
class Survey:
    """`source` is the image made ready: infinities are gaps, and what stays empty is outside."""

    source: Source
    empty_bits: NDArray[np.uint8]  # what is not observed, packed along the rows
    observed_counts: Indices
    empty_counts: Indices  # of the pixels that will stay empty in each layer's fill
    concerns: tuple[str, ...]
    large_collar_share: float  # of a collar that is about to be filled, or else 0

    @classmethod
    def of(cls, raw: Source, settings: Settings, keep: KeepEmpty) -> Self:
        layers, height, width = raw.shape
        # A bit a pixel: what is not observed, what is outside, and where covariates are unknown.
        empty, outside, unknown = (
            np.empty((count, height, -(-width // 8)), np.uint8)
            for count in (layers, layers, len(settings.covariate_names))
        )
        infinite_count, lowest = 0, []
        for rows, strip in raw.strips():
            empty[:, rows] = np.packbits(~np.isfinite(strip.values) | strip.outside, axis=-1)
            outside[:, rows] = np.packbits(strip.outside, axis=-1)
            unknown[:, rows] = np.packbits(~np.isfinite(strip.covariates), axis=-1)
            inside = strip.values[~strip.outside]
            infinite_count += int(np.count_nonzero(np.isinf(inside)))
            lowest.append(lowest_two(inside))

        unpack = partial(_unpack, width)
        unseen, share = np.bitwise_and.reduce(empty), 0.0
        if keep:
            masks = keep.masks(unpack(unseen), map(unpack, empty), settings.wraps)
            for layer, mask in zip(outside, masks, strict=True):
                layer |= np.packbits(mask, axis=-1)
        elif not outside.any() and not settings.wraps:
            stride = -(-min(height, width) // _HINT_SIDE)
            share = float(collar(unpack(unseen[::stride])[:, ::stride]).mean())
        unknown &= ~np.bitwise_and.reduce(outside)
        _require_known(settings.covariate_names, map(unpack, unknown))

        read = partial(_read_clean, raw, outside)
        observed_counts = height * width - _count(empty)
        share *= share > LARGE_COLLAR
        concerns = odd_values(infinite_count, np.array(lowest))
        return cls(
            Source(raw.shape, read), empty, observed_counts, _count(outside), concerns, share
        )

    @property
    def leaves_empty(self) -> bool:
        return bool(self.empty_counts.any())

    def count_missing(self, side: int) -> Indices:
        """The pixels that each layer lacks in the emptiest tile of this side."""
        rows, columns = (Cuts.of(length, side) for length in self.source.shape[1:])
        counts = []
        for row, column in product(range(len(rows)), range(len(columns))):
            across = columns.reach(column)
            bits = self.empty_bits[:, rows.reach(row), across.start // 8 : -(-across.stop // 8)]
            counts.append(np.bitwise_count(bits).sum(axis=(1, 2), dtype=np.int64))
        return max(counts, key=np.sum)

    def blank_layer(self, settings: Settings) -> int | None:
        """A layer without data, which other dates cannot fill either."""
        counts = self.observed_counts
        if settings.is_joint and settings.series is not None:
            counts = np.bincount(settings.series, counts)[settings.series]
        return None if counts.all() else int(counts.argmin())


def odd_values(infinite_count: int, lowest: Floats) -> tuple[str, ...]:
    """The warnings that they deserve. `lowest` has the `lowest_two` of each part of the image."""
    found = [f"{infinite_count:,} infinite pixels were treated as gaps"] * bool(infinite_count)
    if marker := suspected_marker(lowest):
        found.append(marker_warning(marker, "the image", "make it NaN, or the nodata value"))
    return tuple(found)


def _read_clean(raw: Source, outside: NDArray[Any], rows: slice) -> Window:
    strip = raw.read(rows)
    return Window.clean(strip.values, _unpack(raw.shape[2], outside[:, rows]), strip.covariates)


def _unpack(width: int, bits: NDArray[Any]) -> Mask:
    return np.unpackbits(bits, axis=-1, count=width).view(bool)


def _count(bits: NDArray[Any]) -> Indices:
    return np.array([np.bitwise_count(layer).sum(dtype=np.int64) for layer in bits])


def _require_known(names: Sequence[str], unknowns: Iterator[Mask]) -> None:
    for name, unknown in zip(names, unknowns, strict=True):
        if unknown.any():
            row, column = np.unravel_index(unknown.argmax(), unknown.shape)
            raise InputError(
                f"{name} has no finite value at {np.count_nonzero(unknown):,} pixels, the first at "
                f"row {row}, column {column}; fill it first, or mark them as outside"
            )
