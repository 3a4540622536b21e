"""The fits behind `gmrf krige`: one for each response, or one for all together."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gmrf.arrays import Floats
from gmrf.cli.console import wants_progress_bar
from gmrf.cli.krige_inputs import Points, Response
from gmrf.cli.krige_options import KrigeOptions
from gmrf.cli.krige_report import Kriged
from gmrf.cli.results import in_flags
from gmrf.covariance.blocks import Blocks
from gmrf.covariance.field import GaussianField
from gmrf.covariance.field_fit import FieldFit
from gmrf.errors import InputError
from gmrf.multivariate.coregionalization.model import Coregionalization

Fits: TypeAlias = dict[str, Any]  # by response; those that are cokriged share one

_EXACT_UP_TO = 3000  # points
_WORDS = {
    "give the model nugget=True": "leave out --no-nugget",
    "add a nugget": "leave out --no-nugget",
    " of new_X": "",
    " of X": "",
    "out of X": "out of the formula",
    "fixed": "--fix",
    "krige each variable on its own by Vecchia's method": "pass --separately",
    "trend=": "--trend ",
    "such as gmrf.Exponential() or gmrf.Matern(1.5)": "unless you pass --separately",
}


class Fitted(NamedTuple):
    fits: Fits
    terms: dict[str, tuple[str, ...]]  # the fit's name for each covariate of a response's formula

    @property
    def joint(self) -> Any:
        first = next(iter(self.fits.values()))
        return None if isinstance(first, FieldFit) else first


def fit_points(
    points: Points, at_targets: list[dict[str, Floats]], options: KrigeOptions, saved: Fits
) -> Fitted:
    """Saved fits lend their models and covariance parameters, in the order of the responses."""
    responses = points.responses
    known = list(saved.values()) or [None] * len(responses)
    if not isinstance(known[0], FieldFit) and (saved or options.cokriges):
        return _fit_jointly(points, at_targets, options, known[0])
    pairs = zip(responses, known, strict=True)
    fits = {each.name: _fit_one(points, each, options, fit) for each, fit in pairs}
    return Fitted(fits, {each.name: tuple(each.covariates) for each in responses})


def predict(
    fitted: Fitted, coords: Any, covariates: list[dict[str, Floats]], options: KrigeOptions
) -> dict[str, Kriged]:
    """`covariates` has those of each response's formula at the targets."""
    named = [
        dict(zip(terms, columns.values(), strict=True))
        for terms, columns in zip(fitted.terms.values(), covariates, strict=True)
    ]
    coords = coords.to_numpy()  # a saved fit may have other names for them
    if (joint := fitted.joint) is None:
        places = Blocks.rectangles(coords, options.block) if options.block else coords
        return {
            name: Kriged(fit, *_krige(fit, places, new_X, options, f"{name}: "))
            for (name, fit), new_X in zip(fitted.fits.items(), named, strict=True)
        }
    if options.block:
        raise InputError("cokriging has no blocks; leave out --block")
    pooled = {name: column for columns in named for name, column in columns.items()}
    tables = _krige(joint, coords, {"intercept": np.ones(len(coords))} | pooled, options, "")
    return {
        name: Kriged(joint, *(table[:, index] for table in tables))
        for index, name in enumerate(joint.names)
    }


def _krige(fit: Any, places: Any, new_X: Any, options: KrigeOptions, prefix: str) -> list[Floats]:
    """Validation leaves out a whole row, since the targets have no values either."""
    with in_flags(prefix, _WORDS):
        found = fit.predict(places, new_X, target=options.target, progress=wants_progress_bar())
    return [np.asarray(each) for each in (found.mean, found.sd, *fit.leave_one_out())]


def _fit_one(
    points: Points, response: Response, options: KrigeOptions, saved: FieldFit | None
) -> FieldFit:
    like = saved.model if saved else options
    kernel = saved.model.kernel if saved else options.kernels()
    is_large = np.count_nonzero(~np.isnan(response.y)) > _EXACT_UP_TO
    approximates = options.neighbors or (is_large and not any(t.is_intrinsic for t in kernel.terms))
    with in_flags(f"{response.name}: ", _WORDS):
        model = GaussianField(
            points.coords,
            kernel,
            like.nugget,
            trend=like.trend,
            anisotropy=like.anisotropy,
            lonlat=points.lonlat,
        )
        return model.fit(
            response.y,
            {name: _zero_where_unused(each) for name, each in response.covariates.items()},
            method=options.method or ("vecchia" if approximates else "exact"),
            neighbors=options.neighbors,
            reml=options.reml or None,
            intercept=response.intercept,
            fixed=options.known_values() | dict(saved.params if saved else {}),
            progress=wants_progress_bar(),
        )


def _fit_jointly(
    points: Points, at_targets: list[dict[str, Floats]], options: KrigeOptions, saved: Any
) -> Fitted:
    X, terms = _pooled_covariates(points.responses, at_targets)
    with in_flags("", _WORDS):
        if saved:
            model = replace(saved.model, coords=points.coords)
        else:
            kernels = options.kernels()
            model = Coregionalization(points.coords, kernels, options.nugget, lonlat=points.lonlat)
        fit = model.fit(
            {each.name: each.y for each in points.responses},
            X,
            reml=options.reml,
            intercept=False,
            fixed=options.known_values() | dict(saved.params if saved else {}),
            progress=wants_progress_bar(),
        )
    return Fitted(dict.fromkeys(fit.names, fit), terms)


def _pooled_covariates(
    responses: list[Response], at_targets: list[dict[str, Floats]]
) -> tuple[dict[str, dict[str, Floats]], dict[str, tuple[str, ...]]]:
    """Each response's regressors, with one column for a name, and its covariates' names.

    A term such as scale(x) differs between responses with other rows, and then gets a name each.
    """
    count, pool, terms = len(responses[0].y), dict[str, Floats](), dict[str, tuple[str, ...]]()
    for response, new in zip(responses, at_targets, strict=True):
        terms[response.name] = ()
        for term, at_points in response.covariates.items():
            column = np.append(at_points, new[term])
            differs = (abs(pool.get(term, column) - column) > 0).any()
            name = f"{term} for {response.name}" if differs else term
            pool[name] = np.where(np.isnan(column), pool.get(name, np.nan), column)
            terms[response.name] += (name,)
    X = {
        each.name: ({"intercept": np.ones(count)} if each.intercept else {})
        | {name: _zero_where_unused(pool[name][:count]) for name in terms[each.name]}
        for each in responses
    }
    return X, terms


def _zero_where_unused(covariate: Floats) -> Floats:
    """A model wants a number also in rows that have no response, and never looks at it."""
    return np.where(np.isnan(covariate), 0.0, covariate)
