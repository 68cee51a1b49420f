"""How the names of columns are spelt, and which column a user's name means."""

import functools
import re
import unicodedata
from collections.abc import Sequence

from jaxweib.errors import DataError
from jaxweib.reading.messages import listed, option, quoted


def vocabulary(text: str) -> frozenset[str]:
    """A set of words, written with spaces between them."""
    return frozenset(text.split())


_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def fold(text: str) -> str:
    """Lower case without accents. Turkish has a dotless i, which Unicode does not decompose."""
    if text.isascii():
        return text.lower().strip()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).strip()


def words(name: str) -> list[str]:
    """The words of a name, be it `Time to failure`, `time_to_failure` or `TimeToFailure`."""
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


@functools.lru_cache(4096)
def key(name: str) -> str:
    """The name with no case, accents, units, spaces or punctuation."""
    return "".join(words(_BRACKETS.sub(" ", name))) or "".join(words(name))


def matches(names: Sequence[str], wanted: object) -> list[int]:
    """The columns called `wanted`: exactly, or else in any case, or else without their units."""
    for spelling in (str.strip, fold, lambda name: fold(_BRACKETS.sub("", name))):
        target = spelling(str(wanted))
        if target and (found := [i for i, name in enumerate(names) if spelling(name) == target]):
            return found
    return []


def find(names: Sequence[str], wanted: object, role: str) -> int:
    """The position of the column that the user gave for `role`, by name or by number from 1."""
    found = matches(names, wanted)
    if len(found) > 1:
        raise DataError(
            f"{len(found)} columns are called {quoted(str(wanted))}; give the number of the "
            f"right one, as in {option(role, found[0] + 1)}"
        )
    if found:
        return found[0]
    if re.fullmatch(r"[0-9]{1,6}", str(wanted)) and 1 <= int(str(wanted)) <= len(names):
        return int(str(wanted)) - 1
    known = f"are {listed([name for name in names if name])}" if any(names) else "have no names"
    raise DataError(
        f"there is no column {quoted(str(wanted))} for {option(role)}; the columns {known}, "
        f"and can be given by number, from 1 to {len(names)}"
    )
