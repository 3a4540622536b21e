import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gmrf
from gmrf.io.dialect import Dialect
from gmrf.io.matrices import read_matrix
from gmrf.io.tables import read_table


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
@pytest.mark.filterwarnings("ignore:.*only empty cells")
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
        ("a,b\nx,1\ny,2\nTotal,3\n", "line 4, holds the sums"),
        ("a;b\nx;1\ny;2\nz;2\nMittelwert;1,67\n", "line 5, holds the sums or means"),
        ("a,b,c\nx,1,5\ny,2,6\n,3,11\n", "line 4, holds the sums"),
        ('a,b,c\n1,2,"\n3,4,"\n5,6,z\n', "line 2, opens a quote"),
        ('a,b\nu,"v\nw,x\n', "line 2, opens a quote"),
        ("a;b\n52.5;1,125\n53.5;2\n", "thousands separator"),
        ('a,b\n"1,2",1.125\n"3,4",2\n', "thousands separator"),
        ("a,b\n<1,<2\n3,4\n5,6\n", "line 2, column b: '<2'"),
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


@pytest.mark.filterwarnings("ignore:.*only empty cells")
def test_missing_values_keep_their_place(tmp_path):
    assert_array_equal(read_matrix(write(tmp_path, "1\n\n3\n\n")), [[1], [np.nan], [3]])
    assert_array_equal(read_matrix(write(tmp_path, ",\n1,2\n")), [[np.nan, np.nan], [1, 2]])


def test_time_stamps_do_not_make_the_space_a_delimiter(tmp_path):
    path = tmp_path / "hourly.csv"
    path.write_text("date,a,b\n2005-03-01 01:00,18.98,2\n2005-03-01 02:00,3.5,4\n")
    assert read_table(path).numbers("a").tolist() == [18.98, 3.5]


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ('a,b\n1,"2,500.5"\n2,"1,400"\n', None, [2500.5, 1400]),
        ('a,b\n1.5,"2,500"\n2,400\n', None, [2500, 400]),
        ('a,b\n1,"2,500"\n2,400\n', "point", [2500, 400]),
        ('a,b\n1,"2,500"\n2,400\n', "comma", [2.5, 400]),
        ("a,b\n1,2.500\n2,400\n", None, [2.5, 400]),
        ("a b\nNA 1,000,000\nNA 2,500.5\n", None, [1e6, 2500.5]),
        ("a;b\n1;2,500\n2;400\n", None, [2.5, 400]),
        ("a;b\n1,5;2.500\n2;400\n", None, [2500, 400]),
        ("a;b\n1;2.500\n2;1.000.000\n", None, [2500, 1e6]),
        ("a;b\n1;2.500\n2;400\n", "comma", [2500, 400]),
        ("a;b\n1;2\u202f500,5\n2;\u22121'400.5\n", None, [2500.5, -1400.5]),
        # The flag may be meant for another file of the job.
        ("a,b\n9.45,52.125\n9.5,53.375\n", "comma", [52.125, 53.375]),
    ],
)
def test_thousands_and_decimal_marks(tmp_path, text, decimal, expected):
    table = read_table(write(tmp_path, text), Dialect(decimal=decimal))
    assert table.numbers("b").tolist() == expected


def test_a_part_of_the_rows_is_read_as_the_whole(tmp_path):
    table = read_table(write(tmp_path, "a;b\n1;2.500\n2;1.400,5\n"))
    assert table.rows([2]).numbers("b").tolist() == [2500]


@pytest.mark.parametrize(
    "top",
    [
        "Yields, as weighed\n\nplot id,x,y",
        "Yields,,\n,,\nPlot_ID,x,y",
        "# made today\n# plot_id,x,y",
        "Details,Place,\nplot_id,x,y",
        "Yields, weighed, dried, and rounded\nplot_id,x,y",
        "Yields, as weighed, 1993\nplot_id,x,y",
        "sep=,\n# exported today\nplot_id , x , y",
    ],
)
def test_the_header_is_found_below_a_title(tmp_path, top):
    table = read_table(write(tmp_path, top + "\n1.0,2,3\n1e+05,5,6\n"))
    assert table.ids(table.find("plot_id")).tolist() == ["1", "100000"]
    assert table.numbers("y").tolist() == [3, 6]


@pytest.mark.parametrize(
    "text",
    [
        "Wheat, 1911\n\n1.5,2,3,4\n5,6,7,8\n",
        "Wheat 1911;;;\n;;;\n1,5;2;3;4\n5;6;7;8\n",
        "Yields of grain in the year 1911\n1,5 2 3 4\n5 6 7 8\n",
    ],
)
def test_a_matrix_may_have_a_title(tmp_path, text):
    assert read_matrix(write(tmp_path, text)).tolist() == [[1.5, 2, 3, 4], [5, 6, 7, 8]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5,2\n4,5,6\n7,8,9\n", "line 1, has 2 values"),
        ("a,b,c\n4,5,6\n7,8,9\n", "'a' is not a number"),
    ],
)
def test_a_matrix_is_not_guessed_at(tmp_path, text, message):
    with pytest.raises(gmrf.InputError, match=message):
        read_matrix(write(tmp_path, text))


