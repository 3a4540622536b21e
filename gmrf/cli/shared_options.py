"""Options that several commands take, and the check that options go together."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

OUTPUT = click.Path(path_type=Path, readable=False)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace output files that exist."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
reml_option = click.option("--reml", is_flag=True, help="Use the restricted likelihood.")
seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Seed of the draws.  [default: 0]",
)


def choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def refuse_broken(rules: Iterable[tuple[Any, str]]) -> None:
    """Each rule is what is true if it is broken, and the message."""
    for is_broken, message in rules:
        if is_broken:
            raise click.UsageError(message)


def with_optional_source(options: dict[str, Any], source: str) -> dict[str, Any]:
    """With --load, a single argument is OUT. click would give it to the first."""
    if options["output"] is not None:
        return options
    if options["source"] is None or not options["store"].load:
        raise click.UsageError(f"give {source} and OUT, or --load FILE and OUT")
    return options | {"source": None, "output": Path(options["source"])}
