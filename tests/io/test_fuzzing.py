"""Any file gives a result or an InputError, and any spelling of a clean file gives its values."""

import csv
import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gmrf
from gmrf.io.dates import read_dates
from gmrf.io.dialect import Dialect
from gmrf.io.formulas import evaluate_formula
from gmrf.io.matrices import read_matrix
from gmrf.io.raster_reader import read_raster
from gmrf.io.table_writer import write_table
from gmrf.io.tables import read_table
from gmrf.io.text import plain

pytestmark = pytest.mark.filterwarnings("ignore::gmrf.GMRFWarning")
fuzz = settings(max_examples=25, suppress_health_check=list(HealthCheck))

PIECES = [*"0123 ,;\t\n\r\"'-.#é²٣\0", "NA", "x", "1.234", "1e+999", "9" * 30, "sep=", "Apr", "/"]
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
GRID = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -1\n"


def read_every_column(path):
    table = read_table(path)
    table.with_plain_numbers()
    for column in table.text.columns:
        for read in (table.variable, table.ids, lambda name: read_dates(table, name)):
            with suppress(gmrf.InputError):
                read(column)


@pytest.mark.parametrize(
    ("read", "name", "clean"),
    [
        (read_every_column, "a.csv", "day,b\n2005-04-03,1.5\n13/04/05,2\n"),
        (read_matrix, "a.csv", "1.5,2\n3,4\n"),
        (gmrf.read_graph, "a.csv", "i,j,w\n1,2,1\n2,3,1\n"),
        (gmrf.read_graph, "a.gal", "2\n1 1\n2\n2 1\n1\n"),
        (gmrf.read_graph, "a.gwt", "0 2 a id\n1 2 1\n2 1 1\n"),
        (read_raster, "a.asc", GRID + "1 2\n3 -1\n"),
    ],
)
@fuzz
@given(data=st.data())
def test_damage_gives_a_result_or_our_own_error(read, name, clean, data):
    raw = clean.encode()
    junk = st.lists(st.sampled_from(PIECES), max_size=8).map(lambda each: "".join(each).encode())
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(raw)))
        stop = start + data.draw(st.sampled_from([0, 1, 3, 99]))
        raw = raw[:start] + data.draw(junk | st.binary(max_size=3)) + raw[stop:]
    Path(name).write_bytes(raw)
    with suppress(gmrf.InputError):
        read(name)


@fuzz
@given(st.lists(st.sampled_from([*"xyk()[]{}+-*/^:|~`'\",.=01 %", "log(", "C(", "I(", "poly("])))
def test_any_formula_gives_a_result_or_our_own_error(pieces):
    Path("a.csv").write_text("x,y,k\n1,2,a\n2,5,b\n4,3,a\n")
    with suppress(gmrf.InputError):
        evaluate_formula(read_table("a.csv"), "y~" + "".join(pieces[:8]))


@st.composite
def spelled_numbers(draw):
    """Values, their text, and its decimal mark."""
    shape = draw(st.integers(2, 3)), draw(st.integers(3, 4))
    units = st.none() | st.integers(-9999, 9999) | st.integers(-(10**8), 10**8)
    digits = draw(st.integers(0, 4))
    drawn = draw(st.lists(units, min_size=12, max_size=12))
    values = np.resize(np.array(drawn, dtype=float), shape) / 10**digits
    values[-1, -1] = 7
    point, group = draw(st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " ")]))
    missing, marks = draw(st.sampled_from(["NA", "n/a", "NaN", "-"])), {46: point, 44: group}

    def spell(value):
        return missing if np.isnan(value) else f"{value:,.{digits}f}".translate(marks)

    return values, [[*map(spell, row)] for row in values], "point" if point == "." else "comma"


def save(rows, delimiter, ending, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(rows)
    Path("a.csv").write_bytes(text.getvalue().encode(encoding))


@settings(fuzz, max_examples=2 * fuzz.max_examples)
@given(
    spelled_numbers(),
    st.sampled_from(",;\t "),
    st.sampled_from(["\n", "\r\n", "\r"]),
    ENCODINGS,
    st.sampled_from([[], [["Survey"], []]]),
    st.booleans(),
)
def test_numbers_survive_any_spelling(numbers, delimiter, ending, encoding, title, has_header):
    values, rows, decimal = numbers
    assume(has_header or not (np.diff(values[0, -3:]) == 1).all())  # which would be labels
    names = list("aböd"[: values.shape[1]])
    save([*title, *[names] * has_header, *rows], delimiter, ending, encoding)
    if has_header:
        table = read_table("a.csv", Dialect(decimal=decimal))
        assert_array_equal(np.transpose([table.numbers(name) for name in names]), values)
    else:
        assert_array_equal(read_matrix("a.csv", Dialect(decimal=decimal)), values)


@fuzz
@given(spelled_numbers(), ENCODINGS)
def test_a_grid_survives_any_spelling(numbers, encoding):
    values, _, decimal = numbers
    header = GRID.replace("s 2", "s {}").replace("-1", "-1e30").format(*values.shape[::-1])
    body = "\n".join(" ".join(map(str, row)) for row in values)
    body = body.replace(".", ",") if decimal == "comma" else body
    Path("a.asc").write_bytes((header + body).encode(encoding))
    assert_array_equal(read_raster("a.asc").bands[0].image(), values)


@fuzz
@given(st.lists(st.text("=+-@'\"# ,;\tab1é", min_size=1), min_size=1), st.sampled_from("ct"))
def test_written_labels_read_back(labels, letter):
    labels = [plain(label).strip() for label in labels]
    path = Path(f"a.{letter}sv")
    write_table(pd.DataFrame({"label": labels, "mean": -1.5, "sd": 0.1 + 0.2}), path)
    table = read_table(path)
    assert list(table.text["label"]) == labels
    assert set(table.numbers("mean")) | set(table.numbers("sd")) == {-1.5, 0.1 + 0.2}
