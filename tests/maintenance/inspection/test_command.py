import pytest

RATES = ("--rates", 1e-3, 5e-4, 1e-4)
LAWS = ("--healthy", "weibull:shape=1,scale=1000", "--worn", "Gamma: scale=2000, shape=1")
LAWS += ("--degraded", "exponential:mean=1e4")
PRICES = ("--visit-price", 20, "--service-price", 500, "--failure-price", 5000)


@pytest.mark.parametrize("unit", [RATES, LAWS])
def test_rates(cli_json, unit):
    result = cli_json("inspection", "rates", *unit, "--interval", 1000)
    assert result["mean_cycle"] == pytest.approx(3484.7675)
    assert result["rates"]["failures"]["value"] == pytest.approx(0.04847675 / 3484.7675)


def test_simulate_then_fit_then_choose(cli, cli_json, tmp_path):
    path = tmp_path / "visits.csv"
    cli("inspection", "simulate", *RATES, "--interval", 1000, "--duration", 1e7, "--jitter", 0.3, "-o", path)
    assert cli_json("inspection", "fit", path)["rates"]["worn"]["value"] == pytest.approx(5e-4, rel=0.1)
    fitted = cli("inspection", "fit", path).stdout.split()[-4:]
    assert 300 < cli_json("inspection", "best", *fitted, *PRICES)["interval"] < 1000


@pytest.mark.parametrize(
    ("words", "printed"),
    [
        (("rates", *RATES, "--interval", 1000), "3484.8"),
        (("best", "--rates", 2e-3, 1e-3, 5e-3, "--criterion", "h"), "943.24"),
        (("best", "camera", "--visit-price", 500), "no visits"),
    ],
)
def test_tables_and_plots(cli, tmp_path, words, printed):
    assert printed in cli("inspection", *words, "--plot", tmp_path / "plot.svg").stdout
    picture = (tmp_path / "plot.svg").read_text()
    assert "between visits" in picture
    assert "mathdefault" not in picture


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("rates", "--interval", 1), "give --rates"),
        (("rates", "--interval", 1, *RATES, *LAWS), "give --rates"),
        (("rates", "--interval", 1, "--worn", "weibull:2,3"), "shape=NUMBER,scale=NUMBER"),
        (("rates", "--interval", 1, "--worn", "weibull:shape=-2,scale=3"), "shape must be"),
        (("rates", "--interval", 1, "--worn", "normal"), "not one of"),
        (("best",), "name a MODEL"),
        (("best", "camera"), "give --visit-price"),
        (("best", "camera", *PRICES), "its own laws"),
        (("best", *RATES, "--objective", "uptime"), "go with a MODEL"),
    ],
)
def test_usage_errors(cli, words, message):
    assert message in cli("inspection", *words, status=2).stderr


@pytest.mark.parametrize(
    ("row", "message"), [("1,5,rusty", "not a state"), ("1,5,healthy", "found worn"), ("1,,worn", "time")]
)
def test_a_bad_row_is_named(cli, tmp_path, row, message):
    path = tmp_path / "visits.csv"
    path.write_text(f"unit,time,state\n1,0,new\n1,2,worn\n{row}\n")
    error = cli("inspection", "fit", path, status=2).stderr
    assert "visits.csv, line 4" in error
    assert message in error
