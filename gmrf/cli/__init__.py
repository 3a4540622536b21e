"""The `gmrf` command. Each subcommand imports its job only when it runs, to keep `--help` quick."""

import click

from gmrf import __version__
from gmrf.cli.backcast_command import backcast
from gmrf.cli.demo_command import demo
from gmrf.cli.fill_command import fill
from gmrf.cli.fit_command import fit
from gmrf.cli.krige_command import krige


@click.group(
    commands=[backcast, demo, fill, fit, krige],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="gmrf")
def main() -> None:
    """Gauss-Markov random fields: fill the gaps in images, and fit spatial models."""
