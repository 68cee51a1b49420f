"""Signs of life on standard error while a command works."""

import argparse
import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

from jaxweib.cli import output
from jaxweib.data.escaping import one_line

_TERMINAL_SECONDS = 0.5
_LOG_SECONDS = 5.0
"""The wait before the first line of a log. Each later wait is twice the last."""


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="report every stage, or none; by default, those that take long",
    )


@contextlib.contextmanager
def stage(args: argparse.Namespace, what: str) -> Iterator[Callable[[int, int], None]]:
    """Show `what` and the time taken. Yields a function to call with (steps done, all steps).

    A thread keeps the time, because a compilation holds the caller for seconds at once.
    """
    began, done, count = time.monotonic(), threading.Event(), [""]
    terminal = sys.stderr is not None and sys.stderr.isatty()

    def advance(finished: int, total: int) -> None:
        count[0] = f", {finished} of {total} done"

    def tick() -> None:
        width, wait = 0, _TERMINAL_SECONDS if terminal else _LOG_SECONDS
        while not done.wait(wait):
            text = f"{one_line(what)}{count[0]} ({time.monotonic() - began:.0f} s)"
            if terminal:
                width = max(width, len(text))
                print(text.ljust(width), end="\r", file=sys.stderr, flush=True)
            else:
                output.note(text)
                wait *= 2
        if width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)

    if args.progress is False:
        yield advance
        return
    if args.progress and not terminal:
        output.note(what)
    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield advance
    finally:
        done.set()
        clock.join()
