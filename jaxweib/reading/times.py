"""Which columns hold the times: one of ages, the two ends of intervals, or a pair of dates."""

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import dates, events, names
from jaxweib.reading.contents import Contents
from jaxweib.reading.ideas import Idea, only
from jaxweib.reading.ledger import BOTH_ENDS, Ledger
from jaxweib.reading.messages import joined, listed, option

EVENT_ROLES = ("event", "censored", "either")
_IDENTIFIERS = names.vocabulary(
    "id index no nr num row obs unit item serial sample specimen rank order unnamed sira record"
)
_CALENDAR = names.vocabulary("yy yyyy mm dd hh mn ss")
_FOR_INTERVALS = f", or pass {BOTH_ENDS} for intervals"


def find_times(ledger: Ledger) -> None:
    """Give out the role `time`; or `lower` and `upper`; or `since` and `until`."""
    chosen, options = ledger.chosen, ledger.options
    ends = sorted({"lower", "upper"} & set(chosen))
    if options.until is not None and ("time" in chosen or ends):
        raise DataError(f"pass {option('until')} or {option((ends or ['time'])[0])}, not both")
    if "time" in chosen:
        if ends:
            raise DataError(f"pass {option('time')} or {option(ends[0])}, not both")
        if ledger[chosen["time"]].kind == "date" and options.since is None:
            raise DataError(
                f"{ledger.table.title(chosen['time'])} holds dates, not ages: in place of "
                f"{option('time')} pass {option('since')} and {option('until')}"
            )
        return
    if not ends and any(x is not None for x in (options.since, options.until, options.as_of)):
        _choose_dates(ledger)
    elif not _choose_ends(ledger, ends):
        _choose_one(ledger)


def has_named_time(ledger: Ledger) -> bool:
    return bool(ledger.free(lambda x: x.numeric and (x.role == "time" or _is_timed(x))))


def _is_timed(column: Contents) -> bool:
    """Whether its name speaks of time, and not as that of an entry or an inspection."""
    other = Idea.ENTRY | Idea.INSPECTION
    return column.role is None and column.says(Idea.TIME) and not column.says(other)


def _choose_ends(ledger: Ledger, given: list[str]) -> bool:
    named = bool(ledger.named("lower")) + bool(ledger.named("upper"))
    timed = ledger.free(lambda x: x.role == "time" or names.mentions_time(x.name))
    if not given and (named == 0 or (named == 1 and timed)):
        return _choose_worded_ends(ledger)
    if not given and ledger.named("time"):
        ledger.refuse("time", ledger.named("time"), _FOR_INTERVALS)
    if not given and named == 1 and _choose_worded_ends(ledger):
        return True
    for role in ("lower", "upper"):
        ledger.choose(role, ledger.named(role))
        if role not in ledger.chosen:
            raise DataError(f"intervals need both ends: pass {BOTH_ENDS}")
    return True


def _choose_worded_ends(ledger: Ledger) -> bool:
    """Two columns whose names differ by opposite words, as `X Lower` and `X Upper` do."""

    def having(idea: Idea, opposite: Idea) -> list[int]:
        # Lower and upper go with any quantity; a start and an end may be anything's.
        def fits(x: Contents) -> bool:
            plain = idea == Idea.LOWER or idea == Idea.UPPER or only(x.name, idea | Idea.TIME)
            return x.says(idea) and not x.says(opposite) and plain and (x.numeric or not x.cells)

        return [i for i in ledger.unused() if fits(ledger[i])]

    for first, second in ((Idea.LOWER, Idea.UPPER), (Idea.START, Idea.END)):
        lowers, uppers = having(first, second), having(second, first)
        if len(lowers) != 1 or len(uppers) != 1:
            continue
        low, high = pair = lowers[0], uppers[0]
        apart = set(names.words(ledger[low].name)) ^ set(names.words(ledger[high].name))
        rivals = set(ledger.free(lambda x: x.numeric and (x.role == "time" or _is_timed(x))))
        if len(apart) > 2 or rivals - set(pair) or dates.is_compact(ledger[low].cells):
            continue
        if (ledger[low].values > ledger[high].values).mean() > 0.5:
            continue
        if first == Idea.START:
            _refuse_spells(ledger, low, high)
        ledger.chosen |= {"lower": low, "upper": high}
        return True
    return False


def _refuse_spells(ledger: Ledger, start: int, end: int) -> None:
    """Beside events, or with no open end, a start and an end may be anything but an interval."""
    kinds = ledger.free(
        lambda x: events.are_words(x.spellings) and "interval" in str(x.spellings).lower()
    )
    flagged = ledger.free(lambda x: x.role in EVENT_ROLES or events.states_outcomes(x.spellings))
    flagged += [i for role, i in ledger.chosen.items() if role in EVENT_ROLES]
    lower, upper = ledger[start].values, ledger[end].values
    evident = (
        np.isnan(lower + upper).any() or np.isinf(upper).any() or np.isin(lower[1:], upper).all()
    )
    if not kinds and (flagged or not evident):
        ask = ledger.option
        raise DataError(
            f"{ledger.table.label(start)} and {ledger.table.label(end)} could mean three things: "
            f"pass {ask('lower', start)} with {ask('upper', end)} if a unit failed between them; "
            f"{ask('entry', start)} with {ask('time', end)} if it was watched between these ages; "
            f"or {ask('since', start)} with {ask('until', end)} if its life is their difference"
        )


def _dated(ledger: Ledger) -> list[int]:
    def compact(x: Contents) -> bool:
        eight_digits = x.numeric and not (x.values < 1e7).any()
        return eight_digits and not x.says(Idea.LABEL) and dates.is_compact(x.cells)

    return ledger.free(lambda x: x.kind == "date" or compact(x))


