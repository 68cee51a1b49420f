"""Tables as people keep them. `5+` is a suspension, `1:2` an interval, and `*3` a count."""

import contextlib
import datetime
import io
import pickle
import random
import re
import warnings
from ast import literal_eval
from collections import Counter
from math import inf

import jax
import numpy as np
import pandas as pd
import pytest

import jaxweib as jw
from jaxweib.errors import DataError, DataWarning


def units(data):
    data, found = data.as_intervals(), Counter()
    for lower, upper, count in zip(data.time, data.upper, data.weight, strict=True):
        found[round(max(lower, 0), 9), round(upper, 9)] += count
    return +found


def spelt(text):
    found = Counter()
    for item in text.split():
        ends, _, count = item.partition("*")
        lower, _, upper = ends.rstrip("+").partition(":")
        found[float(lower), inf if "+" in ends else float(upper or lower)] += float(count or 1)
    return found


def lines(text):
    return text.replace(" / ", "\n") + "\n"


PLAIN = [
    ("sn,tb,first_seen,last_seen,failed / a,4,2020-01-01,2020-03-01,1 / b,8,2021-01-01,2021-03-01,0", "60 59+"),
    ("Einbau;Ausfall;Ausbau / 01.02.2020;13.02.2020; / 01.02.2020;;21.02.2020", "12 20+"),
    ("Fitted,Broke,status / 1 Mar 2019,3 Mar 2019 12:00,F / 01-Mar-19,2019-04-01,S", "2.5 31+"),
    ("Installed,Failed on / 20190301,20190305 / 20190301,20190401", "4 31"),
    ("Run time,State / 36:00:00,F / 2 days 12:00:00,S", "1.5 2.5+"),
    ("Date,Time,Gust / 2021-03-01,00:00,6.5 / 2021-03-01,00:10,7", "6.5 7"),
    ("Anzahl Teile;Betriebsstunden;Zustand / 2;120;Ausfall / 9;500;intakt", "120*2 500+*9"),
    ("hours,state,# units / 12,F,2 / 50,S,7 / 60,F,1", "12*2 50+*7 60"),
    ("Unit no.,hours / 17,12 / 4,50 / 9,60", "12 50 60"),
    ("Previous inspection,F/S,Cycles / 0,F,10 / 20,F,20 / 20,S,30", "0:10 20 30+"),
    ("X Upper,X Lower,Kind / 5,5,Left / 9,5,Interval / 9,9,Right / 7,7,Exact", "0:5 5:9 9+ 7"),
    ("From,To,Qty / *,5,2 / 5,8,1 / 8,*,6", "0:5*2 5:8 8+*6"),
    ("Age,Censoring type / 3,Left / 3,Right / 6,Left", "0:3 3+ 0:6"),
    ("km,status / 5,Seal / 6,Suspended / 7,Shaft", "5 6+ 7"),
    ("km,Cause / 5,seal / 6,none / 7,shaft", "5 6+ 7"),
    ("Suspended,Days,Failed / 0,10,2 / 4,20,1 / 5,30,", "10*2 20 20+*4 30+*5"),
    ("Hours,Failed,Survivors / 10,2,18 / 20,3,15 / 30,1,14", "10*2 20*3 30 30+*14"),
    ("time,n.risk,n.event / 10,9,2 / 20,6,1 / 30,5,3", "10*2 10+ 20 30*3 30+*2"),
    ("Start,End,Deaths,Withdrawn / 0,1,2,0 / 1,2,3,4", "0:1*2 1:2*3 2+*4"),
    ("Suspensions,Qty,Failures,Qty / 90,3,31,2 / ,,74,1", "31*2 74 90+*3"),
    ("Lot,Sold,2023-02,2023-03,2023-04 / 2023-01,50,1,,2 / 2023-03,40,,,3", "1 3*2 3+*47 1*3 1+*37"),
    ("Lot,Shipped,1,2,3 / a,50,1,0,2 / b,40,3,1, / c,9,0,,", "1*4 2 3*2 3+*47 2+*36 1+*9"),
    ("Lot,Shipped,P1,P2,P3 / a,50,1,0,2 / b,40,0,1,1 / c,9,0,0,1", "1*3 2 3*2 3+*47 2+*38 1+*8"),
    ("xl,xr,c,n / 1,4,2,3 / 5,5,0,1 / 6,6,1,2 / 2,2,-1,1", "1:4*3 5 6+*2 0:2"),
    ("Rig 7 ran for 3 weeks / 4 units were fitted in all /  / life  failed / 5 1 / 8 0", "5 8+"),
    ('"T5","mast",77,"os",4,9 / "TS","RECORD","Gust" / "TS","RN","m/s" / "","","Max" / "2021-03-01 00:00:00",0,6.5 / "2021-03-01 00:10:00",1,7 / "2021-03-01 00:20:00",2,3', "6.5 7 3"),
]  # fmt: skip


