"""Write a job's output files all together or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from gmrf.errors import InputError
from gmrf.io.raster_reader import side_files


class Staging:
    """Outputs are written to hidden folders beside their targets, and moved there on success."""

    def __init__(self, inputs: Iterable[str], overwrite: bool) -> None:
        self._inputs = [Path(name) for name in inputs if Path(name).exists()]
        self._overwrite = overwrite
        self._staged: dict[Path, Path] = {}

    def reserve(self, target: Path) -> Path:
        """Check that `target` may and can be written, and return where to write it for now."""
        self._require_replaceable(target)
        resolved = target.resolve()
        if resolved in self._staged:
            raise InputError(f"{target} is named for two outputs; give each its own name")
        try:
            folder = tempfile.mkdtemp(prefix=".gmrf-", dir=resolved.parent)
            self._staged[resolved] = Path(folder) / resolved.name
            self._staged[resolved].touch()
            self._staged[resolved].unlink()
        except OSError as error:
            raise InputError(
                f"cannot write {target}: {error.strerror}; choose an existing, writable folder"
            ) from None
        return self._staged[resolved]

    def check(self) -> None:
        """Check all that is staged so far, which includes the side files of some formats."""
        for _, target in self._moves():
            self._require_replaceable(target)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._publish()
        finally:
            for staged in self._staged.values():
                shutil.rmtree(staged.parent, ignore_errors=True)

    def _publish(self) -> None:
        self.check()
        # GDAL would apply the leftovers of a replaced file to the new one.
        for target in filter(Path.exists, self._staged):
            for leftover in side_files(target):
                if leftover.exists() and not self._is_input(leftover):
                    leftover.unlink()
        for staged, target in self._moves():
            staged.replace(target)

    def _is_input(self, path: Path) -> bool:
        return any(path.samefile(source) for source in self._inputs)

    def _moves(self) -> list[tuple[Path, Path]]:
        return [
            (file, target.parent / file.name)
            for target, staged in self._staged.items()
            for file in staged.parent.iterdir()
        ]

    def _require_replaceable(self, target: Path) -> None:
        if not target.exists():
            return
        if self._is_input(target):
            raise InputError(
                f"{target} is also an input, which is never replaced; choose another name"
            )
        if not target.is_file():
            raise InputError(f"{target} is a folder or device; give the name of a file")
        if not self._overwrite:
            raise InputError(f"{target} exists; add --overwrite to replace it")
        if not os.access(target, os.W_OK):
            raise InputError(f"{target} is read-only; choose another name")
