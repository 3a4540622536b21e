"""`gmrf krige --load`: the points, responses and formulas that a saved fit holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gmrf.cli.console import warn
from gmrf.cli.coordinate_names import are_geographic, may_be_north_first
from gmrf.cli.krige_crs import crs_of_points
from gmrf.cli.krige_inputs import Points, Response
from gmrf.cli.krige_models import Fits, Fitted
from gmrf.cli.krige_options import KrigeOptions
from gmrf.cli.krige_report import Kriged
from gmrf.cli.saved_formulas import restored_predictors
from gmrf.covariance.field_fit import FieldFit
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.io.formula_syntax import quoted
from gmrf.io.formula_targets import Predictors

_NAMELESS = "value"
_MOST_MISFIT = 2  # the ratio of leave-one-out errors to their sds, or its inverse


def saved_fits(options: KrigeOptions) -> Fits:
    """By response. One saved from Python may have no name for it."""
    fit = options.store.fit
    if isinstance(fit, dict):
        return fit
    if not isinstance(fit, FieldFit):
        return dict.fromkeys(fit.names, fit)
    own_name = getattr(fit._method.data.labels.template, "name", None) or _NAMELESS
    return {next(iter(options.store.formulas), str(own_name)): fit}


def saved_points(options: KrigeOptions, grid_crs: Any) -> tuple[Points, Fitted]:
    fits, responses, terms = saved_fits(options), [], {}
    for name, fit in fits.items():
        y, covariates = _data(fit, name)
        if formula := options.store.formulas.get(name):
            measured = {key: column[~np.isnan(y)] for key, column in covariates.items()}
            predictors = restored_predictors(formula, measured, options.store.load)
            text, terms[name] = formula.text, formula.terms
        else:  # each covariate is then a column of its own name
            text = " + ".join([f"{quoted(name)} ~ 1", *map(quoted, covariates)])
            predictors, terms[name] = Predictors.restored(text, covariates), tuple(covariates)
        responses.append(Response(name, y, {}, True, predictors, text))

    sites, *others = map(_sites, fits.values())
    if not all(np.array_equal(sites.points, each.points) for each in others):
        raise InputError(f"the fits in {options.store.load} have different points; save each alone")
    names = _coordinate_names(sites, options.coords)
    crs = crs_of_points(names, options, grid_crs, sites.lonlat)
    coords = pd.DataFrame(sites.coordinates, columns=names)
    points = Points(coords, responses, crs, bool(crs and crs.is_geographic), options.dialect)
    _require_same_space(points, sites)
    if not (options.at or options.store.formulas) and may_be_north_first(names):
        raise InputError(
            f"the fit has the coordinates {','.join(names)}, but a raster needs the easting first; "
            "fit them in that order, or use --at"
        )
    return points, Fitted(fits, terms)


def other_points(options: KrigeOptions, grid_crs: Any) -> Points:
    """Their responses are in the order of the saved ones: by name, and else in turn."""
    fits = saved_fits(options)
    sites = _sites(next(iter(fits.values())))
    points = Points.read(options, grid_crs, sites.lonlat)
    _require_same_space(points, sites)
    if len(points.responses) != len(fits):
        raise InputError(f"the fit is that of {', '.join(fits)}; give a --formula for each")
    named = {each.name: each for each in points.responses}
    others = (each for each in points.responses if each.name not in fits)
    responses = [named.get(name) or next(others) for name in fits]
    for name, response in zip(fits, responses, strict=True):
        if name != response.name and (name != _NAMELESS or len(fits) > 1):
            warn(f"{response.name} is kriged with the covariance that was fitted to {name}")
    return replace(points, responses=responses)


def warn_of_misfit(results: Mapping[str, Kriged]) -> None:
    """The sds come from the saved covariance alone, whatever the units of these points."""
    for name, scores in ((name, result.scores()) for name, result in results.items()):
        ratio = scores.get("mean_squared_z", 1) ** 0.5
        if scores["count"] >= 10 and not 1 / _MOST_MISFIT < ratio < _MOST_MISFIT:
            warn(
                f"the leave-one-out errors of {name} are {ratio:.2g} times their sds, so the saved "
                "covariance does not suit these points; check their units, or fit anew"
            )


def _require_same_space(points: Points, sites: Sites) -> None:
    names, saved = ([name.lower() for name in each] for each in (points.coords, sites.names))
    if sites.has_names and names != saved and sorted(names) == sorted(saved):
        raise InputError(f"the fit has its coordinates in the order --coords {','.join(saved)}")
    if points.coords.shape[1] != len(sites.names):
        raise InputError(f"the fit has {len(sites.names)} coordinate(s); name as many in --coords")
    are_degrees = points.lonlat or (names != saved and are_geographic(list(points.coords)))
    if are_degrees != sites.lonlat:
        raise InputError(
            f"the coordinates of the fit are {'' if sites.lonlat else 'not '}degrees, unlike those "
            "of the CRS or the columns here; check --coords and --crs"
        )


def _sites(fit: Any) -> Sites:
    return fit.model._support.sites if isinstance(fit, FieldFit) else fit.model._sites


def _data(fit: Any, name: str) -> tuple[Any, dict[str, Any]]:
    """A response and the covariates, at all of the model's sites."""
    if isinstance(fit, FieldFit):
        data = fit._method.data
        return np.asarray(data.labelled(data.y)), data.covariates
    responses, regressors = fit._problem.responses, fit._problem.data.regressors
    columns = dict(zip(regressors.names, regressors.columns.T, strict=True))
    columns.pop("intercept", None)
    return responses.values[:, fit.names.index(name)], columns


def _coordinate_names(sites: Sites, given: str | None) -> list[str]:
    """--coords may say what the targets' table calls them."""
    names = [name.strip() for name in given.split(",")] if given else []
    if not names or {*map(str.lower, names)} == {*map(str.lower, sites.names)}:
        return list(sites.names) if sites.has_names or not names else names
    if len(names) != len(sites.names):
        raise InputError(f"the fit has the coordinates {','.join(sites.names)}; --coords differs")
    return names
