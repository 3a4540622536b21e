import datetime
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gmrf import InputError
from gmrf.io.dates import read_dates
from gmrf.io.dialect import Dialect
from gmrf.io.matrices import read_matrix
from gmrf.io.tables import read_table
from tests.io.conftest import save_workbook

ROWS = [["id", "z"], ["a", 1], ["b", 2]]


def edit_sheet(old, new):
    with zipfile.ZipFile("book.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = parts[sheet].replace(b" />", b"/>").replace(b"<v></v>", b"<v/>")
    assert old in parts[sheet]
    parts[sheet] = parts[sheet].replace(old, new)
    with zipfile.ZipFile("book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)


def test_cells_keep_their_meaning():
    days = [datetime.datetime(2005, 4, 3), datetime.datetime(2005, 3, 4, 12)]
    rows = [[None, "Survey"], [], [None, "id", "day", "z"]]
    rows += [[None, 7, days[0], 1.234], [None, "012", days[1], "1.234,5"]]
    book = save_workbook("book.xlsx", Notes=[["Read me"], ["twice"]], Data=rows)
    book["Data"].merge_cells("B1:D1")
    book["Data"]["B4"].number_format = "000"
    book.save("book.xlsx")
    table = read_table("book.xlsx")
    assert table.ids("id").to_dict() == {4: "007", 5: "012"}
    assert list(read_dates(table, "day")) == list(pd.to_datetime(days))
    assert table.numbers("z").tolist() == [1.234, 1234.5]


def test_a_choice_of_sheets_is_the_users():
    save_workbook("book.xlsx", First=ROWS, Second=[[1, 5], [2, None]])
    with pytest.raises(InputError, match=r"several sheets; .*--sheet.* First, Second"):
        read_table("book.xlsx")
    with pytest.raises(InputError, match="no sheet 'Third'"):
        read_table("book.xlsx:Third")
    first = Dialect(sheet="first")
    assert read_table("book.xlsx", first).numbers("z").tolist() == [1, 2]
    assert_array_equal(read_matrix("book.xlsx:Second", first), [[1, 5], [2, np.nan]])


def test_a_formula_counts_by_its_saved_value():
    save_workbook("book.xlsx", Data=[*ROWS, ["c", "=B2+B3"], ["d", '=""']])
    with pytest.raises(InputError, match="cell B4, holds a formula but not its value"):
        read_table("book.xlsx")
    edit_sheet(b"B3</f><v/>", b"B3</f><v>0</v>")
    with pytest.raises(InputError, match="cell B4"):
        read_table("book.xlsx")
    edit_sheet(b"B3</f><v>0</v>", b"B3</f><v>3</v>")
    edit_sheet(b'r="B5"', b'r="B5" t="str"')
    assert_array_equal(read_table("book.xlsx").numbers("z"), [1, 2, 3, np.nan])


@pytest.mark.parametrize("claim", [b"A1:XFD1048576", b"A1:A1"])
def test_the_size_that_a_sheet_claims_is_ignored(claim):
    save_workbook("book.xlsx", Data=ROWS)
    edit_sheet(b"A1:B3", claim)
    assert read_table("book.xlsx").numbers("z").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        (b'<row r="9000"><c r="XFD9000"><v>1</v></c></row>', "spans more than 5,000,000 cells"),
        (b"<row/>" * 10**6, "would unpack to 6 MB"),
        (b"<row", "damaged workbook"),
    ],
    ids=["far cell", "bomb", "damage"],
)
def test_an_unreasonable_workbook_is_refused(addition, message):
    save_workbook("book.xlsx", Data=ROWS)
    edit_sheet(b"</sheetData>", addition + b"</sheetData>")
    with pytest.raises(InputError, match=message):
        read_table("book.xlsx")


def test_other_spreadsheets_are_named():
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(500))
    with zipfile.ZipFile("open.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for name, kind in [("old.xls", "old .xls"), ("open.ods", "OpenDocument")]:
        with pytest.raises(InputError, match=f"{kind}.* .xlsx or CSV"):
            read_table(name)


def test_too_many_cells_are_counted_and_not_parsed(monkeypatch):
    save_workbook("book.xlsx", Data=ROWS)
    monkeypatch.setattr("gmrf.io.workbook._MOST_CELLS", 5)
    monkeypatch.delattr("openpyxl.load_workbook")
    with pytest.raises(InputError, match="more than 5 cells"):
        read_table("book.xlsx")
