"""Logbooks kept in other shapes give the clean file's fleet, or a message with the option that does."""

import datetime
import gzip
import io
import json

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hums import HumsError, ReadOptions, read_logbooks, replay
from hums.device.replay.summary import summarize
from hums.fleet import FIRST_CAUSE, SERVICE
from hums.io.table.formats import delimited

DRAW = np.random.default_rng(1)
LENGTHS = np.round(DRAW.exponential(120, 60)).astype(int) + 6
MINUTES = np.cumsum(LENGTHS).tolist()
TMF = DRAW.integers(275, 330, 60).tolist()
DAYS = [datetime.date(2024, 1, 1) + datetime.timedelta(day) for day in range(60)]


@pytest.fixture
def save(tmp_path):
    def write(name, columns, rows=slice(None), mark=","):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        body = [mark.join(map(str, row)) for row in zip(*columns.values(), strict=True)]
        path.write_text("\n".join([mark.join(columns), *body[rows], ""]), "utf-8")
        return path

    return write


def read(given, **options):
    return read_logbooks(given, ReadOptions(**options))


def assert_clean(fleet):
    assert_allclose([fleet.minutes, fleet.signal], [MINUTES, TMF], rtol=0, atol=1e-6)


def said(fleet):
    return "\n".join(fleet.warnings)


@pytest.mark.parametrize("key", [{}, {"date": DAYS}, {"use": range(60)}], ids=str)
def test_lengths_of_uses_are_never_a_counter(save, key):
    path = save("a.csv", {**key, "run time (min)": LENGTHS, "tmf": TMF})
    with pytest.raises(HumsError, match=r"not cumulative.*--counter per-use"):
        read(path)
    assert_clean(read(path, counter="per-use"))


@pytest.mark.parametrize(
    "header", ["Duration (min)", "Durée d'utilisation (min)", "Dauer [min]", "minutes per use"]
)
def test_lengths_are_summed_if_the_header_says_so(save, header):
    columns = {"date": DAYS, header: LENGTHS, "tmf": TMF}
    assert_clean(read(save("a.csv", columns, slice(None, None, -1))))
    downloads = [save("A/2024-01.csv", columns, slice(40)), save("A/2024-02.csv", columns, slice(31, None))]
    assert_clean(read(downloads))


def test_a_use_without_a_reading_still_counts(save):
    fleet = read({"duration (h)": [1, 2, 4], "tmf": [288, None, 290]})
    assert fleet.minutes.tolist() == [60, 420]


def test_few_lengths_and_equal_lengths_get_the_option(save):
    assert "--counter per-use" in said(read({"minutes": [50, 20, 90, 10, 70, 30], "tmf": TMF[:6]}))
    assert "--counter per-use" in said(read({"use": range(20), "minutes": [60] * 20, "tmf": TMF[:20]}))


def test_timestamps_alone_and_times_of_day(save):
    clocks = ["08:00:00", "15:30:00", "07:15:00"]
    apart = {"date": DAYS[:3], "time": clocks, "tmf": TMF[:3]}
    together = {"time": [f"{day} {clock}" for day, clock in zip(DAYS, clocks, strict=False)], "tmf": TMF[:3]}
    for columns in (apart, together):
        fleet = read(save("a.csv", columns))
        assert fleet.minutes.tolist() == [0, 1440 + 450, 2880 - 45]
        assert "--counter calendar" in said(fleet)
        assert str(fleet.dates[1]) == "2024-01-02T15:30:00"
    assert not read(together, counter="calendar").warnings
    with pytest.raises(HumsError, match='"time" holds times of day'):
        read(save("a.csv", {"time": sorted(clocks), "tmf": TMF[:3]}))
    with pytest.raises(HumsError, match='if "HOBBS" is the counter'):
        read(save("a.csv", {"date": DAYS, "HOBBS": MINUTES, "tmf": TMF}))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *(
            ("tmf", form)
            for form in ("{}:{:02}", "00:0{}:{:02}", "0{}:{:02}:00", "{}'{:02}″", "{}m{}s", "{} min {:02}")
        ),
        *(("tmf", form) for form in ("PT{}M{}S", "0 days 00:0{}:{:02}", "{}:{:02},0", "{}mn{:02}")),
        *(
            (header, "{}.{:02}")
            for header in ("Tmf (min.sec)", "Tmf (mm:ss)", "tmf_min_sec", "Abkühlzeit [m.ss]")
        ),
        ("Tmf (min,sec)", "{},{:02}"),
        ("Tmf (mmss)", "{}{:02}"),
    ],
)
def test_minutes_and_seconds(save, header, form):
    cells = [form.format(*divmod(seconds, 60)) for seconds in TMF]
    fleet = read(save("a.csv", {"minutes": MINUTES, header: cells}, mark=";"))
    assert_clean(fleet)
    assert not fleet.warnings


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Hour counter", "{}:{:02}"),
        ("compteur", "{} h {:02} min"),
        ("Hours (h.mm)", "{}.{:02}"),
        ("hours", "{}h{:02}"),
    ],
)
def test_hours_and_minutes(save, header, form):
    assert_clean(read(save("a.csv", {header: [form.format(*divmod(m, 60)) for m in MINUTES], "tmf": TMF})))


