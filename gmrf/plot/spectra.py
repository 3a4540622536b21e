"""The periodogram of data on a grid, beside the spectrum of the model that was fitted to them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy import fft

from gmrf.arrays import Floats, Indices
from gmrf.errors import InputError, NotPositiveDefiniteError
from gmrf.imputation.dimensions import Dimension
from gmrf.imputation.fits import ImageFit
from gmrf.imputation.results import Filled
from gmrf.inference.labels import is_a
from gmrf.lattice.exact.lattice_fit import LatticeFit
from gmrf.lattice.grid import Grid
from gmrf.lattice.lattice_estimate import LatticeEstimate
from gmrf.lattice.models.stencil_model import StationaryModel
from gmrf.lattice.spectral.moments import periodogram
from gmrf.lattice.spectral.tapers import taper
from gmrf.multivariate.separable.fit import MultivariateLatticeFit
from gmrf.plot.canvas import (
    axes_or_new,
    described,
    dot_sizes,
    legend,
    plain_log_ticks,
    series_style,
    write,
)
from gmrf.plot.views import View, position, with_unit

_BANDS_A_DECADE = 8
_FEWEST_IN_FIRST_BAND = 4


class Field(NamedTuple):
    residual: Floats
    density: Callable[[Floats], Floats]  # of frequencies with their components on the last axis
    is_torus: bool = False
    unit: str = ""
    name: str = ""


def spectrum(source: Any, ax: Axes | None = None, *, variable: Any = None) -> Axes:
    """Draw the periodogram of a fit's residuals on a grid, or of a filled image, with the model's.

    Both are averaged over bands of frequency, and over the directions nearest to each axis. Dots
    grow with the frequencies in them. Gaps blur a periodogram, so a dotted curve blurs the model's.
    """
    field = _field(source, variable)
    share, observed = 0.0 if field.is_torus else None, ~np.isnan(field.residual)
    frequencies, power = periodogram(field.residual, taper=share)
    model = np.zeros(power.shape)  # the level is estimated, and takes all of frequency 0
    try:
        model.ravel()[1:] = field.density(frequencies.reshape(power.size, -1)[1:])
    except NotPositiveDefiniteError:
        model[...] = -1
    if (model < 0).any():
        raise InputError(
            "these estimates define no stationary field, and so no spectrum; "
            'fit with method="whittle", or on a torus'
        )
    curves = [(model, "-", "model")]
    if not observed.all():
        curves.append(
            (_blurred(model, taper(power.shape, share) * observed), ":", "model, with the gaps")
        )

    cycles = np.linalg.norm(frequencies, axis=-1) / (2 * np.pi)
    nearest = np.where(cycles > 0, abs(frequencies).argmax(axis=-1), -1)
    ax = axes_or_new(ax)
    for number, axis in enumerate(np.flatnonzero(np.greater(power.shape, 1))):
        chosen, style = nearest == axis, series_style(number)
        average, counts = _averaging(cycles[chosen])
        places, label = average(cycles[chosen]), _direction(int(axis), power.ndim)
        ax.scatter(places, average(power[chosen]), dot_sizes(counts), label=label, **style)
        for values, line, _ in curves:
            ax.plot(places, average(values[chosen]), line, color=style["color"])
    for _, line, label in curves:
        ax.plot([], [], line, color="0.2", label=label)
    ax.set(xscale="log", yscale="log")
    plain_log_ticks(ax.xaxis)
    plain_log_ticks(ax.yaxis)
    power_label = with_unit("power", f"{field.unit}, squared" * bool(field.unit))
    title = "Spectrum" + f" of {field.name}" * bool(field.name)
    write(ax, title, "frequency (cycles per cell)", power_label)
    legend(ax)
    return ax


def _averaging(cycles: Floats) -> tuple[Callable[[Floats], Floats], Indices]:
    """A function that averages within each band, and the number of frequencies in those."""
    first = np.sort(cycles)[:_FEWEST_IN_FIRST_BAND].max(initial=0)
    bands = np.ceil(_BANDS_A_DECADE * np.log10(cycles / first) - 1e-9).clip(0).astype(int)
    counts = np.bincount(bands)
    used = counts > 0
    return lambda values: np.bincount(bands, values)[used] / counts[used], counts[used]


def _blurred(density: Floats, weights: Floats) -> Floats:
    """The periodogram's mean on a torus: the density convolved with |FFT(g)|² / (n Σg²)."""
    overlap = fft.ifftn(abs(fft.fftn(weights)) ** 2) / np.sum(weights**2)
    return fft.fftn(fft.ifftn(density) * overlap).real


