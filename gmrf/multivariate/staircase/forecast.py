"""Predictive moments and draws as (time, series), on the transformed scale and in time order."""

from collections.abc import Iterator
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.inference.progress import Reporter
from gmrf.multivariate.staircase.backcast import Backcast, draw_past
from gmrf.multivariate.staircase.block import Block
from gmrf.multivariate.staircase.gaps import Filling
from gmrf.multivariate.staircase.gibbs import sweeps
from gmrf.multivariate.staircase.posterior import Posterior
from gmrf.multivariate.staircase.targets import Targets
from gmrf.multivariate.staircase.whitening import Bridge


class Marginals(NamedTuple):
    """Student t laws with these moments."""

    mean: Floats
    sd: Floats
    nu: Floats  # for each series


class Forecast:
    """Inside, the columns are the table's series and then the targets' series."""

    def __init__(self, targets: Targets) -> None:
        self._targets, self._solution = targets, targets.solution
        self._ungauged, self._gaps = targets.ungauged(), targets.solution.gaps
        self._steps, prepared = self._solution.steps, self._solution.prepared
        self._lead, self._options = prepared.regressors.shape[1], self._solution.problem.options
        self._is_chain = self._gaps.count > 0 and self._solution.filled is None
        self._time_order = np.argsort(self._steps.rows)

        measured, variables = self._steps.series, prepared.trend.shape[1]
        self._wanted: Indices = np.argsort(np.append(measured, targets.series))
        if targets.field is not None:
            self._wanted = len(measured) + targets.series
        self._trend = np.tile(prepared.trend, len(self._wanted) // variables)
        self._memory = None
        if prepared.process:
            process = prepared.process.select(measured % variables)
            bridge = Bridge(process, prepared.residual[:, measured])
            anchors = np.full((len(self._trend), len(targets.series)), np.nan)
            if targets.field is None:
                anchors = prepared.residual[:, targets.series]
            beyond = Bridge(prepared.process.select(targets.variables), anchors)
            self._memory = process, bridge, beyond

    def marginals(self, report: Reporter) -> Marginals:
        rng = np.random.default_rng(self._options.seed)
        table, variance = self._moments(rng, report)
        gauged, table = self._coloured(table)
        mean = self._output(gauged, table @ self._ungauged.coef)
        if self._memory:  # the innovations of different times share parameters, so draw
            count, variance = self._options.draws, np.zeros_like(mean)
            for done, draw in enumerate(islice(self.draws(rng, joint=False), count), 1):
                variance += (draw - mean) ** 2 / count
                report(0.5 + done / count / 2)
        steps = self._steps
        nu = np.repeat(self._solution.estimated.hyper.nu + steps.counts, steps.sizes)
        return Marginals(mean, np.sqrt(variance), np.append(nu, self._targets.nu)[self._wanted])

    def draws(self, rng: np.random.Generator, joint: bool = True) -> Iterator[Floats]:
        """Unless `joint`, series without readings ignore each other, which is much cheaper."""
        root = self._ungauged.residual_root(self._targets.covariance()) if joint else None
        filled = self._solution.filled
        for filling, blocks in self._states(rng):
            table = draw_past(blocks, self._steps.starts, filling.table, rng)
            if filled:
                table[self._gaps.cells] = rng.normal(filled.mean, np.sqrt(filled.variance))
            gauged, table = self._coloured(table)
            yield self._output(gauged, self._ungauged.draw(table, root, rng))

    def _states(self, rng: np.random.Generator) -> Iterator[tuple[Filling, list[Block]]]:
        solution, table = self._solution, self._solution.climbed.table
        if self._is_chain:
            return sweeps(solution.prior, self._gaps, table, rng)
        blocks = Posterior(solution.prior, solution.climbed.scatter).blocks()
        return repeat((solution.filled or Filling(table, np.empty(0), np.empty(0)), blocks))

    def _moments(self, rng: np.random.Generator, report: Reporter) -> tuple[Floats, Floats]:
        """The mean table and the wanted variances, mixed over the states of the gaps."""
        count = self._options.draws if self._is_chain else 1
        mean = np.zeros_like(self._solution.climbed.table)
        first, second = np.zeros((2, *self._trend.shape))
        coef = self._ungauged.coef
        for done, (filling, blocks) in enumerate(islice(self._states(rng), count), 1):
            past = Backcast.of(blocks, self._steps.starts, filling.table)
            beyond, beyond_variance = past.mean @ coef, self._ungauged.variance(past)
            # A gap's conditional moments are less noisy than its draws.
            centre, variance = past.mean, past.variance
            if self._targets.field is None:
                centre[self._gaps.cells] = filling.mean
                variance[self._gaps.cells] = filling.variance
            mean += centre / count
            first += self._select(centre, beyond) / count
            second += self._select(variance + centre**2, beyond_variance + beyond**2) / count
            report(done / count / (2 if self._memory else 1))
        return mean, np.maximum(second - first**2, 0)[self._time_order]  # rounding, at the readings

    def _select(self, table: Floats, beyond: Floats) -> Floats:
        return np.hstack([table[:, self._lead :], beyond])[:, self._wanted]

    def _coloured(self, table: Floats) -> tuple[Floats, Floats]:
        """The residuals in time order, and the table of the innovations that belong to them."""
        gauged = table[self._time_order, self._lead :]
        if not self._memory:
            return gauged, table
        process, bridge, _ = self._memory
        gauged = bridge.colour(gauged)
        return gauged, np.hstack([table[:, : self._lead], process.whiten(gauged)[self._steps.rows]])

    def _output(self, gauged: Floats, beyond: Floats) -> Floats:
        beyond = beyond[self._time_order]
        beyond = self._memory[2].colour(beyond) if self._memory else beyond
        return np.hstack([gauged, beyond])[:, self._wanted] + self._trend
