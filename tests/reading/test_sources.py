"""Paths, streams, workbooks and DataFrames, and the limits on them."""

import datetime
import io
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxweib.errors import DataError, DataWarning
from jaxweib.reading import limits, text
from jaxweib.reading.reader import read

SHARED = Path(__file__).parents[3] / "shared" / "data"


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return io.BytesIO(saved.getvalue())


def test_paths_streams_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "lives.xlsx"  # the contents decide, not the name
    path.write_text("3\n1\n2\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("3\n1\n2".encode("utf-16"))))
    with path.open() as file:
        for source in (path, str(path), file, "-"):
            assert read(source).time.tolist() == [3, 1, 2]


def test_paths_that_cannot_be_read(tmp_path):
    (tmp_path / "a.csv").write_text("1\n")
    with pytest.raises(DataError, match="only local files"):
        read((tmp_path / "a.csv").as_uri())
    with pytest.raises(FileNotFoundError, match=r"b\.csv: no such file"):
        read(tmp_path / "b.csv")
    with pytest.raises(DataError, match="cannot be read"):
        read(tmp_path)
    with pytest.raises(TypeError, match=r"jaxweib\.Data"):
        read([1.0, 2.0])


def test_workbook():
    rows = [["Pump test"], [], [None, "Hours", "Failed"], [None, 1.234, True], [None, "7+", False]]
    data = read(workbook(notes=[["read me"]], lives=rows))
    assert (data.time.tolist(), data.event.tolist()) == ([1.234, 7], [1, 0])


def test_sheets():
    sheets = {"A": [[1], [2]], "B": [[3], [4]]}
    with pytest.raises(DataError, match=r"'A', 'B'.*--sheet A"):
        read(workbook(**sheets))
    with pytest.raises(DataError, match="no sheet 'C'"):
        read(workbook(**sheets), sheet="C")
    for sheet in ("b", 3, "3"):
        assert read(workbook(**sheets), sheet=sheet).time.tolist() == [3, 4]


def test_faults_in_workbooks():
    with pytest.raises(DataError, match="row 3: '2024-05-01"):
        read(workbook(a=[["time"], [1], [datetime.date(2024, 5, 1)], [2]]))
    with pytest.raises(DataError, match="damaged"):
        read(io.BytesIO(workbook(a=[[1]]).read(900)))


def test_data_frame():
    frame = pd.DataFrame(
        {
            "Hours": pd.array([5, None, 7, 9], dtype="Int64"),
            "censored": [False, True, True, False],
            "lot": pd.Categorical([2, 2, 1, 2]),
        },
        index=list("abcd"),
    )
    with pytest.warns(DataWarning, match=r"missing time \(row b\)"):
        data = read(frame, by="lot")
    assert data.groups == ("2", "1")
    assert (data.time[0].tolist(), data.event[:, 0].tolist()) == ([5, 9], [1, 0])
    with pytest.warns(DataWarning, match="missing time"):
        assert read(pd.DataFrame([1.5, np.nan])).time.tolist() == [1.5]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(), "no rows"),
        (pd.DataFrame(np.arange(6.0).reshape(2, 3) + 2), "unclear"),
        (pd.DataFrame({"time": pd.to_datetime(["2020-01-01"])}), "no column of times.*--since"),
        (pd.DataFrame({"time": [[1], [2]]}), "not a number"),
    ],
)
def test_faults_in_data_frames(frame, message):
    with pytest.raises(DataError, match=message):
        read(frame)


def test_a_long_file_is_read_exactly_and_not_line_by_line(monkeypatch):
    times = np.random.default_rng(0).weibull(1.5, text.LONG_FILE).tolist()
    monkeypatch.delattr(text, "from_rows")
    data = read(io.StringIO("time,status\n" + "".join(f"{t!r},F\n" for t in times)))
    assert data.time.tolist() == times


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(DataError, match="limit of 1 GB"):
        read(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("limit", "contents"),
    [
        ("MAX_BYTES", "1\n" * 100),
        ("MAX_ROWS", "1\n" * 101),
        ("MAX_COLUMNS", "1;" * 101),
        ("MAX_CELLS", "1;2;3\n" * 40),
        ("MAX_LINE_BYTES", "1 " * 100),
        ("MAX_PADDED", "time,g\n" + "1,a\n" * 60 + "1,b\n"),
    ],
    ids=lambda case: case[:14],
)
def test_limits(monkeypatch, limit, contents):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(DataError, match=r"limit.*100"):
        read(io.StringIO(contents), by="g" if limit == "MAX_PADDED" else None)


def test_real_files_agree_with_pandas():
    paths = [path for path in SHARED.glob("*.csv") if path.stem != "reference_fits"]
    if not paths:
        pytest.skip("the reference data sets are not beside the repository")
    for path in paths:
        frame = pd.read_csv(path, dtype=str).map(pd.to_numeric, errors="coerce")
        # The reader rightly asks whether this covariate, a whole number, counts units.
        data = read(path, count="none") if "nodes" in frame else read(path)
        frame = frame.rename(columns={"lower": "time"})
        for name in ("time", "event", "entry", "count", "upper"):
            np.testing.assert_array_equal(getattr(data, name), frame.get(name), path.name)


def test_cells_beyond_the_names_are_never_dropped(read_text):
    assert read_text("time,status\n" + "5,F,\n" * 400).n == 400
    for rows in ("5,F,\n" * 400 + "6,F,7\n", "5,F\n" * 400 + "6,F,7\n"):
        with pytest.raises(DataError, match="line 402 has more cells"):
            read_text("time,status\n" + rows)
