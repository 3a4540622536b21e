"""The arguments of `gmrf krige`."""

from typing import Any

import click

from gmrf.cli.console import plain_messages
from gmrf.cli.shared_options import (
    OUTPUT,
    choice,
    json_option,
    output_option,
    overwrite_option,
    reml_option,
    with_output,
)
from gmrf.cli.startup import quick_imports
from gmrf.cli.store_options import store_options
from gmrf.cli.table_options import table_options


@click.command()
@click.argument("source", metavar="POINTS", required=False)
@click.argument("output", metavar="OUT", type=OUTPUT, required=False)
@click.option(
    "--formula",
    "formulas",
    metavar="TEXT",
    multiple=True,
    help="Such as 'log(zinc) ~ sqrt(dist)', or just a column. Repeat it to cokrige responses.",
)
@click.option("--separately", is_flag=True, help="Krige several responses each on its own.")
@click.option("--coords", metavar="X,Y", help="The 1 to 3 coordinate columns.  [default: x,y]")
@click.option("--lonlat", is_flag=True, help="They are longitude and latitude; ranges are in km.")
@click.option("--crs", metavar="TEXT", help="That of the points, such as EPSG:28992.")
@click.option("--resolution", type=float, metavar="SIZE", help="Make a raster over the points.")
@click.option("--like", metavar="RASTER", help="Make a raster on the grid of this one.")
@click.option("--at", metavar="FILE", help="Make a table for the rows of this one.")
@click.option(
    "--covariate",
    "covariates",
    metavar="NAME=RASTER",
    multiple=True,
    help="A variable of the formula on the grid of --like.",
)
@click.option(
    "--kernel",
    default="exponential",
    metavar="NAME",
    help="exponential, matern, gaussian, spherical and more; matern:2.5 sets a shape, matern:free "
    "estimates it, and + adds kernels.  [default: exponential]",
)
@click.option("--nugget/--no-nugget", default=True, help="Independent noise.  [default: nugget]")
@click.option("--trend", type=click.IntRange(0, 6), metavar="N", help="A polynomial's degree.")
@click.option("--anisotropy", type=choice("axes", "geometric"), help="Ranges by direction.")
@click.option("--fix", "fixed", metavar="NAME=VALUE", multiple=True, help="Such as range=900.")
@reml_option
@click.option(
    "--method",
    type=choice("exact", "vecchia"),
    help="Of the likelihood.  [default: exact up to 3,000 points]",
)
@click.option("--neighbors", type=click.IntRange(1, 500), metavar="N", help="Of Vecchia's method.")
@click.option(
    "--target",
    type=choice("observation", "signal", "field"),
    default="observation",
    help="How the nugget counts in a prediction.  [default: observation]",
)
@click.option("--block", type=float, metavar="SIZE", help="Predict means over squares this wide.")
@click.option(
    "--plot", type=OUTPUT, metavar="FILE", help="Draw the mean, its sd and the variogram."
)
@store_options(
    settled="--separately --lonlat --kernel --nugget --trend --anisotropy --fix --reml --method "
    "--neighbors",
    carried="--formula --coords",
)
@output_option
@table_options
@overwrite_option
@json_option
def krige(**options: Any) -> None:
    """Fit a covariance to the table POINTS, and write the kriged mean and sd to OUT.

    POINTS is CSV or .xlsx. OUT is a raster with --resolution or --like, and a CSV table with --at.
    With --load, POINTS get the saved covariance; --output OUT without POINTS kriges the saved ones.
    """
    with plain_messages():
        with quick_imports():
            from gmrf.cli.krige_job import run
            from gmrf.cli.krige_options import KrigeOptions

        run(KrigeOptions(**with_output(options, "POINTS")))
