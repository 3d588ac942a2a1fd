import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hums

LOG = {
    "unit": ["A", "A", "B"],
    "date": ["2024-01-01", "2024-01-02", "2024-01-01"],
    "minutes": [10, 190, 50],
    "temperature": [9, None, 11],
    "tmf": ["288", "timeout", "301"],
    "event": ["service", "", "cooler"],
    "regime": ["hot", "cold", "hot"],
}
OPTIONS = hums.ReadOptions(conditions=["regime"])


@pytest.fixture(params=["arrow", "pandas", "polars"])
def library(request):
    if request.param != "arrow":
        pytest.importorskip(request.param)
    return request.param


def test_a_replay_has_words(camera_tables, library):
    fleet = hums.read_logbooks(LOG)
    rows = hums.replay(fleet, camera_tables)
    frame = hums.to_frame(rows, fleet, library=library)
    assert np.asarray(frame["unit"]).tolist() == LOG["unit"]
    assert np.asarray(frame["status"]).tolist() == [hums.Status(code).name.lower() for code in rows["status"]]
    assert_array_equal(frame["due_hours"], rows["due_hours"])
    with pytest.raises(hums.HumsError, match="give the fleet"):
        hums.to_frame(rows)


@pytest.mark.parametrize(
    ("read", "table", "options"),
    [
        (hums.read_logbooks, LOG, OPTIONS),
        (hums.read_lifetimes, {"time": [5, 9], "since": [2, None], "event": ["seal", "running"]}, None),
        (hums.read_histories, {"unit": list("ab"), "time": [5, 9], "event": ["failure", "pm"]}, None),
        (hums.read_paths, {"unit": list("aab"), "time": [0, 1, 1], "level": [0, 2, 3]}, None),
        (hums.read_visits, {"date": ["2024-01-01", "2024-02-01"], "state": ["new", "worn"]}, None),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_what_was_read_reads_back(read, table, options, library):
    first = read(table, options)
    again = read(hums.to_frame(first, library=library), options)
    assert hums.to_frame(again).equals(hums.to_frame(first))


def test_a_dict_of_results():
    fit = hums.fit.fit_lifetime([120, 340, 410, 560, 800])
    (row,) = hums.to_frame(fit.causes).to_pylist()
    cause = fit.causes["failure"]
    assert (row["name"], row["shape"], row["shape_interval_high"]) == (
        "failure",
        cause.shape,
        cause.shape_interval[1],
    )
