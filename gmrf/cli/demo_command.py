"""The arguments of `gmrf demo`."""

from pathlib import Path

import click

from gmrf.cli.console import plain_messages
from gmrf.cli.shared_options import OUTPUT, json_option
from gmrf.cli.startup import quick_imports


@click.command()
@click.option(
    "--plot",
    type=OUTPUT,
    metavar="FILE",
    default="gmrf-demo.png",
    show_default=True,
    help="The picture to write or replace.",
)
@json_option
def demo(plot: Path, as_json: bool) -> None:
    """Hide part of a Landsat scene, fill it, and score the fill."""
    with plain_messages():
        with quick_imports():
            from gmrf.cli.demo_job import run

        run(plot, as_json)
