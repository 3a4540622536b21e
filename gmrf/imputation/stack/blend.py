"""Put a stack's fill together from the joint model, each layer's own, and the dates around."""

from collections.abc import Sequence

import numpy as np

from gmrf.arrays import Indices
from gmrf.imputation.account import LayerReport
from gmrf.imputation.layer import concerns
from gmrf.imputation.results import Filled
from gmrf.imputation.scene import Scene
from gmrf.imputation.stack.empty_dates import FEWEST_KNOWN, EmptyDates, runs
from gmrf.imputation.stack.joint import JointFill
from gmrf.imputation.stack.stack import Stack

# A layer's own model is fitted more closely than the joint one. So it has the last word where other
# layers leave the second of these shares of a gap's variance, and no say below the first.
_JOINT_ONLY, _ALONE_ONLY = 0.5, 1.0
_WORTH_A_FIT = 0.2  # its mean say, weighted by variance
_FEWEST_ALONE = 200  # observed pixels: with fewer, the other layers' parameters serve better


class Blend:
    """The fill so far. `say` is the weight that each gap's fill from its own layer is to have."""

    def __init__(self, stack: Stack, names: Sequence[str]) -> None:
        self._stack, self._names, self._gaps = stack, names, stack.gaps
        self.mean, self.sd = stack.values.copy(), 0 * stack.values
        self.say = 1.0 * (self._gaps & stack.has_data[:, None, None])
        unfilled = LayerReport(notes=("too few pixels are observed to fill it",))
        # Their gaps are counted later, when those outside are known.
        self.reports = [LayerReport() if has_data else unfilled for has_data in stack.has_data]
        self.concerns: list[str] = []

    def add_joint(self, members: Indices, joint: JointFill) -> None:
        if not joint.converged:
            self.concerns.append("the joint solve did not converge; fill the layers independently")
        counts = self._stack.counts
        for place, layer in enumerate(members):
            if layer >= len(self.mean) or not (gaps := self._gaps[layer]).any():
                continue
            self.mean[layer][gaps] = joint.mean[place][gaps]
            self.sd[layer][gaps] = joint.sd[place][gaps]
            left, variance = joint.left[place][gaps], joint.model_sd[place][gaps] ** 2
            say = np.interp(left, (_JOINT_ONLY, _ALONE_ONLY), (0, 1))
            is_worth = np.average(say, weights=variance) > _WORTH_A_FIT
            self.say[layer][gaps] = say if is_worth and counts[layer] >= _FEWEST_ALONE else 0

            removed = max(1 - variance.sum() / (variance / left).sum(), 0)
            notes = [f"other layers remove about {removed:.0%} of the variance in the gaps"]
            if not joint.validation[place]:
                notes.append("too few pixels to cross-validate: the sd may be too small")
            self.reports[layer] = LayerReport(0, None, joint.validation[place], tuple(notes))

    def add_alone(self, layer: int, scene: Scene, filled: Filled) -> None:
        gaps = self._gaps[layer]
        say = self.say[layer][gaps]
        for so_far, own in ((self.mean[layer], filled.mean), (self.sd[layer], filled.sd)):
            so_far[gaps] = say * own[gaps] + (1 - say) * np.nan_to_num(so_far[gaps])
        if say.mean() > 0.5:
            found = concerns(scene.image[scene.observed], filled)
            notes = (*found, *self.reports[layer].notes[:1], *filled.notes)
            self.reports[layer] = LayerReport(0, filled.fit, filled.validation, notes)
            self.concerns += [f"{self._names[layer]}: {concern}" for concern in found]

    def add_empty_dates(self) -> list[EmptyDates]:
        """Call this last, since it needs the other dates filled."""
        stack, has_data, found = self._stack, self._stack.has_data, []
        seen = ~np.isnan(stack.values)
        for series in np.unique(stack.series[~has_data]):
            known = np.flatnonzero((stack.series == series) & has_data)
            empty = np.flatnonzero((stack.series == series) & ~has_data)
            if stack.times is not None and len(known) >= FEWEST_KNOWN:
                found += [
                    EmptyDates.fit(layers, known, stack.times, self.mean, stack.inside, seen)
                    for layers in runs(empty, known, stack.times)
                ]
        for dates in found:
            fills = zip(dates.layers, dates.predict(self.mean), dates.sd(self.sd), strict=True)
            for layer, mean, sd in fills:
                gaps = self._gaps[layer]
                self.mean[layer][gaps], self.sd[layer][gaps] = mean[gaps], sd[gaps]
                self.reports[layer] = LayerReport(notes=("filled from the dates around it",))
        return found
