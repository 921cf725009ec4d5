"""A text file's bytes, as UTF-8."""

import codecs
import re
from typing import NamedTuple

from screening.errors import InputError, warn
from screening.tables.cells import quote

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK_BYTES = 2**22
_FROM_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_UNLIKE_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\ufffd|^[^A-Za-z0-9]*$")


class Text(NamedTuple):
    utf8: bytes
    guessed: bool = False  # Nothing said which code page it was, so only its ASCII is certain.


def decode(data: bytes, name: str, encoding: str | None) -> Text:
    """Follow the file's byte-order mark, else `encoding`, else take UTF-8, else guess cp1252."""
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data.removeprefix(codecs.BOM_UTF8), None
    elif marked := next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None):
        return Text(_transcode(data, name, marked))
    if chosen := encoding or _unmarked_utf16(data):
        utf8 = _transcode(data, name, chosen)
        if encoding and utf8 != data and not data.isascii() and _is_utf8(data):
            warn(f"{name} was read as {encoding}, but it looks like UTF-8. If it is, leave out --encoding.")
        return Text(utf8)
    if _is_utf8(data):
        return Text(data)
    # Byte by byte, since an edit on another system can leave one such letter in a UTF-8 file.
    text = data.decode("utf-8", "surrogateescape")
    return Text(_STRAY_BYTE.sub(lambda stray: _FROM_CP1252[ord(stray[0])], text).encode(), guessed=True)


def looks_western(text: str) -> bool:
    """Other scripts, misread as cp1252, turn into runs of accented letters."""
    return not _UNLIKE_WESTERN.search(text)


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK_BYTES):
            decoder.decode(data[start : start + _BLOCK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of a digit or a delimiter is zero."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 8 or min(even, odd) > max(even, odd) // 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _transcode(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {encoding} at byte {getattr(error, 'start', 0) + 1:,}. "
            "Pass its true encoding with --encoding, or save it again as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {quote(encoding)} is not a known encoding. Use a name such as cp1252 or shift_jis."
        ) from None
