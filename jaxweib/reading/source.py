"""The contents of a path, of standard input or of an open file."""

import os
import sys
from typing import IO, Any

from jaxweib.data import datasets
from jaxweib.errors import DataError
from jaxweib.reading import limits

_BLOCK = 2**24
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"%PDF-": "a PDF; save the table as CSV or .xlsx",
    b"{\\rtf": "rich text; save it as plain text",
    b"\x93NUMPY": "a NumPy array; load it with numpy.load and pass the array itself",
}


class MissingFileError(DataError, FileNotFoundError):
    """There is no such file. Callers may catch it as bad input or as Python's usual error."""


def source_name(source: Any) -> str:
    """What messages call the source; empty if it has no name."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    name = getattr(source, "name", "") if hasattr(type(source), "read") else ""
    return name if isinstance(name, str) else ""


def contents(source: Any) -> bytes | str:
    """Everything in `source`: text if it was opened as text, else bytes."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise TypeError(
                f"read takes a path, '-', an open file or a DataFrame, not a "
                f"{type(source).__name__}; collect a lazy table, or pass numbers to jaxweib.Data"
            )
        return _drain(source)
    if source == "-":
        return _drain(getattr(sys.stdin, "buffer", sys.stdin))
    try:
        with open(os.path.expanduser(source), "rb") as file:
            limits.check_bytes(os.fstat(file.fileno()).st_size)
            return _drain(file)
    except FileNotFoundError:
        hint = "; only local files are read, so download it first" if "://" in str(source) else ""
        if source in datasets.names:
            hint = f"; the bundled data set is jw.datasets.load({source!r})"
        raise MissingFileError(f"no such file{hint}") from None
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def _drain(file: IO[Any]) -> bytes | str:
    """Read by blocks, so that an endless stream stops at the limit."""
    blocks, size = [], 0
    try:
        while block := file.read(_BLOCK):
            blocks.append(block)
            size += len(block)
            limits.check_bytes(size)
    except UnicodeError as error:
        raise DataError(f"{error}; pass the path, or open the file in binary mode") from None
    if blocks and isinstance(blocks[0], str):
        return "".join(blocks)
    raw = b"".join(blocks)
    for signature, description in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise DataError(f"the file is {description}")
    return raw
