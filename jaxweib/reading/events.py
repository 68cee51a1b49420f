"""Columns that say which units failed."""

import enum
import functools
import re
from collections.abc import Container, Mapping, Sequence

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading.cells import Cell, is_missing, text_of
from jaxweib.reading.messages import listed, option
from jaxweib.reading.names import fold, vocabulary, words
from jaxweib.reading.table import Table

_YES = vocabulary("1 true t yes y evet dogru ja wahr oui vrai si verdadero")
_NO = vocabulary("0 false no n hayir yanlis nein falsch non faux falso")
_FLAGS = _YES | _NO | {"f", "+", "*", "x"}
_FAILED = vocabulary(
    "f fail failed failure failures dead death died event broken exact uncensored observed repair "
    "ariza arizali bozuk ausfall ausgefallen defekt panne defaillant defaillance fallo falla guasto"
)
_STOPPED = vocabulary(
    "susp suspended suspend suspension suspensions censored censor rightcensored runout survived "
    "survivor unfailed nofailure notfailed didnotfail stillrunning sansurlu zensiert durchlaufer "
    "censure suspendu censurado suspendido"
)
"""Words that mean a suspension wherever they stand."""

_RUNNING = _STOPPED | vocabulary("s c running alive working")
_SOUND = vocabulary("ok active inservice operating intact withdrawn end calisiyor saglam intakt")
"""Words that mean one only in a column that is known to tell of failures."""

_NO_MODE = _RUNNING - {"s", "c"} | _SOUND | {"", "none", "-", "0", "right"}


class Outcome(enum.IntEnum):
    """What a row's word says. `CENSORED` does not say on which side."""

    RUNNING = 0
    CENSORED = 1
    FAILED = 2
    EXACT = 3
    LEFT = 4
    INTERVAL = 5


_WORDS = (
    dict.fromkeys(_FAILED, Outcome.FAILED)
    | dict.fromkeys(_RUNNING | _SOUND | {"right"}, Outcome.RUNNING)
    | dict.fromkeys(["censored", "censor", "c"], Outcome.CENSORED)
    | dict.fromkeys(["exact", "uncensored"], Outcome.EXACT)
    | dict.fromkeys(["left", "leftcensored"], Outcome.LEFT)
    | dict.fromkeys(["interval", "intervalcensored"], Outcome.INTERVAL)
)
_INITIALS = {"r": Outcome.RUNNING, "l": Outcome.LEFT, "i": Outcome.INTERVAL, "e": Outcome.EXACT}


@functools.lru_cache(4096)
def _code(cell: Cell) -> str:
    """One spelling for `1`, `1.0` and `+1,00`, and for `Right censored` and `right-censored`."""
    text = fold(text_of(cell)).strip("'\"")
    if is_missing(text) and text not in ("none", "-", "*"):  # a survivor's mode, or a mark
        return ""
    if whole := re.fullmatch(r"(?:\+|(-))?(\d+)(?:[.,]0*)?(?:e[+-]?0+)?", text):
        digits = whole[2].lstrip("0")
        return (whole[1] or "") + digits if digits else "0"
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text, re.ASCII):
        # As the fast parser would have stored it.
        return text_of(float(text) + 0.0)
    return re.sub(r"(?<=[a-z])[ _-](?=[a-z])", "", text)


def _codes_among(cells: Sequence[Cell], allowed: Container[str]) -> set[str]:
    """The codes; or none, as soon as one of them is not allowed."""
    found = set()
    for code in filter(None, map(_code, dict.fromkeys(cells))):
        if code not in allowed:
            return set()
        found.add(code)
    return found


def _codes(cells: Sequence[Cell]) -> set[str]:
    return {_code(cell) for cell in set(cells)} - {""}


def are_words(cells: Sequence[Cell]) -> bool:
    """Whether every cell is a word for an outcome."""
    return bool(_codes_among(cells, _WORDS))


def states_outcomes(cells: Sequence[Cell]) -> bool:
    """Whether the cells say in words, beyond doubt, that some units failed and some did not."""
    codes = _codes_among(cells, _WORDS)
    # Left and right alone may be the sides of a machine.
    failed = {code for code in codes - {"left"} if _WORDS.get(code, 0) >= Outcome.FAILED}
    others = codes - failed - {"c"}
    return bool(failed) and bool(others or "interval" in failed)


def marks_suspensions(cells: Sequence[Cell]) -> bool:
    """Whether some cell has a word that can mean nothing else."""
    return not _STOPPED.isdisjoint(_codes(cells))


