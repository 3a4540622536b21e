"""What `gmrf fill` needs of its input, whether that is rasters or a NetCDF variable."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats, Indices, Mask
from gmrf.io.storage import Adjustments

Kind: TypeAlias = Literal["mean", "sd"]
# Stores some rows of every layer, and says what that changed in each.
Writer: TypeAlias = Callable[[slice, Floats], list[Adjustments]]


class Layer(NamedTuple):
    title: str
    file: int  # which of the inputs holds it
    number: int  # in that file, counting from 1
    name: str | None
    unit: str | None
    scale: float
    offset: float
    dtype: np.dtype[Any]  # of the output
    quantity: str  # what it shows as far as the file tells, whatever the date, or else ""


@dataclass(frozen=True, eq=False)
class Companion:
    """A mask or covariate on the image's grid."""

    path: str
    scales: list[tuple[float, float]]  # each band's scale and offset
    read: Callable[[slice], tuple[NDArray[Any], Mask]]  # stored values, and where they are empty
    files: list[str]
    layer_difference: str | None = None  # why its bands cannot stand for the image's layers


class Stack(Protocol):
    shape: tuple[int, int, int]
    layers: list[Layer]
    layer_counts: list[int]  # of each file, of which `layers` may be a part
    times: Floats | None
    series: Indices | None
    wraps: bool
    is_south_first: bool
    marks_gaps: bool
    files: list[str]

    def read(self, rows: slice) -> Floats:
        """Stored values, before scale and offset, with NaN in the gaps."""

    def companion(self, path: str) -> Companion: ...

    def targets(self, target: Path) -> list[Path]:
        """The files that an output's name stands for."""

    def rehearse(self, paths: list[Path], kind: Kind, has_empty: bool) -> None:
        """Find out before the work starts whether the formats can hold the result."""

    def writer(
        self, paths: list[Path], kind: Kind, has_empty: bool
    ) -> AbstractContextManager[Writer]: ...
