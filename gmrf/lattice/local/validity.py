"""Whether an estimate is valid, at a cost in keeping with that of the estimate."""

import numpy as np
from scipy.optimize import minimize

from gmrf.arrays import Floats
from gmrf.lattice.grid import Grid
from gmrf.lattice.specification import Specification
from gmrf.lattice.spectral.spectrum import Spectrum

_FACTORIZED_UP_TO = 20_000  # cells; beyond that, a grid's region is all but the stationary one
_FREQUENCIES = 2**16


def is_valid(model: Specification, theta: Floats) -> bool:
    form = model._autoregression()
    if (
        form.is_one_sided
        or (theta > 0 if form.is_intrinsic else abs(theta) < model._theta_unit).all()
    ):
        return True  # the matrix is triangular, or diagonally dominant
    if isinstance(model.domain, Grid) and model.domain.size > _FACTORIZED_UP_TO:
        return is_stationary(model._spectrum(), theta)
    return model._allows(model._structure(None).barrier, theta)


def is_stationary(spectrum: Spectrum, theta: Floats) -> bool:
    """Whether q is positive on a grid of frequencies, and at the minimum by their lowest."""
    side = 2 * int(_FREQUENCIES ** (1 / len(spectrum.reach)) / 2)
    omega = 2 * np.pi * np.fft.fftfreq(side)
    values = spectrum.symbol(
        theta, np.meshgrid(*[omega] * len(spectrum.reach), indexing="ij", sparse=True)
    )
    if spectrum.is_intrinsic:
        values.flat[0] = np.inf
    lowest = omega[list(np.unravel_index(values.argmin(), values.shape))]
    refined = minimize(lambda at: spectrum.symbol(theta, at), lowest, tol=1e-12).fun
    return bool(values.min() > 0 and refined > -1e-15 * spectrum.is_intrinsic)
