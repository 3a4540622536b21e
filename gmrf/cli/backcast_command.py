"""The arguments of `gmrf backcast`."""

from typing import Any

import click

from gmrf.cli.console import plain_messages
from gmrf.cli.shared_options import (
    OUTPUT,
    choice,
    json_option,
    output_option,
    overwrite_option,
    seed_option,
    with_output,
)
from gmrf.cli.startup import quick_imports
from gmrf.cli.store_options import store_options
from gmrf.cli.table_options import table_options


class _Backcast(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """--coords X,Y works as in `gmrf krige`, unless these are two names with commas."""
        if "--coords" in args:
            at = args.index("--coords") + 1
            first, second = [*args[at:], "", ""][:2]
            if first.count(",") == 1 and "," not in second:
                args = [*args[:at], *first.split(","), *args[at + 1 :]]
        return super().parse_args(ctx, args)


@click.command(cls=_Backcast)
@click.argument("source", metavar="READINGS", required=False)
@click.argument("output", type=OUTPUT, metavar="OUT", required=False)
@click.option("--stations", metavar="FILE", help="Each station's id and place.")
@click.option("--at", metavar="FILE", help="Also predict at these sites, which have no station.")
@click.option("--coords", nargs=2, metavar="X Y", help="Their columns.  [default: lon lat, or x y]")
@click.option("--lonlat", is_flag=True, help="The coordinates are degrees, whatever their names.")
@click.option("--date", metavar="COLUMN", help="The dates.  [default: date, or the first column]")
@click.option("--date-order", type=choice("dmy", "mdy", "ymd"), help="How to read 03/04/2005.")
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
    type=choice("spatial", "em", "moments"),
    default="spatial",
    help="The last two need long records.  [default: spatial]",
)
@click.option("--transform", type=choice("log", "sqrt"), help="It is undone in the results.")
@click.option(
    "--harmonics", type=click.IntRange(min=0), default=0, metavar="N", help="Remove yearly waves."
)
@click.option("--weekdays", is_flag=True, help="Remove an effect of each day of the week.")
@click.option("--whiten", is_flag=True, help="Allow for autocorrelation in time.")
@click.option(
    "--gaps",
    type=choice("sample", "fill"),
    default="sample",
    help="What to do with gaps inside a record.  [default: sample]",
)
@click.option("--reorder", is_flag=True, help="Reorder the dates, for stations that closed early.")
@click.option("--calibrate", is_flag=True, help="Scale the intervals by cross-validation.")
@click.option(
    "--cross-validate",
    "hide",
    type=choice("stations", "past"),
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
    "--draws",
    type=click.IntRange(min=10),
    default=500,
    metavar="N",
    help="Of the sampler.  [default: 500]",
)
@seed_option
@click.option("--plot", type=OUTPUT, metavar="FILE", help="Draw the staircase and some series.")
@store_options(
    settled="--date --date-order --value --ignore --covariate --per-station --nodata --method "
    "--transform --harmonics --weekdays --whiten --gaps --reorder --calibrate --draws --seed",
    carried="--station",
)
@output_option
@table_options
@overwrite_option
@json_option
def backcast(**options: Any) -> None:
    """Estimate what stations would have read before they opened.

    READINGS is a wide table, with a column for each station, or a long one, with a column of
    station ids. OUT is a CSV file with a line for each date, station and variable.
    With --load, give --output OUT but no READINGS or --stations: the saved fit holds them.
    """
    with plain_messages():
        with quick_imports():
            from gmrf.cli.backcast_job import run
            from gmrf.cli.backcast_options import BackcastOptions

        run(BackcastOptions(**with_output(options, "READINGS")))
