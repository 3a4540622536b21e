"""Find a table's dates, which may be spread over several columns."""

from dataclasses import replace

from gmrf.io.cells import Cells

_DATE_NAMES = ("date", "datetime", "timestamp", "time", "day")


def with_date_column(
    table: Cells, given: str | None, keys: list[str | None]
) -> tuple[Cells, str, list[str]]:
    """The table, the name of a column that holds its whole dates, and those of their parts.

    Parts are joined only while the date, with any `keys` such as the station, still repeats.
    """
    date = table.find(given) if given else table.named(*_DATE_NAMES)
    date = table.text.columns[0] if date is None else date
    text, parts = table.text, []

    def repeats() -> bool:
        return bool(text.duplicated([date, *filter(None, keys)]).any())

    year, month, day, clock = map(table.named, ("year", "month", "day", "time"))
    clock = clock or table.named("hour")
    if year and month and date in (year, month, day, clock) and repeats():
        parts = [year, month, *filter(None, [day])]
        days = text[year] + "-" + text[month] + "-" + (text[day] if day else "1")
        text = text.assign(**{date: days})
    if clock and (parts or clock != date) and repeats():
        times = table.text[clock].str.replace(r"^(\d\d?)$", r"\1:00", regex=True)
        if times.str.match(r"\d\d?:\d\d").all():
            text = text.assign(**{date: text[date] + " " + times})
            parts.append(clock)
    return replace(table, text=text), date, parts
