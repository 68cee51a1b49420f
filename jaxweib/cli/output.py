"""Results go to standard output; warnings, errors and progress go to standard error."""

import contextlib
import json
import math
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

from jaxweib.cli import answers
from jaxweib.cli.tables import Record, Table, print_tables
from jaxweib.data.data import Data
from jaxweib.data.escaping import one_line


def plain(value: Any) -> Any:
    """Arrays, mappings and DataFrames as JSON's own types, with None for what is not finite."""
    # pandas is not asked, since another thread may be half way through importing it.
    if hasattr(value, "iloc") and value.ndim == 2:
        return plain(value.to_dict("records"))
    if type(value).__name__ == "NAType":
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
    """Print one line to standard error, if there is one."""
    if sys.stderr is not None:
        print(f"jaxweib: {one_line(message)}", file=sys.stderr)


_Show = Callable[[Warning, type[Warning]], None]

_show: ContextVar[_Show | None] = ContextVar("jaxweib_show_warning", default=None)
"""What shows the warnings of the command that this thread works for, if it works for one."""


class _OnlyInCommand(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _show.get() is not None and issubclass(category, UserWarning)


class _CommandWarning(UserWarning, metaclass=_OnlyInCommand):
    """To a filter this is any `UserWarning` of a command, and none of another thread."""


class _Diversion:
    """Sends warnings to `_show` while any command runs, and then takes away only what it added."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._usual = warnings.showwarning

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users > 1:
                return
            if warnings.showwarning is not self:
                self._usual, warnings.showwarning = warnings.showwarning, self
            warnings.simplefilter("always", _CommandWarning)
            # A cache that is full, read-only or damaged costs time, and changes no result.
            of_cache = "Error (reading|writing) persistent compilation cache"
            warnings.filterwarnings("ignore", of_cache, _CommandWarning)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
            if warnings.showwarning is self:
                warnings.showwarning = self._usual
            filters: Any = warnings.filters
            for rule in [rule for rule in filters if rule[2] is _CommandWarning]:
                filters.remove(rule)

    def __call__(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if (shown_by := _show.get()) is None:
            self._usual(message, category, *place, **more)
        else:
            shown_by(message, category)


_diversion = _Diversion()


@contextlib.contextmanager
def _showing(shown_by: _Show) -> Iterator[None]:
    token = _show.set(shown_by)
    try:
        with _diversion:
            yield
    finally:
        _show.reset(token)


def plain_warnings(reword: Callable[[str], str] = str) -> contextlib.AbstractContextManager[None]:
    """Show each distinct warning once, as a line without Python's file names and source."""
    seen: set[str] = set()

    def show(message: Warning, category: type[Warning]) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            note(f"warning: {reword(str(message))}")

    return _showing(show)


def unshown(hidden: type[Warning]) -> contextlib.AbstractContextManager[None]:
    """Within, the command does not show warnings of this kind."""
    outer = _show.get()

    def show(message: Warning, category: type[Warning]) -> None:
        if outer is not None and not issubclass(category, hidden):
            outer(message, category)

    return _showing(show)
