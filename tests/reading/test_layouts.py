"""One table saved in many ways gives one result."""

import pytest

from jaxweib.errors import DataError, DataWarning

TIMES, EVENTS = [1200.5, 340.25, 15000.0, 87.5], [1, 0, 1, 0]
CLEAN = "time,event\n1200.5,1\n340.25,0\n15000,1\n87.5,0\n"
BODY = CLEAN.partition("\n")[2]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

TABLES = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " ,\t").replace("\n", " \n "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "thousands points": GERMAN.replace("1200", "1.200").replace("15000", "15.000"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200").replace("15000", "15 000"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("15000", '"15,000"'),
    "swiss thousands": CLEAN.replace("1200", "1'200"),
    "exponents": CLEAN.replace("15000", "1.5E+04").replace("87.5", "8.75D1"),
    "quotes": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"\n',
    "title": "Pump test, 12 May 2024\n\n" + CLEAN,
    "stray quote in the title": 'Valves, 2" bore\n' + CLEAN,
    "facts above": "Pump test,\nUnits tested,4\nHours,15000\n\n" + CLEAN,
    "comments": "# rig 4, 12 units\n" + CLEAN.replace("15000", "# 99,1\n15000") + "#5,0\n",
    "long comment": "# note 1\n" * 400 + CLEAN,
    "commented header": "# time event\n" + BODY.replace(",", " "),
    "sep line": "sep=;\n" + GERMAN,
    "empty rows and columns": ",,,\n" + "".join(f",{r},\n,,,\n\n" for r in CLEAN.split()),
    "units row": "time,event\n(h),-\n" + BODY,
    "names in any case": " HOURS ,Failed\n" + BODY,
    "names with units": "Time to failure [h],Status\n" + BODY,
    "name on two lines": '"Time\n(h)",event\n' + BODY,
    "names with spaces": "Failure time    Status\n" + BODY.replace(",", "    "),
    "joined files": CLEAN.replace("15000", "\ufefftime,event\n15000"),
    "markdown": "```\n| time | event |\n|---|---|\n"
    + "".join(f"| {row.replace(',', ' | ')} |\n" for row in BODY.split())
    + "```\n",
    "row names of R": '"time" "event"\n'
    + "".join(f'"{i}" {row.replace(",", " ")}\n' for i, row in enumerate(BODY.split(), 1)),
    "units named #1": "unit,time,event\n"
    + "".join(f"#{i},{row}\n" for i, row in enumerate(BODY.split())),
    "column named #": "#,time,event\n"
    + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
    "note on two lines": 'time,event,note\n1200.5,1,"worn,\nnoisy"\n' + BODY.partition("\n")[2],
    "plus signs": "time\n1200.5\n340.25+\n15000\n87.5 +\n",
    "letters and no header": BODY.replace(",1", ",F").replace(",0", ",S"),
}


@pytest.mark.parametrize("name", TABLES)
def test_table(read_text, name):
    data = read_text(TABLES[name])
    assert (data.time.tolist(), data.event.tolist()) == (TIMES, EVENTS)


@pytest.mark.parametrize("top", ["", "time\n", "Pump test of 4 units\n\n", "x\n", "# a, b\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(read_text, top, mark):
    data = read_text(top + "1200.5\n340.25\n\n15000\n87.5\n".replace(".", mark))
    assert (data.time.tolist(), data.event) == (TIMES, None)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1254"]
)
def test_turkish_in_each_encoding(read_text, encoding):
    city = "I\u011fd\u0131r"
    data = read_text(f"Şehir;Süre\n{city};1,5\nİzmir;2\n".encode(encoding), by="şehir")
    assert data.groups == (city, "İzmir")
    assert data.time.tolist() == [[1.5], [2.0]]


def test_code_pages(read_text):
    polish = "site,time\nŁódź,1\n".encode("cp1250")
    with pytest.warns(DataWarning, match="--encoding"):
        read_text(polish, by="site")
    assert read_text(polish, by="site", encoding="cp1250").groups == ("Łódź",)
    assert read_text("Время,x\n5,7\n".encode("cp1251"), time="время").time.tolist() == [5]
    stray = "site,time\nMünchen,1\nMünchen,2\nKöln,3\n".encode() + b"K\xf6ln,4\n"
    assert read_text(stray, by="site").groups == ("München", "Köln")


@pytest.mark.parametrize(
    ("contents", "message", "options", "times"),
    [
        ("time\n1,234\n2,500\n", "line 2: '1,234'.*--decimal", {"decimal": "."}, [1234, 2500]),
        ("1,234\n", "line 1: '1,234'.*--decimal", {"decimal": ","}, [1.234]),
        ("time;event\n6.700;1\n", "'6.700'.*--decimal", {"decimal": ","}, [6700]),
        ("time\n850\n1.200\n", "line 3: '1.200'", {"decimal": ","}, [850, 1200]),
        ("12,1\n15,0\n", "two columns.*--time 1", {"time": 1, "event": "2"}, [12, 15]),
        ("12,1\n15,0\n", "--decimal ,", {"decimal": ","}, [12.1, 15]),
        ("Time, h\n17,5\n", "--delimiter none", {"decimal": ","}, [17.5]),
        ("12 30\n15 40\n", "no header", {"lower": 1, "upper": 2}, [12, 15]),
        ("failure time\n1 200\n", "--delimiter none", {"delimiter": "none"}, [1200]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read_text, contents, message, options, times):
    with pytest.raises(DataError, match=message):
        read_text(contents)
    assert read_text(contents, **options).time.tolist() == times


@pytest.mark.parametrize(
    ("contents", "times"),
    [
        ("time\n1.234\n2.500\n", [1.234, 2.5]),
        ("time\n127\n137.444\n", [127, 137.444]),
        ("time\n1,234\n0,046\n", [1.234, 0.046]),
        ("time\n1,234\n1,234,567\n", [1234, 1234567]),
        ("time\tload\n1.200\t3,5\n", [1200]),
        ("time;load\n" + "7;3,5\n" * 400 + "1.200;3,5\n", [7] * 400 + [1200]),
        ("time\n0.1234567890123456789\n-3\n0\n", [0.1234567890123456789, -3, 0]),
    ],
    ids=lambda case: str(case)[:24],
)
def test_other_cells_settle_the_decimal_mark(read_text, contents, times):
    assert read_text(contents).time.tolist() == times


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "empty"),
        ("time,event\n", "no rows"),
        ("time\nabc\n12\n13\n", "line 2: 'abc'"),
        ("1O5\n12\n13\n", "line 1: '1O5'"),
        ("title\n\ntime\n12\n\n13\nabout 14\n", "line 7: 'about 14'"),
        ("time\n12\n#DIV/0!\n", "line 3: '#DIV/0!'"),
        ("time\n12\n1_000\n", "line 3: '1_000'"),
        ("time\n12\n10²\n", "line 3: '10²'"),
        ("time\n12\n1e999\n", "line 3: .*infinite.*'1e999'"),
        ("time;event\n1.5;1\n2,5;1\n", "mixed.*line 2.*line 3"),
        ("time,event\n12,1\n13,5,1\n14,1\n", "line 3 has more cells"),
        ("time event\n12 1\n1\n14 1\n", "line 3 has 1 of 2"),
        ('time,note\n12,"a\n13,b\n14,"c\n15,d\n', "line 2: a quotation mark"),
        ("time,count\n5,1\n\n6,-2.0\n", "line 4: .*negative.*count '-2.0'"),
        ("time,count\n5,1\n6,\n", "line 3: .*no count"),
        ("lower,upper\n1,2\n5,3\n", "line 3: upper is below lower.*'5'.*'3'"),
        ("entry,time\n1,2\n5,3\n", "line 3: entry.*after"),
        ("time,event\n5+,1\n", r"line 2: '5\+'.*failed"),
        ("time\n850\n" + "900\n" * 400 + "1.200\n", "line 403: '1.200'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls"),
    ],
    ids=lambda case: str(case)[:24],
)
def test_faults_are_located(read_text, contents, message):
    with pytest.raises(DataError, match=message):
        read_text(contents)


@pytest.mark.parametrize(
    ("contents", "message", "times"),
    [
        ("time,event\n,1\n5,1\n,\nNA,0\n", "2 rows with a missing time.*line 2", [5]),
        ("time\n5\n\nNA\n6\n", r"1 row with a missing time \(line 4\)", [5, 6]),
        ("rig,x\nA,\nA,5\nB,6\n", r"missing time \(line 2\)", [5, 6]),
        ("#N/A\n5\n", "1 row with a missing time", [5]),
        ("unit,time\na,5\nb,6\nTotal,11\n", "line 4, a summary row", [5, 6]),
        ("17,88\n28,92\n", "read as one number", [17.88, 28.92]),
        ("about 4\n5\n6\n", "taken as a header", [5, 6]),
    ],
)
def test_nothing_is_dropped_in_silence(read_text, contents, message, times):
    with pytest.warns(DataWarning, match=message):
        assert read_text(contents).time.tolist() == times
