"""The layout of every `summary()`."""

from collections.abc import Iterable


class Summary(str):
    """Text that shows as itself at a prompt or in a notebook, without `print`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def summarize(title: str, rows: Iterable[tuple[str, str]], notes: Iterable[str] = ()) -> Summary:
    labelled = [*rows, *(("note", note) for note in notes)]
    width = max((len(label) for label, _ in labelled), default=0)
    return Summary("\n".join([title, *(f"  {label:{width}}  {text}" for label, text in labelled)]))
