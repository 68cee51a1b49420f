"""Which columns are used, and in which sense."""

from math import inf

import pytest

from jaxweib.errors import DataError, DataWarning


def table(name, failed, running):
    return f"time,{name}\n5,{failed}\n7,{running}\n9,{failed}\n"


@pytest.mark.parametrize(
    ("name", "failed", "running", "options"),
    [
        ("event", "1.0", "0.0", {}),
        ("event", "10e-1", "-0", {}),
        ("status", "-1.0", ".5", {"failure": -1}),
        ("FAILED", "TRUE", "False", {}),
        ("failed", "T", "F", {}),
        ("status", "F", "S", {}),
        ("status", "yes", "No", {}),
        ("status", "Failed", "Right censored", {}),
        ("result", "failed", "suspended", {}),
        ("censored", 0, 1, {}),
        ("censored", 0, 1, {"event": "censored"}),
        ("Censored?", "no", "yes", {}),
        ("censored", "F", "T", {}),
        ("censoring", "F", "C", {}),
        ("status (1 = censored)", 0, 1, {}),
        ("status (1=alive; 2=dead)", 2, 1, {}),
        ("status", 2, 1, {"failure": 2}),
        ("status", "", "S", {"failure": ""}),
        ("remark", "", "suspended", {}),
        ("mode", "wear", "surge", {"event": "mode", "failure": ["Wear", "crack"]}),
        ("mode", "wear", "None", {"event": "mode", "failure": "wear"}),
        ("cens", 1, 0, {"event": "cens"}),
        ("cens", 0, 1, {"censored": "cens"}),
        ("event,censored", "1,0", "0,1", {}),
    ],
)
def test_events(read_text, name, failed, running, options):
    assert read_text(table(name, failed, running), **options).event.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (table("status", 2, 1), {}, "line 2: '2'.*'1', '2'.*--failure"),
        (table("status", 2, 1), {"failure": 3}, "names no code"),
        (table("status", 1, ""), {}, "line 3.*does not say"),
        (table("cens", 1, 0), {}, "--event cens.*--censored cens"),
        (table("event,censored", "1,0", "0,0"), {}, "unclear.*--event"),
        (table("hours", 3, 4), {}, "'time', 'hours'.*--time"),
        (table("time", 3, 4), {"time": "time"}, "2 columns.*--time 1"),
        (table("x", 3, 4), {"time": "tme"}, "no column 'tme'.*'time', 'x'"),
        (table("x", 3, 4), {"failure": 3}, "--event"),
        (table("x", 3, 4), {"time": "x", "count": "x"}, "same column"),
        (table("x", 3, 4), {"time": "x", "upper": "time"}, "not both"),
        (table("x", "a", ""), {"by": "x"}, "line 3.*no group"),
        ("lower,plant\n3,7\n", {}, "both ends"),
        ("a,b\n3,7\n", {}, "'a', 'b'.*--time"),
        ("time\n3\n", {"decimal": ";"}, "--decimal"),
        ("time\n3\n", {"delimiter": "ab"}, "--delimiter"),
        ("time\n3\n", {"encoding": "hex"}, "--encoding"),
        ("time\n3\n", {"sheet": 1}, "--sheet"),
    ],
)
def test_refusals(read_text, contents, options, message):
    with pytest.raises(DataError, match=message):
        read_text(contents, **options)


@pytest.mark.parametrize(
    ("name", "first", "second", "role"),
    [
        ("flag", 1, 0, "event"),
        ("mode", 2, 0, "event"),
        ("remark", "", "still? no", None),
        ("remark", "", "suspended by the customer", "event"),
        ("was_censored_early", 0, 3, "event"),
        ("failures", 1, 0, "event"),
        ("suspensions", 300, 400, "event"),
        ("weight", 2, 3, "count"),
        ("start", 2, 3, "entry"),
    ],
)
def test_unused_columns(read_text, name, first, second, role):
    contents = table(name, first, second)
    if role:
        with pytest.warns(DataWarning, match=f"'{name}'.*not used.*--{role} none"):
            read_text(contents, time="time")
    assert read_text(contents, **({role: "none"} if role else {})).event is None


def test_an_empty_column_of_events_is_reported(read_text):
    with pytest.warns(DataWarning, match="'failed' is empty"):
        read_text(table("failed", "", ""))


@pytest.mark.parametrize(
    "header", ["index,time,cumulative_time", "no,Engine hours,load", "id,diameter,serial no"]
)
def test_the_time_among_other_numbers(read_text, header):
    assert read_text(f"{header}\n1,30,30\n2,12,42\n3,20,62\n").time.tolist() == [30, 12, 20]


@pytest.mark.parametrize("name", ["count", "Quantity", "n"])
def test_counts(read_text, name):
    assert read_text(table(name, 1, 40)).count.tolist() == [1, 40, 1]


def test_intervals(read_text):
    data = read_text("Lower,Upper,count\n,1,2\n1,2,3\n2,inf,4\n3,,5\n")
    assert data.time.tolist() == [-inf, 1, 2, 3]
    assert data.upper.tolist() == [1, 2, inf, inf]
    assert data.count.tolist() == [2, 3, 4, 5]


def test_groups_keep_their_spelling_and_their_order(read_text):
    data = read_text("lot,time\n4.10,9\n4.1,2\n4.10,3\n4.10,5\n", by="lot")
    assert data.groups == ("4.10", "4.1")
    assert data.time[0].tolist() == [9, 3, 5]
    assert data.count.tolist() == [[1, 1, 1], [1, 0, 0]]


def test_groups_by_two_columns_and_by_appearance(read_text):
    contents = "a,b,time\né x,NA,1\ne\u0301\u00a0x,NA,2\né x,EU,3\nz,NA,4\n"
    data = read_text(contents, by=["a", "b"])
    assert data.groups == ("é x, NA", "é x, EU", "z, NA")
    assert data.n.tolist() == [2, 1, 1]
