"""Refuse at once an image that this machine cannot fill in one piece."""

import os

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError

# The least that the default model was seen to need. Large solid gaps need several times more.
_BYTES_PER_PIXEL = 1_000
_BYTES_PER_MISSING_PIXEL = 5_000


def require_memory(image: Floats) -> None:
    missing = np.count_nonzero(np.isnan(image))
    needed = _BYTES_PER_PIXEL * image.size + _BYTES_PER_MISSING_PIXEL * missing
    if needed > (installed := _installed_memory()):
        raise InputError(
            f"filling {image.shape[0]} x {image.shape[1]} pixels, {missing:,} of them missing, "
            f"needs over {needed / 1e9:.1f} GB of memory, and this machine has "
            f"{installed / 1e9:.1f} GB; fill smaller windows of the image"
        )


def _installed_memory() -> float:
    if not hasattr(os, "sysconf"):  # Windows
        return np.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
