"""The exceptions and warnings of the library."""

import sys
import warnings


class GMRFError(ValueError):
    """Base of every error that the library raises on purpose."""


class InputError(GMRFError):
    """The data, a file or an argument cannot be used as given."""


class NotPositiveDefiniteError(InputError):
    """The parameters define no distribution, or one that is singular to working precision."""


class GMRFWarning(UserWarning):
    """A result was returned, but needs a second look."""


def warn(message: str) -> None:
    """Give a `GMRFWarning` that points at the user's line, however deep the library is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("gmrf."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GMRFWarning, stacklevel=level)
