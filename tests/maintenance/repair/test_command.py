import random

import pytest

from hums.errors import HumsError
from hums.io.histories import History, read_histories, write_histories


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "log.csv").write_text(text.replace(" ", "\n") + "\n")
        return tmp_path / "log.csv"

    return write


@pytest.mark.parametrize(
    ("name", "effect", "expected", "height"),
    [
        ("car", "ara-inf", (263.532, 3.58288, 0.245793), -92.677775),
        ("car", "ara1", (165.793, 3.10186, 0.898122), -91.995911),
        ("truck-engines", "ara-inf", (15696.7, 2.41695, 0.459447), -2120.405939),
        ("truck-engines", "ara1", (15585.8, 2.45755, 0.528549), -2118.588244),
        ("valve-seats", "minimal", (553.643, 1.39958, 0), -346.4903),
    ],
)
def test_published_data(cli_json, outside, name, effect, expected, height):
    fit = cli_json("repair", outside / f"{name}.csv", "--effect", effect)
    assert (fit["scale"], fit["shape"], fit["efficiency"]) == pytest.approx(expected, rel=4e-6)
    assert fit["log_likelihood"] == pytest.approx(height, abs=2e-6)


def test_rows_may_come_in_any_order(cli_json, data, table):
    header, *rows = (data / "edf-units.csv").read_text().split()
    random.Random(0).shuffle(rows)
    words = "--effect", "brown-proschan", "--unit", "U2"
    fit = cli_json("repair", table(" ".join([header, *rows])), *words)
    assert fit == cli_json("repair", data / "edf-units.csv", *words)
    assert (fit["shape"], fit["efficiency"], fit["log_likelihood"]) == pytest.approx(
        (2.8, 0.827, -71.309), abs=6e-4
    )
    assert fit["alpha"] == pytest.approx(fit["scale"] ** -fit["shape"])
    assert len(fit["pm_efficiency"]) == 10


def test_a_warning_about_the_file_is_in_the_json(cli_json, tmp_path):
    (tmp_path / "log.csv").write_text("hours\n10\n25\n31\n47\n")
    warnings = cli_json("repair", tmp_path / "log.csv", "--effect", "poisson")["warnings"]
    assert "every row is read as a failure" in " ".join(warnings)


def test_the_plot_draws_the_fitted_intensity(cli_json, data, tmp_path, drawn):
    words = "--effect", "minimal", "--unit", "U2", "--plot", tmp_path / "a.png"
    fit = cli_json("repair", data / "edf-units.csv", *words)
    times, intensity = drawn[0].axes[0].lines[0].get_data()
    assert intensity == pytest.approx(fit["alpha"] * fit["shape"] * times ** (fit["shape"] - 1))


def test_ranking_and_plot(cli, cli_json, data, tmp_path):
    result = cli_json("repair", data / "edf-units.csv")
    assert result["effect"] == result["ranking"][0]["effect"] == "brown-proschan"
    text = cli("repair", data / "edf-units.csv", "--within", 500, "--plot", tmp_path / "a.svg").stdout
    assert all(words in text for words in ("above best", "Left out, perfect", "renewed its unit", "risk"))
    assert "Unit U2" in (tmp_path / "a.svg").read_text()


def test_simulate_then_fit(cli, cli_json, tmp_path):
    path, model = tmp_path / "drawn.csv", ["--effect", "ara-inf", "--shape", 3, "--scale", 100]
    model += ["--repair-efficiency", 0.3, "--preventive-efficiency", 0.8]
    drawn = cli_json("repair", *model, "--simulate", path, "--units", 40, "--until", 1000, "--pm-every", 150)
    fit = cli_json("repair", path, "--effect", "ara-inf")
    assert fit["failures"] == drawn["failures"]
    assert (fit["shape"], fit["efficiency"], fit["preventive_efficiency"]) == pytest.approx(
        (3, 0.3, 0.8), rel=0.15
    )
    assert 0 < fit["log_likelihood"] - cli_json("repair", path, *model)["log_likelihood"] < 8
    cli(
        "repair",
        path,
        "--effect",
        "perfect",
        "--simulate",
        tmp_path / "again.csv",
        "--until",
        500,
        "--units",
        3,
    )
    assert [unit.end for unit in read_histories(tmp_path / "again.csv").units] == [500] * 3


def test_brown_proschan_without_preventive_actions_works_on_repairs(cli_json, table):
    fit = cli_json("repair", table("time 9 14 16 27 31 33 34 45 52 55"), "--effect", "brown-proschan")
    assert (fit["effect"], fit["pm_efficiency"], len(fit["actions"])) == ("brown-proschan-repairs", [], 10)
    assert "No preventive action" in fit["warnings"][0]


def test_codes_and_dates(table):
    (coded,) = read_histories(table("System,Time,Type a,9,0.0 a,5,-1.0 a,3,1")).units
    (dated,) = read_histories(
        table("date,event 2024-01-10,end 2024-01-06,failure 2024-01-04,PM 2024-01-01,new")
    ).units
    for unit in coded, dated:
        assert (list(unit.failures), list(unit.preventive), unit.start, unit.end) == ([5], [3], 0, 9)


def test_written_histories_read_back(tmp_path):
    write_histories(
        [History([1 / 3, 7, 7], preventive=[0.1, 7], start=0.2, end=8, unit="a, b")], tmp_path / "h.csv"
    )
    (unit,) = read_histories(tmp_path / "h.csv").units
    assert (unit.unit, unit.start, unit.end) == ("a, b", 0.2, 8)
    assert (list(unit.failures), list(unit.preventive)) == ([1 / 3, 7, 7], [0.1, 7])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,event 5,failure 7,painted", 'line 3: "painted" is not an event'),
        ("time,event 5,failure ,failure", "line 3: the time is missing"),
        ("time,event 5,failure -2,pm", "line 3: this is before the unit was new"),
        ("time,event 5,end 7,failure", "line 3: this is after"),
        ("time,event 5,start 3,failure", "line 3: this failure is before"),
        ("time,event 5,end 6,end", "line 3: unit log has a second `end`"),
        ("time,event 0,failure 6,end", "line 2: a failure at age 0"),
        ("unit,time,event a,5,failure ,6,failure", "line 3: the unit is missing"),
        ("date,event 2024-01-06,failure 2024-02-06,failure", "add a `new` row"),
        ("time,event 5,pm 9,end", "no failures"),
        ("time,event 5,1 9,0", "write a failure as -1"),
    ],
)
def test_bad_files(cli, table, text, message):
    error = cli("repair", table(text), status=2).stderr
    assert "log.csv" in error
    assert message in error


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--unit", "U3"], "U1, U2"), (["--shape", 2], "needs --effect"), (["--until", 5], "go together")],
)
def test_bad_options(cli, data, words, message):
    assert message in cli("repair", data / "edf-units.csv", *words, status=2).stderr


@pytest.mark.parametrize(
    "named",
    [{"end": 1}, {"start": 3}, {"preventive": [float("nan")]}, {"preventive": [-1]}, {"preventive": "x"}],
)
def test_bad_histories(named):
    with pytest.raises(HumsError, match="unit 1"):
        History([2], **named)