def test_decimals_that_may_be_sixtieths(save):
    cells = [f"{seconds // 60}.{seconds % 60:02}" for seconds in TMF]
    assert "(min.sec)" in said(read(save("a.csv", {"minutes": MINUTES, "Tmf (min)": cells})))
    assert not read({"minutes": MINUTES, "Tmf (min)": np.round(np.array(TMF) / 60, 2)}).warnings
    with pytest.raises(HumsError, match="60 or more"):
        read({"minutes": [1], "Tmf (min.sec)": [4.8]})


@pytest.mark.parametrize(
    "word",
    ["timeout", "No cool-down", ">600", "> 10 min", "pas de froid", "Zeitüberschreitung", "no enfría", "inf"],
)
def test_a_timeout(save, word):
    in_place = read(save("a.csv", {"minutes": [1, 2], "Tmf (ms)": [288000, word]}))
    as_event = read(save("a.csv", {"minutes": [1, 2], "tmf": [288, 600], "event": ["", word]}))
    for fleet in (in_place, as_event):
        assert (fleet.signal.tolist(), fleet.event.any(), fleet.warnings) == ([288, np.inf], False, ())


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (
            0,
            "no fault found, NFF, Checked - OK, still running, firmware update, R.A.S., aucun défaut",
        ),
        (0, "i.O., kein Fehler, in Betrieb, sin avería, sin novedad, en marcha"),
        (0, "geprüft, nettoyage, installed"),
        (SERVICE, "Annual service, 500 h service done, planned replacement, entretien effectué"),
        (
            SERVICE,
            "Wartung, Überholung, revisión",
        ),
        (FIRST_CAUSE, "FAILED, not working, hors service, Ausfall, defekt, Störung, avería, fallo"),
    ],
)
def test_usual_event_words(code, words):
    for word in words.split(", "):
        fleet = read({"minutes": [1, 2], "tmf": [288, 289], "event": [word, ""]})
        assert (fleet.event[0], fleet.warnings) == (code, ()), word
        assert word in fleet.interpretation.events


def test_other_words_are_listed_and_can_be_settled():
    log = {"minutes": [1, 2, 3, 4], "tmf": TMF[:4], "event": ["no image", "Swap", "2", "installed"]}
    with pytest.raises(HumsError, match=r"--event .2=service\|failure\|none"):
        read(log)
    fleet = read(log, events={"2": "none"})
    assert fleet.causes == ("Swap", "no image")
    assert 'taken as failures: "Swap", "no image"' in said(fleet)
    assert "row 4: an installation after earlier readings" in said(fleet)
    fleet = read(log, events={"2": "none", "swap": "service", "No Image": "failure", "installed": "service"})
    assert ([fleet.event_names[code] for code in fleet.event], fleet.warnings) == (
        ["no image", "service", "", "service"],
        (),
    )
    assert 'no row holds "swop"' in said(read(log, events={"2": "none", "swop": "service"}))


