"""Shorten the imports with which every command starts."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy copies all of NumPy's names, which would import these.
_UNUSED_IN_NUMPY = ("f2py", "testing")


@contextmanager
def quick_imports() -> Iterator[None]:
    """SciPy and numba make many lasting objects, which the garbage collector need not examine."""
    is_first = "numba" not in sys.modules and gc.isenabled()
    if is_first:
        gc.disable()
        atexit.register(gc.freeze)
        for name in _UNUSED_IN_NUMPY:
            _load_on_first_use("numpy", name)
    try:
        yield
    finally:
        if is_first:
            gc.freeze()
            gc.enable()


def _load_on_first_use(package: str, name: str) -> None:
    if f"{package}.{name}" in sys.modules:
        return
    if (spec := find_spec(f"{package}.{name}")) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[spec.name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], name, module)
