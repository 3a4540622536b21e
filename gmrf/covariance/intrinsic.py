"""Generalised covariances, which give a variance only to contrasts that cancel a polynomial."""

from abc import abstractmethod
from dataclasses import dataclass

from scipy.special import xlogy

from gmrf.arrays import Floats
from gmrf.covariance.kernel import Kernel
from gmrf.errors import InputError


@dataclass(frozen=True)
class IntrinsicKernel(Kernel):
    """K(h) for the distance h itself: a range could not be told from the scale `sigma2`."""

    is_intrinsic = True

    @property
    @abstractmethod
    def _least_order(self) -> int:
        """The degree of the polynomials that contrasts must cancel."""

    def _slope(self, u: Floats, shape: float) -> Floats:
        raise InputError(f"{self!r} has no range")

    _curvature = _slope


@dataclass(frozen=True)
class PowerLaw(IntrinsicKernel):
    """K = (−1)^⌈κ/2⌉ h^κ for κ not even. Below 2, that is the variogram h^κ."""

    kappa: float | None = 1.0

    _shape_limits = (0.02, 1.98)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kappa is not None and self.kappa % 2 == 0:
            raise InputError("kappa of PowerLaw must not be even; ThinPlate() takes the place of 2")

    @property
    def _least_order(self) -> int:
        return int((self.kappa or 0) // 2)

    def _value(self, u: Floats, shape: float) -> Floats:
        return (-1) ** (self._least_order + 1) * u**shape

    def _by_shape(self, u: Floats, shape: float) -> Floats:
        power = u**shape
        return -xlogy(power, power)


@dataclass(frozen=True)
class ThinPlate(IntrinsicKernel):
    """K = h² log h, whose kriging is the thin plate spline."""

    @property
    def _least_order(self) -> int:
        return 1

    def _value(self, u: Floats, shape: float) -> Floats:
        return xlogy(u**2, u)
