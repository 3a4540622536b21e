import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gmrf
from gmrf.io.tables import read_matrix, read_table


def write(folder, text, encoding="utf-8"):
    (folder / "data.csv").write_bytes(text.encode(encoding))
    return folder / "data.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "id,höhe\n01,1.5\n02,\n03,-2\n",
        "id;Höhe\r\n01;1,5\r\n02;NA\r\n03;-2\r\n;\r\n",
        'Survey\n\n"id"\t"höhe"\n01\t 1.5 \n\n02\t#N/A\n03\t-2',
        "id  höhe\n01   1.5\n02   nan\n03    -2\n",
        'id,höhe\n"1",01,1.5\n"2",02,NA\n"3",03,-2\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    table = read_table(write(tmp_path, text, encoding))
    assert list(table.text["id"]) == ["01", "02", "03"]
    assert_array_equal(table.numbers(table.find("höhe")), [1.5, np.nan, -2])


@pytest.mark.parametrize("text", ["1.5,2\n,\n3,NA\n", "1,5;2\n;\n3;\n", "1,5 2,0\nNA NA\n3,0 NA\n"])
def test_a_matrix_keeps_a_row_of_missing_values(tmp_path, text):
    assert_array_equal(read_matrix(write(tmp_path, text)), [[1.5, 2], [np.nan] * 2, [3, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3, has 3 values"),
        ("a,b\n1,2\n3,<4\n6,7\n", "line 3, column b: '<4' is not a number"),
        ('a,b\n1,"2,500"\n3,4\n', "line 2, column b: in '2,500' .* --decimal point"),
        ('a,b\n1,"2,500"\n3,"1,400"\n', "thousands separator"),
        ("a;b\n1;2.500\n3;400\n", "thousands separator"),
        ("a;b\n1,5;52.500\n3;53.400\n", "thousands separator"),
        ("a;b\n1;2.500\n3;3.400\n4;1,5\n", "thousands separator"),
        ('a,b,c\n1,2,"x\n3,4,y\n5,6,z\n', "line 2, opens a quote"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "line 4, starts with 'Total'"),
        ("a,b\n1,2\n3,#DIV/0!\n", "'#DIV/0!' is not a number"),
        ("b,b\n1,2\n", "two columns named b"),
        ("a,c\n1,2\n", "no column 'b'; it has a, c"),
    ],
)
def test_faults_are_located(tmp_path, text, message):
    def column_b():
        table = read_table(write(tmp_path, text))
        return table.variable(table.find("b"))

    with pytest.raises(gmrf.InputError, match=message):
        column_b()


def test_missing_values_keep_their_place(tmp_path):
    assert_array_equal(read_matrix(write(tmp_path, "1\n\n3\n\n")), [[1], [np.nan], [3]])
    assert_array_equal(read_matrix(write(tmp_path, ",\n1,2\n")), [[np.nan, np.nan], [1, 2]])


def test_time_stamps_do_not_make_the_space_a_delimiter(tmp_path):
    path = tmp_path / "hourly.csv"
    path.write_text("date,a,b\n2005-03-01 01:00,18.98,2\n2005-03-01 02:00,3.5,4\n")
    assert read_table(path).numbers("a").tolist() == [18.98, 3.5]
