"""The options of every command that reads tables."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from gmrf.io.dialect import Dialect


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets them as the one argument `dialect`."""

    @click.option("--encoding", metavar="NAME", help="Of tables not in Unicode, such as cp1250.")
    @click.option(
        "--decimal",
        type=click.Choice(["point", "comma"], case_sensitive=False),
        help="The decimal mark, where 1,234 leaves it open.",
    )
    @click.option("--sheet", metavar="NAME", help="Of a workbook that has several.")
    @wraps(command)
    def with_dialect(
        encoding: str | None, decimal: str | None, sheet: str | None, **options: Any
    ) -> None:
        command(dialect=Dialect(encoding, decimal, sheet), **options)

    return with_dialect
