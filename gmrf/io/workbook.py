"""Read a sheet of an .xlsx workbook as the text that a CSV file of it would hold."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from gmrf.errors import InputError
from gmrf.io.delimited import Rows
from gmrf.io.numerals import TWO_WAYS
from gmrf.io.text import LARGEST_TABLE, plain

_MOST_CELLS = 5 * 10**6
_MOST_ROWS = 2**20  # the format's own limit
_TIGHTEST_PACKING = 200  # real sheets shrink by a factor of 5 to 30
_ROWS_TO_JUDGE_BY = 50


def read_sheet(raw: bytes, path: str, name: str | None, insist: bool) -> Rows:
    """Unless told to `insist` on the name, a workbook with a single table needs no such sheet."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            _require_modest_workbook(raw, path)
            sheet = _choose(_open(raw, values=False), path, name, insist)
            cells = _cells(sheet, raw, path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is a damaged workbook ({error}); save it again") from None
    return Rows(path, _as_rectangle(cells, path), ",", is_workbook=True)


def _require_modest_workbook(raw: bytes, path: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names, size = archive.namelist(), sum(part.file_size for part in archive.infolist())
        if "xl/workbook.xml" not in names:
            kind = "an OpenDocument file" if "mimetype" in names else "an archive, not a workbook"
            raise InputError(f"{path} is {kind}; save its table as .xlsx or CSV")
        if size > min(LARGEST_TABLE, 10**6 + _TIGHTEST_PACKING * len(raw)):
            raise InputError(
                f"{path} would unpack to {size / 1e6:,.0f} MB, which is too much for a workbook of "
                "its size; save the sheet as CSV"
            )
        # Counting the tags takes a moment, where parsing them would take a minute.
        sheets = (archive.read(name) for name in names if name.startswith("xl/worksheets/"))
        if any(sheet.count(b"</c>") > _MOST_CELLS for sheet in sheets):
            raise _too_large(path)


def _open(raw: bytes, values: bool) -> Any:
    book = openpyxl.load_workbook(
        io.BytesIO(raw), read_only=True, data_only=values, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # what a sheet claims of its size is often wrong
    return book


def _choose(book: Any, path: str, name: str | None, insist: bool) -> Any:
    for sheet in book.worksheets:
        if name and sheet.title.strip().lower() == name.strip().lower():
            return sheet
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = visible if len(visible) == 1 else list(filter(_holds_table, visible))
    if len(tables) == 1 and not (name and (insist or len(visible) > 1)):
        return tables[0]
    problem = f"has no sheet {name!r}" if name else "has several sheets"
    raise InputError(
        f"{path} {problem}; choose one with --sheet NAME, or as {path}:NAME, from "
        f"{', '.join(sheet.title for sheet in book.worksheets)}"
    )


def _holds_table(sheet: Any) -> bool:
    """Notes are a single column of words."""
    rows = islice(sheet.iter_rows(values_only=True), _ROWS_TO_JUDGE_BY)
    filled = [[value for value in row if value is not None] for row in rows]
    return sum(len(row) > 1 or not isinstance(row[0], str) for row in filled if row) > 1


def _cells(sheet: Any, raw: bytes, path: str) -> dict[tuple[int, int], str]:
    """By row and column. Formulas give the values that the spreadsheet saved with them."""
    cells, formulas = {}, set()
    for cell in _stored(sheet, path):
        if cell.data_type == "f":
            formulas.add((cell.row, cell.column))
        else:
            cells[cell.row, cell.column] = _text(cell)
    # Libraries that cannot calculate save nothing, or save 0 and ask for a calculation.
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    placeholders = (None, 0) if is_stale else (None,)
    for cell in _stored(_open(raw, values=True)[sheet.title], path) if formulas else ():
        if (cell.row, cell.column) in formulas:
            if cell.value in placeholders and cell.data_type != "str":
                raise InputError(
                    f"{path}, cell {cell.coordinate}, holds a formula but not its value; open the "
                    "workbook in a spreadsheet program, and save it"
                )
            cells[cell.row, cell.column] = _text(cell)
    return {position: text for position, text in cells.items() if text}


def _stored(sheet: Any, path: str) -> Iterator[Any]:
    count, padding = 0, openpyxl.cell.read_only.EMPTY_CELL
    for line, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        if count > _MOST_CELLS or line > _MOST_ROWS:
            raise _too_large(path)
        yield from (cell for cell in row if cell is not padding)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if abs(value) < 1e15 and value == int(value):
            is_padded = re.fullmatch("0+", cell.number_format or "")
            return str(int(value)).zfill(len(is_padded[0]) if is_padded else 0)
        # One more zero shows that the point is a decimal mark.
        return repr(value) + "0" * bool(TWO_WAYS.fullmatch(repr(value)))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else plain(str(value)).strip()


def _as_rectangle(cells: dict[tuple[int, int], str], path: str) -> dict[int, list[str]]:
    """Without the empty margins."""
    if not cells:
        return {}
    rows, columns = (range(min(side), max(side) + 1) for side in zip(*cells, strict=True))
    if len(rows) * len(columns) > _MOST_CELLS:
        raise _too_large(path)
    return {row: [cells.get((row, column), "") for column in columns] for row in rows}


def _too_large(path: str) -> InputError:
    return InputError(
        f"a sheet of {path} spans more than {_MOST_CELLS:,} cells or {_MOST_ROWS:,} rows; "
        "delete any stray cells far from the table, or save it as CSV"
    )