def _by_names(ledger: Ledger, dated: list[int]) -> tuple[list[int], list[int], list[int]]:
    """The dates whose names speak of a start, of a failure, and of any other end."""
    unused = [i for i in ledger.unused() if i in dated or (dated and i in ledger.empty)]
    failures = [i for i in unused if ledger[i].says(Idea.FAILURE)]
    ends = [i for i in dated if ledger[i].says(Idea.END) and i not in failures]
    starts = [i for i in dated if ledger[i].says(Idea.START) and i not in failures + ends]
    return starts, [i for i in failures if i in dated] or failures, ends


def _choose_dates(ledger: Ledger) -> None:
    dated, options = _dated(ledger), ledger.options
    starts, failures, ends = _by_names(ledger, dated)
    if options.since is None:
        unnamed = [i for i in dated if i not in failures + ends]
        if not starts and len(dated) == len(unnamed) == 2 and options.until is None:
            unnamed = [_earlier(ledger, *dated)]
        ledger.choose("since", starts or unnamed)
    if options.until is None:
        ledger.choose("until", failures or ends or _dated(ledger))
    for role in ("since", "until"):
        if role not in ledger.chosen and getattr(options, role) is None:
            raise DataError(f"ages need two dates: pass {option('since')} and {option('until')}")
    others = [i for i in ends if i in ledger.unused()]
    if options.as_of is None and ledger.chosen.get("until") in failures:
        ledger.choose("as_of", others)


def _earlier(ledger: Ledger, first: int, second: int) -> int:
    order = dates.day_order(ledger, [first, second])
    a, b = (dates.read_dates(ledger, i, order) for i in (first, second))
    return first if (a < b).sum() >= (b < a).sum() else second


def _is_identifier(column: Contents) -> bool:
    counted = (np.arange(len(column.values)) + first for first in (0, 1))
    in_turn = len(column.values) > 2 and any(
        (column.values[:500] == x[:500]).all() for x in counted
    )
    return in_turn or not _IDENTIFIERS.isdisjoint(names.words(column.name))


def _choose_one(ledger: Ledger) -> None:
    """The column that is named as a time; or else a guess, if it has the field to itself."""
    table, dated = ledger.table, _dated(ledger)
    unnamed = [i for i in ledger.free(lambda x: x.role is None) if i not in dated]
    numeric = [i for i in unnamed if ledger[i].numeric]
    if not any(table.names) and len(numeric) > 1:
        raise DataError(
            f"there are {len(ledger.free())} columns and no header; number them from 1, as in "
            f"{option('time', 1)} and {option('event', 2)}, or write one value a line"
        )
    usual = [i for i in ledger.named("time") if ledger[i].kind not in ("date", "clock")]
    durations = ledger.free(lambda x: x.kind == "duration")
    sure = [i for i in usual if ledger[i].numeric] or usual
    aside = Idea.ENTRY | Idea.INSPECTION
    likely = [i for i in numeric if names.mentions_time(ledger[i].name)]
    likely = [i for i in likely if not ledger[i].says(aside)] or likely
    if found := sure or likely or [i for i in durations if ledger[i].says(Idea.TIME)]:
        ledger.choose("time", found, _FOR_INTERVALS)
        if not sure:
            _doubt_choice(ledger, dated, [i for i in durations if i not in found])
        return
    possible = [
        i
        for i in numeric
        if not (
            _is_identifier(ledger[i]) or ledger[i].is_flag or ledger[i].name.lower() in _CALENDAR
        )
    ]
    if len(possible) > 1:
        tallies = Idea.NUMBER | Idea.UNITS
        timed = [i for i in possible if _is_timed(ledger[i]) and not ledger[i].says(tallies)]
        possible = timed if len(timed) == 1 and len(dated) < 2 else possible
    starts, failures, ends = _by_names(ledger, dated)
    if (starts and failures + ends) or (len(dated) > 1 and not possible + durations):
        _choose_dates(ledger)
        return
    if len(dated) > 1:
        ledger.refuse("time", possible + durations, f", or pass {_two_dates(ledger, dated)}")
    lone = unnamed if len(unnamed) == 1 else []
    if len(ledger.free()) == 1 and not ledger.named(*EVENT_ROLES) and not dated:
        lone = ledger.free()
    clocks = [i for i in ledger.named("time") if ledger[i].kind == "clock"]
    ledger.guessed = True
    ledger.choose("time", (possible + durations) or clocks or lone, _FOR_INTERVALS)
    if "time" not in ledger.chosen:
        start = f", or pass {option('since')} with the date on which the units started"
        raise DataError(
            f"no column of times was found among {listed(table.names)}; "
            f"name it with {option('time')}{start if dated else ''}"
        )


def _two_dates(ledger: Ledger, dated: list[int]) -> str:
    starts, failures, ends = _by_names(ledger, dated)
    since = (starts or [i for i in dated if i not in failures + ends] or dated)[0]
    until = next(i for i in failures + ends + dated if i != since)
    return (
        f"{ledger.option('since', since)} with {ledger.option('until', until)} for ages from dates"
    )


def _doubt_choice(ledger: Ledger, dated: list[int], durations: list[int]) -> None:
    """`Repair hours` speaks of time too."""
    remedies = [ledger.option("time", i) for i in durations]
    remedies += [_two_dates(ledger, dated)] if len(dated) > 1 else []
    if remedies:
        time = ledger.chosen["time"]
        ledger.warn(
            f"{ledger.table.title(time)} was taken for the lifetimes; pass "
            f"{ledger.option('time', time)} if that is right, or else {joined(remedies, 'or')}"
        )
