"""Judge an estimator on data simulated from known parameters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gmrf.arrays import Floats, Mask, Seed
from gmrf.errors import InputError
from gmrf.inference.arguments import as_floats, generator, normal_quantile, require_count
from gmrf.inference.progress import Reporter, reporting
from gmrf.inference.summary import Summary, summarize, tabulate
from gmrf.lattice.models.base import LatticeModel
from gmrf.testing.results import Estimator, estimates, intervals

_VALUES_AT_A_TIME = 2**22


class Measured(NamedTuple):
    """A figure for each entry of a parameter, and its Monte Carlo standard error."""

    value: Floats
    error: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Each mapping has an entry for each parameter. `estimates` has the replicates first.

    No replicate is dropped: an estimate of NaN spoils its figures, and an interval of NaN misses.
    """

    truth: Mapping[str, Floats]
    estimates: Mapping[str, Floats]
    bias: Mapping[str, Measured]
    spread: Mapping[str, Measured]
    rmse: Mapping[str, Measured]
    coverage: Mapping[str, Measured]
    level: float
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        """A report to print."""
        rows = [["", "truth", "bias", "spread", "RMSE", f"{100 * self.level:g} % coverage"]]
        for name, truth in self.truth.items():
            tables = (self.bias, self.spread, self.rmse, self.coverage)
            figures = [table[name] for table in tables if name in table]
            for at in np.ndindex(truth.shape):
                cells = [f"{each.value[at]:.3g} ± {each.error[at]:.2g}" for each in figures]
                rows.append([name + "".join(f"[{i}]" for i in at), f"{truth[at]:.6g}", *cells])
        count = len(next(iter(self.estimates.values())))
        title = f"{count:,} replicates, with Monte Carlo standard errors"
        return summarize(title, tabulate(rows), self.notes)

    def __repr__(self) -> str:
        return str(self.summary())


def simulation_study(
    function: Estimator,
    model: LatticeModel,
    params: Mapping[str, Any],
    replicates: int = 200,
    *,
    mean: float = 0.0,
    gaps: Any = None,
    level: float = 0.95,
    rng: Seed = 0,
    progress: bool | Reporter = False,
) -> Study:
    """Apply `function(model, y)` to draws from the model, with NaN wherever `gaps` is True.

    It returns a fit, a mapping like `params`, or a pair of such mappings: the estimates and their
    standard errors. `mean` is the true "intercept". Equal seeds give equal data.
    """
    require_count(replicates, "replicates", least=2)
    normal_quantile(level)
    hidden = np.zeros(model.domain.shape) if gaps is None else as_floats(gaps, "gaps")
    if hidden.shape != model.domain.shape or np.ndim(mean):
        raise InputError(f"gaps must have the shape {model.domain.shape}, and mean be one number")
    state, intercept = model._state(params), np.full((model.domain.size, 1), float(mean))
    known = model._params(state) | {"intercept": mean}
    centre = model.domain._place(model._structure(None).mean_of(state.theta, intercept)[:, 0])

    found, ends, failures = [], [], 0
    with reporting(progress, "Simulating") as report:
        for y in _draws(model, params, replicates, generator(rng)):
            result = function(model, np.where(hidden, np.nan, centre + y))
            found.append(estimates(result))
            ends.append(intervals(result, level))
            failures += not all(getattr(result, flag, True) for flag in ("converged", "is_valid"))
            report(len(found) / replicates)

    if unknown := sorted(found[0].keys() - known.keys()):
        raise InputError(f"the estimator returned {unknown[0]!r}; the model has {', '.join(known)}")
    truth = {name: np.asarray(known[name], float) for name in found[0]}
    values = {name: _stacked(found, name, each.shape) for name, each in truth.items()}
    errors = {name: values[name] - truth[name] for name in truth}
    bounds = {
        name: _stacked(ends, name, (*truth[name].shape, 2)) for name in truth if name in ends[0]
    }
    undefined = sum(any(np.isnan(each[name]).any() for name in bounds) for each in ends)
    return Study(
        truth,
        values,
        bias={name: _mean(each) for name, each in errors.items()},
        spread={name: _spread(each) for name, each in errors.items()},
        rmse={name: _root_mean(each**2) for name, each in errors.items()},
        coverage={
            name: _mean((each[..., 0] <= truth[name]) & (truth[name] <= each[..., 1]))
            for name, each in bounds.items()
        },
        level=level,
        notes=(
            *[f"{failures} fit(s) did not converge or are not valid, and are included"]
            * bool(failures),
            *[f"{undefined} fit(s) lack an interval, which counts as a miss"] * bool(undefined),
        ),
    )


def _draws(
    model: LatticeModel, params: Mapping[str, Any], count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    batch = max(_VALUES_AT_A_TIME // model.domain.size, 1)
    for done in range(0, count, batch):
        yield from model.sample(params, min(batch, count - done), rng)


def _stacked(results: list[dict[str, Floats]], name: str, shape: tuple[int, ...]) -> Floats:
    try:
        return np.array([np.broadcast_to(np.squeeze(each[name]), shape) for each in results])
    except ValueError:
        raise InputError(f"the estimator's {name} does not have the model's shape") from None


def _mean(values: Floats | Mask) -> Measured:
    return Measured(values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values)))


def _root_mean(squares: Floats) -> Measured:
    """By the delta method, which does not assume that the estimates are normal."""
    mean, error = _mean(squares)
    return Measured(np.sqrt(mean), error / (2 * np.sqrt(np.where(mean > 0, mean, 1))))


def _spread(values: Floats) -> Measured:
    return _root_mean((values - values.mean(axis=0)) ** 2 * len(values) / (len(values) - 1))
