"""A command's saved fit. The format's code is imported only for `--save` or `--load`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gmrf.cli.console import warn
from gmrf.errors import InputError

if TYPE_CHECKING:
    from gmrf.io.saved import Saved
    from gmrf.io.staging import Staging

Description = Mapping[str, Sequence[str]]  # such as each layer's unit, with "" where it is unknown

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
