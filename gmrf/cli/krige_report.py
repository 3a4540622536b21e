"""What `gmrf krige` prints."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.field_fit import FieldFit
from gmrf.inference.fit import Fit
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


def as_text(results: Mapping[str, Kriged], written: list[str]) -> str:
    rows = [["", *_HEADINGS.values()]]
    for name, scores in ((name, result.scores()) for name, result in results.items()):
        figures = [f"{scores[key]:.4g}" for key in _HEADINGS if key in scores and key != "count"]
        rows.append([name, f"{scores['count']:,}", *figures])
    if joint := _joint_fit(results):
        parts = [str(joint.summary())]
    else:
        parts = [f"{name}: {result.fit.summary()}" for name, result in results.items()]
    parts.append(summarize("Leave-one-out cross-validation", tabulate(rows)))
    return "\n\n".join([*parts, f"Wrote {' and '.join(written)}"])


def as_json(results: Mapping[str, Kriged], written: list[str]) -> str:
    joint = _joint_fit(results)
    records = {
        name: ({} if joint else _record(result.fit)) | {"cross_validation": result.scores()}
        for name, result in results.items()
    }
    shared = {"joint_fit": _record(joint)} if joint else {}
    return json.dumps(_plain({"written": written, "responses": records} | shared))


def _joint_fit(results: Mapping[str, Kriged]) -> CoregionalizationFit | None:
    fit = next(iter(results.values())).fit
    return fit if isinstance(fit, CoregionalizationFit) else None


def _record(fit: Fit) -> dict[str, Any]:
    estimates = ("params", "stderr", "coef", "coef_stderr", "coef_names")
    outcome = ("loglik", "aic", "reml", "converged", "notes")
    return {name: getattr(fit, name) for name in (*estimates, *outcome)}


def _plain(value: Any) -> Any:
    """With lists for arrays, and None for NaN."""
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, np.ndarray | float):
        return np.where(np.isfinite(value), value, np.array(None)).tolist()
    return value
