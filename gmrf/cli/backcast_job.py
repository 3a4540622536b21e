"""`gmrf backcast`: fit a staircase, and write every date's value for each station and site."""

from pathlib import Path
from typing import Any

import pandas as pd

from gmrf.cli.backcast_inputs import Network, read_inputs, read_sites
from gmrf.cli.backcast_options import BackcastOptions
from gmrf.cli.console import wants_progress_bar, warn
from gmrf.cli.results import fit_record, in_flags, print_json, print_text, reserve_picture
from gmrf.io.staging import Staging
from gmrf.io.table_writer import require_table_format, write_table
from gmrf.multivariate.staircase.model import Staircase
from gmrf.multivariate.staircase.readings import label_text
from gmrf.multivariate.staircase.results import StaircaseFit


def run(options: BackcastOptions) -> None:
    require_table_format(options.output)
    store, progress = options.store, wants_progress_bar()
    network = None if store.load else read_inputs(options)
    new_coords = network.new_coords if network else _sites_for_loaded(options)
    inputs = [*filter(None, (options.source, options.stations, options.at)), *store.files]
    with Staging(inputs, options.overwrite) as staging, in_flags(words={"lonlat=True": "--lonlat"}):
        staged, picture = staging.reserve(options.output), reserve_picture(staging, options.plot)
        staged_fit = store.reserve(staging)
        fit: StaircaseFit = _fit(network, options, progress) if network else store.fit
        predictions = [fit.predict(progress=progress)]
        if new_coords is not None:
            predictions.append(fit.predict(new_coords, progress=progress))
        validation = fit.cross_validate(options.hide, progress=progress) if options.hide else None
        table = pd.concat([each.table(options.level) for each in predictions], ignore_index=True)
        _write(table, staged, fit)
        if picture:
            from gmrf.plot.network import network_figure

            network_figure(fit, predictions, options.level).savefig(picture)
        if staged_fit:
            store.write(staged_fit, fit)

    for note in predictions[-1].notes:
        warn(note)
    written = [options.output, options.plot, store.save]
    counts = {kind: int(count) for kind, count in table["kind"].value_counts(sort=False).items()}
    if options.as_json:
        scores = validation and validation.scores([options.level]).reset_index().to_dict("records")
        print_json({"counts": counts, "cross_validation": scores} | _record(fit), written)
    else:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        print_text([fit, validation, f"Lines by kind: {kinds}"], written)


def _sites_for_loaded(options: BackcastOptions) -> Any:
    stations = options.store.fit.model._sites
    return read_sites(options, stations.names, stations.lonlat) if options.at else None


def _fit(network: Network, options: BackcastOptions, progress: bool) -> StaircaseFit:
    names = "method transform harmonics weekdays whiten gaps reorder calibrate draws"
    settings = {name: getattr(options, name) for name in names.split()}
    model = Staircase(network.coords, lonlat=network.lonlat)
    return model.fit(
        network.readings, network.covariates, **settings, rng=options.seed, progress=progress
    )


def _write(table: Any, path: Path, fit: StaircaseFit) -> None:
    if table["variable"].nunique() == 1:
        table = table.drop(columns="variable")
    if fit._solution.problem.options.transform == "log":
        table = table.rename(columns={"mean": "median"})
    write_table(table, path, float_format="%.15g")


def _record(fit: StaircaseFit) -> dict[str, Any]:
    steps = fit.steps.assign(start=fit.steps["start"].map(label_text))
    return fit_record(fit) | {
        "steps": steps.to_dict("records"),
        "coef": dict(zip(fit.coef_names, fit.coef.flat, strict=True)),
        **{name: getattr(fit, name) for name in ("autocorrelation", "gap_count", "calibration")},
    }
