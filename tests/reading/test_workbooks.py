"""Workbooks as spreadsheet programs write them."""

import datetime
import io
import re
import zipfile

import pytest

from jaxweib.errors import DataError, DataWarning
from jaxweib.reading.reader import read

xlsxwriter = pytest.importorskip("xlsxwriter")

LIVES = [["Hours", "Status"], [100, "F"], [200, "S"], [300, "F"]]


def workbook(change=None, options=None, **tabs):
    """A tab without rows is a chart, and one called Old is hidden."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "d/m/yy"} | (options or {})) as book:
        for title, rows in tabs.items():
            if rows is None:
                chart = book.add_chart({"type": "line"})
                chart.add_series({"values": "=A!$A$2:$A$3"})
                book.add_chartsheet(title).set_chart(chart)
                continue
            sheet = book.add_worksheet(title)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
            sheet.hide() if title == "Old" else sheet.activate()
        if change:
            change(book, sheet)
    return io.BytesIO(file.getvalue())


def rewritten(file, *changes):
    copy = io.BytesIO()
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)
    return io.BytesIO(copy.getvalue())


@pytest.mark.parametrize("options", [{}, {"constant_memory": True}], ids=["shared", "inline"])
def test_escaped_characters(options):
    rows = [["Hours\r\n", "Lot"], ["100\r", "a\r\nb"], [200, "a b\r"], [300, "_x000D_"]]
    data = read(workbook(options=options, A=rows), by="Lot")
    assert (data.groups, data.time[0].tolist()) == (("a b", "_x000D_"), [100, 200])


def test_formatted_runs_without_their_phonetic_guide():
    runs = "<r><t>Ho</t></r><r><rPr><b/></rPr><t>urs</t></r><rPh sb='0' eb='1'><t>x</t></rPh>"
    assert read(rewritten(workbook(A=LIVES), ("<t>Hours</t>", runs)), time="Hours").n == 3


@pytest.mark.parametrize("first", [{"Old": [[7], [8]]}, {"Plot": None}])
def test_a_number_that_is_not_the_place_of_its_tab(first):
    tabs = first | {"A": [[1], [2]], "B": [[3], [4]]}
    (name,) = first
    with pytest.warns(DataWarning, match=name):
        assert read(workbook(**tabs), sheet=2).time[0] == (1 if name == "Old" else 3)
    assert read(workbook(**tabs), sheet="A").time[0] == 1
    assert read(workbook(A=LIVES, **first), sheet=1).n == 3
    assert read(workbook(**first, A=LIVES)).n == 3


def test_tabs_that_show_no_table():
    with pytest.raises(DataError, match=r"hidden sheets.*sheet='Old'"):
        read(workbook(A=[["Notes"]], Old=LIVES))
    assert read(workbook(A=[["Notes"]], Old=LIVES), sheet="Old").n == 3
    with pytest.raises(DataError, match=r"chart has no cells.*'Plot'"):
        read(workbook(Plot=None, A=LIVES), sheet="Plot")


def test_filtered_rows_are_read_and_named():
    def hide(book, sheet):
        sheet.autofilter("A1:B4")
        for row in (2, 9):
            sheet.set_row(row, options={"hidden": True})

    with pytest.warns(DataWarning, match=r"hidden or filtered.*1 in all, from row 3"):
        assert read(workbook(hide, A=LIVES)).time.tolist() == [100, 200, 300]


def test_strict_workbook():
    rows = [["Installed", "Failed on"], [datetime.date(2023, 1, 1), datetime.date(2023, 3, 1)]]
    strict = rewritten(
        workbook(A=rows),
        (
            r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006",
            r"purl.oclc.org/ooxml/\1",
        ),
        ("><v>44927<", ' t="d"><v>2023-01-01<'),
        ("><v>44986<", ' t="d"><v>2023-03-01T12:00:00.000<'),
    )
    assert read(strict).time.tolist() == [59.5]


def test_dates_from_1904_and_durations():
    rows = [["Failed on"], [datetime.date(2023, 1, 11)], [datetime.date(2023, 2, 1)]]
    book = workbook(options={"date_1904": True}, A=rows)
    assert read(book, since="2023-01-01").time.tolist() == [10, 31]

    def durations(book, sheet):
        sheet.write_column(1, 0, [1.5, 0.25], book.add_format({"num_format": "[h]:mm"}))

    assert read(workbook(durations, A=[["Life"]]), unit="hours").time.tolist() == [36, 6]


def test_what_does_not_bear_on_the_values_is_passed_over_in_silence():
    def decorate(book, sheet):
        sheet.add_sparkline("D2", {"range": "A2:A4"})
        sheet.write(1, 2, 1e12, book.add_format({"num_format": "d/m/yy"}))

    bare = [("<cellStyles.*</cellStyles>", ""), (r'(<row|<c) r="\w+"', r"\1")]
    assert read(rewritten(workbook(decorate, A=LIVES), *bare)).failures == 2


def test_rows_out_of_order_are_refused():
    with pytest.raises(DataError, match=r"damaged.*row 2 comes after row 3"):
        read(rewritten(workbook(A=LIVES), ('<row r="4"', '<row r="2"')))
