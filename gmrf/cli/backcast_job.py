"""`gmrf backcast`: fit a staircase, and write every date's value for each station and site."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from gmrf.cli.backcast_inputs import BackcastOptions, Network, read_inputs
from gmrf.cli.console import wants_progress_bar, warn
from gmrf.io.staging import Staging
from gmrf.io.table_writer import require_table_format, write_table
from gmrf.multivariate.staircase.model import Staircase
from gmrf.multivariate.staircase.readings import label_text
from gmrf.multivariate.staircase.results import StaircaseFit


def run(options: BackcastOptions) -> None:
    require_table_format(options.output)
    network, progress = read_inputs(options), wants_progress_bar()
    inputs = filter(None, (options.source, options.stations, options.at))
    with Staging(inputs, options.overwrite) as staging:
        staged = staging.reserve(options.output)
        picture = _reserve_picture(staging, options.plot) if options.plot else None
        fit = _fit(network, options, progress)
        predictions = [fit.predict(progress=progress)]
        if network.new_coords is not None:
            predictions.append(fit.predict(network.new_coords, progress=progress))
        validation = fit.cross_validate(options.hide, progress=progress) if options.hide else None
        table = pd.concat([each.table(options.level) for each in predictions], ignore_index=True)
        _write(table, staged, options)
        if picture:
            from gmrf.plot.network import network_figure

            network_figure(fit, predictions, options.level).savefig(picture)

    for note in predictions[-1].notes:
        warn(note)
    if not fit.converged:
        warn("the fit did not converge")
    written = [str(path) for path in (options.output, options.plot) if path]
    counts = {kind: int(count) for kind, count in table["kind"].value_counts(sort=False).items()}
    if options.as_json:
        scores = validation and validation.scores([options.level]).reset_index().to_dict("records")
        results = {"written": written, "counts": counts, "cross_validation": scores}
        click.echo(json.dumps(results | _record(fit)))
        return
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    parts = [fit, validation, f"Wrote {' and '.join(written)}. Lines by kind: {kinds}"]
    click.echo("\n\n".join(str(part) for part in parts if part))


def _reserve_picture(staging: Staging, path: Path) -> Path:
    from gmrf.plot.maps import require_picture_format  # Matplotlib is slow to import

    require_picture_format(path)
    return staging.reserve(path)


def _fit(network: Network, options: BackcastOptions, progress: bool) -> StaircaseFit:
    names = "method transform harmonics weekdays whiten gaps reorder calibrate draws"
    settings = {name: getattr(options, name) for name in names.split()}
    model = Staircase(network.coords, lonlat=network.lonlat)
    return model.fit(
        network.readings, network.covariates, **settings, rng=options.seed, progress=progress
    )


def _write(table: Any, path: Path, options: BackcastOptions) -> None:
    if table["variable"].nunique() == 1:
        table = table.drop(columns="variable")
    if options.transform == "log":
        table = table.rename(columns={"mean": "median"})
    write_table(table, path, float_format="%.15g")


def _record(fit: StaircaseFit) -> dict[str, Any]:
    steps = fit.steps.assign(start=fit.steps["start"].map(label_text))
    return {
        "steps": steps.to_dict("records"),
        "params": {name: np.asarray(value).tolist() for name, value in fit.params.items()},
        "coef": dict(zip(fit.coef_names, fit.coef.ravel().tolist(), strict=True)),
        "autocorrelation": [None if np.isnan(each) else each for each in fit.autocorrelation],
        **{
            name: getattr(fit, name)
            for name in ("gap_count", "calibration", "loglik", "converged", "notes")
        },
    }
