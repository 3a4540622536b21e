"""`--save` and `--load`. The format's code is imported only if one of them is given."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gmrf.cli.console import plain_messages, quick_imports, warn
from gmrf.cli.shared_options import OUTPUT
from gmrf.errors import InputError

if TYPE_CHECKING:
    from gmrf.io.saved import Saved
    from gmrf.io.staging import Staging

Command = Callable[..., None]
Description = Mapping[str, Sequence[str]]  # such as each layer's unit, with "" where it is unknown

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
_MOST_LISTED = 6


class Store(NamedTuple):
    command: str
    save: Path | None
    load: Path | None
    loaded: "Saved | None"
    given: dict[str, Any]  # the options that travel with the fit, by their flags

    @property
    def files(self) -> list[str]:
        return [str(self.load)] if self.load else []

    @property
    def fit(self) -> Any:
        return self.loaded.fit if self.loaded else None

    @property
    def formulas(self) -> Mapping[str, Any]:
        return self.loaded.usage.formulas if self.loaded and self.loaded.usage else {}

    @property
    def options(self) -> Mapping[str, Any]:
        return self.loaded.usage.options if self.loaded and self.loaded.usage else {}

    def warn_of_other(self, data: Description) -> None:
        """A fit may well serve other data than its own, but not unnoticed."""
        fitted = self.loaded.usage.data if self.loaded and self.loaded.usage else {}
        for key, now in data.items():
            then = fitted.get(key, ())
            if not (any(then) and any(now)) or list(then) == list(now):
                continue
            if sorted(then) == sorted(now):
                warn(f"{self.load} has its layers in the order {_listed(then)}, not {_listed(now)}")
            elif key != "file":
                warn(f"{self.load} was fitted to the {key} {_listed(then)}, not {_listed(now)}")

    def reserve(self, staging: "Staging") -> Path | None:
        """If --save is taken for a switch, it gets the name of an input."""
        if self.save is None:
            return None
        from gmrf.io.saved.archive import is_saved_fit

        path = self.save
        has_content = path.is_file() and path.stat().st_size
        if has_content and path.suffix.lower() != ".gmrf" and not is_saved_fit(path):
            raise InputError(f"{path} is no saved fit, so --save will not replace it; name another")
        return staging.reserve(path)

    def write(
        self,
        path: Path,
        fit: Any,
        formulas: Mapping[str, tuple[Any, ...]] | None = None,
        found: Mapping[str, Any] | None = None,
        data: Description | None = None,
    ) -> None:
        """`found` has the options that the command worked out for itself."""
        from gmrf.io.saved import Saved, write_saved
        from gmrf.io.saved.usage import Formula, Usage

        options = {flag: value for flag, value in (found or {}).items() if value} | self.given
        stored = {name: Formula(*parts) for name, parts in (formulas or {}).items()}
        described = {key: tuple(texts) for key, texts in (data or {}).items()}
        write_saved(Saved(fit, Usage(self.command, options, stored, described)), path)


def _listed(texts: Sequence[str]) -> str:
    shown = list(dict.fromkeys(texts))
    return ", ".join(shown[:_MOST_LISTED]) + ", ..." * (len(shown) > _MOST_LISTED)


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
