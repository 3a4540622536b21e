"""Pictures of a deformation."""

import numpy as np
from matplotlib.axes import Axes

from gmrf.covariance.deformation import Deformation
from gmrf.errors import InputError
from gmrf.plot.canvas import BLUE, ORANGE, axes_or_new, described, legend

_LINES, _POINTS_BETWEEN = 13, 6


def deformed_grid(deformation: Deformation, ax: Axes | None = None) -> Axes:
    """The image of a regular grid, with an arrow from each station's place to its image."""
    _require_deformation(deformation)
    ax, image = axes_or_new(ax), deformation.grid((_LINES - 1) * _POINTS_BETWEEN + 1)
    for lines in (image, image.swapaxes(0, 1)):
        ax.plot(*lines[::_POINTS_BETWEEN].T, color="0.7", lw=0.7, zorder=0)
    places, shifts = deformation.transform(), deformation.shifts
    x, y = (places - shifts).T
    ax.quiver(x, y, *shifts.T, color=ORANGE, angles="xy", scale_units="xy", scale=1, width=0.003)
    ax.plot(x, y, "o", color=ORANGE, ms=3, mfc="none", label="station")
    ax.plot(*places.T, "o", color=BLUE, ms=4, label="its image")
    title = f"Deformed plane, smoothing {deformation.smoothing:g}{', folded' * deformation.folds}"
    ax.set(aspect="equal", xlabel="deformed x", ylabel="deformed y", title=title)
    legend(ax)
    return ax


def dispersions(deformation: Deformation, ax: Axes | None = None) -> Axes:
    """Each pair of stations against its distance in the deformed plane, with the fitted curve."""
    _require_deformation(deformation)
    ax, distances = axes_or_new(ax), deformation.distances
    ax.plot(
        distances, deformation.dispersions, ".", color=BLUE, alpha=0.6, label="pairs of stations"
    )
    along = np.linspace(0, distances.max(), 200)
    ax.plot(along, deformation.variogram(along), color="0.2", label="fitted variogram")
    ax.set(xlabel="distance in the deformed plane", ylabel="dispersion, 2 − 2r", ylim=(0, None))
    legend(ax)
    return ax


def _require_deformation(value: object) -> None:
    if not isinstance(value, Deformation):
        raise InputError(f"give what gmrf.deform returns, not {described(value)}")
