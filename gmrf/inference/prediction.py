"""A Gaussian predictive distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from gmrf.arrays import Floats, Seed
from gmrf.inference.arguments import draw_count, generator, normal_quantile, require_count
from gmrf.inference.labels import Labels

# Returns that many joint draws of the values minus their mean, along the first axis.
Sampler: TypeAlias = Callable[[int, np.random.Generator], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """Means and standard deviations, in the container and shape of the data."""

    _mean: Floats
    _sd: Floats
    _sampler: Sampler | None  # None when nothing is uncertain
    _labels: Labels

    @property
    def mean(self) -> Any:
        """The expected values."""
        return self._labels.attach(_read_only(self._mean))

    @property
    def sd(self) -> Any:
        """The standard deviations of their errors."""
        return self._labels.attach(_read_only(self._sd), is_spread=True)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central interval for each value."""
        half_width = normal_quantile(level) * self._sd
        lower, upper = self._mean - half_width, self._mean + half_width
        return self._labels.attach(lower), self._labels.attach(upper)

    def sample(self, size: int = 1, rng: Seed = None) -> Any:
        """Joint draws of all values, along a new first axis."""
        require_count(size, "size", least=1)
        count = draw_count(size, self._mean.size)
        return self._labels.attach_to_draws(self._draw(count, generator(rng)))

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        draws = np.repeat(self._mean[None], count, axis=0)
        if self._sampler is not None:
            draws += self._sampler(count, rng)
        return draws


def _read_only(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view