@pytest.mark.parametrize(
    "headers",
    [
        "Seriennummer;Datum;Betriebsstunden;Starttemperatur (°C);Abkuehlzeit (s);Ereignis",
        "Número de serie;Fecha;Horas de funcionamiento;Temperatura;Tiempo de enfriamiento;Evento",
    ],
)
def test_german_and_spanish(save, headers):
    cells = (
        ["A", "A"],
        ["3. März 2024", "4 de marzo de 2024"],
        ["1,5", 2],
        [9, 8],
        [288, 289],
        ["", "Wartung"],
    )
    fleet = read(save("a.csv", dict(zip(headers.split(";"), cells, strict=True)), mark=";"))
    assert (fleet.units, fleet.minutes.tolist(), fleet.temperature[0], fleet.event[1], fleet.warnings) == (
        ("A",),
        [90, 120],
        9,
        SERVICE,
        (),
    )
    assert str(fleet.dates[1]).startswith("2024-03-04")


@pytest.mark.parametrize(
    "names",
    [
        ("{}/2024-01.csv", "{}/2024-02.csv"),
        ("{}/January.csv", "{}/February.csv"),
        ("{}/2024-01/log.csv", "{}/2024-02/log.csv"),
        ("{}/export.csv", "{}/export (1).csv"),
        ("{}_20240131.csv", "{}_20240229.csv"),
        ("{}-part1.csv", "{}-part2.csv"),
        ("jan/{}.csv", "feb/{}.csv"),
    ],
)
def test_files_that_continue_one_another(save, tmp_path, names):
    for unit in ("SN1", "SN2"):
        for name, rows in zip(names, (slice(35), slice(30, None)), strict=True):
            save(name.format(unit), {"minutes": MINUTES, "tmf": TMF}, rows)
    fleet = read(tmp_path)
    assert fleet.units == ("SN1", "SN2")
    assert_clean(fleet.select(["SN2"]))


def test_a_folder_for_each_camera(save, tmp_path):
    for unit, shift in (("SN1", 0), ("SN2", 1)):
        for kind in ("log", "cooler"):
            save(f"{kind}s/{unit}/{kind}.csv", {"minutes": np.add(MINUTES, shift), "tmf": TMF})
    assert read(tmp_path / "logs").units == ("SN1", "SN2")
    fleet = read(tmp_path / "coolers")
    assert fleet.units == ("SN1/cooler", "SN2/cooler")
    assert "--unit-from folder" in said(fleet)
    assert read(tmp_path / "coolers", unit_from="folder").units == ("SN1", "SN2")


def test_sequels_with_unrelated_names_get_a_warning(save, tmp_path):
    for name, rows in (("before", slice(30)), ("after", slice(30, None))):
        save(f"A/{name}.csv", {"minutes": MINUTES, "tmf": TMF}, rows)
    assert '"after" goes on where "before" ends' in said(read(tmp_path))
    assert_clean(read(tmp_path, unit_from="folder"))
    assert not read(tmp_path, unit_from="file").warnings


def test_serials_that_differ_in_case():
    log = {"serial": ["CAM-01"] * 30 + ["cam 1"] * 30, "minutes": MINUTES, "tmf": TMF}
    assert "--merge-serials" in said(read(log))
    assert read(log, merge_serials=True).units == ("CAM-01",)
    assert not read({**log, "serial": ["1-11"] * 30 + ["11-1"] * 30}).warnings


def test_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cooler logs of 2024"])
    for title, header in (("SN1", "Tmf (mm:ss)"), ("SN2", "tmf"), ("SN3", "Tmf measured"), ("Old", "tmf")):
        sheet = book.create_sheet(title)
        sheet.append(["minutes", header])
        for minutes, tmf in zip(MINUTES, TMF, strict=True):
            sheet.append([minutes, datetime.time(*divmod(tmf, 60)) if title == "SN1" else tmf])
    book["Old"].sheet_state = "hidden"
    book.save(path := tmp_path / "book.xlsx")
    fleet = read(path)
    assert fleet.units == ("SN1", "SN2")
    assert_clean(fleet.select([0]))
    assert [warning.count('sheet "SN3": skipped') for warning in fleet.warnings] == [1]
    assert {item.name for item in fleet.interpretation.left_out} == {"Sheet", "SN3", "Old"}
    assert read(path, sheet=("SN2", "Old")).units == ("Old", "SN2")
    assert read(path, columns={"tmf": "Tmf measured"}).units == ("SN1", "SN2", "SN3")
    with pytest.raises(HumsError, match='no column is headed "Tmf mesured"'):
        read(path, columns={"tmf": "Tmf mesured"})