@pytest.mark.parametrize(("text", "expected"), PLAIN)
def test_layouts_that_need_no_option(read_text, text, expected):
    assert units(read_text(lines(text))) == spelt(expected)


# Each option that the message spells out, with the reading that it leads to.
ADVISED = [
    ("Installed,Failed on / 01/02/2020,03/02/2020", {"dates='dmy'": "2", "dates='mdy'": "60"}),
    ("speed / 6 / 9999 / 7 / -999", {"missing=-999 missing=9999": "6 7"}),
    ("cycles / 81 / 500 / 132 / 500", {"runout=500": "81 132 500+*2", "event='none'": "81 132 500*2"}),
    ("hours,Cause / 5,seal / 6, / 7,shaft", {"mode='Cause'": "5 6+ 7", "event='none'": "5 6 7"}),
    ("hours,Wieviele / 5,2 / 6,1 / 7,12", {"count='Wieviele'": "5*2 6 7*12", "count='none'": "5 6 7"}),
    ("hours,tag / 5,1 / 6,0", {"event='tag'": "5 6+", "censored='tag'": "5+ 6", "event='none'": "5 6"}),
    ("x,c / 5,1 / 6,0", {"event='c'": "5 6+", "censored='c'": "5+ 6"}),
    ("time,numfail / 24,0 / 48,2 / 96,5", {"survivors=0": "24:48*2 48:96*5"}),
    ("time,failures / 24,3 / 48,2", {"count='failures'": "24*3 48*2"}),
    ("Time (s),UTS / 8,515 / 7,474", {"time='UTS'": "515 474", "time='Time (s)'": "8 7"}),
    ("in,out / 2020-01-01,2020-01-09 / 2020-01-01,2020-01-04", {"event='none'": "8 3"}),
    (
        "Repair hours,Installed,Failed on / 4,2020-01-01,2020-01-09",
        {"time='Repair hours'": "4", "since='Installed' until='Failed on'": "8"},
    ),
    (
        "start,stop,event / 2,5,1 / 3,9,0",
        {
            "lower='start' upper='stop'": "2:5 3:9",
            "entry='start' time='stop'": "5 9+",
            "since='start' until='stop'": "3 6+",
        },
    ),
    ("Installed,Failed on / 2020-01-01,2020-01-09 / 2020-01-01,2099-12-31", {"missing='2099-12-31'": None}),
]  # fmt: skip
OPTION = r"\b(\w+=(?:'[^']*'|-?\d+)) \(--"


