"""What a family of correlation functions offers. It holds no range and no variance."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gmrf.arrays import Floats
from gmrf.errors import InputError

NEGLIGIBLE = 0.05  # the correlation at the practical range
LOG_STEP = 1e-5  # of central differences in the log of a parameter


@dataclass(frozen=True)
class Kernel(ABC):
    """A correlation ρ(u) of u = distance / range.

    A family's one field, if it has any, is its shape. None there asks for it to be estimated, and
    the methods then need `shape`.
    """

    _shape_limits: ClassVar[tuple[float, float]] = (0.05, 50.0)  # of an estimate
    _largest_shape: ClassVar[float] = np.inf  # that is valid
    _usual_shape: ClassVar[float] = 1.0
    _is_compact: ClassVar[bool] = False  # zero from u = 1 on
    is_intrinsic: ClassVar[bool] = False  # a generalised covariance, which has no range
    _is_isotropic: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            is_number = isinstance(value, Real) and np.isfinite(float(value))
            if value is not None and not (is_number and 0 < value <= self._largest_shape):
                most = f" of at most {self._largest_shape:g}" * (self._largest_shape < np.inf)
                raise InputError(
                    f"{field.name} of {type(self).__name__} must be a positive number{most}, "
                    f"or None to estimate it, but it is {value!r}"
                )
            if isinstance(value, np.generic):  # so that it prints as a plain number
                object.__setattr__(self, field.name, value.item())

    @abstractmethod
    def _value(self, u: Floats, shape: float) -> Floats: ...

    @abstractmethod
    def _slope(self, u: Floats, shape: float) -> Floats: ...

    @abstractmethod
    def _curvature(self, u: Floats, shape: float) -> Floats: ...

    def _by_shape(self, u: Floats, shape: float) -> Floats:
        ahead, behind = (self._value(u, shape * np.exp(step)) for step in (LOG_STEP, -LOG_STEP))
        return (ahead - behind) / (2 * LOG_STEP)

    def _most_dimensions(self) -> float:
        return np.inf

    @property
    def _estimates_shape(self) -> bool:
        return any(getattr(self, field.name) is None for field in fields(self))

    @property
    def terms(self) -> tuple["Kernel", ...]:
        return (self,)

    def correlation(
        self, distance: ArrayLike, range: float = 1.0, shape: float | None = None
    ) -> Floats:
        """ρ(distance / range). Give `shape` if the kernel leaves it open."""
        return self._value(*self._arguments(distance, range, shape))

    def _range_slope(
        self, distance: ArrayLike, range: float = 1.0, shape: float | None = None
    ) -> Floats:
        """∂ρ/∂ log range = −uρ'(u)."""
        return self._slope(*self._arguments(distance, range, shape))

    def _range_curvature(
        self, distance: ArrayLike, range: float = 1.0, shape: float | None = None
    ) -> Floats:
        """∂²ρ/∂(log range)²."""
        return self._curvature(*self._arguments(distance, range, shape))

    def _shape_slope(
        self, distance: ArrayLike, range: float = 1.0, shape: float | None = None
    ) -> Floats:
        """∂ρ/∂ log shape."""
        return self._by_shape(*self._arguments(distance, range, shape))

    def _require_valid(self, dimension: int) -> None:
        if dimension > self._most_dimensions():
            raise InputError(
                f"{self!r} is no valid covariance in {dimension} dimensions, only in up to "
                f"{self._most_dimensions():.0f}; Exponential() and Matern() are valid in all"
            )

    def __add__(self, other: "Kernel | KernelSum") -> "KernelSum":
        return KernelSum(self.terms) + other

    def _arguments(
        self, distance: ArrayLike, range: float, shape: float | None
    ) -> tuple[Floats, float]:
        if shape is None:
            if self._estimates_shape:
                raise InputError(f"{self!r} leaves its shape open; pass shape=")
            shape = next((getattr(self, field.name) for field in fields(self)), np.nan)
        distance = np.asarray(distance, dtype=float)
        return (distance if range == 1 else distance / range), shape


@dataclass(frozen=True)
class KernelSum:
    """Independent fields added up, each with a variance and a range of its own."""

    terms: tuple[Kernel, ...]

    def __add__(self, other: "Kernel | KernelSum") -> "KernelSum":
        if not isinstance(other, Kernel | KernelSum):
            return NotImplemented
        return KernelSum(self.terms + other.terms)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


def require_plain_kernel(kernel: Any, dimension: int) -> None:
    """Refuse all but one correlation function of distance that is valid in this dimension."""
    if not isinstance(kernel, Kernel) or kernel.is_intrinsic or not kernel._is_isotropic:
        raise InputError(
            "the kernel must be one correlation function of distance, such as gmrf.Exponential() "
            f"or gmrf.Matern(1.5), but it is {kernel!r}"
        )
    kernel._require_valid(dimension)
