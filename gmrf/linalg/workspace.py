"""Large arrays that are used again, since the system takes long to hand out fresh memory."""

import weakref
from collections import defaultdict

import numpy as np

from gmrf.arrays import Floats


class Workspace:
    """It never holds more arrays of a size than were once in use together."""

    def __init__(self, keeps_memory: bool) -> None:
        self._keeps_memory = keeps_memory
        self._spare: defaultdict[int, list[Floats]] = defaultdict(list)

    def empty(self, size: int) -> Floats:
        """The memory returns when this array is dropped, so no view of it may outlive it."""
        if not self._keeps_memory:
            return np.empty(size)
        spare = self._spare[size]
        try:
            memory = spare.pop()
        except IndexError:  # asking first would race with other threads
            memory = np.empty(size)
        weakref.finalize(lent := memory[:], spare.append, memory)
        return lent
