"""Read the links of a GAL file, a GWT file or an edge list."""

import re
from itertools import dropwhile, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gmrf.arrays import Floats
from gmrf.errors import InputError, warn
from gmrf.io.cells import Cells
from gmrf.io.dialect import Dialect
from gmrf.io.numerals import is_word, numbers
from gmrf.io.tables import headless, read_rows, table_of
from gmrf.io.text import decode_lines, read_bytes

_COUNT = re.compile(r"\d{1,18}(?:[.,]0+)?", re.ASCII)
_ORIGINS = ("from", "source", "origin", "focal", "i")
_TARGETS = ("to", "target", "destination", "neighbor", "neighbour", "j")
_WEIGHTS = ("weight", "weights", "w")
_NUMBERED = (["", "0", "1"], ["", "0", "1", "2"])  # the header that pandas gives an array

Words = list[tuple[int, list[str]]]  # of each line that has any, with its number


class Links(NamedTuple):
    origins: list[str]
    targets: list[str]
    weights: Floats | None = None
    listed: list[str] | None = None  # every node, for a format that names its islands too
    size: int | None = None
    directed: bool | None = None
    id_column: str | None = None  # as a GeoDa header names it


def read_links(path: str, dialect: Dialect) -> Links:
    reader = {".gal": _read_gal, ".gwt": _read_gwt}.get(Path(path).suffix.lower())
    if reader is None:
        return _read_edges(path, dialect)
    lines = enumerate(decode_lines(read_bytes(path), path, dialect.encoding), 1)
    words = [(n, text.split()) for n, text in lines if text.split() and not text.startswith("# ")]
    untitled = list(dropwhile(lambda item: is_word(item[1][0]), words))
    if not untitled:
        raise InputError(f"{path} does not start with the number of nodes, or '0 NUMBER NAME ID'")
    return reader(path, untitled)


def _count(word: str) -> int | None:
    return int(re.split("[.,]", word)[0]) if _COUNT.fullmatch(word) else None


def _header(path: str, line: int, words: list[str]) -> tuple[int, str | None]:
    """The number of nodes, and the name of the column of ids."""
    count = _count(words[0] if len(words) == 1 else words[1] if words[0] == "0" else "")
    if count is None:
        raise InputError(
            f"{path}, line {line}: expected the number of nodes, or '0 NUMBER NAME ID'"
        )
    return count, words[-1] if len(words) > 3 else None


def _read_gal(path: str, lines: Words) -> Links:
    remaining = iter(lines)
    count, id_column = _header(path, *next(remaining))
    listed, origins, targets = [], [], []
    for line, words in remaining:
        if len(words) != 2 or (expected := _count(words[1])) is None:
            raise InputError(
                f"{path}, line {line}: expected a node's id and its number of neighbours"
            )
        node, neighbours = words[0], next(remaining, (0, []))[1] if expected else []
        if len(neighbours) != expected:
            raise InputError(
                f"{path}, line {line}: node {node} has {len(neighbours)} neighbours, not {expected}"
            )
        listed.append(node)
        origins += [node] * expected
        targets += neighbours
    if not len(set(listed)) == len(listed) == count:
        raise InputError(
            f"{path} announces {count} nodes, but describes "
            f"{len(set(listed))} in {len(listed)} entries"
        )
    return Links(origins, targets, None, listed, count, True, id_column)


def _read_gwt(path: str, lines: Words) -> Links:
    count = id_column = None
    if len(lines[0][1]) != 3 or is_word(lines[0][1][2]):  # and else it is a link already
        count, id_column = _header(path, *lines.pop(0))
    weights = numbers([words[2] if len(words) == 3 else "" for _, words in lines])
    if np.isnan(weights).any():
        line = lines[np.isnan(weights).argmax()][0]
        raise InputError(f"{path}, line {line}: expected two ids and a weight")
    origins, targets = ([words[side] for _, words in lines] for side in (0, 1))
    return Links(origins, targets, weights, None, count, True, id_column)


def _read_edges(path: str, dialect: Dialect) -> Links:
    rows = read_rows(path, dialect)
    filled = {line: row for line, row in rows.cells.items() if any(row)}
    lines = dict(dropwhile(lambda item: _is_title(item[1], filled), filled.items()))
    has_header = len(lines) > 1 and _starts_with_header(path, list(lines.values()))
    table = (table_of if has_header else headless)(rows._replace(cells=lines), dialect)
    origin, target, *weight = _edge_columns(table, has_header)
    for column in (origin, target, *weight):
        if (blank := table.text[column] == "").any():
            raise InputError(f"{path}, line {blank.idxmax()}, lacks an id or its weight")
    weights = table.numbers(weight[0]) if weight else None
    return Links(list(table.text[origin]), list(table.text[target]), weights)


def _is_title(row: list[str], lines: dict[int, list[str]]) -> bool:
    last = next(reversed(lines.values()))
    return is_word(row[0]) and (not any(row[1:]) or any(row[len(last) :]))


def _starts_with_header(path: str, rows: list[list[str]]) -> bool:
    first, nodes = rows[0], {node for row in rows[1:] for node in row[:2]}
    if first in _NUMBERED or _has_word(first[2:3]) > _has_word(rows[-1][2:3]):
        return True
    if nodes & set(first[:2]) - {""} or not _has_word(first[:2]) or _has_number(first[:3]):
        return False
    is_usual = re.match(
        "|".join(["o?id", "objectid", "node", "a$", "u$", *_ORIGINS]), first[0].lower()
    )
    if not is_usual and any(map(is_word, nodes)):
        message = (
            f"{path}: {first[0]} and {first[1]} were taken as the names of the columns; "
            "if they are nodes, put a line 'from,to' above them"
        )
        warn(message)
    return True


def _has_word(cells: list[str]) -> bool:
    return any(map(is_word, cells))


def _has_number(cells: list[str]) -> bool:
    return not np.isnan(numbers(cells)).all()


def _edge_columns(table: Cells, has_header: bool) -> list[Any]:
    """The two of ids, and perhaps one of weights: by their names, or else by their order."""
    columns = [name for name, cells in table.text.items() if name != "" and (cells != "").any()]
    if has_header:
        ends, weight = [table.named(*_ORIGINS), table.named(*_TARGETS)], table.named(*_WEIGHTS)
        for before, name in pairwise(columns if len(columns) > 3 else ()):
            if re.fullmatch("nid|nbr_.+", name, re.IGNORECASE):  # as ArcGIS names the neighbour
                return [before, name, weight] if weight else [before, name]
        if all(ends) and weight:
            return [*ends, weight]
        if all(ends):  # what comes before the ids numbers the links
            after = columns[max(columns.index(end) if end in columns else 0 for end in ends) + 1 :]
            columns = [*ends, *(name for name in after if not table.has_words(name))]
    if len(columns) not in (2, 3):
        raise InputError(
            f"{table.path} must have two columns of ids, and may have a third of weights; "
            "among more, name them from, to and weight"
        )
    return columns
