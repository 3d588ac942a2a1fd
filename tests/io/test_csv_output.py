import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hums.io import csv_output
from hums.io.csv_output import CsvWriter
from hums.io.table.reader import Role, read_table


@pytest.mark.parametrize("kind", [io.StringIO, io.BytesIO])
def test_chunks_share_one_header(kind, monkeypatch):
    monkeypatch.setattr(csv_output, "_CHUNK_ROWS", 2)
    rows = np.array([(1, 1.239), (0, np.nan), (1, -0.001)], [("code", "u1"), ("value", "f8")])
    writer = CsvWriter(stream := kind(), decimals={"x": 2})
    for part in (rows[:0], rows, rows[:1]):
        writer.write({"unit": (part["code"], ["é", "a,b"]), "n": part["code"], "x": part["value"]})
    expected = 'unit,n,x\n"a,b",1,1.24\né,0,\n"a,b",1,0\n"a,b",1,1.24\n'
    assert stream.getvalue() in (expected, expected.encode())
    with pytest.raises(ValueError, match="header"):
        writer.write({"n": rows["code"]})


@given(
    st.lists(st.text("=+-@'\",;\t\n aé1", min_size=1, max_size=6).map(str.strip), min_size=1, max_size=5),
    st.floats(allow_infinity=False),
)
def test_text_stays_text_and_reads_back(tmp_path_factory, names, value):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    size = len(names)
    with path.open("wb") as stream:
        CsvWriter(stream).write(
            {"n": np.arange(size), "unit": (np.arange(size), names), "x": np.full(size, value)}
        )
    with path.open(encoding="utf-8", newline="") as stream:
        assert not any(row["unit"].startswith(tuple("=+-@")) for row in csv.DictReader(stream))
    table = read_table(path, [Role("unit", "text"), Role("x", "number")])
    codes, read = table.labels("unit")
    assert [read[code] for code in codes] == names
    assert_array_equal(table.numbers("x"), value)


@given(st.lists(st.floats(-1e16, 1e16) | st.floats(-2, 2), min_size=1), st.integers(-2, 17))
def test_fixed_places_read_back_as_the_rounded_numbers(values, places):
    stream = io.StringIO()
    CsvWriter(stream, decimals={"x": places}).write({"x": np.array(values)})
    assert list(map(float, stream.getvalue().split()[1:])) == np.round(values, places).tolist()
