"""What a command keeps beside its fit, to read other data as it read the first."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gmrf.io.saved.record import Record


@dataclass(frozen=True, eq=False)
class Formula:
    """The levels of its factors and the state of its transforms follow from `variables`."""

    text: str
    variables: Mapping[str, Any]  # the columns that it names, in the rows that it was fitted to
    terms: tuple[str, ...]  # the fit's name for each covariate that it makes


@dataclass(frozen=True, eq=False)
class Usage:
    command: str
    options: Mapping[str, Any]  # by their flags, such as "--row"
    formulas: Mapping[str, Formula]  # by response
    data: Mapping[str, tuple[str, ...]]  # what the fitted layers were, such as their units


RECORDS = [
    Record(
        "formula",
        Formula,
        {"text": "text", "variables": "map of any[rows]", "terms": "list of text"},
    ),
    Record(
        "usage",
        Usage,
        {
            "command": "text",
            "options": "map of any",
            "formulas": "map of formula",
            "data": "map of list of text",
        },
    ),
]
