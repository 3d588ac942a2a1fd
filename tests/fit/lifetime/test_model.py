import numpy as np
import pytest
from scipy import integrate, optimize

import hums
from hums.fit import fit_lifetime, lifetime_model
from hums.laws import LAWS, Exponential, Weibull

LIVES = [1200, 3400, 4100, 5600, 8000]


def test_from_lifetimes_to_a_device_that_services_at_the_best_age(cli, cli_json, tmp_path):
    lives, path = tmp_path / "lives.csv", tmp_path / "model.toml"
    lives.write_text("days,event\n" + "".join(f"{life / 10},failed\n" for life in LIVES))
    words = "--hours-per-time", 10, "--service-price", 100, "--failure-price", 900
    cause = cli_json("lifetime", lives, "-o", path, *words)["causes"]["failure"]

    def survival(hours):
        return np.exp(-((hours / 10 / cause["scale"]) ** cause["shape"]))

    best = optimize.minimize_scalar(
        lambda age: (900 - 800 * survival(age)) / integrate.quad(survival, 0, age)[0], bounds=(100, 9000)
    )
    cli("export", path, "-o", tmp_path / "bundle")
    monitor = hums.Monitor(hums.load_tables(tmp_path / "bundle/hums_tables.bin"))
    assert monitor.run([60], [10], [290])["due_hours"][0] == pytest.approx(best.x, rel=0.02)


@pytest.mark.parametrize("law", LAWS)
def test_hours_per_time_stretches_every_law(law):
    fit = fit_lifetime(LIVES, law=law)
    (transition,) = lifetime_model(fit, hours_per_time=24).model.transitions
    assert transition.law.cumulative_hazard(24 * fit.causes["failure"].median) == pytest.approx(np.log(2))


def test_a_base_keeps_all_but_the_fitted_law(camera):
    fit = fit_lifetime(LIVES, ["Bearing"] * 5)
    made = lifetime_model(fit, base=camera, hours_per_time=1)
    changed = [new for old, new in zip(camera.transitions, made.model.transitions, strict=True) if old != new]
    assert [(each.source, each.target) for each in changed] == [
        ("stable", "bearing"),
        ("degraded", "bearing"),
    ]
    assert changed[0].law == fit.causes["Bearing"].distribution
    assert (made.model.price, made.warnings) == (camera.price, ())


def test_what_is_assumed_is_said(camera):
    said = " ".join(lifetime_model(fit_lifetime(LIVES), base=camera).warnings)
    assert all(words in said for words in ("taken as operating hours", "count twice", "placeholder"))


def test_a_cause_with_no_shape_stays_in_the_model():
    made = lifetime_model(fit_lifetime(LIVES, ["seal"] * 4 + ["motor"]))
    laws = {each.target: each.law for each in made.model.transitions}
    assert isinstance(laws["seal"], Weibull)
    assert isinstance(laws["motor"], Exponential)
    assert laws["motor"].mean == pytest.approx(sum(LIVES))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--base", "camera", "--mode", "cooler"], "only after another mode"),
        (["--mode", "stable"], "a mode of its own"),
        (["--mode", "seal=leak"], 'no cause is called "seal"'),
        (["--plot", "model.toml"], "must end in"),
    ],
)
def test_refusals_write_nothing(cli, tmp_path, words, message):
    lives = tmp_path / "lives.csv"
    lives.write_text("hours\n" + "\n".join(map(str, LIVES)))
    assert message in cli("lifetime", lives, "-o", tmp_path / "model.toml", *words, status=2).stderr
    assert "one of the inputs" in cli("lifetime", lives, "-o", lives, status=2).stderr
    assert list(tmp_path.iterdir()) == [lives]
