import openpyxl
import pytest
from click.testing import CliRunner

from gmrf.cli import main


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def refusal(command):
    result = CliRunner().invoke(main, command, catch_exceptions=False)
    assert result.exit_code == 1
    return result.stderr
