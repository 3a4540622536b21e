"""What `gmrf krige` prints."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.cli.results import fit_record
from gmrf.covariance.field_fit import FieldFit
from gmrf.inference.scores import Scores
from gmrf.inference.summary import summarize, tabulate
from gmrf.multivariate.coregionalization.fits import CoregionalizationFit

_HEADINGS = {
    "count": "points",
    "mean_error": "mean error",
    "mae": "MAE",
    "rmse": "RMSE",
    "crps": "CRPS",
    "mean_squared_z": "mean z²",
    "coverage": "95 % coverage",
}


@dataclass(frozen=True, eq=False)
class Kriged:
    """One response: its predictions at the targets, and its leave-one-out errors at the points."""

    fit: FieldFit | CoregionalizationFit
    mean: Floats
    sd: Floats
    errors: Floats
    error_sd: Floats

    def scores(self) -> dict[str, float]:
        errors, sd = (each[~np.isnan(self.errors)] for each in (self.errors, self.error_sd))
        if not len(errors):
            return {"count": 0}
        more = {"mean_error": errors.mean(), "mean_squared_z": np.mean((errors / sd) ** 2)}
        return asdict(Scores.of(errors, sd)) | more


def parts(results: Mapping[str, Kriged], joint: Any) -> list[str]:
    rows = [["", *_HEADINGS.values()]]
    for name, scores in ((name, result.scores()) for name, result in results.items()):
        figures = [f"{scores[key]:.4g}" for key in _HEADINGS if key in scores and key != "count"]
        rows.append([name, f"{scores['count']:,}", *figures])
    apart = [f"{name}: {result.fit.summary()}" for name, result in results.items() if not joint]
    validation = summarize("Leave-one-out cross-validation", tabulate(rows))
    return [*(apart or [joint.summary()]), validation]


def record(results: Mapping[str, Kriged], joint: Any) -> dict[str, Any]:
    responses = {
        name: ({} if joint else fit_record(result.fit)) | {"cross_validation": result.scores()}
        for name, result in results.items()
    }
    return {"responses": responses} | ({"joint_fit": fit_record(joint)} if joint else {})
