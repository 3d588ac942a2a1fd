import codecs
import csv
import datetime
import io
import os
import re
import subprocess
import sys
import threading

import click
import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hums.cli.reading import read_options
from hums.errors import HumsError
from hums.io.table import reader as table_module
from hums.io.table import vocabulary
from hums.io.table.formats import delimited, workbook
from hums.io.table.reader import ReadOptions, Role, read_table

ROLES = (
    Role("unit", "text", vocabulary.UNIT, required=False),
    Role("time", "time", vocabulary.TIME),
    Role("event", "text", vocabulary.EVENT, required=False),
    Role("entry", "time", vocabulary.ENTRY, required=False),
)
CLEAN = "unit,time,event\n007,1200.5,défaillance\n012,30,pm\n007,4000,\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "t.csv"

    def run(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ROLES, ReadOptions(**options))

    return run


def texts(table, role):
    codes, names = table.labels(role)
    return [names[code] for code in codes]


def column(*cells, header="time"):
    return f"unit;{header}\n" + "".join(f"A;{cell}\n" for cell in cells)


def days(*parts):
    return (datetime.datetime(*parts) - datetime.datetime(1970, 1, 1)) / datetime.timedelta(1)


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"]:
            cell.number_format = "000" if isinstance(cell.value, int) else cell.number_format
    made.save(stream := io.BytesIO())
    return stream.getvalue()


SHEET = [["unit", "time", "event"], [7, 1200.5, "défaillance"], ["012", 30, "pm"], [7, "4 000"]]
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "two encodings": "Relevé\n".encode() + CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    **{f"ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", " \n")},
    **{f"cells {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", " ;\xa0", "   ")},
    "french": "N° de série;Durée (h);ÉVÉNEMENT\n007;1 200,5;défaillance\n012;30;pm\n007;4.000;",
    "thousands": 'Serial,Hours,Status\n007,"1,200.5",défaillance\n012,30,pm\n007,"4,000",\n',
    "quotes": '"unit", "time", "event"\n"007", "1200.5", "défaillance"\n"012", "30", "pm"\n"007", "4000", ""',
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Lifetime\nDate,2024-05-01\n,,\n# unit: all\n" + CLEAN + ",,\n  \n\x1a",
    "fence": f"```csv\n{CLEAN}```\n",
    "units row": CLEAN.replace("event\n", "event\n-,[h],-\n"),
    "dashes": CLEAN.replace("event\n", "event\n-,-,-\n"),
    "totals": CLEAN + "Total,5230.5,\n",
    "pasted": CLEAN.replace("012", "\ufeffunit,time,event\n012"),
    "short row": CLEAN.replace("4000,", "4000"),
    "reversed": 'event,note,time,unit\ndéfaillance,"a,\nb",1200.5,007\npm,5" disk,30,012\n,,4e3,007\n',
    "workbook": book(log=SHEET),
    "later sheet": book(notes=[["Time"], ["is money"]], log=[["Report"], [], *SHEET]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("block", [1, 1000])
def test_every_form_gives_the_same_table(read, monkeypatch, form, block):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", block)
    table = read(FORMS[form])
    assert texts(table, "unit") == ["007", "012", "007"]
    assert table.numbers("time").tolist() == [1200.5, 30, 4000]
    assert texts(table, "event") == ["défaillance", "pm", ""]
    assert "entry" not in table
    assert not table.dates
    assert bool(table.warnings) == (form == "totals")


def test_lines_count_titles_blanks_and_breaks_inside_cells(read):
    assert read("Report\n\nunit,time\nA,1\n\nB,2\n").lines.tolist() == [4, 6]
    table = read('unit,time,note\nA,1,"one\ntwo"\nB,2,\n')
    assert str(table.error(1, "bad")).endswith("t.csv, line 4: bad")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "12,5"], [1.234, 12.5]),
        (["1,234", "12.5"], [1234, 12.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "0.125"], [1.234, 0.125]),
        (["1,234", "1234,567"], [1.234, 1234.567]),
        (["1'234.5", "1\u202f234,5", "1.234,5", "1,234.5"], [1234.5] * 4),
        (["−2", "(3)", "4-", "+5", "１２", "1,5E2", ",5"], [-2, -3, -4, 5, 12, 150, 0.5]),
        (["1", "", "n/a", "NaN", "#DIV/0!", "-"], [1] + [np.nan] * 5),
        (["2 h", "90 min", "1h30", "0:45:00", "3"], [2, 1.5, 1.5, 0.75, 3]),
    ],
)
def test_numbers(read, cells, values):
    assert_array_equal(read(column(*cells)).numbers("time"), values)


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_doubtful_number_needs_an_option_or_evidence(read, cell, point, comma):
    with pytest.raises(HumsError, match=rf'line 3: "{cell}" under "time" could be 1.234 \(--decimal'):
        read(column("5", cell)).numbers("time")
    assert read(column(cell), decimal=".").numbers("time")[0] == point
    assert read(column(cell), decimal=",").numbers("time")[0] == comma
    assert read(f"time;entry\n{cell};0.5\n").numbers("time")[0] == point
    assert read(f"time;entry\n{cell};0,5\n").numbers("time")[0] == comma


