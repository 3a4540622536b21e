"""Decode a text file, however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from gmrf.errors import InputError, warn

LARGEST_TABLE = 5 * 10**8  # bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# In this order: the second is what a program leaves that adds its own return to Windows' one.
_PLAIN = {
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
}


def read_bytes(path: str | Path, most: int = LARGEST_TABLE) -> bytes:
    try:
        if (size := Path(path).stat().st_size) <= most:
            return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(
        f"{path} has {size / 1e6:,.0f} MB, and such a file may have {most / 1e6:,.0f}; "
        "keep only the part that is needed"
    )


def decode_lines(raw: bytes, path: str | Path, encoding: str | None = None) -> list[str]:
    """Line n of the file is element n − 1. `encoding` is for a file that is not Unicode."""
    text = _decode(raw, path, encoding).removesuffix("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as CSV or .xlsx")
    if not (text := plain(text)).strip():
        raise InputError(f"{path} is empty")
    return text.split("\n")


def plain(text: str) -> str:
    """With one spelling of what looks alike: line ends, spaces, minus signs and accents."""
    for fancy, usual in _PLAIN.items():
        text = text.replace(fancy, usual)
    return unicodedata.normalize("NFC", text)


def _decode(raw: bytes, path: str | Path, encoding: str | None) -> str:
    if marked := _marked_encoding(raw):
        return _decode_as(marked, raw, path, "save it again as UTF-8")
    if b"\0" in raw:
        return "\0"
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        if encoding:
            return _decode_as(encoding, raw, path, "give another --encoding")
        return _decode_code_page(raw, path)


def _marked_encoding(raw: bytes) -> str | None:
    """Without a mark, UTF-16 shows in the zeros that are every other byte of ASCII."""
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    even, odd = (raw[start:2000:2] for start in (0, 1))
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) > 4 * low.count(0):
            return name
    return None


def _decode_as(encoding: str, raw: bytes, path: str | Path, remedy: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}, is not in {encoding}; {remedy}") from None
    except (LookupError, ValueError):
        raise InputError(f"{encoding!r} is no known encoding; write it like cp1250") from None


def _decode_code_page(raw: bytes, path: str | Path) -> str:
    """Only labels depend on the page, so a doubt is a warning."""
    from gmrf.io.code_pages import foreign_words, likeliest_page  # the detector is slow to import

    words = foreign_words(raw)
    page, is_sure = likeliest_page(words)
    in_utf8 = sum(word.decode("utf-8", "ignore").encode() == word for word in words)
    if page is None or 2 * in_utf8 >= len(words):
        return _decode_as("utf-8", raw, path, "retype it, or name the code page with --encoding")
    text = _decode_as(page, raw, path, "name its code page with --encoding")
    if not is_sure:
        shown = list(dict.fromkeys(re.findall(r"\b\w*[^\0-\x7f\s]\w*", text[: 10**6])))[:3]
        message = (
            f"{path} does not say its encoding, and was read as {page}"
            f"{' (' + ', '.join(shown) + ')' if shown else ''}; "
            "if that is wrong, name the right one with --encoding"
        )
        warn(message)
    return text