def test_the_flag_tells_a_series_from_two_columns(tmp_path):
    assert read_matrix(write(tmp_path, "1,5\n2\n")).tolist() == [[1.5], [2]]
    assert read_matrix(write(tmp_path, "1,5\n2,05\n")).tolist() == [[1.5], [2.05]]
    path = write(tmp_path, "1,5\n2,25\n")
    with pytest.warns(gmrf.GMRFWarning, match="read as two columns.*--decimal comma"):
        assert read_matrix(path).tolist() == [[1, 5], [2, 25]]
    assert read_matrix(path, Dialect(decimal="comma")).tolist() == [[1.5], [2.25]]
    assert read_matrix(path, Dialect(decimal="point")).tolist() == [[1, 5], [2, 25]]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łódź", "Kraków"]),
        ("cp1250", ["Plzeň", "Třebíč"]),
        ("cp1251", ["Москва", "Казань"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
        ("cp932", ["東京", "さいたま"]),
        ("cp932", ["亜鉛", "調査結果"]),
        ("gbk", ["北京", "广州"]),
        ("cp1252", ["Sète", "Córdoba"]),
    ],
)
def test_a_code_page_is_detected_and_reported(tmp_path, encoding, names):
    path = write(tmp_path, "town,n\n" + "".join(f"{name},1\n" for name in names), encoding)
    with pytest.warns(gmrf.GMRFWarning, match=f"read as {encoding} .{names[0]}.*--encoding"):
        assert list(read_table(path).text["town"]) == names


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("saved_as", ["cp1250", "utf-8", "utf-16-be", "utf-32"])
def test_the_encoding_flag_counts_only_where_it_is_needed(tmp_path, saved_as):
    path = write(tmp_path, "town,n\nGyőr,1\n", saved_as)
    assert list(read_table(path, Dialect(encoding="cp1250")).text["town"]) == ["Győr"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [(["1.5 m", "2 m", "3 m"], "remove their units"), (["Clay", "clay", "Clay"], "Clay and clay")],
)
def test_doubtful_labels_get_a_warning(tmp_path, cells, message):
    table = read_table(write(tmp_path, "a,b\n" + "".join(f"1,{cell}\n" for cell in cells)))
    with pytest.warns(gmrf.GMRFWarning, match=message):
        table.variable("b")


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("a\tb\n1\t1.022\n2\t640\n", [1.022, 640], "taken as a decimal"),
        ("a;b\n1;1.022\n2;640\n", [1.022, 640], "taken as a decimal"),
        ("a,b\nAda,1\nBob,2\nMean,7\n", [1, 2, 7], "'Mean', and counts as data"),
        ("a,b\nm,mg/kg\n1,2\n3,4\n", [2, 4], r"line 2, was taken as units \(m, mg/kg\)"),
        (
            "a,b\nu,1\nv,2\nSource: the survey\n* estimated,\n",
            [1, 2],
            "line 4 on, was taken as a foot",
        ),
        ("a,b\n#1,1\n# 2,2\n#3,3\n", [1, 3], "line 3, looks like a row"),
        ("id,a,b\n,[m],(1/s)\nu,1,2\n", [2], "taken as units"),
    ],
)
def test_a_likely_reading_is_taken_and_named(tmp_path, text, expected, warning):
    with pytest.warns(gmrf.GMRFWarning, match=warning):
        found = read_table(write(tmp_path, text)).numbers("b")
    assert found.tolist() == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a\tb\n0.125\t1.022\n2\t640\n", [1.022, 640]),
        ("b\n1,5\n2,25\n3\n", [1.5, 2.25, 3]),
        ("# of plants,b,site\n3,1.5,A\n4,2.5,B\n", [1.5, 2.5]),
        ('a,b\n"# 1",1\n# wet, so redone\n"# 2",2\n', [1, 2]),
        ("# by Ada, in May, 2020\ndate,b,007\n2020-05-01,1,2\n2020-05-02,3,4\n", [1, 3]),
        ("b\n7,5\n2,25\n", [7.5, 2.25]),
        ("a,,b\nu,v,NA\nw,x,2\n", [np.nan, 2]),
        ("a;b\n1;#NV\n2;<Null>\n3;4\n", [np.nan, np.nan, 4]),
        ('a,b,c\n1,2,"wet,\nsoft, dark, deep"\n3,4,dry\n', [2, 4]),
        ("a,b,c\n1,1,1\n2,2,2\n3,3,3\n", [1, 2, 3]),
    ],
)
def test_ordinary_tables_need_no_word(tmp_path, text, expected):
    assert_array_equal(read_table(write(tmp_path, text)).numbers("b"), expected)


@pytest.mark.parametrize("name", ["zinc (ppm)", "zinc(ppm)"])
def test_a_name_may_have_a_line_break(tmp_path, name):
    table = read_table(write(tmp_path, 'x,"zinc\n(ppm)"\n1,2\n'))
    assert table.numbers(table.find(name)).tolist() == [2]


def test_a_spaced_header_above_words_is_no_title(tmp_path):
    table = read_table(write(tmp_path, "from id, to id\nAda,Bob\nBob,Cy\n"))
    assert table.ids("to id").tolist() == ["Bob", "Cy"]


def test_a_count_keeps_its_name(tmp_path):
    table = read_table(write(tmp_path, "# of plants,x\n3,1.5\n4,2.5\n"))
    assert table.numbers("# of plants").tolist() == [3, 4]
