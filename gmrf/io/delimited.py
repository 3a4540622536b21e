"""Split delimited text into rows of cells."""

import csv
import math
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from gmrf.errors import InputError, warn
from gmrf.io.numerals import is_word, number

_DELIMITERS = "\t;,|"


class Rows(NamedTuple):
    """Trimmed cells by line number. A blank line has none, and a comment has no entry."""

    path: str
    cells: dict[int, list[str]]
    delimiter: str
    is_workbook: bool = False
    commented: tuple[int, list[str]] | None = None  # the last comment above all rows


def split_lines(lines: list[str], path: str, delimiter: str | None = None) -> Rows:
    numbered = [(n, line) for n, line in enumerate(lines, 1) if not line.startswith("# ")]
    if numbered and (hint := re.fullmatch(r'"?sep=([^"])"?[ ,;]*', numbered[0][1])):  # Excel's
        delimiter = hint[1]
        del numbered[0]
    delimiter = delimiter or _delimiter([line for _, line in numbered if line.strip()][:200])
    texts = (line.replace("\t", " ").strip() if delimiter == " " else line for _, line in numbered)
    reader = csv.reader(
        (f"{text}\n" if text.strip(" ") else "\n" for text in texts),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    cells, done = {}, 0
    try:
        for row in reader:
            line = numbered[done][0]
            if reader.line_num > done + 1:
                is_open = reader.line_num == len(numbered) and row[-1].endswith("\n")
                if is_open or _swallows_rows(row, delimiter):
                    raise InputError(
                        f"{path}, line {line}, opens a quote that it does not close; remove or "
                        "close it"
                    )
            cells[line], done = [cell.strip() for cell in row], reader.line_num
    except csv.Error as error:
        line = numbered[done][0]
        raise InputError(f"{path}, line {line}, cannot be split into cells: {error}") from None
    _join_title(lines, cells, delimiter)
    _warn_of_commented_rows(lines, cells, delimiter, path)
    above = next((line for line, row in cells.items() if row), 1) - 1
    if not above or above in cells or not lines[above - 1].startswith("# "):
        return Rows(path, cells, delimiter)
    header = lines[above - 1]
    is_count = header.startswith("# of ") and delimiter != " "
    names = (header if is_count else header[2:]).split(delimiter.strip(" ") or None)
    return Rows(path, cells, delimiter, commented=(above, [name.strip() for name in names]))


def _join_title(lines: list[str], cells: dict[int, list[str]], delimiter: str) -> None:
    """A title may have as many commas as the header, but only prose has a space after each."""
    numbers = list(islice((line for line, row in cells.items() if row), 3))
    if len(numbers) < 3 or delimiter not in ",;":
        return
    title, header, row = (lines[line - 1] for line in numbers)
    is_prose = title.count(f"{delimiter} ") == title.count(delimiter) > 0 and any(
        re.search(r" |^\d", cell) for cell in cells[numbers[0]]
    )
    are_words = [all(map(is_word, cells[line])) for line in numbers[1:]]
    if is_prose and f"{delimiter} " not in header + row and are_words == [True, False]:
        cells[numbers[0]] = [title.strip()]


def _warn_of_commented_rows(
    lines: list[str], cells: dict[int, list[str]], delimiter: str, path: str
) -> None:
    """A label such as "# 2" makes its row look like a comment."""
    first = next((line for line, row in cells.items() if row), 0)
    widths = {len(row) for row in cells.values()} - {0, 1}
    comments = {n: line for n, line in enumerate(lines[first:], first + 1) if line.startswith("# ")}
    split = {n: line.split(delimiter.strip(" ") or None) for n, line in comments.items()}
    rows = [n for n, row in split.items() if len(row) in widths and not all(map(is_word, row))]
    if rows:
        warn(
            f"{path}, line {rows[0]}, looks like a row but starts with '# ', so it is left out as "
            f"a comment ({len(rows):,} in all); put such a label in quotes"
        )


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell goes on over lines that look like data, as between two ditto marks."""
    inner = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(
        len(parts) >= len(row) and not all(math.isnan(number(part.strip())) for part in parts)
        for parts in inner
    )


def _delimiter(lines: list[str]) -> str:
    """The candidate that splits most lines into the same number of cells, or else a space."""
    unquoted = re.sub(r'(?<![^\s,;|])"(?:[^"]|"")*"', "q", "\n".join(lines)).split("\n")
    support = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in unquoted if delimiter in line)
        only_pads = delimiter == "\t" and not any("\t" in line.strip() for line in unquoted)
        if counts and not only_pads and not (delimiter == "," and _has_spaced_numbers(unquoted)):
            support[delimiter] = max(counts.values())
    best = max(support, key=support.__getitem__, default=None)
    return best if best and 2 * support[best] >= len(unquoted) else " "


def _has_spaced_numbers(lines: list[str]) -> bool:
    """As in 1,5 2,0, where every comma is inside a number, but for those of a title's prose."""
    rows = [line.split() for line in lines if "," in re.sub(r"(?<=[^\W\d]), ", "", line)]
    return any(len(words) > 1 for words in rows) and all(
        word[-1] != "," and not is_word(word) for words in rows for word in words if "," in word
    )
