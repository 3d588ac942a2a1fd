import random
from importlib import resources

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, SERVICE
from hums.io.logbook import files as logbook_files
from hums.io.logbook import tables as logbook_tables
from hums.io.logbook.reader import read_logbooks
from hums.io.table.reader import ReadOptions

CAMERA = resources.files("hums.data") / "camera-logbook.tsv"


def as_csv(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logbook") / "log.csv"

    def run(header, rows, **options):
        path.write_text(as_csv(header, rows), "utf-8")
        return read_logbooks(path, ReadOptions(**options))

    return run


def assert_same(fleet, other):
    for name in ("units", "offsets", "use", "minutes", "temperature", "signal", "event", "causes"):
        assert_array_equal(getattr(fleet, name), getattr(other, name), err_msg=name)


def test_the_camera_logbook():
    fleet = read_logbooks(CAMERA)
    columns = [fleet.use, fleet.minutes, fleet.temperature, fleet.signal]
    assert_array_equal(columns, np.loadtxt(CAMERA, skiprows=1, encoding="utf-8").T)
    assert (fleet.units, fleet.causes, fleet.warnings) == (("camera-logbook",), (), ())


def test_outside_logbooks_need_no_option(outside):
    fleet = read_logbooks(outside / "turbofan-train.csv")
    assert fleet.units == tuple(str(unit) for unit in range(1, 101))
    assert fleet.causes == ("wear",)
    assert_array_equal(np.flatnonzero(fleet.event) + 1, fleet.offsets[1:])
    assert_array_equal(fleet.minutes, 60 * fleet.use)
    assert len(read_logbooks(outside / "bearing-vibration.csv")) == 982


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("minutes,temperature,tmf", (90, 10, 288)),
        ("Hours,Temp °F,Tmf_ms", (1.5, 50, 288000)),
        ("Compteur horaire [h],Température initiale (K),Durée de mise à froid (min)", (1.5, 283.15, 4.8)),
        ("OperatingHours,StartTemperature (℃),CoolDownTime", (1.5, 10, 288)),
        ("Run time in seconds,Ambient (deg C),Cool-down (mm:ss)", (5400, 10, "4:48")),
        ("Hour(s),temperature,Signal (ms)", (1.5, 10, 288)),
        ("minutes (h),temperature,tmf", (1.5, 10, 288)),
        ("counter,temp,tmf", ("1.5 h", "50 °F", "288 s")),
        ("counter,temp,tmf\nh,°F,ms", (1.5, 50, 288000)),
        ("Date,Time,hours,minutes,temp,tmf", ("01/02/2024", "10:30", 1, 90, 10, 288)),
    ],
)
def test_units_are_honoured(read, header, row):
    fleet = read(header, [row])
    assert (fleet.minutes[0], fleet.temperature[0], fleet.signal[0], fleet.warnings) == (90, 10, 288, ())


def test_a_counter_must_say_its_unit(read):
    with pytest.raises(HumsError, match=r'--column "minutes=Compteur horaire" or --column "hours='):
        read("Compteur horaire,tmf", [(2, 288)])
    assert read("Compteur,tmf", [(2, 288)], columns={"hours": "compteur"}).minutes[0] == 120
    assert read("Compteur,tmf", [(2, 288)], columns={"minutes": "compteur"}).minutes[0] == 2
    with pytest.raises(HumsError, match="disagree"):
        read("hours,minutes,tmf", [(30, 52, 288)])
    assert read("hours,minutes,tmf", [(30, 52, 288)], columns={"hours": "hours"}).minutes[0] == 1800


@pytest.mark.parametrize("last", [("A", 3), ("panne", "panne"), ("", "PANNE")])
@pytest.mark.parametrize("step", [1, -1])
def test_panne_in_every_cell_is_a_failure(read, last, step):
    rows = [("A", 1, 100, 10, 288), ("A", 2, 200, 11, 290), (*last, "panne", "panne", "Panne")]
    fleet = read("unit,use,minutes,temperature,tmf", rows[::step])
    assert (fleet.units, fleet.causes, fleet.event.tolist()) == (("A",), ("failure",), [0, 0, FIRST_CAUSE])
    assert_array_equal(
        [fleet.use, fleet.minutes, fleet.signal],
        [[1, 2, 3 if last[1] == 3 else 2], [100, 200, 200], [288, 290, np.nan]],
    )


def test_missing_readings_are_counted_and_events_kept(read):
    rows = [
        (1, 9, 288, ""),
        (2, 9, "", ""),
        ("", 9, 289, ""),
        (3, "", "", "Entretien"),
        (4, "n/a", 9999, "ok"),
    ]
    fleet = read("minutes,temp,tmf,event", [*rows, ("", "", "", "Bearing."), (5, 9, 280, "bearing")])
    assert fleet.minutes.tolist() == [1, 3, 4, 4, 5]
    assert_array_equal(fleet.signal, [288, np.nan, 9999, np.nan, 280])
    assert [fleet.event_names[code] for code in fleet.event] == ["", "service", "", "bearing", "bearing"]
    assert "line 3: rows skipped for a missing reading: 2" in fleet.warnings[0]
    assert "line 6: readings without a temperature: 1" in fleet.warnings[1]


