"""Checks of the arguments that many functions take."""

from numbers import Integral, Real
from os import PathLike
from typing import Any

import numpy as np
from scipy.special import ndtri

from gmrf.arrays import Floats, Seed
from gmrf.errors import InputError
from gmrf.memory import require_memory


def as_floats(values: Any, name: str) -> Floats:
    """A C-ordered float64 copy, with NaN wherever `values` is masked."""
    if isinstance(values, str | PathLike):
        raise InputError(
            f"{name} must be an array of real numbers, not the name {str(values)!r}; "
            "read the file or take the column, and pass its values"
        )
    try:
        array = np.ma.asarray(values)
        if array.dtype.kind in "biufO":
            return np.ma.filled(array.astype(np.float64, order="C"), np.nan).view(np.ndarray)
    except (TypeError, ValueError) as error:
        hint = "; pandas.get_dummies turns labels into numbers" * ("string" in str(error))
        raise InputError(f"{name} must be an array of real numbers: {error}{hint}") from None
    raise InputError(f"{name} must be an array of real numbers, but its type is {array.dtype}")


def column_hint(given: tuple[int, ...], wanted: tuple[int, ...]) -> str:
    """The end of a message, if a table of one column was given in place of that column."""
    return '; pass the column itself, as table["z"] or array[:, 0]' * (given == (*wanted, 1))


def require_choice(value: Any, name: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, but it is {value!r}")


def normal_quantile(level: float) -> float:
    """The half-width, in standard deviations, of the central interval with this probability."""
    if not 0 < as_number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, but it is {level}")
    return float(ndtri((1 + level) / 2))


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a seed of 0 or more, a Generator or None, not {rng!r}"
        ) from None


def require_count(value: Any, name: str, least: int, most: float = np.inf) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        limits = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {limits}, but it is {value!r}")


def as_number(value: Any, name: str) -> float:
    number = value[()] if isinstance(value, np.ndarray) else value
    if not isinstance(number, Real):
        raise InputError(f"{name} must be a number, but it is {value!r}")
    return float(number)


def as_flag(value: Any, name: str) -> bool:
    """Any text would count as True, even "no"."""
    if not isinstance(value, Integral | np.bool_ | None):
        raise InputError(f"{name} must be True or False, but it is {value!r}")
    return bool(value)


def draw_count(size: Any, values: float) -> int:
    """How many draws of that many values each `size` asks for. None stands for one."""
    require_count(count := 1 if size is None else size, "size", least=1)
    job = f"making {count:,} draw(s) of {values:,} values"
    require_memory(6.0 * count * values, job, "draw fewer at a time")
    return int(count)


def nugget_flag(nugget: Any) -> bool:
    """A number here is surely meant as the nugget's variance."""
    if not isinstance(nugget, bool | np.bool_):
        raise InputError('nugget is True or False; give a known one as fixed={"nugget": value}')
    return bool(nugget)


def require_at_most(count: float, most: float, things: str, remedy: str) -> None:
    """A limit for work that would fit in memory, but take many hours."""
    if count > most:
        raise InputError(f"{count:,.0f} {things} are beyond the limit of {most:,.0f}; {remedy}")
