"""The `gmrf` command. Each subcommand imports its job only when it runs, to keep `--help` quick."""

from pathlib import Path
from typing import Any

import click

from gmrf import __version__
from gmrf.cli.console import plain_messages

_OUTPUT = click.Path(path_type=Path, readable=False)
_DTYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]
_json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="gmrf")
def main() -> None:
    """Gauss-Markov random fields: fill the gaps in images, with honest uncertainty."""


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
    "--order", type=int, metavar="N", help="Order of the stencil.  [default: 8, less for thin data]"
)
@click.option(
    "--step", type=int, metavar="N", help="Pixels between the coarse field's knots.  [default: 8]"
)
@click.option(
    "--dtype", type=click.Choice(_DTYPES), help="Data type of OUT.  [default: that of IN]"
)
@click.option("--plot", type=_OUTPUT, metavar="FILE", help="Draw the input, the fill and its sd.")
@click.option("--overwrite", is_flag=True, help="Replace output files that exist.")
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
