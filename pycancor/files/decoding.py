"""From a file's bytes to text."""

from __future__ import annotations

import codecs
import io
import re
from typing import IO

from pycancor.errors import CanCorrError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
BLOCK = 2**20
LONGEST_LINE = 64 * BLOCK


def option(name: str, value: str) -> str:
    """How to give a reading option, both to the command and to `read_table`."""
    return f"--{name} {value} (`{name}` in read_table)"


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = (raw[start:2000:2].count(0) for start in range(2))
    if max(even, odd) > len(raw[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(raw: bytes, encoding: str | None) -> str:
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
            "CSV."
        )
    if guessed:
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        warn(
            f"The file is not UTF-8. It was read as Windows-1252, giving {word and word[0]!r}. "
            f"If that is wrong, name the code page, as in {option('encoding', 'cp1250')}."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _is_plain(stream: IO[bytes]) -> bool:
    """Whether a file is UTF-8 with ordinary line ends, and nothing in it that `_decode` removes."""
    plain, start = True, stream.read(3) == codecs.BOM_UTF8
    stream.seek(3 * start)
    while plain and (block := stream.read(BLOCK)):
        rest = stream.readline(LONGEST_LINE)
        block += rest
        old_mac = b"\r" in block and block.count(b"\r") != block.count(b"\r\n")
        if len(rest) == LONGEST_LINE and not old_mac:
            raise CanCorrError(
                f"A line is longer than {LONGEST_LINE // BLOCK} MB, which is the limit. Check that "
                "the file is a table, with a line for each row."
            )
        plain = not (old_mac or b"\x00" in block or b"\x1a" in block)
        if plain and not block.isascii():
            plain = codecs.BOM_UTF8 not in block and block.decode(errors="ignore").encode() == block
    stream.seek(3 * start)
    return plain


def as_utf8(stream: IO[bytes], encoding: str | None) -> IO[bytes]:
    """A stream of the text in UTF-8, at its start. Its lines end in a newline, or in CR and one."""
    if _is_plain(stream) and encoding in (None, "utf-8", "utf8"):
        return stream
    stream.seek(0)
    return io.BytesIO(_decode(stream.read(), encoding).encode(errors="replace"))
