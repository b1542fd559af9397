"""From a file's bytes to text."""

from __future__ import annotations

import codecs
import importlib
import re

from pycancor.errors import CanCorrError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh9": "bz2", b"\xfd7zXZ": "lzma"}


def option(name: str, value: str) -> str:
    """How to give a reading option, both to the command and to `read_table`."""
    return f"--{name} {value} (`{name}` in read_table)"


def decompress(raw: bytes) -> bytes:
    """The contents of a gzip, bzip2 or xz file, or any other file as it is."""
    for mark, module in _COMPRESSIONS.items():
        if raw.startswith(mark):
            try:
                return importlib.import_module(module).decompress(raw)
            except Exception as error:  # each format has errors of its own
                raise CanCorrError(f"The file is damaged ({error}). Copy it again.") from error
    return raw


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = (raw[start:2000:2].count(0) for start in range(2))
    if max(even, odd) > len(raw[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(raw: bytes, encoding: str | None) -> str:
    """The text of a file, with every line end as a newline."""
    chosen = encoding or _evident_encoding(raw)
    guessed = False
    try:
        try:
            text = raw.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen:
                raise
            text, guessed = raw.decode("cp1252"), True
    except LookupError:
        raise CanCorrError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise CanCorrError(
            f"The file is not text in {chosen or 'UTF-8 or Windows-1252'} ({error}). If it is a "
            f"table, name its encoding, as in {option('encoding', 'cp1250')}."
        ) from None
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise CanCorrError(
            f"Line {line} has a NUL byte, so the file is damaged or in no known format. Save it as "
            "CSV, Excel, Parquet, Stata or RDS."
        )
    if guessed:
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        warn(
            f"The file is not UTF-8. It was read as Windows-1252, giving {word and word[0]!r}. "
            f"If that is wrong, name the code page, as in {option('encoding', 'cp1250')}."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
