"""The labels of a Nevada chart's rows and columns, as places on one calendar."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxweib.reading import dates, names
from jaxweib.reading.cells import is_compact_date, is_date, is_serial_date
from jaxweib.reading.vocabulary import Idea, ideas

# In English, German, French, Spanish, Italian and Turkish. Any three first letters will do.
_MONTHS = (
    "january januar janvier enero gennaio ocak",
    "february februar fevrier febrero febbraio subat",
    "march marz mrz mars marzo mart",
    "april avril abril aprile nisan",
    "may mai mayo maggio mayis",
    "june juni juin junio giugno haziran",
    "july juli juillet julio luglio temmuz",
    "august aout agosto agustos",
    "september septembre septiembre settembre eylul",
    "october oktober octobre octubre ottobre ekim",
    "november novembre noviembre kasim",
    "december dezember decembre diciembre dicembre aralik",
)
_MONTH_OF = {
    name[:length]: month
    for month, spellings in enumerate(_MONTHS, 1)
    for name in spellings.split()
    for length in range(3, len(name) + 1)
}
_OF_AGES = names.vocabulary("m mo p w wk y yr mis mob period periods in service to at after")
_YEAR = r"(?:19|20)\d\d"


class Period(NamedTuple):
    number: int  # within its year, from 1
    per_year: int  # 0 where the periods are only numbered
    year: int | None = None


def period_of(label: str) -> Period | None:
    """Of `Feb 2023`, `2023-02`, `Q1`, `2023`, `Week 7` or `12`. A range is known by its end."""
    text = names.fold(label)
    numbers = re.findall(r"\d+", text)
    if any(len(x) > 9 for x in numbers):
        return None
    years = [int(x) for x in numbers if re.fullmatch(_YEAR, x)]
    rest = [int(x) for x in numbers if not re.fullmatch(_YEAR, x)]
    year = years[0] if years else None
    if months := [_MONTH_OF[word] for word in names.words(text) if word in _MONTH_OF]:
        return Period(months[-1], 12, dates.full_year(rest[-1]) if rest and not years else year)
    if quarter := re.search(r"(?<![a-z])q ?([1-4])(?!\d)", text):
        short = [x for x in rest if x > 4]
        return Period(int(quarter[1]), 4, dates.full_year(short[0]) if short else year)
    if compact := re.fullmatch(rf"({_YEAR})(0[1-9]|1[0-2])", text):
        return Period(int(compact[2]), 12, int(compact[1]))
    if years and len(rest) == 1:
        return Period(rest[0], 52 if "w" in text else 12, year)
    if years and not rest:
        return Period(1, 1, year)
    return Period(rest[-1], 0) if rest else None


def stated_ages(titles: Sequence[str]) -> np.ndarray | None:
    """The ages in headings such as 3, 6, 9 or `Month 1`. An age of 0 is the first period."""
    if not all(x is not None and not x.per_year for x in map(period_of, titles)):
        return None
    words = set(names.words(" ".join(titles))) - _OF_AGES
    if not all(ideas(word) & (Idea.TIME | Idea.FAILURE) for word in words):
        return None
    numbers = (re.findall(r"\d+(?:[.,]\d+)?", title)[-1] for title in titles)
    ages = np.array([float(number.replace(",", ".")) for number in numbers])
    if (np.diff(ages) <= 0).any():
        return None
    return ages if ages[0] else ages + ages[1]


def lags(labels: Sequence[str], titles: Sequence[str]) -> np.ndarray | None:
    """How many periods each column is after each row, if both are named for their periods."""
    texts, rows = [*labels, *titles], len(labels)
    readings = [_by_dates(texts, rows, order) for order in ("dmy", "mdy")]
    if all(x is None for x in readings):
        named = _by_names(texts, rows)
        readings = [_by_titles(labels, titles) if named is None else named]
    found = []
    for places in readings:
        if places is not None and (steps := np.diff(places[rows:])).min() > 0:
            found.append(-((places[:rows, None] - places[rows:]) // np.gcd.reduce(steps)))
    return min(found, key=np.ptp, default=None)


def _by_dates(texts: Sequence[str], rows: int, order: str) -> np.ndarray | None:
    """In months, or in days if two columns share a month."""
    if not all(is_date(x) or is_compact_date(x) or is_serial_date(x) for x in texts):
        return None
    if np.isnan(seconds := dates.to_seconds(texts, order)).any():
        return None
    moments = seconds.astype(np.int64).astype("datetime64[s]")
    days, months = (moments.astype(f"datetime64[{unit}]").astype(np.int64) for unit in "DM")
    return months if np.diff(months[rows:]).all() else days


def _by_names(texts: Sequence[str], rows: int) -> np.ndarray | None:
    periods = [period for text in texts if (period := _month_or_period(text)) is not None]
    if len(periods) < len(texts) or len({period.per_year for period in periods}) > 1:
        return None
    cycle = periods[0].per_year
    places = np.array([cycle * (period.year or 0) + period.number for period in periods])
    years = [period.year for period in periods if period.year]
    if cycle == 52 and len(years) == len(periods):  # Some years have one week more.
        firsts = [datetime.date.fromisocalendar(year, 1, 1).toordinal() // 7 for year in years]
        return np.add(firsts, [period.number for period in periods])
    if not cycle or len(years) == len(periods):
        return places
    # Without years, each period is the first of its name from the one before it.
    shipped = np.cumsum(np.diff(places[:rows], prepend=places[0]) % cycle)
    returned = np.cumsum(np.diff(places[rows:], prepend=places[0]) % cycle)
    return np.append(shipped, returned)


def _month_or_period(text: str) -> Period | None:
    if found := re.match(rf"({_YEAR})-(\d\d)-\d\d", text):
        return Period(int(found[2]), 12, int(found[1]))
    return period_of(text)


def _by_titles(labels: Sequence[str], titles: Sequence[str]) -> np.ndarray | None:
    """Names of any kind will do, if the rows have those of the columns."""
    places = {names.fold(title): i for i, title in enumerate(titles)}
    shipped = [places.get(names.fold(label), -1) for label in labels]
    if len(places) < len(titles) or -1 in shipped[1:]:
        return None
    return np.array([*shipped, *places.values()])
