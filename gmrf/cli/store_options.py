"""`--save` and `--load`, and the options that travel with a fit."""

from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gmrf.cli.console import plain_messages
from gmrf.cli.shared_options import OUTPUT
from gmrf.cli.startup import quick_imports
from gmrf.cli.store import Store
from gmrf.errors import InputError

if TYPE_CHECKING:
    from gmrf.io.saved import Saved

Command = Callable[..., None]

# What each kind of fit is called, and the command that can use it.
_KINDS = {
    "fit/image": ("the model of an image", "fill"),
    "fit/stack": ("the models of a stack", "fill"),
    "fit/lattice": ("a fit on a grid or graph", "fit"),
    "fit/approximate": ("a fit on a grid or graph", "fit"),
    "fit/field": ("a fit at points", "krige"),
    "fit/coregionalization": ("a fit of several variables at points", "krige"),
    "fit/variogram": ("a fit of several variables at points", "krige"),
    "fit/staircase": ("the fit of a monitoring network", "backcast"),
    "fit/multivariate": ("a fit of several variables on a grid or graph", None),
    "fit/laplace": ("the fit of a factor model", None),
    "fit/mcem": ("the fit of a factor model", None),
    "fit/deformation": ("a deformation", None),
}


def store_options(settled: str, carried: str = "") -> Callable[[Command], Command]:
    """The command gets `--save` and `--load` as the one argument `store`.

    The `settled` flags shaped the fit, so with `--load` they may only repeat what they were then.
    The `carried` flags say how to read the data, and with `--load` default to what they were.
    """

    def decorate(command: Command) -> Command:
        @click.option("--save", type=OUTPUT, metavar="FILE", help="Keep the fit, to --load later.")
        @click.option(
            "--load", type=OUTPUT, metavar="FILE", help="Use this saved fit in place of fitting."
        )
        @wraps(command)
        def with_store(save: Path | None, load: Path | None, **options: Any) -> None:
            if save and load:
                raise click.UsageError("--load fits nothing, so there is nothing new to --save")
            context = click.get_current_context()
            flags = [*settled.split(), *carried.split()]
            travelling = {p.opts[0]: p for p in context.command.params if p.opts[0] in flags}
            given = {
                flag: options[str(parameter.name)]
                for flag, parameter in travelling.items()
                if context.get_parameter_source(str(parameter.name))
                is click.core.ParameterSource.COMMANDLINE
            }
            with plain_messages():
                loaded = _load(load, command.__name__) if load else None
            store = Store(command.__name__, save, load, loaded, given)
            if load:
                stored = store.options
                _refuse_conflicts(given, stored, settled.split(), travelling, load)
                for flag in (stored.keys() & travelling.keys()) - given.keys():
                    parameter = travelling[flag]
                    options[str(parameter.name)] = parameter.type_cast_value(context, stored[flag])
            command(store=store, **options)

        return with_store

    return decorate


def _load(path: Path, command: str) -> "Saved":
    with quick_imports():
        from gmrf.io.saved import read_saved
        from gmrf.io.saved.schema import RECORDS

    saved = read_saved(path)
    are_several = isinstance(saved.fit, dict)
    for fit in saved.fit.values() if are_several else [saved.fit]:
        tag = next(tag for tag in _KINDS if RECORDS[tag].stores(fit))
        kind, user = _KINDS[tag]
        if are_several and tag != "fit/field":
            kind, user = "several fits", None
        if user != command:
            remedy = f"load it with gmrf {user}" if user else "open it in Python with gmrf.load"
            raise InputError(f"{path} holds {kind}, which gmrf {command} cannot use; {remedy}")
    return saved


def _refuse_conflicts(
    given: Mapping[str, Any],
    stored: Mapping[str, Any],
    settled: list[str],
    parameters: Mapping[str, click.Parameter],
    path: Path,
) -> None:
    # A fit from Python has no formula, and may be given one.
    final = {*settled, *(stored.keys() & {"--formula"})}
    conflicts = [
        parameters[flag].secondary_opts[0] if value is False else flag
        for flag, value in given.items()
        if flag in final and value != stored.get(flag)
    ]
    if conflicts:
        raise click.UsageError(
            f"the fit in {path} has settled {', '.join(conflicts)}; leave "
            f"{'them' if len(conflicts) > 1 else 'it'} out, or fit anew without --load"
        )
