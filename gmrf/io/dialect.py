"""What the user says about files that do not say it themselves."""

from typing import NamedTuple


class Dialect(NamedTuple):
    """Each counts only for a file that leaves it open, so that one serves all files of a job."""

    encoding: str | None = None
    decimal: str | None = None  # "point" or "comma"
    sheet: str | None = None


DETECT = Dialect()
