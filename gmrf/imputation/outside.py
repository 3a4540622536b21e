"""Tell the empty pixels that are to stay empty from the gaps, on masks of any size."""

import numpy as np
from scipy import ndimage

from gmrf.arrays import Floats, Mask

LARGE_COLLAR = 0.05  # of the image: worth a hint

_WIDEST_STRIPE = 32  # pixels: the stripes of Landsat 7 reach 28 in its finest band
_LEAST_CONTACT = 0.55  # of its convex hull, along which a scene with straight sides has data
_CHIPPED_RIM, _CHIPPED_AREA = 0.2, 0.01
_STRIP_ROWS = 128


def collar(empty: Mask) -> Mask:
    """The empty pixels around a scene, without the stripes and clouds that reach into it.

    A scene with straight sides ends at its convex hull. Any other outline, such as a country's, is
    followed into each bay that is wider than a stripe.
    """
    if empty.all() or not (empty[[0, -1]].any() or empty[:, [0, -1]].any()):
        return empty & empty.all()
    corners = _hull(~empty)
    if _contact(empty, corners) >= _LEAST_CONTACT:
        outer = _outside_hull(corners, empty.shape)
        return np.zeros_like(empty) if _is_chipped(outer) else _with_notches(outer, empty, depth=2)
    width = min(_WIDEST_STRIPE, max(min(empty.shape) // 10, 2))
    return _with_notches(_reached_by_square(empty, width // 2), empty, depth=width)


def beyond(empty: Mask, distance: float, wraps: bool = False) -> Mask:
    """The empty pixels with no data within `distance` pixels, in a straight line.

    >>> beyond(np.array([[False, True, True, True]]), 2).tolist()
    [[False, False, False, True]]
    """
    rows, columns = empty.shape
    distance = min(distance, rows + columns)
    vertical = np.where(empty, np.int32(rows + columns + 1), np.int32(0))
    for sweep in (vertical, vertical[::-1]):
        for row in range(1, rows):
            np.minimum(sweep[row], sweep[row - 1] + 1, out=sweep[row])

    far = np.empty_like(empty)
    copies = 3 if wraps else 1
    place = np.arange(copies * columns)
    for top in range(0, rows, _STRIP_ROWS):
        # The nearest datum in each column covers this much of the row to either side.
        slack = distance**2 - np.tile(vertical[top : top + _STRIP_ROWS], copies).astype(float) ** 2
        cover = np.where(slack >= 0, np.sqrt(abs(slack)), -1)
        from_left = np.maximum.accumulate(place + cover, axis=1) >= place
        from_right = np.minimum.accumulate((place - cover)[:, ::-1], axis=1)[:, ::-1] <= place
        start = copies // 2 * columns
        far[top : top + _STRIP_ROWS] = ~(from_left | from_right)[:, start : start + columns]
    return far


def _hull(observed: Mask) -> Floats:
    """The corners of the convex hull of the observed pixels, as (row, column) in order."""
    rows = np.flatnonzero(observed.any(axis=1))
    first = observed.argmax(axis=1)[rows]
    last = observed.shape[1] - 1 - observed[:, ::-1].argmax(axis=1)[rows]
    ends = np.column_stack([np.tile(rows, 2), np.concatenate([first, last])])
    # A pixel is a tiny diamond, so that even one row has a hull.
    points = (ends[:, None] + 1e-4 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])).reshape(-1, 2)
    # By hand, because importing scipy.spatial takes a good part of a small fill's time.
    ordered = points[np.lexsort(points.T[::-1])].tolist()
    return np.array(_left_turns(ordered)[:-1] + _left_turns(ordered[::-1])[:-1])


def _left_turns(points: list[list[float]]) -> list[list[float]]:
    """One side of the hull of sorted points (Andrew's monotone chain)."""
    chain: list[list[float]] = []
    for row, column in points:
        while len(chain) > 1:
            (i, j), (k, m) = chain[-2:]
            if (k - i) * (column - j) > (m - j) * (row - i):
                break
            chain.pop()
        chain.append([row, column])
    return chain


def _contact(empty: Mask, corners: Floats) -> float:
    """The share of the hull's outline that has data close by."""
    ring = np.vstack([corners, corners[:1]])
    along = np.append(0, np.hypot(*np.diff(ring, axis=0).T).cumsum())
    stations = np.linspace(0, along[-1], 500)
    points = np.rint([np.interp(stations, along, axis) for axis in ring.T]).astype(int).T
    reach = max(1, max(empty.shape) // 200)
    windows = (tuple(slice(max(i - reach, 0), i + reach + 1) for i in point) for point in points)
    return float(np.mean([not empty[window].all() for window in windows]))


def _outside_hull(corners: Floats, shape: tuple[int, ...]) -> Mask:
    ring = np.roll(corners, -corners[:, 0].argmin(), axis=0)
    bottom, rows, columns = ring[:, 0].argmax(), np.arange(shape[0]), np.arange(shape[1])
    sides = (ring[: bottom + 1].T, np.vstack([ring[:1], ring[: bottom - 1 : -1]]).T)
    left, right = np.sort([np.interp(rows, i, j, np.nan, np.nan) for i, j in sides], axis=0)
    return ~((left[:, None] <= columns) & (columns <= right[:, None]))


def _is_chipped(outer: Mask) -> bool:
    """Whether this is no collar, but what stripes or small clouds cut off the image's corners."""
    rim = np.append(outer[[0, -1]], outer[:, [0, -1]])
    return bool(rim.mean() < _CHIPPED_RIM and np.count_nonzero(outer) < _CHIPPED_AREA * outer.size)


def _reached_by_square(empty: Mask, radius: int) -> Mask:
    """What a square covers as it slides in from beyond the edges, without touching data."""
    size, margin = 2 * radius + 1, radius + 1
    centres = ndimage.minimum_filter(np.pad(empty, margin, constant_values=True), size)
    labels = ndimage.label(centres)[0]
    return ndimage.maximum_filter(labels == labels[0, 0], size)[margin:-margin, margin:-margin]


def _with_notches(outer: Mask, empty: Mask, depth: int) -> Mask:
    """Add each empty patch that touches `outer` in one place, and is nowhere `depth` from it."""
    mouths = ndimage.maximum_filter(outer, 3) & empty & ~outer
    _, one_each = np.unique(ndimage.label(mouths, np.ones((3, 3)))[0][mouths], return_index=True)
    places = np.flatnonzero(mouths)[one_each]
    del mouths
    deep = ~ndimage.maximum_filter(outer, 2 * depth + 1)
    labels, count = ndimage.label(empty & ~outer, np.ones((3, 3)))
    is_notch = np.bincount(labels.flat[places], minlength=count + 1) == 1
    strips = [slice(top, top + _STRIP_ROWS) for top in range(0, len(empty), _STRIP_ROWS)]
    for strip in strips:
        is_notch[labels[strip][deep[strip]]] = False
    for strip in strips:
        outer[strip] |= is_notch[labels[strip]]
    return outer
