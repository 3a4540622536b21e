"""`gmrf krige`: fit the responses, predict them at the targets, and write the results."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from gmrf.arrays import Floats
from gmrf.cli.console import warn
from gmrf.cli.krige_inputs import Points
from gmrf.cli.krige_models import cokrige, krige_one
from gmrf.cli.krige_options import KrigeOptions
from gmrf.cli.krige_raster import RasterTargets
from gmrf.cli.krige_report import Kriged, as_json, as_text
from gmrf.cli.krige_table import TableTargets
from gmrf.covariance.blocks import Blocks
from gmrf.covariance.field_fit import FieldFit
from gmrf.io.raster_reader import read_raster
from gmrf.io.staging import Staging
from gmrf.multivariate.coregionalization.fits import CoregionalizationFit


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
        if options.cokriges:
            results = cokrige(points, places, new_covariates, options)
        else:
            results = {
                response.name: krige_one(points, response, places, new_X, options)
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

    rows = [
        KrigingMaps(
            response.name,
            list(points.coords),
            points.coords.to_numpy(),
            response.y,
            targets.positions(),
            targets.placed(result.mean),
            targets.placed(result.sd),
            partial(_draw_variogram, result.fit, response.name),
        )
        for response, result in zip(points.responses, results.values(), strict=True)
    ]
    kriging_figure(rows).savefig(path)


def _draw_variogram(fit: FieldFit | CoregionalizationFit, name: str, ax: Any) -> None:
    from gmrf.plot.coregionalization import draw_pair
    from gmrf.plot.variograms import variogram

    if isinstance(fit, FieldFit):
        variogram(fit, ax)
    else:
        draw_pair(fit.variogram(), fit, (fit.names.index(name), fit.names.index(name)), ax)
