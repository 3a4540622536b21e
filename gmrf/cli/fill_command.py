"""The arguments of `gmrf fill`."""

from typing import Any

import click

from gmrf.cli.console import plain_messages
from gmrf.cli.shared_options import OUTPUT, json_option, overwrite_option

_DTYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT", type=OUTPUT)
@click.option("--sd", type=OUTPUT, metavar="FILE", help="Write each pixel's standard deviation.")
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
@click.option("--plot", type=OUTPUT, metavar="FILE", help="Draw the input, the fill and its sd.")
@overwrite_option
@json_option
def fill(**options: Any) -> None:
    """Fill the gaps in the raster IN, and write it to OUT.

    Gaps are the pixels that are nodata, masked or NaN. Every band is filled on its own, and
    observed pixels are left as they are.
    """
    with plain_messages():
        from gmrf.cli.fill_job import FillOptions, run

        run(FillOptions(**options))
