"""Options that several commands take."""

from pathlib import Path

import click

OUTPUT = click.Path(path_type=Path, readable=False)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace output files that exist."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
