"""The fits behind `gmrf krige`: one for each response, or one for all together."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gmrf.arrays import Floats
from gmrf.cli.console import wants_progress_bar
from gmrf.cli.krige_inputs import Points, Response
from gmrf.cli.krige_options import KrigeOptions
from gmrf.cli.krige_report import Kriged
from gmrf.covariance.field import GaussianField
from gmrf.errors import GMRFError, InputError
from gmrf.multivariate.coregionalization.model import Coregionalization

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
    "krige each variable on its own by Vecchia's method": "pass --separately",
    "trend=": "--trend ",
    "such as gmrf.Exponential() or gmrf.Matern(1.5)": "unless you pass --separately",
}


def krige_one(
    points: Points, response: Response, places: Any, new_X: dict[str, Floats], options: KrigeOptions
) -> Kriged:
    kernel, progress = options.kernels(), wants_progress_bar()
    is_large = np.count_nonzero(~np.isnan(response.y)) > _EXACT_UP_TO
    approximates = options.neighbors or (is_large and not any(t.is_intrinsic for t in kernel.terms))
    with _in_options(f"{response.name}: "):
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
            {name: _zero_where_unused(each) for name, each in response.covariates.items()},
            method=options.method or ("vecchia" if approximates else "exact"),
            neighbors=options.neighbors,
            reml=options.reml or None,
            intercept=response.intercept,
            fixed=options.known_values(),
            progress=progress,
        )
        prediction = fit.predict(places, new_X, target=options.target, progress=progress)
    return Kriged(fit, *map(np.asarray, (prediction.mean, prediction.sd, *fit.leave_one_out())))


def cokrige(
    points: Points, places: Any, new_covariates: list[dict[str, Floats]], options: KrigeOptions
) -> dict[str, Kriged]:
    """Validation leaves out a whole row, since the targets have no values either."""
    responses, progress = points.responses, wants_progress_bar()
    X, new_X = _pooled_covariates(responses, new_covariates, len(places))
    with _in_options(""):
        model = Coregionalization(
            points.coords, options.kernels(), options.nugget, lonlat=points.lonlat
        )
        fit = model.fit(
            {each.name: each.y for each in responses},
            X,
            reml=options.reml,
            intercept=False,
            fixed=options.known_values(),
            progress=progress,
        )
        prediction = fit.predict(places, new_X, target=options.target, progress=progress)
    tables = [np.asarray(each) for each in (prediction.mean, prediction.sd, *fit.leave_one_out())]
    return {
        name: Kriged(fit, *(table[:, index] for table in tables))
        for index, name in enumerate(fit.names)
    }


def _pooled_covariates(
    responses: list[Response], new_covariates: list[dict[str, Floats]], target_count: int
) -> tuple[dict[str, dict[str, Floats]], dict[str, dict[str, Floats]]]:
    """Each response's covariates at the points, and at the targets, with one column for a name.

    A term such as scale(x) differs between responses with other rows, and then gets a name each.
    """
    count = len(responses[0].y)
    pool, used = dict[str, Floats](), {each.name: list[str]() for each in responses}
    for response, new in zip(responses, new_covariates, strict=True):
        columns = {"intercept": np.ones(count + target_count)} if response.intercept else {}
        columns |= {name: np.append(each, new[name]) for name, each in response.covariates.items()}
        for term, column in columns.items():
            differs = (abs(pool.get(term, column) - column) > 0).any()
            name = f"{term} for {response.name}" if differs else term
            pool[name] = np.where(np.isnan(column), pool.get(name, np.nan), column)
            used[response.name].append(name)
    X = {key: {name: _zero_where_unused(pool[name][:count]) for name in used[key]} for key in used}
    return X, {key: {name: pool[name][count:] for name in used[key]} for key in used}


def _zero_where_unused(covariate: Floats) -> Floats:
    """A model wants a number also in rows that have no response, and never looks at it."""
    return np.where(np.isnan(covariate), 0.0, covariate)


@contextmanager
def _in_options(prefix: str) -> Iterator[None]:
    try:
        yield
    except GMRFError as error:
        message = str(error)
        for argument, option in _IN_OPTIONS.items():
            message = message.replace(argument, option)
        raise InputError(prefix + message) from None
