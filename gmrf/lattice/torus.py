"""A stencil on a torus, where the FFT diagonalises every precision matrix."""

import numpy as np
from scipy import fft

from gmrf.arrays import Floats, Indices

_NEWTON_STEPS = 50


class Torus:
    """The precisions Q = w₀I + Σ w_h L_h, where (L_h u)(t) = 2u(t) − u(t + h) − u(t − h).

    Their eigenvalues are λ(ω) = w·f(ω), with f = (1, 4 sin²(h·ω/2), …). Unlike cosines, these terms
    stay distinguishable near ω = 0, where a smooth field has its variance. A *spectrum* is a flat
    array over the frequencies of a real FFT. If `isotropic`, fits tie the lags of equal length.
    """

    def __init__(self, shape: tuple[int, ...], lags: Indices, isotropic: bool = False) -> None:
        self.shape = shape
        self.lags = lags
        self.size = int(np.prod(shape))
        self.reach = abs(lags).max(axis=0)
        owners = np.append(-1, (lags**2).sum(axis=1) if isotropic else np.arange(len(lags)))
        self._ties = np.equal.outer(owners, np.unique(owners)).astype(float)
        *leading, last = shape
        cycles = np.meshgrid(*map(fft.fftfreq, leading), fft.rfftfreq(last), indexing="ij")
        self._spectrum_shape = cycles[0].shape
        self.features = np.ones((len(lags) + 1, cycles[0].size))
        for feature, lag in zip(self.features[1:], lags, strict=True):
            feature[:] = 4 * np.sin(np.pi * np.tensordot(lag, cycles, axes=1).ravel()) ** 2
        # The real FFT leaves out the mirror image of most frequencies, so those count twice.
        self.multiplicity = np.where(np.isin(cycles[-1].ravel(), (0, 0.5)), 1.0, 2.0)

    def eigenvalues(self, weights: Floats) -> Floats:
        return weights @ self.features

    def logdet(self, eigenvalues: Floats) -> float:
        return float(self.multiplicity @ np.log(eigenvalues))

    def multiply(self, eigenvalues: Floats, field: Floats) -> Floats:
        """Qu."""
        return fft.irfftn(eigenvalues.reshape(self._spectrum_shape) * fft.rfftn(field), self.shape)

    def term(self, index: int, field: Floats) -> Floats:
        """(∂Q/∂w)u for the weight at `index`."""
        if index == 0:
            return field
        lag, axes = self.lags[index - 1], range(field.ndim)
        return 2 * field - np.roll(field, lag, axes) - np.roll(field, -lag, axes)

    def periodogram(self, field: Floats) -> Floats:
        """I(ω), scaled so that u'Qu is the sum of λI over all frequencies."""
        transform = fft.rfftn(field).ravel()
        return (transform.real**2 + transform.imag**2) / self.size

    def moments(self, spectrum: Floats) -> Floats:
        """Σ f(ω) s(ω) over all frequencies."""
        return self.features @ (self.multiplicity * spectrum)

    def second_moments(self, spectrum: Floats) -> Floats:
        """Σ f(ω) f(ω)' s(ω) over all frequencies, for s ≥ 0."""
        scaled = self.features * np.sqrt(self.multiplicity * spectrum)
        return scaled @ scaled.T

    def newton_step(self, information: Floats, gradient: Floats) -> Floats:
        """The step in the weights that keeps tied ones equal."""
        ties = self._ties
        return ties @ solve_scaled(ties.T @ information @ ties, gradient @ ties)

    def match_moments(self, moments: Floats, start: Floats, tolerance: float = 1e-3) -> Floats:
        """The weights that maximise log|Q| − w·moments, by Newton steps from valid weights.

        With the moments of a periodogram, this is the maximum likelihood fit. The objective is
        concave and falls to −∞ at the edge of the valid region, so the result is always valid.
        """
        weights, eigenvalues = start, self.eigenvalues(start)
        for _ in range(_NEWTON_STEPS):
            gradient = self.moments(1 / eigenvalues) - moments
            step = self.newton_step(self.second_moments(eigenvalues**-2), gradient)
            change = self.eigenvalues(step) / eigenvalues
            length = 1.0 if change.min() > -0.9 else -0.9 / change.min()
            while length > 1e-9 and self.logdet(1 + length * change) < length * (step @ moments):
                length /= 2
            weights = weights + length * step
            eigenvalues = self.eigenvalues(weights)
            if gradient @ step < tolerance:
                break
        return weights


def fit_padded(field: Floats, lags: Indices, isotropic: bool) -> Floats:
    """θ of a CAR fitted to a centred field in a sea of zeros: a cheap and valid start."""
    shape = tuple(fft.next_fast_len(int(side)) for side in field.shape + 2 * abs(lags).max(axis=0))
    torus = Torus(shape, lags, isotropic)
    padded = np.pad(np.nan_to_num(field), [(0, extra) for extra in np.subtract(shape, field.shape)])
    white = np.append(1.0, np.zeros(len(lags)))
    weights = torus.match_moments(torus.moments(torus.periodogram(padded / padded.std())), white)
    return weights[1:] / conditional_precision(weights)


def conditional_precision(weights: Floats) -> float:
    """The diagonal of Q: one over the variance of a cell given all others."""
    return float(weights[0] + 2 * weights[1:].sum())


def solve_scaled(information: Floats, gradient: Floats) -> Floats:
    """A Newton step that is unaffected by the parameters' units, and ignores flat directions."""
    scale = np.sqrt(np.diag(information))
    unit_free = information / np.outer(scale, scale)
    return np.linalg.lstsq(unit_free, gradient / scale, rcond=1e-15)[0] / scale