def test_commas_between_cells_mean_decimal_points_but_not_in_a_lone_column(read):
    assert read("unit,time\nA,1.234\n").numbers("time")[0] == 1.234
    assert read("time\n12,5\n3\n").numbers("time").tolist() == [12.5, 3]


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\xa0", ","), ("'", ".")]),
    st.integers(0, 4),
)
@settings(max_examples=80)
def test_formatted_numbers_are_read_right_or_refused(read, integers, marks, places):
    values = [integer / 10**places for integer in integers]
    cells = [f"{value:,.{places}f}".translate({ord(","): marks[0], ord("."): marks[1]}) for value in values]
    assert read(column(*cells), decimal=marks[1]).numbers("time").tolist() == values
    try:
        found = read(column(*cells)).numbers("time").tolist()
    except HumsError as error:
        found = values if "--decimal" in str(error) else error
    assert found == values


@pytest.mark.parametrize(
    ("cell", "parts"),
    [
        *(
            (cell, (2024, 2, 13))
            for cell in ["2024-02-13", "2024/2/13", "13/02/2024", "2/13/24", "13.02.2024"]
        ),
        *((cell, (2024, 2, 13)) for cell in ["13 Feb 2024", "February 13th, 2024", "mar. 13 févr. 2024"]),
        *((cell, (2024, 2, 13)) for cell in ["13-FEB-24", "45335", "20240213", "1707782400"]),
        ("01.02.2024", (2024, 2, 1)),
        ("2024-02-13T15:04:05", (2024, 2, 13, 15, 4, 5)),
        ("2024-02-13 16:04:05+01:00", (2024, 2, 13, 15, 4, 5)),
        ("2/13/2024 3:04:05 PM", (2024, 2, 13, 15, 4, 5)),
        ("13/02/2024 à 15h04", (2024, 2, 13, 15, 4)),
        ("13/02/2024 10:04 -0500", (2024, 2, 13, 15, 4)),
    ],
)
def test_dates(read, cell, parts):
    table = read(column("", cell, header="Date"))
    assert_allclose(table.numbers("time"), [np.nan, days(*parts)], rtol=0, atol=1e-9)
    assert table.dates == {"time"}


def test_day_or_month_first_needs_an_option_or_evidence(read):
    with pytest.raises(HumsError, match=r'line 3: "01/02/2024".*--day-first or --month-first'):
        read(column("03/03/2024", "01/02/2024")).numbers("time")
    assert read(column("01/02/2024"), day_first=True).numbers("time")[0] == days(2024, 2, 1)
    assert read(column("01/02/2024"), day_first=False).numbers("time")[0] == days(2024, 1, 2)
    assert read(column("01/02/2024", "13/02/2024")).numbers("time")[0] == days(2024, 2, 1)
    assert read("time,entry\n01/02/2024,12/31/2023\n").numbers("time")[0] == days(2024, 1, 2)


def test_times_share_the_unit_of_the_first(read):
    assert read("hours,Entry (days)\n100,2\n").numbers("entry")[0] == 48


def test_the_right_column_is_chosen(read):
    assert read("Id,Serial,Date,Engine hours,Hours\n1,A,2024-01-01,3,4\n").header("unit") == "Serial"
    assert read("date,miles,mode,event\n2024-01-01,1,a,b\n").header("time") == "miles"
    assert read("miles,mode,event\n1,a,b\n", columns={"event": "MODE"}).header("event") == "mode"
    assert "event" not in read("miles,event\n1,a\n", columns={"event": ""})
    assert read("a,Wear (h)\n1,2\n", columns={"time": "wear"}).header("time") == "Wear (h)"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("unit,time\n\n", {}, "no rows"),
        (
            "Report\nfoo,bar\n1,2\n",
            {},
            'line 2: no column for time; the headers found are "foo", "bar".*time=HEADER',
        ),
        ("hours,miles\n1,2\n", {}, '"hours", "miles" could each be time; choose with --column time=hours'),
        ("time,time\n1,2\n", {}, "rename"),
        (CLEAN, {"columns": {"unit": "sn"}}, 'no column is headed "sn"'),
        (CLEAN, {"columns": {"tim": "time"}}, 'no role "tim" here; the roles are unit, time'),
        ("unit,time\nA,1\nB,2,5\n", {}, 'line 3: 3 cells under 2 headers, with "5" left over'),
        ('unit,time,event\nA,1,"x\nB,2,y\nC,3,z\n', {}, "line 2: a quote"),
        (column("1", "about 2"), {}, 'line 3: "about 2" under "time" is not a number'),
        (column("1", "2O"), {}, 'line 3: "2O"'),
        (column("1", "12,34,5"), {}, "line 3: .* is not a number"),
        (column("1", "inf"), {}, "line 3: .* not a finite number"),
        (column("1 h", "2 km"), {}, "line 3: .* not in the column's unit"),
        (column("2024-01-31", "2024-02-30"), {}, "line 3: .* not a date"),
        (column("2024-01-31", "12"), {}, "line 3: .* not a date"),
        ("unit,time\nНасос,1\n".encode("cp1251"), {}, "line 2: .*--encoding"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "line 2: this is not utf-8"),
        (CLEAN, {"encoding": "hex"}, "--encoding"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "save it as plain xlsx"),
        (bytes(range(256)), {}, "not a text file"),
        (FORMS["workbook"][:900], {}, "damaged"),
        (book(a=SHEET, b=SHEET), {}, 'sheets "a", "b" .*--sheet'),
        (book(a=SHEET, b=SHEET), {"sheet": "c"}, 'no sheet "c"'),
        (book(a=[[1]], b=[*SHEET, [7, "x"]]), {}, 'sheet "b", line 5: "x"'),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(read, content, options, message):
    with pytest.raises(HumsError, match=message):
        read(content, **options).numbers("time")


