"""Fit Weibull-family lifetime models, compare them, and study their estimators."""

import argparse
import atexit
import contextlib
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from jaxweib.cli import output
from jaxweib.data.escaping import for_shell
from jaxweib.errors import unknown_name
from jaxweib.runtime import folder
from jaxweib.version import __version__

COMMANDS = (
    "fit",
    "compare",
    "basis",
    "regress",
    "weibayes",
    "demonstration",
    "forecast",
    "replacement",
    "stress-strength",
    "process",
    "study",
)
"""Modules of this package, each with a docstring, `add_arguments(parser)` and `run(args)`.

One that gives `other_flags` a default takes flags that it has not declared.
"""

_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status. Without `argv`, it has the process to itself."""
    if argv is None:
        # Tracing makes millions of lasting objects, which the collector would walk again and again.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A group's label may hold letters that the terminal's code page lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with output.plain_warnings():
            parser = _parser(words)
            args, others = parser.parse_known_args(words or ["--help"])
            if others and "other_flags" not in args:
                parser.error(f"unrecognized arguments: {' '.join(others)}")
            args.other_flags = others
            args.command = " ".join(map(for_shell, ["jaxweib", *words]))
            folder.prepared(output.note)
            args.run(args)
            print(end="", flush=True)
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        output.note("interrupted")
        if argv is None:
            _end_at_once(_INTERRUPTED)
        return _INTERRUPTED
    except (ValueError, OSError, ImportError, MemoryError) as error:
        output.note(f"error: {_describe(error)}")
        return _BAD_INPUT
    return 0


def _end_at_once(status: int) -> NoReturn:
    """Python would wait for a thread that is compiling, which nothing can interrupt."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError):
            stream.flush()
    os._exit(status)


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    chosen = words[0] if words and not words[0].startswith("-") else None
    if chosen is not None and chosen not in COMMANDS:
        raise unknown_name("command", chosen, COMMANDS)
    parser = _Parser(prog="jaxweib", description=__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"jaxweib {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # A command pays for its own imports alone.
    for name in [chosen] if chosen else COMMANDS:
        module = importlib.import_module(f"jaxweib.cli.{name.replace('-', '_')}")
        command = commands.add_parser(
            name,
            help=(module.__doc__ or "").partition("\n")[0].replace("%", "%%"),
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        command.set_defaults(run=module.run)
    return parser


def _describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__
