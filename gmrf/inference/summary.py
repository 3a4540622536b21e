"""The layout of every `summary()`."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest


class Summary(str):
    """Text that shows as itself at a prompt or in a notebook, without `print`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def summarize(title: str, rows: Iterable[tuple[str, str]], notes: Iterable[str] = ()) -> Summary:
    labelled = [*rows, *(("note", note) for note in notes)]
    width = max((len(label) for label, _ in labelled), default=0)
    return Summary("\n".join([title, *(f"  {label:{width}}  {text}" for label, text in labelled)]))


def tabulate(rows: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    """Rows for `summarize`: the first cell is the label, and the others line up on the right."""
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return [
        (
            label,
            "  ".join(cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=False)),
        )
        for label, *cells in rows
    ]