def test_a_named_code_page(read):
    assert texts(read("unit,time\nНасос,1\n".encode("cp1251"), encoding="cp1251"), "unit") == ["Насос"]


def test_workbook_cells_keep_their_type(read):
    stamp = datetime.datetime(2024, 2, 1, 6)
    content = book(a=SHEET, b=[["time", "entry"], [1.234, stamp], [datetime.timedelta(hours=30.5), None]])
    for options in ({"sheet": "B"}, {"sheet": "2", "decimal": ","}):
        table = read(content, **options)
        assert table.numbers("time").tolist() == [1.234, 30.5]
        assert_array_equal(table.numbers("entry"), [days(2024, 2, 1, 6), np.nan])


def test_limits(read, monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(table_module.MAX_BYTES + 1)
    with pytest.raises(HumsError, match="limit of 2,000 MB"):
        read_table(tmp_path / "huge.csv", ROLES)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(HumsError, match="unpacks to over the limit"):
        read(FORMS["workbook"])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode()], daemon=True).start()
    assert len(read_table(pipe, ROLES)) == 3


@given(
    st.lists(st.tuples(st.text('ab,;"é\t ', max_size=6), st.floats(-1e9, 1e9)), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
@settings(max_examples=60)
def test_agrees_with_the_standard_writer(read, rows, delimiter, quoting):
    csv.writer(stream := io.StringIO(), delimiter=delimiter, quoting=quoting).writerows(
        [("unit", "time"), *rows]
    )
    table = read(stream.getvalue(), decimal=".")
    assert texts(table, "unit") == [unit.strip() for unit, _ in rows]
    assert table.numbers("time").tolist() == [time for _, time in rows]


@given(
    st.integers(0, len(CLEAN)),
    st.binary(max_size=6) | st.text('",;\n\r\x00:/-1e', max_size=6).map(str.encode),
)
@settings(max_examples=120)
def test_damage_gives_a_table_or_a_message(read, place, noise):
    content = CLEAN.encode()
    try:
        table = read(content[:place] + noise + content[place:])
        outcome = len(table.numbers("time")) == len(table) and ("unit" not in table or texts(table, "unit"))
    except HumsError as error:
        outcome = re.match(r".*t\.csv[,:]", str(error))
    assert outcome


def test_outside_tables_need_no_option(outside):
    for name, header, rows in [
        ("shock-absorbers", "miles", 38),
        ("bearing-cages", "hours", 25),
        ("transformers", "time", 1650),
        ("valve-seats", "days", 89),
        ("car", "Time", 18),
        ("truck-engines-with-pm", "Time", 260),
        ("cracks", "megacycles", 262),
        ("lasers", "hours", 255),
    ]:
        table = read_table(outside / f"{name}.csv", ROLES)
        with (outside / f"{name}.csv").open() as stream:
            assert table.numbers("time").tolist() == [float(row[header]) for row in csv.DictReader(stream)]
        assert len(table) == rows


def test_the_options_reach_a_command():
    seen = []

    @click.command()
    @read_options
    @click.argument("name")
    def command(name, options):
        seen.append((name, options))

    words = "x --column Time=A=B --column event= --delimiter tab --decimal comma --month-first --sheet 2"
    CliRunner().invoke(command, words.split())
    CliRunner().invoke(command, ["y"])
    columns = {"time": "A=B", "event": ""}
    expected = ReadOptions(columns=columns, delimiter="\t", decimal=",", day_first=False, sheet="2")
    assert seen == [("x", expected), ("y", ReadOptions())]
    assert "ROLE=HEADER" in CliRunner().invoke(command, ["x", "--column", "time"]).stderr


def test_heavy_imports_wait_until_needed():
    script = """
import sys, hums.cli.reading, hums.io.model_file.document
hums.io.model_file.document.load_model("camera")
assert not {"pyarrow", "tomlkit", "scipy"} & set(sys.modules)
import hums.data, hums.io.logbook.reader
hums.io.logbook.reader.read_logbooks(hums.data.__path__[0])
assert not {"pandas", "openpyxl"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
