"""What a fit says about estimates that need a second look."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from gmrf.arrays import Floats
from gmrf.covariance.kernel import NEGLIGIBLE
from gmrf.multivariate.factor.families import Gaussian
from gmrf.multivariate.factor.layout import UNSTRUCTURED, Layout
from gmrf.multivariate.factor.observations import Observations
from gmrf.multivariate.factor.parameters import Field
from gmrf.multivariate.factor.problem import Problem
from gmrf.multivariate.factor.starts import Sketch
from gmrf.multivariate.factor.uncertainty import Solution

_SINGULAR = 1e-4
_RUNAWAY_SD = 10  # on the scale of a log or logit
_AT_LOWER_LIMIT = {
    "specific": "is at its floor: the variable shows no field of its own (a Heywood case)",
    "nugget": "is at its floor: the variable shows no noise beyond the spatial field",
    "gamma_shape": "is at its limit: the variable shows no noise beyond the spatial field",
    "size": "is at its limit: given the field, the counts vary no more than Poisson ones",
    "range": "is at its lower limit: the data show no spatial correlation",
}
_AT_UPPER_LIMIT = {"range": "is at its upper limit: try the coordinates as covariates"}


def describe(solution: Solution) -> list[str]:
    problem, surface = solution.problem, solution.surface
    field = Field(surface.kernel, surface.data.distances, surface.space.parameters(solution.point))
    scale = Sketch.of(surface.data).scale
    return [
        *_parameter_notes(solution),
        *_singular_sill(problem, field, scale),
        *_thin_factors(problem, field, scale),
        *_distant_pairs(problem.layout, surface.data, field),
    ]


def runaway_fields(solution: Solution) -> Iterator[str]:
    """A search stops wherever such a likelihood gets flat, so this counts as not converged."""
    layout, sill = solution.problem.layout, solution.surface.space.parameters(solution.point).sill
    is_estimated = solution.sill_errors().diagonal() != 0
    for i in np.flatnonzero(is_estimated & (sill.diagonal() > _RUNAWAY_SD**2)):
        if not isinstance(layout.families[i], Gaussian):
            yield (
                f"the field of {layout.names[i]} has an sd of {sill[i, i] ** 0.5:.3g} on the scale "
                "of its link, so the likelihood may rise for ever; fix its variance, or the range"
            )


def free_labels(problem: Problem) -> NDArray[np.str_]:
    """The name of each coordinate."""
    layout, held = problem.layout, problem.held
    pairs = zip(layout.names, layout.families, strict=True)
    labels = [
        *np.compress(
            np.isnan(problem.survey.regressors.held).ravel(), problem.survey.regressors.coef_names
        ),
        *layout.entry_names("loadings"),
        *layout.entry_names("specific"),
        *(f"{name}: {family.parameter}" for name, family in pairs),
        *["range", "shape"][: len(held.kernel)],
    ]
    return np.array(labels)[np.isnan(held.flat())]


def _parameter_notes(solution: Solution) -> Iterator[str]:
    space, labels = solution.surface.space, free_labels(solution.problem)
    inside, is_low = space.interior(solution.point), solution.point <= space.lower
    for label, low in zip(labels[~inside], is_low[~inside], strict=True):
        texts = _AT_LOWER_LIMIT if low else _AT_UPPER_LIMIT
        yield f"{label} {texts.get(label.split(': ')[-1], 'is at a limit of its search')}"
    if loose := labels[inside & ~solution.determined].tolist():
        yield (
            f"the data do not determine {', '.join(loose)}, so there is no standard error; "
            "fix some of these, or simplify the model"
        )


def _singular_sill(problem: Problem, field: Field, scale: Floats) -> Iterator[str]:
    strengths, directions = np.linalg.eigh(field.sill / np.outer(scale, scale))
    if problem.layout.columns and strengths[0] < _SINGULAR:
        involved = np.linalg.norm(directions[:, strengths < _SINGULAR], axis=1) > NEGLIGIBLE
        names = ", ".join(np.compress(involved, problem.layout.names))
        yield f"the sill matrix is singular: a combination of {names} has no latent variance"


def _thin_factors(problem: Problem, field: Field, scale: Floats) -> Iterator[str]:
    counts = (abs(field.parameters.loadings) > NEGLIGIBLE * scale[:, None]).sum(axis=0)
    is_thin = (counts < 3) & (np.isnan(problem.held.loadings).sum(axis=0) >= 3)
    if problem.layout.factors != UNSTRUCTURED:
        for name in np.compress(is_thin, problem.layout.factor_names):
            yield f"{name} loads on fewer than the three variables that identify it; drop a factor"


def _distant_pairs(layout: Layout, data: Observations, field: Field) -> Iterator[str]:
    places = [data.cells[span] % len(data.places) for span in data.spans]
    for first, second in combinations(range(len(places)), 2) if layout.columns else ():
        if field.correlation[np.ix_(places[first], places[second])].max(initial=0) < NEGLIGIBLE:
            yield (
                f"{layout.names[first]} and {layout.names[second]} are never measured near each "
                "other, so the data say next to nothing about their correlation"
            )