def test_events_listed_apart_find_their_place(read):
    rows = [(use, 100 * use, 280 + use, "") for use in range(1, 7)]
    fleet = read("use,minutes,tmf,event", [*rows, ("", 250, "", "service"), (5, "", "", "failure")])
    assert fleet.minutes.tolist() == [100, 200, 250, 300, 400, 500, 500, 600]
    assert fleet.event.tolist() == [0, 0, SERVICE, 0, 0, 0, FIRST_CAUSE, 0]


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from(["use", "date", "note"]))
@settings(max_examples=50)
def test_shuffled_and_repeated_rows_equal_the_clean_file(read, seed, key):
    draw = random.Random(seed)
    rows = []
    for unit in ("007", "U2", "U10")[: draw.randint(1, 3)]:
        minutes = 0
        for use in range(1, draw.randint(2, 28)):
            minutes += draw.choice([0, 5, 60, 200])
            event = draw.choice([""] * 8 + ["service", "cooler", "bearing"])
            rows.append((unit, f"2024-02-{use:02}" if key == "date" else use, minutes, 250 + use, event))
    header = f"unit,{key},minutes,tmf,event"
    clean = read(header, rows)
    assert clean.minutes.tolist() == [row[2] for row in rows]
    if key != "note":
        assert clean.signal.tolist() == [row[3] for row in rows]
        assert [clean.event_names[code] for code in clean.event] == [row[4] for row in rows]
    cut = draw.randrange(len(rows))
    untidy = rows + draw.sample(rows, cut)
    draw.shuffle(untidy)
    for form in (untidy, rows[::-1], rows[cut // 2 :] + rows[:cut]):
        assert_same(read(header, form), clean)


def test_overlapping_downloads_in_different_forms(tmp_path):
    (tmp_path / "b.csv").write_text("unit,use,hours,tmf\nA,1,0.3333,288\nA,2,0.6667,289\n")
    (tmp_path / "a.csv").write_text("unit;use;minutes;tmf;event\nA;2;40;289;service\nA;3;60;290;\n")
    fleet = read_logbooks(tmp_path)
    assert (fleet.use.tolist(), fleet.event.tolist()) == ([1, 2, 3], [0, SERVICE, 0])
    assert fleet.warnings == ("repeated rows left out: 1",)


@pytest.mark.parametrize("key", ["use", "date"])
@pytest.mark.parametrize("wrong", [[0], [65535], [0, 3], [9e9, 9e9]])
@pytest.mark.parametrize("place", [3, 6, 9])
def test_a_glitch_stays_in_place(read, key, wrong, place):
    counters = [100 * use for use in range(1, 15)]
    counters[place : place + len(wrong)] = wrong
    rows = [(f"{n + 1} Jan 2024" if key == "date" else n + 1, m, 288) for n, m in enumerate(counters)]
    assert read(f"{key},minutes,tmf", rows[::-1]).minutes.tolist() == counters


TRUE = [100 * use + use**2 for use in range(1, 21)]
RESTARTED = TRUE[:12] + [minutes - TRUE[11] for minutes in TRUE[12:]]


@pytest.mark.parametrize(
    ("key", "uses"), [("use", range(1, 21)), ("note", range(20)), ("use", [*range(1, 13), *range(1, 9)])]
)
def test_a_restart_is_named_and_can_be_settled(read, key, uses):
    header, rows = f"{key},minutes,tmf", list(zip(uses, RESTARTED, range(280, 300), strict=True))
    with pytest.raises(HumsError, match=r"line 14: .*falls from 1344 to 125 min.*--counter-restart"):
        read(header, rows)
    for answer, services in (("continue", []), ("service", [11])):
        fleet = read(header, rows, counter_restart=answer)
        assert (fleet.minutes.tolist(), fleet.signal.tolist()) == (TRUE, list(range(280, 300)))
        assert np.flatnonzero(fleet.event == SERVICE).tolist() == services


def test_rows_that_only_look_like_a_restart_can_be_sorted(read):
    rows = [(minutes, 288) for minutes in TRUE[::2] + TRUE[1::2]]
    assert read("minutes,tmf", rows, counter_restart="sort").minutes.tolist() == TRUE


def test_a_restart_far_below_the_first_row_is_named(read):
    with pytest.raises(HumsError, match="--counter-restart"):
        read("minutes,tmf", [(minutes + 9000, 288) for minutes in TRUE] + [(20, 288), (150, 288)])


def test_a_restart_after_a_service_is_not_ambiguous(read):
    rows = [(use, minutes, 288, "") for use, minutes in enumerate(RESTARTED)]
    fleet = read("use,minutes,tmf,event", [*rows[:12], ("", TRUE[11], "", "service"), *rows[12:]])
    assert fleet.minutes.tolist() == TRUE[:12] + TRUE[11:]
    assert np.flatnonzero(fleet.event).tolist() == [12]
    assert "carried on" in fleet.warnings[0]


def test_doubtful_dates_matter_only_if_the_order_hangs_on_them(read):
    rows = [("01/02/2024", 10, 288), ("02/02/2024", 20, 288), ("03/02/2024", 0, 288)]
    assert len(read("date,minutes,tmf", rows[:2])) == 2
    with pytest.raises(HumsError, match="--day-first"):
        read("date,minutes,tmf", rows)
    assert read("date,minutes,tmf", rows, day_first=True).minutes.tolist() == [10, 20, 0]


def test_a_folder(tmp_path):
    (tmp_path / "site").mkdir()
    for name in ("010.CSV", "site/9.tsv", "fleet.truth.csv", ".hidden.csv", "~$open.xlsx", "plot.png"):
        (tmp_path / name).write_text("minutes,tmf\n1,288\n")
    (tmp_path / "README.txt").write_text("Downloads of May\n")
    (tmp_path / "new.csv").write_text("minutes,tmf\n")
    shares = []
    fleet = read_logbooks([tmp_path, str(tmp_path / "010.CSV")], progress=shares.append)
    assert (fleet.units, len(fleet), shares[-1]) == (("9", "010"), 2, 1)
    assert [warning.rpartition(": ")[2] for warning in fleet.warnings] == [
        "skipped (no rows)",
        "skipped (not a logbook)",
    ]


@pytest.mark.parametrize(
    "odd",
    [
        "",
        "\n5;290;\n6;;\n7;291;service",
        "5;1,234;\n",
        "5;290 ms;\n",
        "panne;panne;\n5;290;\n",
        "5;290;\nTotal;290;\n",
        "5;x;\n",
        '5;290;"open\n',
    ],
)
def test_a_folder_read_in_batches_equals_its_files_read_alone(tmp_path, monkeypatch, odd):
    for name, body in (("a", "1;288,5;\n2;289;wear"), ("b", odd), ("c", "3;;\n\n4;280;\n")):
        (tmp_path / f"{name}.csv").write_text("minutes;tmf;event\n" + body)

    def outcome():
        try:
            return repr(vars(read_logbooks(tmp_path)))
        except HumsError as error:
            return str(error)

    together = outcome()
    monkeypatch.setattr(logbook_tables, "_BATCH_FILES", 1)
    assert together == outcome()


def test_a_column_that_may_be_the_unit_is_pointed_out(read):
    assert 'columns not used: "Tail"' in read("Tail,minutes,tmf", [("A", 1, 288)]).warnings[0]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        (
            "minutes,temp",
            [(1, 2)],
            "no column for tmf or signal.*--column tmf=HEADER or --column signal=HEADER",
        ),
        ("minutes,tmf", [], "no rows"),
        ("id,minutes,tmf", [(n, n, 288) for n in range(3)], '"id" differs on every row'),
        ("minutes,tmf", [(1, "")], "no row has both"),
        ("unit,minutes,tmf", [("A", 1, 288), ("", 2, 288)], "line 3: .* is empty; give the unit"),
        ("use,minutes,tmf", [(1.5, 1, 288)], "line 2: .*whole numbers"),
        ("use,minutes,tmf", [(1, 1, 288), (1, 1, 299)], "line 3: use 1 is logged twice"),
        ("minutes,tmf,event", [(1, 288, ""), (2, 288, -1)], 'line 3: the event "-1"'),
        ("minutes,tmf,event", [("", "", "failure")], "line 2: this event has no hour counter"),
        ("minutes,tmf,event", [(n, 288, f"part {n}") for n in range(1001)], "over 1,000 kinds"),
    ],
)
def test_refusals(read, header, rows, message):
    with pytest.raises(HumsError, match=message):
        read(header, rows)


