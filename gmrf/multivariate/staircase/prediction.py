"""Student t predictions, with the transform undone."""

from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from gmrf.arrays import Floats
from gmrf.inference.arguments import normal_quantile
from gmrf.inference.prediction import Prediction
from gmrf.multivariate.staircase.forecast import Forecast, Marginals
from gmrf.multivariate.staircase.readings import Readings


class Laws(NamedTuple):
    """The law of each (time, series) in the readings' units."""

    marginals: Marginals
    transform: str | None
    known: Floats  # NaN where there is no reading

    def restore(self, values: Floats) -> Floats:
        """Undo the transform. A negative root stands for zero, which keeps quantiles in order."""
        if self.transform == "log":
            with np.errstate(over="ignore"):  # the far tail of a t
                values = np.exp(values)
        elif self.transform == "sqrt":
            values = np.maximum(values, 0) ** 2
        return np.where(np.isnan(self.known), values, self.known)

    def half_width(self, level: float) -> Floats:
        """Of the central interval, on the transformed scale."""
        _, sd, nu = self.marginals
        return stdtrit(nu, ndtr(normal_quantile(level))) * np.sqrt((nu - 2) / nu) * sd

    def interval(self, level: float) -> tuple[Floats, Floats]:
        centre, half_width = self.marginals.mean, self.half_width(level)
        return self.restore(centre - half_width), self.restore(centre + half_width)

    def moments(self) -> tuple[Floats, Floats]:
        """The exponential of a t has none: its median and half its central 68.3 % stand in."""
        median, sd = self.restore(self.marginals.mean), self.marginals.sd * np.isnan(self.known)
        if self.transform == "log":
            lower, upper = self.interval(2 * ndtr(1) - 1)
            return median, (upper - lower) / 2
        if self.transform == "sqrt":
            return median + sd**2, sd * np.sqrt(4 * median + 2 * sd**2)
        return median, sd


@dataclass(frozen=True, eq=False, repr=False)
class StaircasePrediction(Prediction):
    """A reading comes back as it is, with an sd of zero."""

    notes: tuple[str, ...]
    _laws: Laws
    _forecast: Forecast
    _widening: Floats
    _readings: Readings

    @classmethod
    def _of(
        cls,
        forecast: Forecast,
        laws: Laws,
        widening: Floats,
        readings: Readings,
        notes: tuple[str, ...],
    ) -> Self:
        laws = laws._replace(marginals=laws.marginals._replace(sd=laws.marginals.sd * widening))
        mean, sd = map(readings.arrangement, laws.moments())
        labels = readings.arrangement.labels
        return cls(mean, sd, None, labels, notes, laws, forecast, widening, readings)

    @property
    def median(self) -> Any:
        """In the readings' units, also after a transform."""
        return self._readings.arrangement.labelled(self._laws.restore(self._laws.marginals.mean))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central Student t interval for each value."""
        lower, upper = map(self._readings.arrangement.labelled, self._laws.interval(level))
        return lower, upper

    def _draw(self, count: int, rng: np.random.Generator) -> Floats:
        centre, draws = self._laws.marginals.mean, np.empty((count, *self._labels.shape))
        for index, draw in enumerate(islice(self._forecast.draws(rng), count)):
            widened = centre + self._widening * (draw - centre)
            draws[index] = self._readings.arrangement(self._laws.restore(widened))
        return draws

    def table(self, level: float = 0.95) -> Any:
        """A long DataFrame in time order, which also says what kind of value each row holds."""
        readings, present = self._readings, ~np.isnan(self._laws.known)
        kinds = {"reading": present, "gap": present.cumsum(axis=0) > 0, "past": present.any(axis=0)}
        kind = np.select(list(kinds.values()), list(range(len(kinds))), len(kinds))
        columns = {"kind": pd.Categorical.from_codes(kind.ravel(), [*kinds, "ungauged"])}
        values = *self._laws.moments(), *self._laws.interval(level)
        columns |= dict(zip(("mean", "sd", "lower", "upper"), map(np.ravel, values), strict=True))
        axes = [readings.times, readings.stations, readings.variables]
        index = pd.MultiIndex.from_product(axes, names=["date", "station", "variable"])
        return pd.DataFrame(columns, index).reset_index()
