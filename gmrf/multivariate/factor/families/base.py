"""What every family offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from gmrf.arrays import Floats


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """`dispersion` is φ: the nugget, 1/shape or 1/size. Each acts as a variance on η's scale."""

    dispersion: float = 1.0
    trials: Any = 1.0
    parameter: ClassVar[str | None] = None  # the key of `params` that sets the dispersion

    @abstractmethod
    def log_density(self, y: Floats, eta: Floats) -> Floats: ...

    @abstractmethod
    def slope(self, y: Floats, eta: Floats) -> Floats:
        """g = ∂ log f/∂η."""

    @abstractmethod
    def weight(self, y: Floats, eta: Floats) -> Floats:
        """w = −∂g/∂η."""

    @abstractmethod
    def weight_slope(self, y: Floats, eta: Floats) -> Floats:
        """∂w/∂η."""

    @abstractmethod
    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats: ...

    def dispersion_slopes(self, y: Floats, eta: Floats) -> Floats:
        """The derivatives of log f, g and w by φ, stacked."""
        return np.zeros((3, *eta.shape))

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    def marginal(self, centre: Any, variance: Any) -> tuple[Floats, Floats, Floats]:
        """For a normal η: the mean and variance of E[Y | η], and the mean of Var[Y | η]."""
        mean = np.exp(centre + variance / 2)
        return mean, mean**2 * np.expm1(variance), self._noise(mean, mean**2 * np.exp(variance))

    def _noise(self, mean: Floats, square: Floats) -> Floats:
        """Var[Y | η] under a log link, from the mean and its square."""
        return mean

    def linked(self, y: Floats) -> Floats:
        """A finite guess of η from y alone."""
        return np.log(y + 0.5)


def observe(
    families: Sequence[Family], etas: Floats, trials: Floats, rng: np.random.Generator | None
) -> Floats:
    """Draws by sites and variables, from η by variables and sites; means if there is no `rng`."""
    laws = [replace(family, trials=count) for family, count in zip(families, trials.T, strict=True)]
    pairs = zip(laws, etas.swapaxes(0, 1), strict=True)
    return np.stack([law.draw(eta, rng) if rng else law.mean(eta) for law, eta in pairs], axis=-1)
