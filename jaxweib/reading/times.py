"""Which columns hold the times: one of ages, the two ends of intervals, or a pair of dates."""

import numpy as np

from jaxweib.errors import DataError
from jaxweib.reading import dates, events, names
from jaxweib.reading.contents import Contents
from jaxweib.reading.ledger import BOTH_ENDS, Ledger
from jaxweib.reading.messages import listed, option
from jaxweib.reading.scores import CLOSE, DOUBTFUL, GUESSED, NAMED, SUSPECT, best, scores
from jaxweib.reading.vocabulary import EVENT_ROLES, Idea, only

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


def named_times(ledger: Ledger) -> list[int]:
    """The numeric columns whose names speak of time, and not of an entry or an inspection."""

    def is_timed(x: Contents) -> bool:
        return x.role is None and x.says(Idea.TIME) and not x.says(Idea.ENTRY | Idea.INSPECTION)

    return ledger.free(lambda x: x.numeric and (x.role == "time" or is_timed(x)))


def _choose_ends(ledger: Ledger, given: list[str]) -> bool:
    named = bool(ledger.named("lower")) + bool(ledger.named("upper"))
    timed = ledger.free(lambda x: x.role == "time" or x.says(Idea.LIFE))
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
        if len(apart) > 2 or set(named_times(ledger)) - set(pair) or ledger[low].dated:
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
    flagged = ledger.free(lambda x: x.tells_outcomes)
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
    """Beside a date, a start that may be a spreadsheet's serial number is one too."""
    if not ledger.free(lambda x: x.dated):
        return []
    starts = ledger.free(lambda x: x.ideas == Idea.START and x.may_be_serial)
    if ledger.free(lambda x: x.dated and not x.says(Idea.FAILURE | Idea.END)):
        starts = []
    return sorted({*ledger.free(lambda x: x.dated), *starts})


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


def _choose_one(ledger: Ledger) -> None:
    """The column that scores best as a time. A guess needs the field to itself."""
    table, dated, score = ledger.table, _dated(ledger), scores(ledger, "time")
    if not any(table.names) and len(ledger.free(lambda x: x.numeric and not x.dated)) > 1:
        raise DataError(
            f"there are {len(ledger.free())} columns and no header; number them from 1, as in "
            f"{option('time', 1)} and {option('event', 2)}, or write one value a line"
        )
    if found := best(ledger, "time", NAMED - 2 * CLOSE):
        ledger.choose("time", found, _FOR_INTERVALS)
        return
    possible = [i for i in score if score[i] >= DOUBTFUL and i not in dated]
    starts, failures, ends = _by_names(ledger, dated)
    if (starts and failures + ends) or (len(dated) > 1 and not possible):
        _choose_dates(ledger)
        return
    if pair := ages_from_dates(ledger):
        ledger.refuse("time", possible, f", or pass {pair}")
    lone = [i for i in ledger.free(lambda x: x.role is None) if i not in dated]
    if len(score) == 1 and not ledger.named(*EVENT_ROLES) and not dated:
        lone = ledger.free()
    ledger.guessed = True
    found = best(ledger, "time", GUESSED + 1) or possible or best(ledger, "time", SUSPECT)
    ledger.choose("time", found or (lone if len(lone) == 1 else []), _FOR_INTERVALS)
    if "time" not in ledger.chosen:
        start = f", or pass {option('since')} with the date on which the units started"
        raise DataError(
            f"no column of times was found among {listed(table.names)}; "
            f"name it with {option('time')}{start if dated else ''}"
        )


def ages_from_dates(ledger: Ledger) -> str:
    """The options that would take ages from two unused dates, if there are two."""
    if len(dated := _dated(ledger)) < 2:
        return ""
    starts, failures, ends = _by_names(ledger, dated)
    since = (starts or [i for i in dated if i not in failures + ends] or dated)[0]
    until = next(i for i in failures + ends + dated if i != since)
    return (
        f"{ledger.option('since', since)} with {ledger.option('until', until)} for ages from dates"
    )
