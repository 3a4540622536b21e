"""Options that several commands take, and the check that options go together."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

OUTPUT = click.Path(path_type=Path, readable=False)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace output files that exist."
)
output_option = click.option(
    "--output",
    "named_output",
    type=OUTPUT,
    metavar="OUT",
    help="Names OUT where --load leaves no file name before it.",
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


def with_output(options: dict[str, Any], source: str) -> dict[str, Any]:
    """A lone argument is never OUT, or one who forgot OUT would overwrite the input."""
    options = dict(options)
    names = [name for name in (options.pop("output"), options.pop("named_output")) if name]
    has_data = options["source"] or options["store"].load
    rules = [
        (len(names) > 1, "give either OUT or --output"),
        (not (names and has_data), f"give {source} and OUT, or --load FILE and --output OUT"),
    ]
    refuse_broken(rules)
    return options | {"output": names[0]}
