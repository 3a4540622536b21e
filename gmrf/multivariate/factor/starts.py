"""Starting values, from a factor analysis of the data on the scale of their links."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gmrf.arrays import Floats
from gmrf.multivariate.factor.climbing import Surface
from gmrf.multivariate.factor.families import Gamma, Gaussian
from gmrf.multivariate.factor.observations import Observations
from gmrf.multivariate.factor.parameters import Parameters
from gmrf.multivariate.factor.rotation import procrustes, triangular

_NUGGET_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class Sketch:
    """Least squares on the linked values."""

    coef: Floats
    scale: Floats
    correlation: Floats

    @classmethod
    def of(cls, data: Observations) -> Self:
        linked = data.linked() - data.offset
        coef = linked @ data.design / (data.design**2).sum(axis=0)
        residual, counts = linked - data.design @ coef, data.pool(np.ones(len(linked)))
        # Counts are uncertain on the link's scale, even if the regression fits them exactly.
        blur = [
            0 if isinstance(family, Gamma | Gaussian) else 0.1 / (1 + data.y[span].mean())
            for family, span in zip(data.families, data.spans, strict=True)
        ]
        scale = np.sqrt([np.mean(residual[span] ** 2) for span in data.spans] + np.array(blur))
        scale[scale == 0] = 1
        table = (data.pool(residual) / counts.clip(1)).reshape(len(scale), -1) / scale[:, None]
        seen = (counts > 0).reshape(table.shape).astype(float)
        correlation = (table @ table.T / (seen @ seen.T).clip(1)).clip(-1, 1)
        np.fill_diagonal(correlation, 1)
        return cls(coef, scale, correlation)


def first_start(surface: Surface, sketch: Sketch) -> Floats:
    """Principal components as loadings, at the likeliest of a few ranges."""
    space, scale = surface.space, sketch.scale
    held = space.held
    has_nugget = np.array([family.parameter is not None for family in surface.data.families])
    variance = scale**2 * (1 - _NUGGET_SHARE * has_nugget)
    strengths, directions = np.linalg.eigh(sketch.correlation)
    leading = slice(-1, -1 - held.loadings.shape[1], -1)
    # No column may start at zero, where its slope vanishes.
    components = directions[:, leading] * np.sqrt(0.7 * strengths[leading].clip(0.1))
    known = np.nan_to_num(held.loadings) / scale[:, None]
    turned = procrustes(components, known) if known.any() else triangular(components)
    loadings = np.sqrt(variance)[:, None] * turned
    common = (np.where(np.isnan(held.loadings), loadings, held.loadings) ** 2).sum(axis=1)
    guess = Parameters(
        coef=sketch.coef,
        loadings=loadings,
        specific=np.maximum(variance - common, 0.2 * variance),
        dispersion=_NUGGET_SHARE * scale**2,
        kernel=held.kernel,
    )
    ranges = held.kernel[:1] if held.kernel[0] > 0 else _trial_ranges(surface, 5)
    kernels = (np.array([each, surface.kernel._usual_shape])[: len(held.kernel)] for each in ranges)
    points = [space.point(guess._replace(kernel=kernel)) for kernel in kernels]
    return max(points, key=lambda point: surface.mode(point).loglik)


def other_starts(surface: Surface, first: Floats) -> list[Floats]:
    """Starts with a short and a long range and shaken loadings, to look for other maxima."""
    guess, rng = surface.space.parameters(first), np.random.default_rng(0)
    sd = np.sqrt(guess.sill.diagonal())[:, None]
    shaken = [
        guess._replace(
            loadings=guess.loadings + 0.4 * sd * rng.standard_normal(guess.loadings.shape),
            kernel=np.array([each, *guess.kernel[1:]]),
        )
        for each in _trial_ranges(surface, 4)[[1, 3]]
    ]
    return [surface.space.point(each) for each in shaken]


def _trial_ranges(surface: Surface, count: int) -> Floats:
    places = surface.data.places
    stretch = 3 if surface.kernel._is_compact else 1  # such a range is where correlation ends
    return stretch * np.geomspace((places.spacing or 1) / 2, (places.diameter or 1) / 2, count)
