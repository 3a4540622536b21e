"""Write tables in which no text can become a spreadsheet's formula."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from gmrf.errors import InputError

_DELIMITERS = {".csv": ",", ".txt": ",", ".tsv": "\t"}
_NUMBER = r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
# A spreadsheet shows what follows an apostrophe as text. The reader takes one such off again.
# It would take a line that starts with "# " for a comment.
_ACTIVE = re.compile(rf"(?!{_NUMBER}\Z)'*(\s*[-=+@]|# )")


def require_table_format(path: Path) -> None:
    if path.suffix.lower() not in _DELIMITERS:
        raise InputError(f"the results are a table, so end {path.name} with .csv")


def write_table(table: pd.DataFrame, path: Path, float_format: str | None = None) -> None:
    """As UTF-8, without the index. Floats keep every digit unless a format is given."""
    require_table_format(path)
    safe = table.set_axis(range(table.shape[1]), axis=1)
    for column, values in safe.items():
        if values.dtype.kind == "O":
            changed = {text: _guarded(text) for text in values.unique() if _is_active(text)}
            safe[column] = values.astype(object).replace(changed) if changed else values
    safe.to_csv(
        path,
        sep=_DELIMITERS[path.suffix.lower()],
        header=[_guarded(name) for name in table.columns],
        index=False,
        float_format=float_format,
    )


def unguarded(text: str) -> str:
    """A cell as it was before `write_table` wrote it."""
    return text[1:] if text.startswith("'") and _is_active(text[1:]) else text


def _is_active(value: Any) -> bool:
    return isinstance(value, str) and bool(_ACTIVE.match(value))


def _guarded(value: Any) -> Any:
    return f"'{value}" if _is_active(value) else value
