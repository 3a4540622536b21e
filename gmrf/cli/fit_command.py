"""The arguments of `gmrf fit`."""

from typing import Any

import click

from gmrf.cli.console import plain_messages
from gmrf.cli.shared_options import (
    OUTPUT,
    choice,
    json_option,
    overwrite_option,
    reml_option,
)
from gmrf.cli.startup import quick_imports
from gmrf.cli.store_options import store_options
from gmrf.cli.table_options import table_options

_MODELS = ["car", "error", "lag", "icar", "leroux", "bym2", "geometric"]


@click.command()
@click.argument("source", metavar="DATA", required=False)
@click.option("--formula", metavar="TEXT", help="For a table: such as 'CRIME ~ INC + log(HOVAL)'.")
@click.option("--neighbors", metavar="FILE", help="The table's graph: GAL, GWT or a CSV edge list.")
@click.option("--id", metavar="COLUMN", help="The graph's ids.  [default: the row numbers]")
@click.option("--symmetrize", is_flag=True, help="Give each link both directions.")
@click.option("--row-standardize", is_flag=True, help="Scale each node's weights to sum to one.")
@click.option("--row", metavar="COLUMN", help="In place of a graph: each plot's row number.")
@click.option("--column", metavar="COLUMN", help="In place of a graph: each plot's column number.")
@click.option("--weights", metavar="COLUMN", help="Case weights.")
@click.option("--band", type=int, metavar="N", help="The band of a raster, counting from 1.")
@click.option("--nodata", type=float, metavar="VALUE", help="The value of missing cells.")
@click.option(
    "--model",
    "models",
    type=choice(*_MODELS),
    multiple=True,
    default=["car"],
    help="Repeat it to compare by AIC. error and lag are the two SARs.  [default: car]",
)
@click.option(
    "--order",
    type=click.IntRange(1, 20),
    metavar="N",
    help="Order of a grid's stencil.  [default: 1]",
)
@click.option("--isotropic", is_flag=True, help="Tie the stencil's lags of equal length.")
@click.option(
    "--boundary",
    type=choice("free", "torus", "stationary"),
    help="Of a grid.  [default: free]",
)
@click.option("--nugget", is_flag=True, help="Add independent noise to the field.")
@click.option(
    "--method",
    type=choice("exact", "whittle", "pseudolikelihood", "coding"),
    default="exact",
    help="The last three suit data too large for the first.  [default: exact]",
)
@click.option(
    "--variant",
    type=choice("plain", "guyon", "tapered", "debiased"),
    help="Of whittle.  [default: tapered, or debiased if cells are missing]",
)
@click.option(
    "--taper",
    type=click.FloatRange(0, 1),
    metavar="SHARE",
    help="Whittle's tapered share of each side.",
)
@reml_option
@click.option(
    "--predict",
    type=OUTPUT,
    metavar="FILE",
    help="Write the best model's mean and sd for every cell or row.",
)
@store_options(
    settled="--symmetrize --row-standardize --model --order --isotropic --boundary --nugget "
    "--method --variant --taper --reml",
    carried="--formula --id --row --column --weights",
)
@table_options
@overwrite_option
@json_option
def fit(**options: Any) -> None:
    """Fit a CAR or another model to DATA.

    DATA is a raster, a text file with a bare matrix, or a table (CSV or .xlsx) with a
    --formula. With --load, it is the data to --predict; without it, the saved fit is only shown.
    """
    with plain_messages():
        with quick_imports():
            from gmrf.cli.fit_job import run
            from gmrf.cli.fit_options import FitOptions

        run(FitOptions(**options))