def test_bad_paths_and_limits(tmp_path, monkeypatch):
    for paths, message in (([], "no logbook"), (tmp_path, "holds no"), (tmp_path / "x.csv", "no such file")):
        with pytest.raises(HumsError, match=message):
            read_logbooks(paths)
    monkeypatch.setattr(logbook_files, "MAX_FILES", 1)
    for name in "ab":
        (tmp_path / f"{name}.csv").touch()
    with pytest.raises(HumsError, match="over the limit"):
        read_logbooks(tmp_path)


CELLS = st.sampled_from(["", "", "0", "1", "2", "3", "50", "-4", "1e308", "panne", "service"])


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.sampled_from("AB"), CELLS, CELLS, CELLS), max_size=12),
    st.sampled_from([None, "service"]),
)
@settings(max_examples=150)
def test_any_rows_give_a_sound_fleet_or_a_message(read, rows, answer):
    try:
        fleet = read("unit,use,hours,tmf", rows, counter_restart=answer)
    except HumsError as error:
        message = str(error)
    else:
        assert np.isfinite(fleet.minutes).all()
        assert fleet.event[np.isnan(fleet.signal)].all()
        assert len(fleet.units) == len(set(fleet.units)) == len(fleet.offsets) - 1
        return
    assert "log.csv" in message
