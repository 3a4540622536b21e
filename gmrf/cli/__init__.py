"""The `gmrf` command. Each subcommand imports its job only when it runs, to keep `--help` quick."""

from pathlib import Path
from typing import Any

import click

from gmrf import __version__
from gmrf.cli.console import plain_messages

_OUTPUT = click.Path(path_type=Path, readable=False)
_DTYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]
_MODELS = ["car", "error", "lag", "icar", "leroux", "bym2", "geometric"]
_overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace output files that exist."
)
_json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gmrf")
def main() -> None:
    """Gauss-Markov random fields: fill the gaps in images, and fit spatial models."""


@main.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT", type=_OUTPUT)
@click.option("--sd", type=_OUTPUT, metavar="FILE", help="Write each pixel's standard deviation.")
@click.option(
    "--band",
    "bands",
    type=int,
    multiple=True,
    metavar="N",
    help="Fill and write only this band, counting from 1. Repeatable.",
)
@click.option(
    "--nodata", type=float, metavar="VALUE", help="The value of gaps, in place of IN's nodata tag."
)
@click.option("--mask", metavar="FILE", help="A raster, non-zero at more pixels to treat as gaps.")
@click.option(
    "--outside", metavar="FILE", help="A raster, non-zero at pixels to neither use nor fill."
)
@click.option(
    "--covariate",
    "covariates",
    multiple=True,
    metavar="FILE",
    help="A raster without gaps whose bands help to predict IN. Repeatable.",
)
@click.option(
    "--samples",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Write N conditional draws beside OUT, as NAME_sample1.tif and so on.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Seed of the draws.  [default: 0]",
)
@click.option(
    "--order",
    type=click.IntRange(1, 20),
    metavar="N",
    help="Order of the stencil.  [default: 8, less for thin data]",
)
@click.option(
    "--step",
    type=click.IntRange(min=2),
    metavar="N",
    help="Pixels between the coarse field's knots.  [default: 8]",
)
@click.option(
    "--dtype", type=click.Choice(_DTYPES), help="Data type of OUT.  [default: that of IN]"
)
@click.option("--plot", type=_OUTPUT, metavar="FILE", help="Draw the input, the fill and its sd.")
@_overwrite_option
@_json_option
def fill(**options: Any) -> None:
    """Fill the gaps in the raster IN, and write it to OUT.

    Gaps are the pixels that are nodata, masked or NaN. Every band is filled on its own, and
    observed pixels are left as they are.
    """
    with plain_messages():
        from gmrf.cli.fill_job import FillOptions, run

        run(FillOptions(**options))


@main.command()
@click.argument("source", metavar="DATA")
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
    type=click.Choice(_MODELS, case_sensitive=False),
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
    type=click.Choice(["free", "torus", "stationary"]),
    help="Of a grid.  [default: free]",
)
@click.option("--nugget", is_flag=True, help="Add independent noise to the field.")
@click.option("--reml", is_flag=True, help="Use the restricted likelihood.")
@click.option(
    "--predict",
    type=_OUTPUT,
    metavar="FILE",
    help="Write the best model's mean and sd for every cell or row.",
)
@_overwrite_option
@_json_option
def fit(**options: Any) -> None:
    """Fit a CAR or another model to DATA by exact likelihood.

    DATA is a raster, a text file with a bare matrix, or a table with a --formula.
    """
    with plain_messages():
        from gmrf.cli.fit_job import run
        from gmrf.cli.fit_options import FitOptions

        run(FitOptions(**options))


@main.command()
@click.option(
    "--plot",
    type=_OUTPUT,
    metavar="FILE",
    default="gmrf-demo.png",
    show_default=True,
    help="The picture to write or replace.",
)
@_json_option
def demo(plot: Path, as_json: bool) -> None:
    """Hide part of a Landsat scene, fill it, and score the fill."""
    with plain_messages():
        from gmrf.cli.demo_job import run

        run(plot, as_json)
