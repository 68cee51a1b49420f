"""Columns that say which units failed."""

import re
from collections.abc import Sequence

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading.cells import Cell, is_missing, text_of
from jaxweib.reading.messages import listed, option
from jaxweib.reading.names import fold, vocabulary
from jaxweib.reading.table import Table

_YES = vocabulary("1 true t yes y evet dogru ja wahr oui vrai si verdadero")
_NO = vocabulary("0 false no n hayir yanlis nein falsch non faux falso")
_FAILED = vocabulary(
    "f fail failed failure failures dead death died event broken exact uncensored ariza arizali"
)
_RUNNING = vocabulary(
    "s c susp suspended suspend suspension suspensions censored censor rightcensored running "
    "alive survived survivor working runout sansurlu"
)


def _code(cell: Cell) -> str:
    """One spelling for `1`, `1.0` and `+1,00`, and for `Right censored` and `right-censored`."""
    text = fold(text_of(cell)).strip("'\"")
    if is_missing(text) and text not in ("none", "-"):  # these two are a survivor's failure mode
        return ""
    if whole := re.fullmatch(r"(?:\+|(-))?(\d+)(?:[.,]0*)?(?:e[+-]?0+)?", text):
        digits = whole[2].lstrip("0")
        return (whole[1] or "") + digits if digits else "0"
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text, re.ASCII):
        # As the fast parser would have stored it.
        return text_of(float(text) + 0.0)
    return re.sub(r"(?<=[a-z])[ _-](?=[a-z])", "", text)


def _codes(cells: Sequence[Cell]) -> set[str]:
    return {_code(cell) for cell in set(cells)} - {""}


def states_outcomes(cells: Sequence[Cell]) -> bool:
    """Whether the cells say in words, beyond doubt, that some units failed and some did not."""
    codes = _codes(cells)
    return codes <= _FAILED | _RUNNING and bool(codes & _FAILED and codes & _RUNNING - {"c"})


def mentions_outcomes(cells: Sequence[Cell]) -> bool:
    """Whether some cell speaks of a unit that did not fail."""
    codes = _codes(cells)
    return bool(codes & _RUNNING - {"s", "c"}) or codes in ({"s"}, {"c"}, {"f", "s"}, {"f", "c"})


def is_flag(cells: Sequence[Cell]) -> bool:
    """Whether the cells could be an indicator: 0 and 1, yes and no, or a sign beside some rows."""
    codes = _codes(cells)
    return codes <= _YES | _NO | {"f", "+", "*", "x"} and codes not in (set(), {"1"})


def _legend(name: str) -> dict[str, bool]:
    """What a name such as `status (0 = failed)` says of its codes."""
    meanings = {}
    for left, right in re.findall(r"(\w+)\s*[=:]\s*(\w+)", name[:200]):
        for code, word in ((_code(left), _code(right)), (_code(right), _code(left))):
            if word in _FAILED | _RUNNING and len(word) > len(code):
                meanings[code] = word in _FAILED
    return meanings


def _meanings(codes: set[str], name: str, sense: str) -> dict[str, bool]:
    """For each code that is understood, whether it means a failure."""
    meanings = dict.fromkeys(_FAILED, True) | dict.fromkeys(_RUNNING, False)
    if legend := _legend(name):
        if len(rest := codes - set(legend) - {""}) == 1 and len(legend) == 1:
            legend[rest.pop()] = not any(legend.values())
        return meanings | legend
    no = _NO | {"f"} if "t" in codes else _NO
    if sense == "either":
        return {} if "t" in codes else meanings
    return meanings | dict.fromkeys(_YES, sense == "event") | dict.fromkeys(no, sense != "event")


def read_events(table: Table, index: int, sense: str, failure: Sequence[object]) -> np.ndarray:
    """True where a unit failed.

    `sense` is what 1 and "yes" mean: "event", "censored", or "either" if the name leaves it open.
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
        meanings = {code: code in chosen for code in present if code or code in chosen}
    else:
        meanings = _meanings(present, table.columns[index].name, sense)

    unknown = np.array([code not in meanings for code in codes])
    if not unknown.any():
        return np.array([meanings[code] for code in codes])[rows]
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
