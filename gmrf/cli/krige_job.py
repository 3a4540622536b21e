"""`gmrf krige`: fit the responses, predict them at the targets, and write the results."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.cli.console import warn
from gmrf.cli.krige_crs import spelled, with_saved_crs
from gmrf.cli.krige_inputs import Points
from gmrf.cli.krige_models import Fitted, fit_points, predict
from gmrf.cli.krige_options import KrigeOptions
from gmrf.cli.krige_raster import RasterTargets
from gmrf.cli.krige_report import Kriged, parts, record
from gmrf.cli.krige_reuse import other_points, saved_fits, saved_points, warn_of_misfit
from gmrf.cli.krige_table import TableTargets
from gmrf.cli.results import print_json, print_text, reserve_picture
from gmrf.cli.store import Store
from gmrf.covariance.field_fit import FieldFit
from gmrf.io.raster import Raster
from gmrf.io.raster_reader import read_raster
from gmrf.io.staging import Staging
from gmrf.multivariate.coregionalization.fits import CoregionalizationFit


def run(options: KrigeOptions) -> None:
    store = options.store
    grid = read_raster(options.like) if options.like else None
    points, fitted = _read_points(options, grid.georeference.crs if grid else None)
    targets = _read_targets(points, grid, options)
    known = dict(targets.coords.items()) | targets.variables
    new_covariates = [each.predictors.at(known, len(targets.coords)) for each in points.responses]
    inputs = [*filter(None, [options.source]), *targets.files, *store.files]
    with Staging(inputs, options.overwrite) as staging:
        staged, picture = staging.reserve(options.output), reserve_picture(staging, options.plot)
        staged_fit = store.reserve(staging)
        # Find out now whether the format will do.
        blank = np.zeros(len(targets.coords))
        targets.write(_layers({r.name: (blank, blank) for r in points.responses}), staged)
        staging.check()

        saved = saved_fits(options) if store.load else {}
        fitted = fitted or fit_points(points, new_covariates, options, saved)
        results = predict(fitted, targets.coords, new_covariates, options)
        if saved and options.source:
            warn_of_misfit(results)
        layers = _layers({name: (each.mean, each.sd) for name, each in results.items()})
        targets.write(layers, staged)
        if picture:
            _plot(points, targets, results, picture)
        if staged_fit:
            _save(points, fitted, store, staged_fit)

    written = [options.output, options.plot, store.save]
    if options.as_json:
        print_json(record(results, fitted.joint), written)
    else:
        print_text(parts(results, fitted.joint), written)


def _read_points(options: KrigeOptions, grid_crs: Any) -> tuple[Points, Fitted | None]:
    if not options.store.load:
        return Points.read(options, grid_crs, options.lonlat), None
    options = with_saved_crs(options)
    if options.source is None:
        return saved_points(options, grid_crs)
    return other_points(options, grid_crs), None


def _save(points: Points, fitted: Fitted, store: Store, path: Path) -> None:
    formulas = {
        each.name: (each.formula, each.predictors.known, fitted.terms[each.name])
        for each in points.responses
    }
    first, *others = fitted.fits.values()
    fit = fitted.fits if others and not fitted.joint else first
    store.write(path, fit, formulas, {"--crs": points.crs and spelled(points.crs)})


def _read_targets(
    points: Points, grid: Raster | None, options: KrigeOptions
) -> RasterTargets | TableTargets:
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
    return targets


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
            targets.sites,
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
