"""The arguments of `gmrf backcast`."""

from typing import Any

import click

from gmrf.cli.console import plain_messages
from gmrf.cli.shared_options import OUTPUT, json_option, overwrite_option
from gmrf.cli.table_options import table_options


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


@click.command()
@click.argument("source", metavar="READINGS")
@click.argument("output", type=OUTPUT, metavar="OUT")
@click.option("--stations", required=True, metavar="FILE", help="Each station's id and place.")
@click.option("--at", metavar="FILE", help="Also predict at these sites, which have no station.")
@click.option("--coords", nargs=2, metavar="X Y", help="Their columns.  [default: lon lat, or x y]")
@click.option("--lonlat", is_flag=True, help="The coordinates are degrees, whatever their names.")
@click.option("--date", metavar="COLUMN", help="The dates.  [default: date, or the first column]")
@click.option("--date-order", type=_choice("dmy", "mdy", "ymd"), help="How to read 03/04/2005.")
@click.option("--station", metavar="COLUMN", help="The stations' ids.  [default: station or site]")
@click.option("--value", "values", multiple=True, metavar="COLUMN", help="Use only these readings.")
@click.option("--ignore", multiple=True, metavar="COLUMN", help="A column that holds no readings.")
@click.option(
    "--covariate", "covariates", multiple=True, metavar="COLUMN", help="One value for each date."
)
@click.option(
    "--per-station",
    type=click.IntRange(min=1),
    metavar="N",
    help="Whatever their names, the columns are N for each station, in the stations' order.",
)
@click.option("--nodata", type=float, metavar="VALUE", help="The value of missing readings.")
@click.option(
    "--method",
    type=_choice("spatial", "em", "moments"),
    default="spatial",
    show_default=True,
    help="The other two need long records.",
)
@click.option("--transform", type=_choice("log", "sqrt"), help="It is undone in the results.")
@click.option(
    "--harmonics", type=click.IntRange(min=0), default=0, metavar="N", help="Remove yearly waves."
)
@click.option("--weekdays", is_flag=True, help="Remove an effect of each day of the week.")
@click.option("--whiten", is_flag=True, help="Allow for autocorrelation in time.")
@click.option("--gaps", type=_choice("sample", "fill"), default="sample", show_default=True)
@click.option("--reorder", is_flag=True, help="Reorder the dates, for stations that closed early.")
@click.option("--calibrate", is_flag=True, help="Scale the intervals by cross-validation.")
@click.option(
    "--cross-validate",
    "hide",
    type=_choice("stations", "past"),
    help="Score predictions of hidden stations, or of the first half of their records.",
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    metavar="P",
    help="Of the intervals.  [default: 0.95]",
)
@click.option(
    "--draws", type=click.IntRange(min=10), default=500, metavar="N", help="[default: 500]"
)
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="[default: 0]")
@click.option("--plot", type=OUTPUT, metavar="FILE", help="Draw the staircase and some series.")
@table_options
@overwrite_option
@json_option
def backcast(**options: Any) -> None:
    """Estimate what stations would have read before they opened.

    READINGS is a wide table, with a column for each station, or a long one, with a column of
    station ids. OUT is a CSV file with a line for each date, station and variable.
    """
    with plain_messages():
        from gmrf.cli.backcast_inputs import BackcastOptions
        from gmrf.cli.backcast_job import run

        run(BackcastOptions(**options))