@pytest.mark.parametrize(("text", "readings"), ADVISED)
def test_advice_works(read_text, text, readings):
    with pytest.raises((DataError, DataWarning)) as raised:
        read_text(lines(text))
    suggested = set(re.findall(OPTION, str(raised.value)))
    followed = set()
    for advice, expected in readings.items():
        options = {}
        for name, value in re.findall(r"(\w+)=('[^']*'|\S+)", advice):
            followed.add(f"{name}={value}")
            options.setdefault(name, []).append(literal_eval(value))
        options = {name: x if name == "missing" else x[0] for name, x in options.items()}
        if expected is None:
            options, expected = options | {"as_of": "2020-01-31"}, "8 30+"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(skipped|looks like censoring, but was not used$)")
            assert units(read_text(lines(text), **options)) == spelt(expected), advice
    assert followed == suggested


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Installed,Failed on,Cost / 2020-01-01,2020-01-15,70 / 2020-01-08,,", {"as_of": datetime.date(2020, 1, 29), "unit": "weeks"}, "2 3+"),
        ("Broke / 2020-01-02 06:00 / 2020-01-03", {"since": "2020-01-01", "event": "none", "unit": "h"}, "30 48"),
        ("time,numfail / 24,1 / 48,2", {"survivors": "7"}, "0:24 24:48*2 48+*7"),
        ("7 9 / 5 1 / 6 0", {"skip": 1, "time": 1, "event": 2}, "5 6+"),
    ],
)  # fmt: skip
def test_options(read_text, text, options, expected):
    assert units(read_text(lines(text), **options)) == spelt(expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Installed,Failed on,Cost / 2020-01-01,2020-01-15,70 / 2020-01-08,,", {}, "line 3.*--as-of"),
        ("Installed,Failed on / 2020-02-01,2020-01-15", {}, "line 2: the unit starts after its end"),
        ("Installed,Failed on / 2020-02-01,2020-02-30 / 2020-02-01,2020-02-03", {}, "line 2.*not a date"),
        ("Installed,Failed on / 13/01/2020,01/14/2020", {}, "some dates have the day first"),
        ("made,tested,volts / 2020-01-01,2020-01-15,7.5", {}, "unclear.*--since made.*--until tested"),
        ("age,kind / 3,Interval / 4,Right", {}, "line 2.*two ends"),
        ("Lot,Shipped,Feb,Mar / Jan,5,4,2 / Feb,9,,1", {}, "line 2.*fewer than the returns"),
        ("time / 3", {"unit": "hours"}, "--unit.*none were read"),
        ("time / 3", {"unit": "ells"}, "--unit.*'days'"),
        ("time / 3", {"skip": 5}, "leaves nothing"),
        ("time / 3", {"survivors": 5}, "--survivors"),
    ],
)  # fmt: skip
def test_refusals(read_text, text, options, message):
    with pytest.raises(DataError, match=message):
        read_text(lines(text), **options)


def test_the_reading_accounts_for_every_column(read_text):
    data = read_text(lines("serial,Hours,State,Units,site / a,5,F,2,x / b,9,S,40,y"))
    assert data.reading == (
        "Read the times from 'Hours', the events from 'State' and the counts from 'Units': "
        "2 failures and 40 suspensions. Not used: 'serial' and 'site'."
    )


def test_a_fit_names_a_bad_row_by_its_line(read_text):
    with pytest.raises(DataError, match=r"^line 5: a failure time is zero"):
        jw.fit(jw.Weibull, read_text("Rig 2\n\nhours\n4\n0\n7\n"))


def test_doubtful_groups(read_text):
    with pytest.warns(DataWarning, match="failure modes.*--mode Part"):
        read_text(lines("km,Part,Status / 5,leak,F / 6,none,S / 7,crack,F"), by="Part")
    with pytest.warns(DataWarning, match="'North', 'north' differ only in case"):
        read_text(lines("km,site / 5,North / 6,north"), by="site")


