"""What a user should know about how a fit ended."""

from collections.abc import Iterator

import numpy as np

from gmrf.arrays import Floats
from gmrf.covariance.compact import LineScheme, PowerScheme, Spherical
from gmrf.covariance.kernel import Kernel
from gmrf.covariance.parameters import entry_names
from gmrf.covariance.search.climbing import Climber, Optimum
from gmrf.covariance.structure import Structure

_FAR = 10  # diameters


def notes_on(climber: Climber, maxima: list[Optimum], errors: Floats) -> Iterator[str]:
    best, structure = maxima[0], climber.likelihood.structure
    names = _names(structure)
    if not best.converged:
        yield (
            "the fit did not converge; if the data are very smooth, fix a small nugget or use a "
            "rougher kernel, and otherwise simplify the model"
        )
    yield from _boundaries(climber, best, names)
    if best.converged and (undetermined := best.interior & np.isnan(errors)).any():
        yield f"the data do not determine {', '.join(names[undetermined])}; simplify the model"
    if len(maxima) > 1:
        yield (
            f"the likelihood has {len(maxima)} maxima or more, and the next is "
            f"{best.loglik - maxima[1].loglik:.3g} lower; see modes"
        )
    if any(_has_kink(term.kernel) and climber.free[term.ranges].any() for term in structure.terms):
        yield "this kernel is not smooth at its range, so standard errors are rough; use a profile"
    if structure.is_intrinsic:
        degree = climber.likelihood.data.polynomial.powers.max()
        yield f"the likelihood is that of contrasts, which cancel polynomials of degree {degree}"


def _boundaries(climber: Climber, best: Optimum, names: np.ndarray) -> Iterator[str]:
    structure, limits, values = climber.likelihood.structure, climber.limits, best.values
    for term in structure.terms:
        if climber.free[term.variance] and values[term.variance] == 0:
            yield (
                f"{names[term.variance]} ended at zero: the data show no such field, or none "
                "that can be told from a nugget, and its other parameters mean nothing"
            )
        elif climber.free[term.ranges].any() and limits.is_white(term, values):
            yield "the range ended below the distances between sites: the field is white noise"
    for entry in np.flatnonzero(climber.free):
        key, name = structure.keys[entry], names[entry]
        is_active = best.interior[entry] or best.at_limit[entry]
        if key == "range" and is_active and values[entry] > _FAR * limits.diameter:
            advice = (
                "; an intrinsic kernel such as PowerLaw() suits better" * structure.is_isotropic
            )
            yield (
                f"{name} ran far beyond the extent of the sites: the likelihood has no finite "
                f"maximum that the data can locate. Kriging still works{advice}"
            )
        elif key == "nugget" and values[entry] == 0:
            yield "the nugget ended at zero, and has no standard error"
        elif key == "nugget" and best.at_limit[entry]:
            yield (
                "the nugget fell as far as it may, so the likelihood means little: repeated sites "
                "have equal values, or the data are free of noise; drop any duplicate rows"
            )
        elif best.at_limit[entry]:
            yield f"{name} ended at the limit of the search, and has no standard error"


def _has_kink(kernel: Kernel) -> bool:
    is_rough_power = isinstance(kernel, PowerScheme) and kernel.k <= 2
    return is_rough_power or isinstance(kernel, Spherical | LineScheme)


def _names(structure: Structure) -> np.ndarray:
    names = np.empty(len(structure.keys), dtype=object)
    for key in set(structure.keys.tolist()):
        names[structure.keys == key] = entry_names(structure, key)
    return names
