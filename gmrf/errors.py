"""The exceptions and warnings of the library."""


class GMRFError(ValueError):
    """Base of every error that the library raises on purpose."""


class InputError(GMRFError):
    """The data, a file or an argument cannot be used as given."""


class NotPositiveDefiniteError(GMRFError):
    """A precision matrix is indefinite, or singular to working precision."""


class GMRFWarning(UserWarning):
    """A result was returned, but needs a second look."""
