"""Cross-validation in closed form, with the covariance parameters held."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError
from gmrf.inference.arguments import require_choice
from gmrf.inference.summary import Summary, summarize, tabulate
from gmrf.memory import require_memory
from gmrf.multivariate.coregionalization.problem import Problem
from gmrf.multivariate.coregionalization.state import State

_BATCH = 4_000_000  # numbers


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """Each value minus its prediction and that error's sd, like Y; and scores for each variable."""

    names: tuple[str, ...]
    errors: Any
    sd: Any

    @property
    def mean_error(self) -> Floats:
        return np.nanmean(self._flat(self.errors), axis=0)

    @property
    def mspe(self) -> Floats:
        """The mean squared prediction error."""
        return np.nanmean(self._flat(self.errors) ** 2, axis=0)

    @property
    def msse(self) -> Floats:
        """The mean squared standardised error, which is near 1 for a good model."""
        return np.nanmean((self._flat(self.errors) / self._flat(self.sd)) ** 2, axis=0)

    def summary(self) -> Summary:
        scores = zip(self.names, self.mean_error, np.sqrt(self.mspe), self.msse, strict=True)
        rows = [[name, *(f"{each:.4g}" for each in rest)] for name, *rest in scores]
        heading = ["", "mean error", "RMSE", "mean squared z"]
        return summarize("Cross-validation", tabulate([heading, *rows]))

    def _flat(self, values: Any) -> Floats:
        return np.asarray(values).reshape(-1, len(self.names))

    def __repr__(self) -> str:
        return str(self.summary())


def cross_validate(problem: Problem, state: State, by: Any) -> CrossValidation:
    """y_b − ŷ_b = (P_bb)⁻¹(Py)_b with the covariance (P_bb)⁻¹, for each set b that is left out."""
    data, kept = problem.data, problem.kept
    best, size = problem.likelihood(reml=False).at(state), int(kept.sum())
    observed, rows, identity = data.observed[kept], np.flatnonzero(kept), np.eye(len(data.names))
    errors, sd = np.full((2, *data.values.shape), np.nan)
    for sites, sets in _left_out(by, problem):
        needed = 4 * len(sites) * len(identity) * observed.size
        require_memory(needed, f"leaving out {len(sites):,} sites at once", "use more folds")
        indicators = best.basis.rotate_rows(1.0 * np.equal.outer(sites, np.arange(size)))
        white = best.covariance.whiten_products(identity[None], [indicators])
        projected = white - white @ best.white_design @ best.white_design.T
        for number in np.unique(sets[observed[sites]]):
            site, variable = np.nonzero((sets == number) & observed[sites])
            columns = projected[site, variable]
            precision = columns @ columns.T
            known_means = (white[site, variable] ** 2).sum(axis=1).min()
            if np.linalg.eigvalsh(precision)[0] < 1e-10 * known_means:
                continue  # these values alone determine a coefficient
            covariance, places = np.linalg.inv(precision), (rows[sites[site]], variable)
            errors[places] = covariance @ (columns @ best.white_residual)
            sd[places] = np.sqrt(covariance.diagonal())
    if np.isnan(errors).all():
        raise InputError(
            "no fold can be predicted from the rest; use more folds, or fewer covariates"
        )
    labels = problem.responses.labels
    return CrossValidation(
        data.names,
        labels.attach(errors * data.scale),
        labels.attach(sd * data.scale, is_spread=True),
    )


def _left_out(by: Any, problem: Problem) -> list[tuple[Indices, Indices]]:
    """Batches of sites that have a value, and for each of their values the number of its set."""
    size, count = int(problem.kept.sum()), len(problem.data.names)
    if isinstance(by, str):
        require_choice(by, "by", ("site", "value"))
        numbers = np.arange(size * count).reshape(size, count) // (count if by == "site" else 1)
        batches = np.array_split(np.arange(size), min(size, 1 + (size * count) ** 2 // _BATCH))
        return [(sites, numbers[sites]) for sites in batches]
    folds = np.asarray(problem.responses.site_labels.align(by, "by"))
    if folds.shape != problem.kept.shape:
        raise InputError(
            f'by must be "site", "value", or a fold for each of the {len(problem.kept)} sites'
        )
    fold = np.unique(folds[problem.kept].astype(str), return_inverse=True)[1]
    members = [np.flatnonzero(fold == each) for each in range(fold.max() + 1)]
    return [(sites, np.zeros((len(sites), count), dtype=int)) for sites in members]
