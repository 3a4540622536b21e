"""Decode a text file, however it was saved."""

import codecs
from pathlib import Path

from charset_normalizer import from_bytes

from gmrf.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_lines(path: str | Path) -> list[str]:
    """Line n of the file is element n − 1."""
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    text = _decode(raw)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file; save it as CSV")
    lines = (
        text.removesuffix("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )
    if not lines.strip():
        raise InputError(f"{path} is empty")
    return lines.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-").split("\n")


def _decode(raw: bytes) -> str | None:
    marked = [name for mark, name in _MARKS.items() if raw.startswith(mark)]
    # Zero bytes mean UTF-16 without a mark, or no text at all, and are left to the detector.
    for name in marked[:1] or ([] if b"\0" in raw else ["utf-8-sig", "cp1252"]):
        try:
            return raw.decode(name)
        except UnicodeDecodeError:
            continue
    guess = from_bytes(raw).best()
    return None if guess is None else str(guess)