def test_workshop_events_join_the_readings(save):
    readings = save("readings.csv", {"serial": "A" * 60, "date": DAYS, "minutes": MINUTES, "tmf": TMF})
    work = {"serial": "AAAAB", "date": [DAYS[40], DAYS[9], "2025-01-01", "2023-01-01", DAYS[3]]}
    work["What"] = ["cooler", "Wartung", "failure", "service", "service"]
    work["cost"] = [900, 100, 900, 100, 100]
    fleet = read([save("workshop.csv", work), readings], columns={"event": "What"})
    assert_clean(fleet)
    events = {int(row): fleet.event_names[fleet.event[row]] for row in np.flatnonzero(fleet.event)}
    assert events == {9: "service", 40: "cooler", 59: "failure"}
    assert '"B" has no readings' in said(fleet)
    assert "line 5: events left out before the first reading" in said(fleet)

    by_counter = save("work.csv", {"hours": [(MINUTES[5] + 3) / 60], "action": ["service"]})
    fleet = read([readings, by_counter])
    assert (fleet.minutes[6], fleet.event[6], len(fleet)) == (MINUTES[5] + 3, SERVICE, 61)
    with pytest.raises(HumsError, match="no date, use or counter"):
        read(
            [
                save("A.csv", {"minutes": MINUTES, "tmf": TMF}),
                save("w.csv", {"date": DAYS[:1], "event": ["pm"]}),
            ]
        )


def test_a_logbook_whose_readings_are_not_found_is_no_list_of_events(save):
    files = [
        save(f"{header}.csv", {"minutes": MINUTES, header: TMF, "event": [""] * 59 + ["failure"]})
        for header in ("tmf", "x")
    ]
    with pytest.raises(HumsError, match=r"x\.csv, line 1: no column for tmf"):
        read(files)


def test_a_column_for_each_unit(save):
    short = [*TMF[:9], "failure", *[""] * 50]
    fleet = read(save("a.csv", {"minutes": MINUTES, "Tmf CAM C": TMF, "Tmf CAM D": short}))
    assert (fleet.units, np.diff(fleet.offsets).tolist(), fleet.event[-1]) == (
        ("Tmf CAM C", "Tmf CAM D"),
        [60, 10],
        FIRST_CAUSE,
    )
    assert_clean(fleet.select([0]))
    named = {"minutes": MINUTES, "North": TMF, "South": TMF}
    with pytest.raises(HumsError, match="--unit-columns"):
        read(named)
    assert read(named, unit_columns=True).units == ("North", "South")


@pytest.mark.parametrize("mark", [",", ";", " "])
def test_columns_by_position(tmp_path, mark):
    rows = zip(range(1, 61), MINUTES, TMF, strict=True)
    (path := tmp_path / "a.csv").write_text(
        "Download\n" + "".join(mark.join(map(str, row)) + "\n" for row in rows)
    )
    with pytest.raises(HumsError, match="no column"):
        read(path)
    assert_clean(read(path, columns={"use": 1, "minutes": "2", "tmf": 3}))
    assert_clean(read({"a": MINUTES, "b": TMF}, columns={"minutes": 1, "tmf": 2}))


def test_run_to_failure():
    fleet = read(
        {"unit": list("AABB"), "hours": [1, 2, 1, 2], "tmf": TMF[:4], "event": ["", "", "", "seal"]},
        run_to_failure=True,
    )
    assert [fleet.event_names[code] for code in fleet.event] == ["", "failure", "", "seal"]


def test_conditions_and_other_counters():
    log = {"cycles": [2, 1, 3], "wear": [5, 4, 6], "regime": ["hot", "cold", None], "load": [20, 10, 30]}
    assert "--column condition=regime" in said(read(log))
    fleet = read(log, columns={"condition": ("regime", "load")})
    regime, load = fleet.conditions
    assert (regime.categories, load.categories, load.values.tolist()) == (("cold", "hot"), (), [10, 20, 30])
    assert_array_equal(regime.values, [0, 1, np.nan])
    assert (fleet.time_unit.label, fleet.minutes.tolist(), fleet.signal_name) == (
        "cycles",
        [60, 120, 180],
        "wear",
    )
    with pytest.raises(HumsError, match=r"counts cycles and .* counts hours"):
        read([log, {"hours": [1], "wear": [2]}])


