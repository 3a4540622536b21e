"""The axes on which a public plot draws."""

from matplotlib.axes import Axes


def axes_or_new(ax: Axes | None) -> Axes:
    """New axes come from pyplot, so that they show in a notebook and with `plt.show()`."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
