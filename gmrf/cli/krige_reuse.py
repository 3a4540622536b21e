"""`gmrf krige --load`: the points, responses and formulas that a saved fit holds."""

from typing import Any

import numpy as np
import pandas as pd

from gmrf.cli.krige_inputs import Points, Response, crs_of_points
from gmrf.cli.krige_models import Fits, Fitted
from gmrf.cli.krige_options import KrigeOptions
from gmrf.covariance.field_fit import FieldFit
from gmrf.covariance.sites import Sites
from gmrf.errors import InputError
from gmrf.io.formula_syntax import quoted
from gmrf.io.formula_targets import Predictors


def saved_fits(options: KrigeOptions) -> Fits:
    """By response. One saved from Python may have no name for it."""
    fit = options.store.fit
    if isinstance(fit, dict):
        return fit
    if not isinstance(fit, FieldFit):
        return dict.fromkeys(fit.names, fit)
    own_name = getattr(fit._method.data.labels.template, "name", None) or "value"
    return {next(iter(options.store.formulas), str(own_name)): fit}


def saved_points(options: KrigeOptions, grid_crs: Any) -> tuple[Points, Fitted]:
    fits, responses, terms = saved_fits(options), [], {}
    for name, fit in fits.items():
        y, covariates = _data(fit, name)
        if formula := options.store.formulas.get(name):
            text, variables, terms[name] = formula.text, formula.variables, formula.terms
        else:  # each covariate is then a column of its own name
            text = " + ".join([f"{quoted(name)} ~ 1", *map(quoted, covariates)])
            variables, terms[name] = covariates, tuple(covariates)
        responses.append(Response(name, y, {}, True, Predictors.restored(text, variables), text))

    sites, *others = map(_sites, fits.values())
    if not all(np.array_equal(sites.points, each.points) for each in others):
        raise InputError(f"the fits in {options.store.load} have different points; save each alone")
    names = _coordinate_names(sites, options.coords)
    crs = crs_of_points(names, options, grid_crs, sites.lonlat)
    coords = pd.DataFrame(sites.coordinates, columns=names)
    points = Points(coords, responses, crs, bool(crs and crs.is_geographic), options.dialect)
    require_same_space(points, fits)
    return points, Fitted(fits, terms)


def require_same_space(points: Points, fits: Fits) -> None:
    sites = _sites(next(iter(fits.values())))
    if len(points.responses) != len(fits):
        raise InputError(f"the fit is that of {', '.join(fits)}; give a --formula for each")
    if points.coords.shape[1] != len(sites.names):
        raise InputError(f"the fit has {len(sites.names)} coordinate(s); name as many in --coords")
    if points.lonlat != sites.lonlat:
        raise InputError(
            f"the coordinates of the fit are {'' if sites.lonlat else 'not '}degrees, unlike those "
            "of the CRS or the columns here; give the points' CRS with --crs"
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
        return list(sites.names)
    if len(names) != len(sites.names):
        raise InputError(f"the fit has the coordinates {','.join(sites.names)}; --coords differs")
    return names