def test_other_formats_and_data_frames(tmp_path, monkeypatch):
    columns = {"unit": ["007"] * 60, "date": DAYS, "minutes": MINUTES, "tmf": TMF}
    table = pa.table(columns)
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet")
    lines = "".join(json.dumps(row, default=str) + "\n" for row in table.to_pylist())
    (tmp_path / "a.jsonl").write_text(lines)
    (tmp_path / "a.jsonl.gz").write_bytes(gzip.compress(lines.encode()))
    text = "unit,date,minutes,tmf\n" + "".join(
        ",".join(map(str, row.values())) + "\n" for row in table.to_pylist()
    )
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    spans = {**columns, "minutes": np.array(MINUTES, "m8[m]"), "tmf": [datetime.timedelta(0, s) for s in TMF]}
    monkeypatch.setattr("sys.stdin", io.StringIO(text))
    for given in (*tmp_path.iterdir(), table, table.to_batches()[0], spans, io.StringIO(text), "-"):
        fleet = read(given)
        assert_clean(fleet)
        assert (fleet.units, fleet.warnings, fleet.dates[-1]) == (("007",), (), np.datetime64(DAYS[-1]))
    mixed = io.StringIO('{"hours": 1, "tmf": 288.125}\n{"hours": 2, "tmf": "timeout", "event": null}\n')
    assert read(mixed).signal.tolist() == [288.125, np.inf]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_pandas_and_polars(library):
    module = pytest.importorskip(library)
    spans = [datetime.timedelta(minutes=minutes) for minutes in MINUTES]
    frame = module.DataFrame(
        {"serial": [7] * 60, "counter": spans, "tmf": TMF, "event": [None] * 59 + ["pm"]}
    )
    if library == "pandas":
        frame = frame.astype({"event": "category", "tmf": "Int64"}).set_index("serial")
    else:
        frame = frame.cast({"event": module.Categorical})
    fleet = read(frame)
    assert_clean(fleet)
    assert (fleet.units, fleet.event[-1], fleet.warnings) == (("7",), SERVICE, ())


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"BZh91AY&SY", "bzip2"),
        (b"SQLite format 3\0", "SQLite"),
        (b"ARROW1\0\0", "Feather"),
        (b'[{"minutes": 1, "tmf": 2}]', "JSON document"),
        (b'{"minutes": [1], "tmf": [2]}', "JSON document"),
        (b'<?xml version="1.0"?><log/>', "XML"),
        (b"<table><tr>", "HTML"),
        (b"PK\x05\x06" + bytes(18), "zip archive"),
        (b"PAR1....", "damaged Parquet"),
        (gzip.compress(b"minutes,tmf\n1,2\n")[:-9], "cut short"),
        (b'{"minutes": 1, "tmf": 2}\n{"minutes": ', "line 2: this is not a JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(content, name):
    with pytest.raises(HumsError, match=name):
        read(io.BytesIO(content))


@pytest.mark.parametrize("mark", [",", ";"])
@pytest.mark.parametrize(
    "odd",
    ["290", "", "n/a", "nan", " 290 ", "timeout", "1.234", '"1,234"', "-inf", "x", "290\n", "290\nTotal"],
)
def test_the_quick_way_with_large_files_changes_nothing(save, monkeypatch, mark, odd):
    cells = [f"{tmf}.5".replace(".", "," if mark == ";" else ".") for tmf in TMF * 5]
    cells[250] = odd
    path = save("a.csv", {"unit": ["A"] * 300, "minutes": range(300), "tmf": cells}, mark=mark)

    def outcome():
        try:
            return repr(vars(read(path)))
        except HumsError as error:
            return str(error)

    slow = outcome()
    monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "_TAIL_BYTES", 40)
    assert outcome() == slow


