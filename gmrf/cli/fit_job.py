"""`gmrf fit`: fit one or more models, compare them, and write the best one's predictions."""

import json
import re
from typing import Any

import click
import numpy as np

from gmrf.cli.fit_inputs import FitInputs, read_inputs
from gmrf.cli.fit_options import FitOptions
from gmrf.errors import InputError
from gmrf.inference.comparison import compare
from gmrf.inference.labels import Labels
from gmrf.inference.prediction import Prediction
from gmrf.inference.summary import summarize, tabulate
from gmrf.io.staging import Staging
from gmrf.lattice.domain import Domain
from gmrf.lattice.exact.lattice_fit import LatticeFit
from gmrf.lattice.lattice_estimate import LatticeEstimate
from gmrf.lattice.models.base import LatticeModel
from gmrf.lattice.models.bym2 import BYM2
from gmrf.lattice.models.car import CAR
from gmrf.lattice.models.geometric import Geometric
from gmrf.lattice.models.icar import ICAR
from gmrf.lattice.models.leroux import Leroux
from gmrf.lattice.models.sar import SAR


def run(options: FitOptions) -> None:
    inputs = read_inputs(options)
    models = {name: _model(name, inputs.domain, options) for name in options.models}
    with Staging(inputs.files, options.overwrite) as staging:
        staged = staging.reserve(options.predict) if options.predict else None
        if staged:  # find out now whether the format will do
            inputs.write(Prediction(inputs.y, inputs.y, None, Labels(inputs.y.shape)), staged)
            staging.check()
        fits = {name: _fit(name, model, inputs, options) for name, model in models.items()}
        ranking = _rank(fits) if options.method == "exact" else {}
        best = next(iter(ranking or fits)) if ranking or len(fits) == 1 else None
        if staged and best:
            inputs.write(fits[best].predict(), staged)

    written = [str(options.predict)] if staged else []
    if options.as_json:
        records = {
            name: _record(fit) | {"delta_aic": ranking.get(name)} for name, fit in fits.items()
        }
        click.echo(json.dumps({"written": written, "best": best, "models": records}))
        return
    parts = [fit.summary() for fit in fits.values()]
    if len(ranking) > 1:
        rows = [["", "parameters", "AIC", "above best"]]
        rows += [
            [name, str(fits[name].parameter_count), f"{fits[name].aic:.2f}", f"{gap:.2f}"]
            for name, gap in ranking.items()
        ]
        parts.append(summarize("Comparison", tabulate(rows)))
    click.echo(
        "\n\n".join([*parts, *(f"Wrote the predictions of {best} to {path}" for path in written)])
    )


def _model(name: str, domain: Domain, options: FitOptions) -> LatticeModel:
    settings: dict[str, Any] = {
        "nugget": options.nugget,
        "order": options.order,
        "isotropic": options.isotropic,
    }
    if name in ("error", "lag"):
        return SAR(domain, kind=name, **settings)
    if name in ("car", "icar"):
        return (CAR if name == "car" else ICAR)(domain, **settings)
    if options.order not in (None, 1) or options.isotropic:
        raise InputError(f"the {name} model has no --order or --isotropic; fit it on its own")
    if name == "bym2":
        return BYM2(domain)
    return (Leroux if name == "leroux" else Geometric)(domain, nugget=options.nugget)


def _fit(name: str, model: LatticeModel, inputs: FitInputs, options: FitOptions) -> Any:
    try:
        return model.fit(
            inputs.y,
            inputs.covariates,
            method=options.method,
            variant=options.variant,
            taper=options.taper,
            reml=options.reml or None,
            intercept=inputs.intercept,
            weights=inputs.weights,
        )
    except InputError as error:
        in_flags = re.sub(r'method="(\w+)"(?: or "(\w+)")?', _method_flag, str(error))
        raise InputError(f"{name}: {in_flags}") from None


def _method_flag(match: re.Match[str]) -> str:
    return "--method " + " or ".join(filter(None, match.groups()))


def _rank(fits: dict[str, LatticeFit]) -> dict[str, float]:
    try:
        return compare(fits)
    except InputError as error:
        raise InputError(f"{error} (--reml fits all by REML)") from None


def _record(fit: LatticeEstimate) -> dict[str, Any]:
    def plain(values: Any) -> Any:
        return np.where(np.isfinite(values), values, np.array(None)).tolist()

    lags = getattr(fit.model, "lags", None)
    return {
        "params": {name: plain(value) for name, value in fit.params.items()},
        "stderr": {name: plain(value) for name, value in fit.stderr.items()},
        "lags": None if lags is None else lags.tolist(),
        "coef": plain(fit.coef),
        "coef_stderr": plain(fit.coef_stderr),
        **{name: getattr(fit, name) for name in ("coef_names", "converged", "notes")},
        **{name: getattr(fit, name, None) for name in ("loglik", "aic", "reml", "variant")},
        "method": getattr(fit, "method", "exact"),
        "is_valid": getattr(fit, "is_valid", True),
    }
