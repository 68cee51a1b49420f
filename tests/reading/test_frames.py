"""What pandas keeps beside a table's numbers: an index, and a precision."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxweib as jw
from jaxweib.errors import DataError, DataWarning
from jaxweib.reading.contents import Contents
from jaxweib.reading.reader import read

HOURS = [310.0, 480, 720, 990]
TABLE = pd.DataFrame(
    {"Hours": HOURS, "Status": [1, 0, 1, 1], "Site": list("abab"), "Volts": [5.5, 7, 9, 6]}
)


@pytest.mark.parametrize("name", ["Hours", "Wind speed", "Age", "x"])
def test_counts_of_values(name):
    data = read(pd.Series([10.0, 35, 10, 20, 35, 35], name=name).value_counts().to_frame())
    assert dict(zip(data.time.tolist(), data.count.tolist(), strict=True)) == {10: 2, 20: 1, 35: 3}


@pytest.mark.parametrize(
    "levels", [["Hours"], ["Status"], ["Site"], ["Hours", "Status"], ["Site", "Volts", "Hours"]]
)
def test_columns_keep_their_roles_in_the_index(levels):
    frame = TABLE.set_index(levels)
    for data in read(frame), read(frame, time="hours", event="status"):
        assert (data.time.tolist(), data.event.tolist()) == (HOURS, [1, 0, 1, 1])
    assert read(frame, by="Site")["b"].time.tolist() == [480, 990]


def test_other_layouts_in_the_index():
    ends = pd.DataFrame({"lower": [0, 5], "upper": [5, np.inf], "count": [3, 8]})
    data = read(ends.set_index(["lower", "upper"]))
    assert (data.upper.tolist(), data.count.tolist()) == ([5, np.inf], [3, 8])
    tally = pd.DataFrame({"Week": [1, 2, 3], "Failures": [4, 2, 5], "Suspensions": [0, 3, 9]})
    for data in read(tally), read(tally.set_index("Week")):
        assert (data.n, data.failures, data.time.max()) == (23, 11, 3)
    data = read(pd.DataFrame({"E": [1, 0, 1, 1]}, pd.Index(HOURS, name="T")), event="E")
    assert data.time.tolist() == HOURS
    days = pd.to_datetime(["2023-01-01", "2023-02-01", "2023-03-01"])
    dated = pd.DataFrame({"Installed": days[:2], "Failed on": days[1:]})
    assert read(dated.set_index("Installed")).time.tolist() == [31, 28]


@pytest.mark.parametrize("column", ["Wind", "Cycles"])
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=4, name="time"),
        pd.timedelta_range("0h", periods=4, freq="h", name="time"),
        pd.Index([0, 600, 1200, 1800], name="Time"),
        pd.Index([10, 20, 30, 40], name="Time"),
        pd.Index([1, 2, 3, 4], name="Days"),
        pd.Index([2001, 2004, 2005, 2009], name="Year"),
        pd.Index([17, 4, 99, 23], name="Unit"),
        *(pd.Index([1, 2, 3, 4], name=name) for name in ("Failure", "event", "entry", "count")),
    ],
)
def test_an_index_that_only_labels_the_rows(column, index):
    data = read(pd.DataFrame({column: HOURS}, index))
    assert (data.time.tolist(), data.complete, data.n) == (HOURS, True, 4)


def test_a_column_keeps_its_number_and_its_name():
    assert read(TABLE.set_index("Site"), time=1).time.tolist() == HOURS
    assert read(TABLE.set_index("Hours", drop=False)).time.tolist() == HOURS


def test_an_index_that_could_change_the_answer_is_named():
    with pytest.warns(DataWarning, match="index 'Hours' was not used; pass time='Hours'"):
        assert read(TABLE.set_index("Hours")[["Volts"]]).time.tolist() == [5.5, 7, 9, 6]
    frame = pd.DataFrame({"Hours": HOURS}, pd.Index([4, 1, 1, 2], name="Qty"))
    with pytest.warns(DataWarning, match="count='Qty'"):
        assert read(frame).n == 4
    assert read(frame, count="Qty").n == 8
    with pytest.warns(DataWarning, match="event='status'"):
        read(frame.set_axis(pd.Index([1, 2, 2, 1], name="status")))
    monthly = pd.DataFrame({"count": [14, 22, 15]}, pd.Index([1, 2, 3], name="Month"))
    with pytest.warns(DataWarning, match="time='Month'"):
        assert read(monthly).time.tolist() == [14, 22, 15]


def test_bins_in_the_index_are_refused():
    with pytest.raises(DataError, match="'Hours' is not a number"):
        read(pd.cut(TABLE["Hours"], [0, 500, 1000]).value_counts().to_frame())


@pytest.mark.parametrize("limit", [1000.1, 1000.2, np.float32(1000.1), np.float32(1000.2)])
@pytest.mark.parametrize("dtype", ["float64", "float32", "Float32", "float16", "category"])
def test_options_meet_a_column_in_its_own_precision(dtype, limit):
    hours = pd.Series([1, 2, float(str(limit)), float(str(limit))])
    hours = hours.astype("float32").astype(dtype) if dtype == "category" else hours.astype(dtype)
    frame = hours.to_frame("Hours")
    assert read(frame, runout=limit).event.tolist() == [1, 1, 0, 0]
    with pytest.warns(DataWarning, match="skipped 2 rows"):
        assert read(frame, missing=limit).time.tolist() == [1, 2]


def test_codes_and_labels_in_single_precision():
    frame = pd.DataFrame({"Hours": [1, 2, 3, 999.9], "Load": [0.1, 0.1, 0.3, 0.3]}, dtype="float32")
    with pytest.warns(DataWarning, match=r"missing=999\.9 "):
        assert read(frame, by="Load").groups == ("0.1", "0.3")


def test_a_wide_table_has_each_column_judged_a_few_times(monkeypatch):
    says, calls = Contents.says, []
    monkeypatch.setattr(Contents, "says", lambda *args: calls.append(0) or says(*args))

    def questions(width):
        sensors = {f"x{i}": [500, 900, 700, 600] for i in range(width)}
        text = pd.DataFrame({"Hours": HOURS, **sensors}).to_csv(index=False)
        calls.clear()
        assert read(io.StringIO(text)).time.tolist() == HOURS
        return len(calls)

    assert questions(400) < 2.2 * questions(200)


def test_a_series_of_value_counts_is_a_table():
    hours = [10.0, 10, 10, 20, 20, 35]
    counted = pd.Series(hours, name="Hours").value_counts()
    assert jw.fit("exponential", counted).params["scale"] == pytest.approx(np.mean(hours))
    assert jw.read(counted).n == 6
    for unnamed in counted.rename_axis(None), counted.rename_axis(None).to_frame():
        with pytest.warns(jw.DataWarning, match="rename_axis"):
            jw.fit("exponential", unnamed)
    assert jw.fit("exponential", pd.Series([3, 2, 1], name="count")).params[
        "scale"
    ] == pytest.approx(2)


def test_a_surplus_cell_is_seen_where_pandas_would_begin_a_chunk():
    lines = ["hours,status", *["12.5,F"] * 2**18, "12.5,F,7", "12.5,F"]
    with pytest.raises(DataError, match="line 262146 has more cells"):
        read(io.StringIO("\n".join(lines)))