def test_everything_left_out_is_named(tmp_path):
    (tmp_path / "photo.png").touch()
    (tmp_path / "a.csv").write_text(
        "Export\nminutes,tmf,notes\n1,288,\n# paused\n2,,\n3,290,\n3,290,\nTotal,,\n"
    )
    left_out = read(tmp_path).interpretation.left_out
    assert {(item.kind, item.reason, item.lines) for item in left_out} == {
        ("file", "not a table, by its name", ()),
        ("column", "", ()),
        ("row", "above the header", (1,)),
        ("row", "a remark", (4,)),
        ("row", "no reading", (5,)),
        ("row", "repeated", (7,)),
        ("row", "totals", (8,)),
    }


@pytest.mark.parametrize("header", ["time", "Zeit", "counter"])
def test_a_counter_with_no_unit_is_never_taken_for_cycles(header):
    with pytest.raises(HumsError, match="does not say if it counts minutes or hours"):
        read({header: MINUTES, "tmf": TMF})
    assert read({f"{header} (cycles)": MINUTES, "tmf": TMF}).time_unit.label == "cycles"


def test_uses_given_by_their_start_and_end():
    stamps = {
        "power on": ["2024-01-01 23:00", "2024-01-03 08:00"],
        "power off": ["2024-01-02 01:30", "2024-01-03 08:10"],
    }
    clocks = {"date": ["2024-01-01", "2024-01-03"], "start": ["23:00", "08:00"], "end": ["01:30", "08:10"]}
    for times in (stamps, clocks):
        assert read({**times, "tmf": TMF[:2]}).minutes.tolist() == [150, 160]


def test_lengths_within_a_day_are_no_restarts():
    log = {"date": [DAYS[use // 6] for use in range(60)], "minutes": LENGTHS, "tmf": TMF}
    with pytest.raises(HumsError, match="not cumulative"):
        read(log)
    assert_clean(read(log, counter="per-use"))


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_sensor_that_died_leaves_its_unit_blind(camera_tables, newest_first):
    rows = slice(None, None, -1 if newest_first else 1)
    fleet = read({"minutes": MINUTES[rows], "tmf": (TMF[:40] + [None] * 20)[rows]})
    assert len(fleet) == 60
    assert any("dead sensor: 20" in warning for warning in fleet.warnings)
    replayed = replay(fleet, camera_tables)
    (unit,) = summarize(fleet, replayed)
    assert (unit.status, unit.reason) == ("no reading", "blind")
    assert unit.due_hours == pytest.approx(replayed["due_hours"][-1], abs=1e-3)


def test_a_reading_on_every_tenth_row_is_no_dead_sensor():
    fleet = read({"minutes": MINUTES, "tmf": [None if row % 10 else tmf for row, tmf in enumerate(TMF)]})
    assert len(fleet) == 6


@pytest.mark.parametrize(
    ("word", "event"),
    [
        ("maintenance scheduled", 0),
        ("service due", 0),
        ("annual service postponed", 0),
        ("not serviced", 0),
        ("entretien à prévoir", 0),
        ("Wartung fällig", 0),
        ("Wartung geplant", 0),
        ("mantenimiento pendiente", 0),
        ("scheduled maintenance", SERVICE),
        ("geplante Wartung", SERVICE),
        ("scheduled removal", SERVICE),
        ("no image", FIRST_CAUSE),
        ("repair needed", FIRST_CAUSE),
    ],
)
def test_a_service_that_is_yet_to_come_is_no_event(word, event):
    assert read({"minutes": MINUTES, "tmf": TMF, "event": [""] * 59 + [word]}).event[-1] == event


def test_units_on_one_schedule_are_not_merged_in_silence():
    names = [f"L{row % 6}" for row in range(60)]
    fleet = read({"lamp": names, "days": [row // 6 for row in range(60)], "signal": list(range(60))})
    assert any("taken for one unit's" in warning and "unit=lamp" in warning for warning in fleet.warnings)


def test_a_counter_that_falls_is_quoted_in_its_own_unit():
    with pytest.raises(HumsError, match="from 900 to 50 km"):
        read({"km": [*range(0, 1000, 100), *range(50, 1000, 100)], "signal": TMF[:20]})
