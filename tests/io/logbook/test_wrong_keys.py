"""Dates, use counts and event words that would put a failure out of sight, or clear an alarm."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hums import HumsError, ReadOptions, read_logbooks
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE

ROWS = 60
MINUTES = np.cumsum(np.random.default_rng(1).integers(60, 200, ROWS))
TMF = 280 + np.arange(ROWS)
DAYS = np.datetime64("2024-01-01") + np.arange(ROWS)


def log(**columns):
    return {"unit": ["A"] * ROWS, "minutes": MINUTES, "tmf": TMF, **columns}


def set_back(rows, days):
    dates = DAYS.copy()
    dates[rows] -= days
    return dates.astype(str).tolist()


def said(fleet):
    return "\n".join(fleet.warnings)


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("rows", "days"), [(-1, 365), (30, 365), (30, -365), (slice(20, None), 8766), (slice(55, None), 10)]
)
def test_a_wrong_date_does_not_reorder_the_readings(rows, days, step):
    table = log(date=set_back(rows, days))
    fleet = read_logbooks({name: column[::step] for name, column in table.items()})
    assert_array_equal([fleet.minutes, fleet.signal], [MINUTES, TMF])
    assert 'the date of "A" goes back from' in said(fleet)
    assert np.isnat(fleet.dates).all()


def test_a_failure_with_a_wrong_year_stays_last():
    table = log(date=set_back(-1, 365), event=[""] * (ROWS - 1) + ["failure"])
    table["minutes"] = [*MINUTES[:-1], MINUTES[-2]]
    table["tmf"] = [*TMF[:-1].tolist(), None]
    assert read_logbooks(table).event[-1] == FIRST_CAUSE


def test_the_end_of_summer_time_keeps_the_order_and_the_dates():
    stamps = DAYS[0] + np.arange(ROWS) * np.timedelta64(40, "m")
    stamps[30:] -= np.timedelta64(1, "h")
    fleet = read_logbooks(log(date=stamps.astype(str).tolist()))
    assert_array_equal(fleet.signal, TMF)
    assert_array_equal(fleet.dates, stamps)


def test_a_use_count_that_wraps_around():
    fleet = read_logbooks(log(use=(220 + np.arange(ROWS)) % 256))
    assert_array_equal([fleet.minutes, fleet.signal], [MINUTES, TMF])
    assert "falls from 255 to 0" in said(fleet)


def test_a_new_life_listed_above_the_old_one_is_still_a_restart():
    minutes = np.where(np.arange(ROWS) < 30, MINUTES + 10**6, MINUTES - MINUTES[29])
    table = log(date=DAYS.astype(str), minutes=minutes)
    with pytest.raises(HumsError, match="--counter-restart"):
        read_logbooks({name: np.roll(column, 30).tolist() for name, column in table.items()})


def test_without_a_counter_a_row_that_moves_is_named():
    table = {"duration (min)": np.diff(MINUTES, prepend=0), "tmf": TMF}
    assert f"row {ROWS}: rows that sorting took" in said(read_logbooks({**table, "date": set_back(-1, 365)}))
    assert "sorting" not in said(read_logbooks({**table, "date": set_back(-1, 0)}))


def test_events_are_not_placed_by_wrong_dates():
    work = {"unit": ["A"], "date": ["2024-01-10"], "event": ["service"]}
    with pytest.raises(HumsError, match=r"goes back from 2024-02-28 to 2023-03-01.*cannot be placed"):
        read_logbooks([log(date=set_back(-1, 365)), work])
    table = log(date=set_back(-1, 365), event=[""] * ROWS)
    with pytest.raises(HumsError, match="cannot be placed"):
        read_logbooks(
            {name: [*np.array(cells).tolist(), *work.get(name, [None])] for name, cells in table.items()}
        )


@pytest.mark.parametrize(
    "header",
    ["Next due date", "NextServiceDate", "Date (planned)", "Fälligkeitsdatum", "Date prévue", "Fecha límite"],
)
def test_a_due_date_is_not_work_done(header):
    readings = log(date=set_back(0, 0))
    plan = {"unit": ["A"], header: ["2024-02-20"], "event": ["service"]}
    with pytest.raises(HumsError):
        read_logbooks([readings, plan])
    fleet = read_logbooks([readings, {**plan, "Service date": ["2024-01-10"]}])
    assert np.flatnonzero(fleet.event).tolist() == [9]


def test_work_dated_in_the_future_is_not_done():
    plan = {"unit": ["A"] * 2, "date": ["2024-01-10", "2190-01-01"], "event": ["service"] * 2}
    fleet = read_logbooks([log(date=set_back(0, 0)), plan])
    assert np.flatnonzero(fleet.event).tolist() == [9]
    assert "dated after today: 1" in said(fleet)


def ending_in(word, header="event", **options):
    table = log(**{header: [""] * (ROWS - 1) + [word]})
    return read_logbooks(table, ReadOptions(columns={"event": header}, **options))


@pytest.mark.parametrize(
    "word",
    ["Maintenance check", "service test, OK", "revisión visual", "Revisado OK", "service?", "failure?"],
)
def test_a_doubtful_phrase_must_be_settled(word):
    with pytest.raises(HumsError, match="could mean several things"):
        ending_in(word)
    assert ending_in(word, events={word: "none"}).event[-1] == NO_EVENT


@pytest.mark.parametrize("word", ["serviced, tested", "annual service done", "Wartung OK", "revisión"])
def test_a_plain_service_needs_no_option(word):
    assert ending_in(word).event[-1] == SERVICE


@pytest.mark.parametrize(
    ("header", "code"), [("Serviced", SERVICE), ("Maintenance?", SERVICE), ("Failed", FIRST_CAUSE)]
)
def test_yes_means_what_its_header_says(header, code):
    assert ending_in("yes", header).event[-1] == code
