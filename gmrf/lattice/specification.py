"""How a model's named parameters map to the three things that estimators work with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gmrf.arrays import Floats, Sparse
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.inference.arguments import as_floats, nugget_flag
from gmrf.inference.parameters import as_mapping, require_given, require_known
from gmrf.lattice.domain import Domain, require_domain
from gmrf.lattice.graph import Graph
from gmrf.lattice.local.autoregression import Autoregression
from gmrf.lattice.spectral.spectrum import Spectrum
from gmrf.lattice.structure import Structure


class State(NamedTuple):
    """The covariance scale·(R(θ)⁻¹ + ratio·Ω⁻¹). A scale of NaN is still to be estimated."""

    theta: Floats
    ratio: float
    scale: float


class HeldVariances(NamedTuple):
    """What fixed variances imply: a ratio, and the value of scale·(a + b·ratio), where known."""

    ratio: float | None
    total: float | None
    shares: tuple[float, float]

    def scale(self, ratio: float) -> float:
        return (
            np.nan if self.total is None else self.total / (self.shares[0] + self.shares[1] * ratio)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Specification(ABC):
    """The side of a model that faces estimators. The defaults suit a model with no θ."""

    domain: Domain
    _: KW_ONLY
    nugget: bool = False

    _lowest_theta: ClassVar[float] = -np.inf
    _needs_symmetry: ClassVar[bool] = True
    _usually_expected_information: ClassVar[bool] = False

    def __post_init__(self) -> None:
        require_domain(self.domain)
        if not isinstance(self.nugget, Integral | None):
            nugget_flag(self.nugget)
        if self._needs_symmetry and isinstance(self.domain, Graph):
            self._links()

    def _links(self) -> Sparse:
        """A graph's symmetric weights before any standardisation, or a grid's nearest pairs."""
        if isinstance(self.domain, Graph):
            return self.domain._symmetric_links(f"the {self._name()} model")
        return self.domain.adjacency()

    @abstractmethod
    def _structure(self, weights: Floats | None) -> Structure: ...

    @property
    def _theta_key(self) -> str:
        return "rho"

    @property
    def _theta_names(self) -> list[str]:
        return []

    @property
    def _theta_unit(self) -> float:
        """The rough size of the valid region."""
        return 1.0

    @property
    def _variance_keys(self) -> tuple[str, ...]:
        return ("sigma2", "nugget") if self.nugget else ("sigma2",)

    def _constraints(self) -> tuple[Floats, Floats]:
        """A and b of the equations Aθ = b that the model imposes."""
        return np.empty((0, len(self._theta_names))), np.empty(0)

    def _starts(self, residual: Floats) -> list[Floats]:
        """Values of θ to climb from, given residuals that are NaN where missing."""
        return self._plain_starts()

    def _plain_starts(self) -> list[Floats]:
        """Those that need no data. The first is valid."""
        return [
            np.full(len(self._theta_names), share * self._theta_unit) for share in (0, 0.5, 0.9)
        ]

    def _spectrum(self) -> Spectrum:
        raise InputError(
            f"Whittle's method needs a spectrum, which the {self!r} has not; use "
            'method="exact", or a CAR, SAR or ICAR on a grid'
        )

    def _autoregression(self) -> Autoregression:
        """The regression of each value on its neighbours. Any nugget has been refused."""
        raise InputError(
            f"the {self!r} is no linear regression of each value on its neighbours, so least "
            'squares does not estimate it; use method="exact"' + self._or_whittle
        )

    @property
    def _or_whittle(self) -> str:
        """For a message that offers other methods."""
        try:
            self._spectrum()
        except InputError:
            return ""
        return ' or "whittle"'

    def _uses_reml(self, reml: bool | None, fixed: Mapping[str, Any]) -> bool:
        return bool(reml)

    def _hold(self, fixed: Mapping[str, float]) -> HeldVariances:
        sigma2, nugget = fixed.get("sigma2"), fixed.get("nugget") if self.nugget else 0.0
        if (sigma2 is not None and not 0 < sigma2 < np.inf) or (
            nugget is not None and not 0 <= nugget < np.inf
        ):
            raise NotPositiveDefiniteError("sigma2 must be above 0, and a nugget at least 0")
        if sigma2 is not None:
            return HeldVariances(None if nugget is None else nugget / sigma2, sigma2, (1.0, 0.0))
        if nugget:
            return HeldVariances(None, nugget, (0.0, 1.0))
        return HeldVariances(nugget, None, (1.0, 0.0))

    def _params(self, state: State) -> dict[str, Any]:
        params: dict[str, Any] = {}
        if self._theta_names:
            params[self._theta_key] = (
                state.theta if self._theta_key == "theta" else float(state.theta[0])
            )
        params["sigma2"] = float(state.scale)
        return params | ({"nugget": float(state.scale * state.ratio)} if self.nugget else {})

    def _split(self, given: Mapping[str, Any]) -> tuple[Floats, dict[str, float]]:
        """θ, with NaN for what is not given, and the variances that are."""
        keys = [self._theta_key] * bool(self._theta_names) + list(self._variance_keys)
        require_known(given := as_mapping(given, "params"), keys)
        values = {key: as_floats(value, key).ravel() for key, value in given.items()}
        count = len(self._theta_names)
        for key, value in values.items():
            if len(value) not in (1, wanted := count if key == self._theta_key else 1):
                raise InputError(f"{key} must have {wanted} value(s), but it has {len(value)}")
        theta = np.broadcast_to(values.pop(self._theta_key, np.nan), count).copy()
        if np.isinf(theta).any():
            raise self._outside_valid_region(theta)
        return theta, {
            key: float(value[0]) for key, value in values.items() if not np.isnan(value[0])
        }

    def _state(self, params: Mapping[str, Any]) -> State:
        theta, variances = self._split(params)
        given = {key: variances.get(key, np.nan) for key in self._variance_keys}
        require_given({self._theta_key: theta} | given)
        rows, values = self._constraints()
        if not np.allclose(rows @ theta, values, rtol=0, atol=1e-9):
            raise self._outside_valid_region(theta)
        held = self._hold(variances)
        assert held.ratio is not None
        return State(theta, held.ratio, held.scale(held.ratio))

    def _allows(self, barrier: Callable[[Floats], float], theta: Floats) -> bool:
        return barrier(theta) > -np.inf and bool((theta >= self._lowest_theta).all())

    def _outside_valid_region(self, theta: Floats) -> NotPositiveDefiniteError:
        rows, values = self._constraints()
        rules = ["an intrinsic theta sums to 0.5"] * int(values.any())
        rules += ["an isotropic theta is equal at lags of one length"] * int((rows < 0).any())
        hint = "; ".join(rules) or "model.valid_range() and model.is_valid() show the limits"
        return NotPositiveDefiniteError(
            f"{self._theta_key} = {np.squeeze(theta).tolist()} is outside the "
            f"valid region of the {self!r} ({hint})"
        )

    def _name(self) -> str:
        return type(self).__name__

    def __repr__(self) -> str:
        return f"{self._name()}{' with a nugget' * self.nugget} on a {self.domain!r}"