def mentions_outcomes(cells: Sequence[Cell]) -> bool:
    """Whether some cell speaks of a unit that did not fail."""
    codes = _codes(cells)
    inner = {word for cell in set(cells) if isinstance(cell, str) for word in words(cell[:200])}
    letters = codes in ({"s"}, {"c"}, {"f", "s"}, {"f", "c"})
    return letters or bool(codes & _RUNNING - {"s", "c"} or inner & _STOPPED)


def is_running(cell: Cell) -> bool:
    """Whether a cell that should hold a failure's mode or date says that there was none."""
    return _code(cell) in _NO_MODE


def is_flag(cells: Sequence[Cell]) -> bool:
    """Whether the cells could be an indicator: 0 and 1, yes and no, or a sign beside some rows."""
    return _codes_among(cells, _FLAGS) not in (set(), {"1"})


def _legend(name: str) -> dict[str, bool]:
    """What a name such as `status (0 = failed)` says of its codes."""
    meanings = {}
    for left, right in re.findall(r"(\w+)\s*[=:]\s*(\w+)", name[:200]):
        for code, word in ((_code(left), _code(right)), (_code(right), _code(left))):
            if word in _FAILED | _RUNNING and len(word) > len(code):
                meanings[code] = word in _FAILED
    return meanings


def _meanings(codes: set[str], name: str, sense: str) -> dict[str, Outcome]:
    """The outcome of each code that is understood."""
    known = _WORDS | (_INITIALS if sense == "either" else {})

    def binary(failed: Mapping[str, bool]) -> dict[str, Outcome]:
        return {code: Outcome.FAILED if x else Outcome.RUNNING for code, x in failed.items()}

    if legend := _legend(name):
        if len(rest := codes - set(legend) - {""}) == 1 and len(legend) == 1:
            legend[rest.pop()] = not any(legend.values())
        return known | binary(legend)
    if sense == "mode":
        return binary({code: code not in _NO_MODE for code in codes})
    rest = codes - _RUNNING
    # Beside `Censored`, other words are the ways of failing; or else an empty cell is a failure.
    modes = all(code[:1].isalpha() and code not in {*known, *_YES, *_NO} for code in rest)
    if codes & _STOPPED and (modes or rest == {""}):
        return known | binary({code: code == "" or code not in _NO_MODE for code in rest})
    no = _NO | {"f"} if "t" in codes else _NO
    if sense == "either":
        return {} if "t" in codes else known
    if sense == "censored" and codes <= {"-1", "0", "1"} | ({"2"} if "-1" in codes else set()):
        known = known | {"-1": Outcome.LEFT, "2": Outcome.INTERVAL}  # SurPyval's codes
    return known | binary(
        dict.fromkeys(_YES, sense == "event") | dict.fromkeys(no, sense != "event")
    )


def read_events(table: Table, index: int, sense: str, failure: Sequence[object]) -> np.ndarray:
    """Each row's `Outcome`.

    `sense` is what 1 and "yes" mean: "event", "censored", or "either" if the name leaves it open;
    or it is "mode", where a row with no mode is a suspension.
    `failure`, if not empty, lists the codes of failures, and every other code is censored.
    """
    cells, rows = table.columns[index].coded()
    codes = [_code(cell) for cell in cells]
    present = set(codes)

    def found() -> str:
        return listed(sorted({text_of(cell) for cell in cells} - {""}))

    if failure:
        chosen = {_code(str(code)) for code in failure}
        if not chosen & present:
            raise DataError(
                f"{option('failure')} names no code of {table.title(index)}, which holds {found()}"
            )
        meanings = dict.fromkeys(present - {""}, Outcome.RUNNING)
        meanings |= dict.fromkeys(chosen, Outcome.FAILED)
    else:
        meanings = _meanings(present, table.columns[index].name, sense)

    unknown = np.array([code not in meanings for code in codes])
    if not unknown.any():
        return np.array([meanings[code] for code in codes], np.int8)[rows]
    row = int(unknown[rows].argmax())
    if not codes[rows[row]]:
        raise DataError(
            f"{table.place(row)}: {table.title(index)} does not say whether the unit failed; "
            f"fill it in, or pass {option('failure', '')} if an empty cell is a failure"
        )
    if sense == "either" and present <= _YES | _NO | {"f", ""}:
        handle = table.handle(index)
        raise DataError(
            f"{table.title(index)} is ambiguous, since programs differ on it: pass "
            f"{option('event', handle)} if 1 is a failure, or {option('censored', handle)} "
            "if 1 is a censored unit"
        )
    raise DataError(
        f"{table.cite(row, index)} is not 0 or 1, nor a word for failed or suspended. The column "
        f"holds {found()}; name the code of a failure with {option('failure')}, or pass "
        f"{option('event', 'none')} if every unit failed"
    )
