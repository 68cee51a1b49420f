"""Results go to standard output; warnings, errors and progress go to standard error."""

import contextlib
import json
import math
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from jaxweib.cli import answers
from jaxweib.cli.tables import Record, Table, print_tables
from jaxweib.data.data import Data
from jaxweib.data.escaping import one_line


def plain(value: Any) -> Any:
    """Arrays, mappings and DataFrames as JSON's own types, with None for what is not finite."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(value, pandas.DataFrame):
        return plain(value.to_dict("records"))
    if pandas is not None and value is pandas.NA:
        return None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    """Print strict JSON."""
    print(json.dumps(plain(value), indent=2, allow_nan=False))


def show(args: Any, record: Record, tables: Sequence[Table], data: Data | None = None) -> None:
    """A command's result, as JSON or as tables, with how its data were read."""
    if args.json:
        print_json(record if data is None else record | {"reading": data.reading})
    else:
        print_tables([*tables, *([] if data is None else [answers.reading(data)])])


def note(message: object) -> None:
    """Print one line to standard error."""
    print(f"jaxweib: {one_line(message)}", file=sys.stderr)


@contextlib.contextmanager
def plain_warnings(reword: Callable[[str], str] = str) -> Iterator[None]:
    """Show each distinct warning once, as a line without Python's file names and source."""
    seen: set[str] = set()

    def show(message: object, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            note(f"warning: {reword(str(message))}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        # A cache that is full, read-only or damaged costs time, and changes no result.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        warnings.showwarning = show
        yield
