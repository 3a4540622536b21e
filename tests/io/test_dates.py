import pandas as pd
import pytest

from gmrf.errors import InputError
from gmrf.io.dates import listed_dates, read_dates
from gmrf.io.tables import read_table


@pytest.fixture
def read(tmp_path):
    def dates(texts, order=None):
        path = tmp_path / "dates.csv"
        path.write_text("day;value\n" + "".join(f"{text};1\n" for text in texts))
        return read_dates(read_table(path), "day", order)

    return dates


@pytest.mark.parametrize(
    "form",
    [
        *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y"],
        *["%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %I:%M %p"],
        "%Y年%m月%d日",
    ],
)
def test_the_forms_of_a_date(read, form):
    dates = pd.to_datetime(["1995-04-03", "1995-04-23", "2004-02-29", "1995-04-03"])
    assert list(read(dates.strftime(form))) == list(dates)


@pytest.mark.parametrize("form", ["%d-%b-%y", "%d%b%y", "%b %d, %y %H:%M", "%d/%m/%y"])
def test_two_digit_years_run_from_1969_to_2068(read, form):
    dates = pd.to_datetime(["1969-04-03", "1974-04-23", "2068-02-29"])
    assert list(read(dates.strftime(form))) == list(dates)


def test_a_year_may_stand_before_the_name_of_its_month(read):
    assert read(["05-Apr-03"], "ymd")[0] == pd.Timestamp("2005-04-03")


def test_days_keep_their_dates_when_the_clocks_change(read):
    days = pd.date_range("2005-03-26", periods=4)
    assert list(read(days.tz_localize("Europe/Berlin").astype(str))) == list(days)


def test_an_ambiguous_date_names_the_flag_that_settles_it(read):
    texts = ["04/04/2005", "03/04/2005"]
    message = r"line 3: .*03 April 2005 \(--date-order dmy\) or 04 March 2005 \(--date-order mdy\)"
    with pytest.raises(InputError, match=message):
        read(texts)
    assert (read(texts, "dmy")[1].month, read(texts, "mdy")[1].month) == (4, 3)
    with pytest.raises(InputError, match="ymd"):
        read(["13/04/05"])


def test_months_numbers_and_offsets(read):
    assert list(read(["2005-03", "4/2005"])) == list(pd.to_datetime(["2005-03-01", "2005-04-01"]))
    assert list(read(["1999", "2000"])) == [1999, 2000]
    first, second = read(["2005-03-27T01:00+01:00", "2005-03-27T03:00+02:00"])
    assert second - first == pd.Timedelta(hours=1)


@pytest.mark.parametrize(
    "text", ["04/23/2005", "2005-02-30", "2005-13-01", "", "3 Apr", "3 Apr 10:00", "today"]
)
def test_what_is_no_date_is_named(read, text):
    with pytest.raises(InputError, match=f"line 3, column day: '{text}' is not a date"):
        read(["23/04/2005", text])


def test_a_list_of_dates_is_read_as_a_column_is():
    for text in ("31.01.2020, 01.02.2020", "20200131,20200201", "31 Jan 2020,2020-02-01"):
        assert listed_dates(text) == ["2020-01-31T00:00:00", "2020-02-01T00:00:00"]
    for text in ("0,16", "2019,2020", "0.5,1.5", "2020.10,2020.11", "2020015,2020031", "a,b"):
        assert listed_dates(text) == text.split(",")
    with pytest.raises(InputError, match="write it as 2005-04-03 or 2005-03-04"):
        listed_dates("03/04/2005,05/04/2005")


@pytest.mark.parametrize("form", ["%b-%y", "%B %y", "%m.%Y"])
def test_months_as_spreadsheets_show_them(read, form):
    months = pd.date_range("1999-11", periods=5, freq="MS")
    assert list(read(months.strftime(form))) == list(months)


def test_days_without_a_year_are_not_taken_for_months(read):
    with pytest.raises(InputError, match="is not a date"):
        read(["Jan-30", "Jan-31", "Feb-01"])
