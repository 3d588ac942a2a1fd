"""Tables of lifetimes and histories as people keep them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hums
from hums import HumsError, ReadOptions, read_histories, read_lifetimes, read_paths, read_visits

GAPS = np.round(np.random.default_rng(2).exponential(100, 30) + 1).tolist()


def lives(table, **options):
    return read_lifetimes(table, ReadOptions(**options))


def history(table, **options):
    return read_histories(table, ReadOptions(**options))


@pytest.mark.parametrize("header", ["number", "N", "Anzahl", "cantidad", "Number in state"])
def test_counted_rows(header):
    data = lives({"time": [22, 35, 60], "failed": [1, 1, 0], header: [1, 2, 300]})
    assert (data.count.tolist(), data.warnings) == ([1, 2, 300], ())


def test_a_number_that_numbers_the_rows_is_no_count():
    data = lives({"number": [1, 2, 3, 4], "time": [22, 35, 60, 70], "failed": [1, 1, 0, 0]})
    assert data.count.tolist() == [1] * 4
    assert data.interpretation.left_out[0].reason == "numbers the rows"
    (unit,) = history({"n": [1, 2, 3], "time": [5, 9, 12]}).units
    assert len(unit.failures) == 3


@pytest.mark.parametrize("header", ["age at start", "Eintrittsalter", "edad inicial"])
def test_late_entry(header):
    assert lives({"age": [20, 50], "failed": [0, 1], header: [5, None]}).entry.tolist() == [5, 0]


@pytest.mark.parametrize("header", ["censor", "Censored?", "cens", "zensiert", "still running", "censure"])
@pytest.mark.parametrize("flags", [(0, 1), (False, True), ("nein", "ja"), ("", "x")])
def test_a_censoring_flag(header, flags):
    columns = {"time": [100, 200], header: flags}
    assert (
        lives(columns).cause.tolist() == lives(columns, columns={"event": header}).cause.tolist() == [0, -1]
    )


def test_flags_can_be_reversed_and_numbered_states_settled():
    assert lives({"time": [1, 2], "cens": [0, 1]}, events={"1": "failure", "0": "none"}).cause.tolist() == [
        -1,
        0,
    ]
    data = lives({"time": [1, 2], "status": [1, 2]}, events={"1": "none", "2": "failure"})
    assert (data.cause.tolist(), data.causes, data.warnings) == ([-1, 0], ("failure",), ())


@pytest.mark.parametrize(
    "word",
    ["Active", "still in service", "Operational", "en fonctionnement", "läuft", "activo", "No failure"],
)
def test_words_for_running(word):
    data = lives({"hours": [900, 1200], "status": ["Failed", word]})
    assert (data.cause.tolist(), data.warnings) == ([0, -1], ())


def test_an_unknown_word_is_listed_and_so_is_the_lack_of_censoring():
    listed, uncensored = lives({"hours": [900, 1200], "status": ["Failed", "Sold"]}).warnings
    assert '"Sold"; settle each with --event "Sold=none|failure"' in listed
    assert "no unit is censored" in uncensored


def test_ages_from_dates():
    dates = {"Einbaudatum": ["01.01.2024", "01.02.2024"], "Ausbaudatum": ["11.01.2024", ""]}
    data = lives({**dates, "status": ["defekt", "in Betrieb"]}, as_of="2024-03-01")
    assert (data.time.tolist(), data.cause.tolist(), data.time_name, data.warnings) == (
        [10, 29],
        [0, -1],
        "days",
        (),
    )
    data = lives({"start": ["2024-01-01", "2024-01-05"], "end": ["2024-01-11", None]})
    assert (data.time.tolist(), data.cause.tolist()) == ([10, 6], [0, -1])
    assert "--as-of" in data.warnings[0]
    with pytest.raises(HumsError, match="row 2: this failure has no time"):
        lives({**dates, "status": ["defekt", "defekt"]}, as_of="2024-03-01")
    with pytest.raises(HumsError, match="--column installed=HEADER"):
        lives({"removal date": ["2024-01-11"], "status": ["failed"]})
    assert lives({"a": [100], "b": [350]}, columns={"installed": "a", "removed": "b"}).time.tolist() == [250]


def test_failures_between_two_ages():
    data = lives(
        {"last seen working": [0, 25, 50, 60], "age": [25, 50, 50, 60], "status": ["failed"] * 3 + ["ok"]}
    )
    assert_array_equal(data.since, [0, 25, np.nan, np.nan])
    assert_array_equal(lives({"hours": [4, 10], "event": ["Right", "Left"]}).since, [np.nan, 0])
    bounds = lives({"lower": ["", "5", "9", "7"], "upper": ["5", "8", "Inf", ""]})
    assert_array_equal(
        [bounds.time, bounds.since, bounds.cause], [[5, 8, 9, 7], [0, 5, np.nan, np.nan], [0, 0, -1, -1]]
    )
    with pytest.raises(HumsError, match="--column since"):
        lives({"hours": [4], "event": ["interval"]})


@pytest.mark.parametrize("header", ["time to failure", "hours"])
def test_gaps_are_not_taken_for_ages(header):
    with pytest.raises(HumsError, match=r"go up and down.*gap="):
        history({header: GAPS})
    assert_array_equal(history({header: GAPS}, columns={"gap": header}).units[0].failures, np.cumsum(GAPS))
    assert_array_equal(history({header: GAPS}, columns={"time": header}).units[0].failures, sorted(GAPS))


def test_gaps_are_summed_within_each_unit():
    first, second = history(
        {"pump": list("ABAB"), "TBF (h)": [5, 7, 2, 1], "event": ["failure"] * 3 + ["end"]}
    ).units
    assert (first.failures.tolist(), second.failures.tolist(), second.end) == ([5, 7], [7], 8)


def test_counted_failures_and_remarks_in_a_history():
    rows = {
        "days": [5, 8, 9, 20],
        "count": [1, 2, 1, 0],
        "event": ["Ausfall", "bearing", "no fault found", "End"],
    }
    read = history(rows)
    assert (read.units[0].failures.tolist(), read.units[0].end) == ([5, 8, 8], 20)
    assert read.interpretation.left_out[0].lines == (3,)


def test_a_column_that_may_name_the_units_gets_a_warning():
    assert "--column unit=well" in history({"well": list("AABB"), "time": [1, 5, 6, 9]}).warnings[0]


def test_paths_with_a_column_for_each_unit():
    paths = read_paths({"hours": [0, 10, 20], "101": [0, 1, 2], "102": [0, 3, None]})
    assert (paths.unit.tolist(), paths.level.tolist()) == ([0, 0, 0, 1, 1], [0, 1, 2, 0, 3])


def test_visits_take_the_shared_words_and_the_users():
    rows = {"Tage": [0, 10, 20, 25, 30], "Befund": ["eingebaut", "i.O.", "B", "Anruf", "Ausfall"]}
    visits = read_visits(rows, ReadOptions(events={"B": "worn", "Anruf": "none"}))
    assert (visits.state.tolist(), visits.time.tolist()) == ([4, 0, 1, 3], [0, 10, 20, 30])


def test_published_tables(outside):
    assert sum(len(unit.failures) for unit in read_histories(outside / "cylinders.csv").units) == 206
    assert read_lifetimes(outside / "vacuum-tubes.csv").since[:4].tolist() == [0, 25, 50, 75]


def test_failure_dates_beside_the_dates_last_seen():
    data = lives(
        {"In service": ["2024-01-01"] * 2, "Failed on": ["2024-01-11", ""], "last seen": ["", "2024-01-21"]}
    )
    assert (data.time.tolist(), data.cause.tolist()) == ([10, 20], [0, -1])


def test_histories_with_an_installation_date_or_a_column_for_each_unit():
    dated = {
        "pump": list("AAB"),
        "install date": ["2024-01-01"] * 3,
        "date": ["2024-01-06", "2024-01-10", "2024-01-04"],
    }
    for table in (dated, {"A": [5, 9], "B": [3, None]}):
        assert [unit.failures.tolist() for unit in history(table).units] == [[5, 9], [3]]


def test_the_rows_that_paths_leave_out_are_named():
    read = read_paths({"hours": [0, 10, 10, 20], "level": [0, 1, 1, None]})
    assert [(item.reason, item.lines) for item in read.interpretation.left_out] == [
        ("no level", (4,)),
        ("repeated", (3,)),
    ]


@pytest.mark.parametrize(
    ("header", "failed_is"),
    [(name, 0) for name in ("is_right_censored", "isCensored", "working", "Unit OK?", "not failed", "intakt")]
    + [(name, 1) for name in ("uncensored", "observed", "s", "has failed", "flag")],
)
def test_the_header_of_a_flag_says_which_way_it_reads(header, failed_is):
    table = {"hours": [10, 20, 30], header: [failed_is, 1 - failed_is, 1 - failed_is]}
    lives = hums.read_lifetimes(table, hums.ReadOptions(columns={"event": header}))
    assert (lives.cause >= 0).tolist() == [True, False, False]


def test_a_history_refuses_dates_for_ages():
    with pytest.raises(hums.HumsError, match="give ages"):
        hums.History(np.array(["2024-01-01", "2024-03-01"], "datetime64[D]"))