def _direction(axis: int, dimension: int) -> str:
    names = {1: ["data"], 2: ["data, down the columns", "data, along the rows"]}
    return names[dimension][axis] if dimension in names else f"data, along axis {axis}"


def _field(source: Any, variable: Any) -> Field:
    if isinstance(source, MultivariateLatticeFit):
        return _of_mixture(source, variable)
    if variable is not None:
        raise InputError("there is one variable here; leave variable out")
    if is_a(source, "gmrf.imputation.lazy", "LazyFilled"):
        source = source.compute()
    if isinstance(source, Filled):
        return _of_image(source)
    if not isinstance(source, LatticeEstimate):
        raise InputError(
            f"give a fit on a grid or a filled image, not {described(source)}; "
            "for a fit at points, use gmrf.plot.variogram"
        )
    model, data = _stationary(source.model), source._data
    if data.weights is not None:
        raise InputError("case weights vary the variance, so a fit with them has no spectrum")
    if isinstance(source, LatticeFit):
        residual = np.asarray(source.residuals())
    else:
        residual = model.domain._place(data.y - data.regressors @ source.coef)
    view = View.of(data.labels.template if data.labels.template is not None else residual)
    density = partial(model.spectrum, source.params)
    return Field(residual.reshape(model.domain.shape), density, _wraps(model), view.unit, view.name)


def _of_mixture(fit: MultivariateLatticeFit, variable: Any) -> Field:
    """Variable j is Σ_k m_kj x_k for independent fields x_k, so its spectrum is Σ_k m_kj² f_k."""
    model, mixture, data = _stationary(fit.model._base), fit._mixture, fit._data
    names = Dimension(len(fit.names), coordinates=np.array(fit.names))
    number = position(names, 0 if variable is None else variable, "variable")
    residual = np.asarray(fit.residuals())[..., number].reshape(model.domain.shape)
    shares = (mixture.mixing[:, number] * data.scale[number]) ** 2

    def density(frequencies: Floats) -> Floats:
        symbols = np.array([model._symbol(theta, list(frequencies.T)) for theta in mixture.thetas])
        return shares @ (1 / symbols + mixture.ratio)

    return Field(residual, density, _wraps(model), name=fit.names[number])


def _of_image(filled: Filled) -> Field:
    if filled.fit is None or len(filled.fit.coef) > 1:
        raise InputError(
            "a spectrum needs the fill of one image that had a model fitted, without covariates"
        )
    view = View.of(filled.mean)
    mean, sd = (view.part(None, None).of(each) for each in (filled.mean, filled.sd))
    density = partial(_image_density, filled.fit, mean.shape)
    return Field(np.where(sd == 0, mean, np.nan), density, False, view.unit, view.name)


def _image_density(fit: ImageFit, shape: tuple[int, ...], frequencies: Floats) -> Floats:
    """σ² / (1 − 2 Σ θ cos h·ω), plus the knots' spectrum times the cubic spline's squared gain."""
    params, waves = fit.params, np.zeros(len(frequencies))
    for lag, theta in zip(fit.lags, params["theta"], strict=True):
        waves += 2 * theta * np.cos(frequencies @ lag)
    at_knots = fit.step * frequencies[:, np.greater(shape, 1)]
    gain = np.prod(fit.step * np.sinc(at_knots / (2 * np.pi)) ** 8, axis=1)
    stiffness = params["tau"] * (params["kappa"] + (2 - 2 * np.cos(at_knots)).sum(axis=1)) ** 2
    # As when a fit is reused: a stencil may dip below zero between its own torus's frequencies.
    symbol = 1 - waves - 2 * min(1 - waves.max(), 0)
    return params["sigma2"] / symbol + gain / stiffness


def _stationary(model: Any) -> StationaryModel:
    if not (isinstance(model, StationaryModel) and isinstance(model.domain, Grid)):
        raise InputError(f"the {model!r} has no spectrum; a CAR, SAR or ICAR on a grid has one")
    return model


def _wraps(model: StationaryModel) -> bool:
    return getattr(model.domain, "boundary", None) == "torus"
