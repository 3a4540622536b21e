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
            response.covariates,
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

    def by_response(tables: list[dict[str, Floats]], count: int) -> dict[str, dict[str, Floats]]:
        return {
            each.name: ({"intercept": np.ones(count)} if each.intercept else {}) | table
            for each, table in zip(responses, tables, strict=True)
        }

    with _in_options(""):
        model = Coregionalization(
            points.coords, options.kernels(), options.nugget, lonlat=points.lonlat
        )
        fit = model.fit(
            {each.name: each.y for each in responses},
            by_response([each.covariates for each in responses], len(points.coords)),
            reml=options.reml,
            intercept=False,
            fixed=options.known_values(),
            progress=progress,
        )
        new_X = by_response(new_covariates, len(places))
        prediction = fit.predict(places, new_X, target=options.target, progress=progress)
    tables = [np.asarray(each) for each in (prediction.mean, prediction.sd, *fit.leave_one_out())]
    return {
        name: Kriged(fit, *(table[:, index] for table in tables))
        for index, name in enumerate(fit.names)
    }


@contextmanager
def _in_options(prefix: str) -> Iterator[None]:
    try:
        yield
    except GMRFError as error:
        message = str(error)
        for argument, option in _IN_OPTIONS.items():
            message = message.replace(argument, option)
        raise InputError(prefix + message) from None
