"""The arguments of `gmrf fill`."""

from collections.abc import Callable
from typing import Any

import click

from gmrf.cli.console import plain_messages
from gmrf.cli.shared_options import (
    OUTPUT,
    choice,
    json_option,
    overwrite_option,
    seed_option,
)
from gmrf.cli.startup import quick_imports
from gmrf.cli.store_options import store_options

_DTYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]


def _numbers(kind: type) -> Callable[[Any, Any, str | None], tuple[Any, ...]]:
    def parse(_context: Any, _option: Any, text: str | None) -> tuple[Any, ...]:
        try:
            return () if text is None else tuple(map(kind, text.split(",")))
        except ValueError:
            raise click.BadParameter("give numbers with commas between, such as 3,4") from None

    return parse


@click.command()
@click.argument("sources", metavar="IN...", nargs=-1, required=True)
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
@click.option("--var", metavar="NAME", help="The variable to fill in a NetCDF file.")
@click.option(
    "--dates",
    metavar="LIST",
    help="The files or bands are these dates, such as 2020-01-31,2020-02-16 or 0,16.",
)
@click.option("--independent", is_flag=True, help="Fill each band or date on its own.")
@click.option(
    "--nodata", type=float, metavar="VALUE", help="The value of gaps, in place of IN's nodata tag."
)
@click.option(
    "--mask",
    "masks",
    multiple=True,
    metavar="FILE",
    help="A raster, non-zero at more pixels to treat as gaps. One, or one for each IN.",
)
@click.option(
    "--mask-values",
    metavar="LIST",
    callback=_numbers(float),
    help="The mask is a quality band, in which these values mean a gap, such as 3,8,9.",
)
@click.option(
    "--mask-bits",
    metavar="LIST",
    callback=_numbers(int),
    help="The same for its bits, of which 0 is the lowest.",
)
@click.option(
    "--outside", metavar="FILE", help="A raster, non-zero at pixels to neither use nor fill."
)
@click.option(
    "--keep-empty",
    type=choice("collar", "never-seen"),
    help="Leave empty the collar around a scene, or the pixels that no layer observes.",
)
@click.option(
    "--max-distance",
    type=click.FloatRange(min=0),
    metavar="N",
    help="Leave empty what is more than N pixels from the nearest datum.",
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
@seed_option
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
    "--tile",
    type=click.IntRange(min=32),
    metavar="N",
    help="Largest side of a tile.  [default: 256 for a large image, less if memory is short]",
)
@click.option(
    "--memory", metavar="SIZE", help="The budget, such as 4GB.  [default: half of this machine's]"
)
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Processes that fill tiles.  [default: one for each core that the budget allows]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Fill the tiles on a running Dask cluster.")
@click.option("--dtype", type=choice(*_DTYPES), help="Data type of OUT.  [default: that of IN]")
@click.option("--plot", type=OUTPUT, metavar="FILE", help="Draw the input, the fill and its sd.")
@store_options(settled="--order --step")
@overwrite_option
@json_option
def fill(**options: Any) -> None:
    """Fill the gaps in the raster IN, and write it to OUT.

    Gaps are the pixels that are nodata, masked or NaN. Observed pixels are left as they are.
    Bands, dates, and several files on one grid are filled jointly. For several files, OUT is one
    file for all their bands, or an existing folder.
    """
    with plain_messages():
        with quick_imports():
            from gmrf.cli.fill_job import run
            from gmrf.cli.fill_options import FillOptions

        run(FillOptions(**options))
