"""From any encoding and any line ends to UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Sequence

from jaxweib.errors import DataError
from jaxweib.reading.messages import option

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1254", "cp1250", "cp1251", "cp1253", "cp1257", "cp932", "gbk", "cp850"]
_SAMPLE = 2**16


def to_utf8(raw: bytes | str, encoding: str | None, names: Sequence[str]) -> tuple[bytes, str]:
    """The text as UTF-8, and the code page if it had to be guessed (else "").

    Digits are the same in every code page, so a wrong guess can only misspell names and labels.
    `names` are the columns asked for, and a code page that spells them is preferred.
    """
    guessed = ""
    if isinstance(raw, str):
        text = raw.encode(errors="replace")
    elif encoding := encoding or _marked_encoding(raw):
        text = _recode(raw, encoding)
    elif _is_utf8(raw):
        text = raw
    else:
        guessed = _code_page(raw, names)
        text = _decode_strays(raw, guessed).encode()
    # Joined files have marks inside; DOS ends a file with Ctrl-Z, and loggers pad it with zeros.
    text = text.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a\x00")
    if b"\x00" in text:
        raise DataError(
            "this is neither text nor an .xlsx workbook (it holds zero bytes); "
            f"if it is text, name its encoding with {option('encoding')}"
        )
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text.isascii():
        for line_end in "\x85\u2028\u2029":
            text = text.replace(line_end.encode(), b"\n")
    return text, guessed


def _marked_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero halves of UTF-16's digits."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    sample = raw[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(raw: bytes, encoding: str) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except LookupError:
        raise DataError(
            f"unknown encoding {encoding!r}; {option('encoding')} takes names such as "
            "utf-8, utf-16, cp1252 and cp1254"
        ) from None
    except UnicodeError as error:
        raise DataError(
            f"the file is not valid {encoding} ({error}); name its encoding with "
            f"{option('encoding')}"
        ) from None


def _is_utf8(raw: bytes) -> bool:
    try:
        return raw.isascii() or bool(raw.decode())
    except UnicodeDecodeError:
        return False


def _decode_strays(raw: bytes, page: str) -> str:
    """Decode by the code page; only the stray bytes, if most of the letters are valid UTF-8."""
    sample = raw[:_SAMPLE].decode(errors="replace")
    strays = sample.count("\ufffd")
    if sum(not character.isascii() for character in sample) <= 3 * strays or sample.isascii():
        return raw.removeprefix(codecs.BOM_UTF8).decode(page, errors="replace")
    letters = {0xDC00 + b: bytes([b]).decode(page, errors="replace") for b in range(0x80, 0x100)}
    return raw.decode(errors="surrogateescape").translate(letters)


def _code_page(raw: bytes, names: Sequence[str]) -> str:
    sample = raw[:_SAMPLE]
    if telling := [name.lower() for name in names if not name.isascii()]:
        for page in _CODE_PAGES:
            text = sample.decode(page, errors="replace").lower()
            if all(name in text for name in telling):
                return page
    # Whole words of high bytes are Cyrillic; Latin alphabets mix them with ASCII.
    if re.search(rb"(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{4,}(?![A-Za-z\xc0-\xff])", sample):
        return "cp1251"
    # The six Turkish letters stand where cp1252 has the far rarer Icelandic ones.
    return "cp1254" if any(byte in raw for byte in b"\xd0\xdd\xde\xf0\xfd\xfe") else "cp1252"
