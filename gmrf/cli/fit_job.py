"""`gmrf fit`: fit one or more models, compare them, and write the best one's predictions."""

from typing import Any

from gmrf.cli.console import wants_progress_bar
from gmrf.cli.fit_inputs import FitInputs, read_inputs
from gmrf.cli.fit_options import FitOptions
from gmrf.cli.fit_reuse import predict, read_like_saved, stored_formulas
from gmrf.cli.results import fit_record, in_flags, print_json, print_text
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
    store = options.store
    inputs = _read(options)
    with Staging([*(inputs.files if inputs else []), *store.files], options.overwrite) as staging:
        staged = staging.reserve(options.predict) if options.predict else None
        staged_fit = store.reserve(staging)
        if staged and inputs:  # find out now whether the format will do
            inputs.write(Prediction(inputs.y, inputs.y, None, Labels(inputs.y.shape)), staged)
            staging.check()
        fits = _fit_all(inputs, options) if inputs and not store.load else _loaded(store.fit)
        ranking = _rank(fits) if all(hasattr(fit, "aic") for fit in fits.values()) else {}
        best = next(iter(ranking or fits)) if ranking or len(fits) == 1 else None
        if staged and best and inputs:
            inputs.write(predict(store, inputs) if store.load else fits[best].predict(), staged)
        if staged_fit and best and inputs:
            formulas = stored_formulas(inputs, options.formula)
            found = {"--id": inputs.id_column}
            store.write(staged_fit, fits[best], formulas, found, inputs.described)

    written = [options.predict, store.save]
    if options.as_json:
        records = {
            name: _record(fit) | {"delta_aic": ranking.get(name)} for name, fit in fits.items()
        }
        print_json({"best": best, "models": records}, written)
    else:
        comparison = _comparison(fits, ranking, any(written)) if len(ranking) > 1 else None
        print_text([*(fit.summary() for fit in fits.values()), comparison], written)


def _read(options: FitOptions) -> FitInputs | None:
    if options.source is None:
        return None
    return read_like_saved(options) if options.store.load else read_inputs(options)


def _fit_all(inputs: FitInputs, options: FitOptions) -> dict[str, Any]:
    models = {name: _model(name, inputs.domain, options) for name in options.models}
    return {name: _fit(name, model, inputs, options) for name, model in models.items()}


def _loaded(fit: LatticeEstimate) -> dict[str, Any]:
    """Under its name in --model."""
    return {getattr(fit.model, "kind", type(fit.model).__name__.lower()): fit}


def _comparison(fits: dict[str, LatticeFit], ranking: dict[str, float], is_used: bool) -> str:
    rows = [["", "parameters", "AIC", "above best"]]
    rows += [
        [name, str(fits[name].parameter_count), f"{fits[name].aic:.2f}", f"{gap:.2f}"]
        for name, gap in ranking.items()
    ]
    notes = [f"what is written comes from {next(iter(ranking))}"] * is_used
    return summarize("Comparison", tabulate(rows), notes)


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
    with in_flags(f"{name}: "):
        return model.fit(
            inputs.y,
            inputs.covariates,
            method=options.method,
            variant=options.variant,
            taper=options.taper,
            reml=options.reml or None,
            intercept=inputs.intercept,
            weights=inputs.weights,
            progress=wants_progress_bar(),
        )


def _rank(fits: dict[str, LatticeFit]) -> dict[str, float]:
    try:
        return compare(fits)
    except InputError as error:
        raise InputError(f"{error} (--reml fits all by REML)") from None


def _record(fit: LatticeEstimate) -> dict[str, Any]:
    return fit_record(fit) | {
        "lags": getattr(fit.model, "lags", None),
        "method": getattr(fit, "method", "exact"),
        "variant": getattr(fit, "variant", None),
        "is_valid": getattr(fit, "is_valid", True),
    }
