"""The decorator for compiled kernels, and the notice that the first run gives."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code on disk."""
    return _compiled(function)


def in_place_kernel(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, and so need not count references.

    Counting is atomic. Where small slices abound, it takes half the time and stalls other threads.
    """
    return _compiled(function, _nrt=False)


def _compiled(function: Function, **options: bool) -> Function:
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy", **options)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return numba.njit(function, nogil=True, error_model="numpy", **options)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs one line when a kernel is first compiled. Loading from the cache sends no event."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("gmrf.") and not self.announced:
            self.announced = True
            logging.getLogger("gmrf").warning(
                "gmrf is compiling its numerical kernels; later runs reuse them."
            )

    def on_end(self, ended: Any) -> None:
        """Required by the listener interface."""


event.register("numba:compile", _Announcer())
