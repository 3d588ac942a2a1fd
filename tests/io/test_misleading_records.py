"""Lifetimes, histories and paths whose cells look like something that they are not."""

import numpy as np
import pytest

from hums import HumsError, ReadOptions, read_histories, read_lifetimes, read_paths
from hums.fit import GammaProcess, fit_gamma


def said(data):
    return "\n".join(data.warnings)


def dated(installed, removed, **options):
    table = {"Installed": installed, "Removed": removed, "status": ["failed", "running"]}
    return read_lifetimes(table, ReadOptions(**options))


def test_an_empty_event_is_never_taken_silently():
    data = read_lifetimes({"time": [5, 6, 7], "status": ["failed", "running", ""]})
    assert "row 3: empty events taken as censored: 1" in said(data)
    data = read_lifetimes({"time": [5, 6], "status": ["failed", ""]})
    assert (data.warnings, data.interpretation.notes) == ((), ("an empty event is read as censored",))


def test_where_only_survivors_are_marked_the_rest_failed():
    data = read_lifetimes({"time": [5, 6, 7], "Censored": ["", "censored", ""]})
    assert (data.cause >= 0).tolist() == [True, False, True]


def test_dates_without_separators():
    assert dated([20191231, 20200101], [20200102, 20200301]).time.tolist() == [2, 60]
    assert dated([19000000, 20000000], [20200000, 20200301]).time.tolist() == [1200000, 200301]


@pytest.mark.parametrize("months", [(201911, 202001), ("11.2019", "01.2020"), ("2019.11", "2020.01")])
def test_months_are_not_subtracted_as_numbers(months):
    with pytest.raises(HumsError, match="is a month"):
        dated(list(months), list(months[::-1]))


@pytest.mark.parametrize("never", ["9999-12-31", "31.12.2099", "1900-01-01", "1970-01-01"])
def test_placeholder_dates(never):
    data = dated(["2020-01-01"] * 2, ["2020-01-11", never], as_of="2020-01-31")
    assert data.time.tolist() == [10, 30]
    assert 'placeholders under "Removed"' in said(data)
    with pytest.raises(HumsError, match=r"row 2: .* stands for an unknown date"):
        dated(["2020-01-01", never], ["2020-01-11"] * 2)
    with pytest.raises(HumsError, match="stands for an unknown date"):
        read_histories({"date": ["2020-01-01", "2020-02-01", never], "event": ["new", "failure", "end"]})


def test_a_removal_after_the_end_of_observation():
    data = dated(["2020-01-01"] * 2, ["2020-01-31", "2030-01-01"], as_of="2020-01-31")
    assert 'row 2: dates after --as-of under "Removed": 1' in said(data)


@pytest.mark.parametrize(
    "columns",
    [
        {"Einbaudatum": ["2020-01-01"] * 2, "Ausbaudatum": ["2021-01-01"] * 2, "Ausfallzeit (h)": [3, 4]},
        {"Hours at installation": [100, 200], "Hours": [300, 400]},
    ],
)
def test_an_installation_is_not_dropped_silently(columns):
    assert "installed=" in said(read_lifetimes({**columns, "status": ["failed", "running"]}))


def test_a_repair_after_its_failure():
    table = {"time": [5, 6, 20, 21], "event": ["failure", "Repair"] * 2}
    assert "--event Repair=none" in said(read_histories(table))
    settled = read_histories(table, ReadOptions(events={"repair": "none"}))
    assert (settled.units[0].failures.tolist(), settled.warnings) == ([5, 20], ())
    assert not read_histories({**table, "event": ["repair"] * 4}).warnings


def test_rows_entered_twice():
    history = {"unit": ["A", "B", "A"], "time": [5, 5, 5], "event": ["failure"] * 3}
    assert "row 3: rows that repeat another, and count again: 1" in said(read_histories(history))
    lives = {"unit": ["A", "B", "A"], "installed": ["2020-01-01"] * 3, "removed": ["2020-02-01"] * 3}
    assert "row 3: rows that repeat another, and count again: 1" in said(read_lifetimes(lives))


@pytest.mark.parametrize(
    "dates",
    [["2020-01-31", "2020-02-01", "2020-03-01"], [20200131, 20200201, 20200301], [43861, 43862, 43891]],
)
def test_paths_by_date(dates):
    paths = read_paths({"date": dates, "wear": [0, 1, 5]})
    assert (paths.time.tolist(), paths.time_name) == ([0, 1, 30], "days")
    assert "days since each unit's first row" in said(paths)


TIMES = np.arange(0, 4001, 250.0)
LEVELS = GammaProcess(0.03, 1, 0.07).simulate(TIMES, 15)


def fitted(levels):
    return fit_gamma(np.tile(TIMES, len(levels)), levels.ravel(), np.repeat(range(len(levels)), len(TIMES)))


@pytest.mark.parametrize("code", [-999, 99])
def test_a_loggers_code_for_no_reading(code):
    levels = LEVELS.copy()
    levels[3, 7] = code
    with pytest.raises(HumsError, match=f"the level {code} at time 1750 is far from the rest"):
        fitted(levels)


def test_a_last_reading_far_from_the_rest():
    levels = LEVELS.copy()
    levels[3, -1] = 999
    assert "weighs heavily" in said(fitted(levels))


def test_a_run_up_to_failure_is_not_wild():
    times = np.arange(400.0)
    levels = 1 + (times / 399) ** 40 * 20 + np.random.default_rng(0).normal(0, 0.05, len(times))
    assert fit_gamma(times, levels).power > 10


def test_wear_given_for_each_interval():
    with pytest.raises(HumsError, match="running sum"):
        fitted(np.diff(LEVELS, prepend=0))


def test_a_threshold_in_percent_beside_fractions():
    assert not fitted(LEVELS).threshold_warnings(10)
    assert "unit of the readings" in fitted(LEVELS / 100).threshold_warnings(10)[0]
