"""What the commands have in common in writing files and printing results."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np

from gmrf.errors import GMRFError, InputError
from gmrf.io.staging import Staging

_ESTIMATES = ("params", "stderr", "coef", "coef_stderr", "coef_names")
_OUTCOME = ("loglik", "aic", "reml", "converged", "notes")


def reserve_picture(staging: Staging, path: Path | None) -> Path | None:
    if path is None:
        return None
    from gmrf.plot.maps import require_picture_format  # Matplotlib is slow to import

    require_picture_format(path)
    return staging.reserve(path)


def fit_record(fit: Any) -> dict[str, Any]:
    """The keys that every fit has in JSON, with None for what its method lacks."""
    return {name: getattr(fit, name, None) for name in (*_ESTIMATES, *_OUTCOME)}


def print_json(record: Mapping[str, Any], written: Iterable[Path | None]) -> None:
    click.echo(json.dumps(_plain({"written": _names(written), **record}), allow_nan=False))


def print_text(parts: Iterable[Any], written: Iterable[Path | None]) -> None:
    closing = [f"Wrote {', '.join(names)}"] if (names := _names(written)) else []
    click.echo("\n\n".join(str(part) for part in [*parts, *closing] if part))


@contextmanager
def in_flags(prefix: str = "", words: Mapping[str, str] | None = None) -> Iterator[None]:
    """The library's messages name its own arguments. `words` has a command's terms for them."""
    try:
        yield
    except GMRFError as error:
        message = re.sub(
            r"""\b(method|transform|gaps)=["'](\w+)["'](?: or ["'](\w+)["'])?""",
            lambda match: f"--{match[1]} " + " or ".join(filter(None, match.groups()[1:])),
            str(error),
        )
        for argument, flag in (words or {}).items():
            message = message.replace(argument, flag)
        raise InputError(prefix + message) from None


def _names(paths: Iterable[Path | None]) -> list[str]:
    return [str(path) for path in paths if path]


def _plain(value: Any) -> Any:
    """With lists for arrays, and None for the numbers that JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