def test_a_formula_without_a_value_is_not_an_empty_cell(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["hours"], [5], ["=A2*2"], [7]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(DataError, match="cell A3 has a formula with no saved value"):
        jw.read(tmp_path / "a.xlsx")


def test_series_are_never_paired_across_indexes():
    time, other = pd.Series([5.0, 6, 7]), pd.Series([1, 1, 0])[::-1]
    calls = [
        lambda: jw.Data(time, event=other),
        lambda: jw.Data.intervals(time, other + 9),
        lambda: jw.histories(time, system=other),
        lambda: jw.regress(jw.Exponential, jw.Data(time), {"load": other}, scale=["load"]),
        lambda: jw.regress(jw.Exponential, [5, 6, 7], {"a": time, "b": other}, scale=["a"]),
    ]
    for call in calls:
        with pytest.raises(DataError, match="different indexes"):
            call()


def written(rng, sample):
    """The sample in some layout and spelling, as a DataFrame."""
    rows = [(t, failed) for (t, failed), count in sample.items() for _ in range(count)]
    time = rng.choice(["Time", "hours", "Cycles to failure", "Süre (saat)", "Laufzeit", "AGE"])
    yes, no = rng.choice([("F", "S"), ("Exact", "Right"), ("Ausfall", "zensiert"), (1, 0)])
    status = "Status" if yes == 1 else rng.choice(["Status", "Result", "Zustand", "flag"])
    count = rng.choice(["Qty", "No. of units", "unit_count", "Stückzahl", "Number of items"])
    start = pd.Timestamp("2019-12-13")
    form = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y/%m/%d %H:%M"])
    layouts = [
        lambda: [{time: t, status: yes if f else no} for t, f in rows],
        lambda: [{time: t, status: yes if f else no, count: n} for (t, f), n in sample.items()],
        lambda: [{time: t, "Failure mode": "seal" if f else "Censored"} for t, f in rows],
        lambda: [{time: f"{t}{'' if f else '+'}"} for t, f in rows],
        lambda: [{f"{time} lower": t, f"{time} upper": t if f else None} for t, f in rows],
        lambda: [{"Failure times" if f else "Suspension times": t} for t, f in rows],
        lambda: [
            {time: t, "Failures": sample[t, True], "No. suspended": sample[t, False]}
            for t in {t for t, _ in sample}
        ],
        lambda: [{"In use": pd.Timedelta(days=t), status: yes if f else no} for t, f in rows],
        lambda: [
            {
                "Commissioned": start.strftime(form),
                "Removed": (start + pd.Timedelta(days=t)).strftime(form),
                status: yes if f else no,
            }
            for t, f in rows
        ],
    ]
    records = rng.choice(layouts)()
    frame = pd.DataFrame(rng.sample(records, len(records)))
    if rng.random() < 0.5:
        frame["Serial"] = [f"A{rng.randrange(999)}" for _ in records]
    if rng.random() < 0.3:
        frame["Unit no."] = np.arange(len(frame)) + 1
    return frame[rng.sample(list(frame), frame.shape[1])]


def test_one_sample_in_many_layouts():
    refused = 0
    for seed in range(400):
        rng = random.Random(seed)
        pairs = [(rng.randrange(3, 900), i < 3 or (i > 4 and rng.random() < 0.5)) for i in range(8)]
        sample = Counter({pair: rng.choice([1, 1, 2, 9]) for pair in pairs})
        frame = written(rng, sample)
        text = frame.to_csv(index=False, sep=rng.choice(",;\t"))
        expected = Counter({(t, t if f else inf): n for (t, f), n in sample.items()})
        for source in (frame, io.StringIO(text)):
            refused += 1
            with contextlib.suppress(DataError), warnings.catch_warnings(action="ignore"):
                assert units(jw.read(source)) == expected, (seed, text)
                refused -= 1
    assert refused < 20


def test_the_reading_is_kept_by_a_pickle_and_is_no_part_of_the_pytree(read_text):
    data = read_text("hours\n4\n7\n")
    assert pickle.loads(pickle.dumps(data)).reading.startswith("Read the times from 'hours'")
    assert jax.tree.structure(data) == jax.tree.structure(jax.tree.map(np.sqrt, data))
