"""`gmrf krige`: fit each response, predict it at the targets, and write the results."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from gmrf.arrays import Floats
from gmrf.cli.console import wants_progress_bar, warn
from gmrf.cli.krige_inputs import Points, Response
from gmrf.cli.krige_options import KrigeOptions
from gmrf.cli.krige_raster import RasterTargets
from gmrf.cli.krige_report import Kriged, as_json, as_text
from gmrf.cli.krige_table import TableTargets
from gmrf.covariance.blocks import Blocks
from gmrf.covariance.field import GaussianField
from gmrf.errors import GMRFError, InputError
from gmrf.io.raster_reader import read_raster
from gmrf.io.staging import Staging

_EXACT_UP_TO = 3000  # points
# The library's messages name its own arguments.
_IN_OPTIONS = {
    'method="vecchia"': "--method vecchia",
    'method="exact"': "--method exact",
    "give the model nugget=True": "leave out --no-nugget",
    "add a nugget": "leave out --no-nugget",
    " of new_X": "",
    " of X": "",
    "out of X": "out of the formula",
    "fixed": "--fix",
    "trend=": "--trend ",
}


def run(options: KrigeOptions) -> None:
    points, targets = _read(options)
    known = dict(targets.coords.items()) | targets.variables
    new_covariates = [each.predictors.at(known, len(targets.coords)) for each in points.responses]
    with Staging([options.source, *targets.files], options.overwrite) as staging:
        staged = {path: staging.reserve(path) for path in (options.output, options.plot) if path}
        if options.plot:
            from gmrf.plot.maps import require_picture_format  # Matplotlib is slow to import

            require_picture_format(options.plot)
        # Find out now whether the format will do.
        blank = np.zeros(len(targets.coords))
        targets.write(
            _layers({r.name: (blank, blank) for r in points.responses}), staged[options.output]
        )
        staging.check()

        places = targets.coords
        places = Blocks.rectangles(places, options.block) if options.block else places
        results = {
            response.name: _krige(points, response, places, new_X, options)
            for response, new_X in zip(points.responses, new_covariates, strict=True)
        }
        layers = _layers({name: (each.mean, each.sd) for name, each in results.items()})
        targets.write(layers, staged[options.output])
        if options.plot:
            _plot(points, targets, results, staged[options.plot])
    click.echo((as_json if options.as_json else as_text)(results, list(map(str, staged))))


def _read(options: KrigeOptions) -> tuple[Points, RasterTargets | TableTargets]:
    grid = read_raster(options.like) if options.like else None
    points = Points.read(options, grid.georeference.crs if grid else None)
    targets: RasterTargets | TableTargets
    if grid:
        targets = RasterTargets.like(points, grid, options.covariate_files())
    elif options.resolution:
        targets = RasterTargets.over(points, options.resolution)
    else:
        targets = TableTargets.read(str(options.at), points)
    low, high = points.coords.min(), points.coords.max()
    gap = np.maximum(targets.coords.min() - high, low - targets.coords.max()).max()
    if gap > (high - low).max() and not options.resolution:
        warn("all targets lie far from the points; are their coordinates in the same system?")
    return points, targets


def _krige(
    points: Points, response: Response, places: Any, new_X: dict[str, Floats], options: KrigeOptions
) -> Kriged:
    kernel, progress = options.kernels(), wants_progress_bar()
    is_large = np.count_nonzero(~np.isnan(response.y)) > _EXACT_UP_TO
    approximates = options.neighbors or (is_large and not any(t.is_intrinsic for t in kernel.terms))
    try:
        model = GaussianField(
            points.coords,
            kernel,
            options.nugget,
            trend=options.trend,
            anisotropy=options.anisotropy,
            lonlat=points.lonlat,
        )
        fit = model.fit(
            response.y,
            response.covariates,
            method=options.method or ("vecchia" if approximates else "exact"),
            neighbors=options.neighbors,
            reml=options.reml or None,
            intercept=response.intercept,
            fixed=options.known_values(),
            progress=progress,
        )
        prediction = fit.predict(places, new_X, target=options.target, progress=progress)
    except GMRFError as error:
        message = str(error)
        for argument, option in _IN_OPTIONS.items():
            message = message.replace(argument, option)
        raise InputError(f"{response.name}: {message}") from None
    return Kriged(fit, *map(np.asarray, (prediction.mean, prediction.sd, *fit.leave_one_out())))


def _layers(predictions: Mapping[str, tuple[Floats, Floats]]) -> dict[str, Floats]:
    """The bands or columns of the output. They carry the response's name if there are several."""
    return {
        f"{name}_" * (len(predictions) > 1) + kind: values
        for name, pair in predictions.items()
        for kind, values in zip(("mean", "sd"), pair, strict=True)
    }


def _plot(
    points: Points, targets: RasterTargets | TableTargets, results: Mapping[str, Kriged], path: Path
) -> None:
    from gmrf.plot.kriging import KrigingMaps, kriging_figure
    from gmrf.plot.variograms import variogram

    rows = [
        KrigingMaps(
            response.name,
            list(points.coords),
            points.coords.to_numpy(),
            response.y,
            targets.positions(),
            targets.placed(result.mean),
            targets.placed(result.sd),
            partial(variogram, result.fit),
        )
        for response, result in zip(points.responses, results.values(), strict=True)
    ]
    kriging_figure(rows).savefig(path)
