"""What the name of a column says about its role."""

import re
import unicodedata
from collections.abc import Sequence

from jaxweib.errors import DataError
from jaxweib.reading.messages import listed, option, quoted


def vocabulary(text: str) -> frozenset[str]:
    """A set of words, written with spaces between them."""
    return frozenset(text.split())


# Names are compared as `key` spells them: no case, accents, units, spaces or punctuation.
_TIME_WORDS = vocabulary(
    "time times hours hrs cycles life lifetime lifetimes duration ttf tbf days minutes seconds "
    "km miles mileage revolutions strength sure zaman omur saat zeit stunden lebensdauer temps "
    "duree heures tiempo horas tempo"
)
_TIME_PHRASES = vocabulary(
    "failuretime failuretimes timetofailure timetoevent eventtime survivaltime hourstofailure "
    "cyclestofailure operatinghours stateendtime futime"
)
_ROLES = {
    "time": _TIME_WORDS | _TIME_PHRASES,
    "event": vocabulary(
        "event events status failed failure fail isfailed isfailure dead death died fs fors sf "
        "statefors eventobserved eventindicator failureindicator eventstatus failurestatus "
        "durum olay ariza ausfall ausgefallen"
    ),
    "censored": vocabulary(
        "censored iscensored rightcensored suspended issuspended suspension survived runout "
        "sansurlu zensiert"
    ),
    # R's data sets write 1 for a failure under these names, and other programs write 0.
    "either": vocabulary(
        "cens censor censoring censorship censoringindicator censorflag censorcode sansur"
    ),
    "count": vocabulary(
        "count counts quantity qty frequency freq numberinstate numberofunits adet frekans anzahl"
    ),
    "entry": vocabulary("entry entrytime entryage ageatentry truncation lefttruncation"),
    "cutoff": vocabulary("cutoff cutofftime cutoffage righttruncation"),
    "lower": vocabulary("lower left lowerbound lowerlimit lowertime timelower intervalstart"),
    "upper": vocabulary("upper right upperbound upperlimit uppertime timeupper intervalend"),
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names}
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def fold(text: str) -> str:
    """Lower case without accents. Turkish has a dotless i, which Unicode does not decompose."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\u0131", "i"))
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).strip()


def words(name: str) -> list[str]:
    """The words of a name, be it `Time to failure`, `time_to_failure` or `TimeToFailure`."""
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def key(name: str) -> str:
    return "".join(words(_BRACKETS.sub(" ", name))) or "".join(words(name))


def role_of(name: str) -> str | None:
    """The role for which `name` is a usual name, if any."""
    return _ROLE_OF.get(key(name))


def mentions_time(name: str) -> bool:
    return not _TIME_WORDS.isdisjoint(words(name))


def is_time_word(word: str) -> bool:
    return word in _TIME_WORDS


def mentions_censoring(name: str) -> bool:
    stems = ("cens", "susp", "sansur", "trunc", "surviv", "fail", "event", "status", "runout")
    named = role_of(name) in ("event", "censored", "either", "entry", "lower", "upper")
    return named or any(word.startswith(stems) for word in words(name))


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
