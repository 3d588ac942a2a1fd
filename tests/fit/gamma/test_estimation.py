import numpy as np
import pytest
from scipy import optimize, stats

from hums.device.builder.build import build
from hums.device.monitor import Monitor
from hums.errors import HumsError
from hums.fit.gamma.estimation import fit_gamma
from hums.fit.gamma.process import GammaProcess
from hums.fit.gamma.wear_model import gamma_model
from hums.io.model_file.document import load_model
from hums.laws import GammaPassage

PROCESS = GammaProcess(0.2, 1.5, 0.5)
TIMES = np.linspace(0, 24, 13)


def columns(levels, times=TIMES):
    return np.tile(times, len(levels)), levels.ravel(), np.repeat(np.arange(len(levels)), len(times))


def parameters(fit):
    return fit.rate, fit.power, fit.scale


def holds(fit, process):
    intervals = fit.rate_interval, fit.power_interval, fit.scale_interval
    return [low <= value <= high for (low, high), value in zip(intervals, parameters(process), strict=True)]


@pytest.fixture(scope="module")
def levels():
    return PROCESS.simulate(TIMES, 15, seed=1)


@pytest.fixture(scope="module")
def fit(levels):
    return fit_gamma(*columns(levels))


def test_lasers(cli_json, outside):
    result = cli_json("gamma", outside / "lasers.csv", "--threshold", 10, "--stationary")
    found = [result[key] for key in ("rate", "power", "scale", "log_likelihood")]
    assert found == pytest.approx([0.0287836, 1, 0.0708010, 69.6352], rel=1e-6)


def test_cracks_start_from_their_notch(cli_json, outside):
    result = cli_json("gamma", outside / "cracks.csv", "--threshold", 1.6)
    assert result["start"] == 0.9
    assert result["power_interval"][0] > 1
    # Twelve of the 21 specimens had failed when the test stopped.
    assert result["passage"]["quantiles"][1]["time"] == pytest.approx(0.12, abs=0.005)


def test_maximum_agrees_with_a_direct_search(levels, fit):
    def cost(logs):
        rate, power, scale = np.exp(logs)
        return -stats.gamma.logpdf(np.diff(levels), rate * np.diff(TIMES**power), scale=scale).sum()

    best = optimize.minimize(cost, np.log([0.2, 1.5, 0.5]), method="Nelder-Mead")
    assert parameters(fit) == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert not fit.warnings


def test_intervals_hold_on_twelve_steps():
    process = GammaProcess(1, 1.5, 0.5)
    fits = [fit_gamma(TIMES, process.simulate(TIMES, 1, seed=seed)[0], confidence=0.8) for seed in range(25)]
    assert 0.68 < np.mean([holds(fit, process) for fit in fits]) < 0.92


@pytest.mark.parametrize("factor", [1e-6, 3.156e10])
def test_order_offset_and_units_do_not_matter(levels, fit, factor):
    time, level, unit = columns(levels)
    order = np.random.default_rng(0).permutation(len(time))
    moved = fit_gamma(time[order] * factor, level[order] * 1000 - 40, unit[order])
    assert (moved.rate * factor**moved.power, moved.power, moved.scale / 1000) == pytest.approx(
        parameters(fit)
    )
    assert moved.power_interval == pytest.approx(fit.power_interval, rel=1e-3)
    assert moved.passage(9960).mean() / factor == pytest.approx(fit.passage(10).mean())


def test_the_start_is_inferred_without_a_reading_at_time_0(levels, fit):
    assert parameters(fit_gamma(*columns(levels[:, 1:], TIMES[1:]))) == pytest.approx(parameters(fit))
    raised = columns(levels[:, 1:] + 50, TIMES[1:])
    assert fit_gamma(*raised).start == pytest.approx(50, abs=0.2)
    assert parameters(fit_gamma(*raised, start=50)) == pytest.approx(parameters(fit))


@pytest.mark.parametrize("step", [0.5, 2 / 3])
def test_flat_steps_from_rounding_do_not_bias_the_fit(step):
    random = np.random.default_rng(0)
    levels = np.round((PROCESS.simulate(TIMES, 1500) + random.uniform(0, step, (1500, 1))) / step) * step
    fit = fit_gamma(*columns(levels))
    assert (np.diff(levels) == 0).mean() > 0.1
    assert fit.resolution == pytest.approx(step)
    assert parameters(fit) == pytest.approx(parameters(PROCESS), rel=0.05)


def test_steps_too_small_for_a_float():
    process = GammaProcess(0.002, 2.7, 1)
    levels = process.simulate(TIMES, 40) + 1
    assert not np.diff(levels).all()
    assert all(holds(fit_gamma(*columns(levels), confidence=0.99), process))


def test_warns_when_units_differ(levels):
    fit = fit_gamma(*columns(levels * np.linspace(0.3, 2, 15)[:, None]))
    assert "units differ" in fit.warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0 1,2 3,4 2,5", "line 4: the level falls from 5 to 4"),
        ("0,0 1,2 1,3 2,5", "line 4: one unit has two levels"),
        ("0,0 -1,2 2,5", "line 3: the time is negative"),
        ("0,0 ,2 2,5", "line 3: the time is missing"),
        ("0,1 1,1 2,1 3,1", "no level ever rises"),
        ("0,0 1,2", "3 or more steps"),
        ("0,0 1,2 2,4 3,6 4,8 5,10", "no scatter"),
        ("0,20 1,22 2,23 3,26 4,27.5", "above the starting level"),
    ],
)
def test_the_command_refuses(cli, tmp_path, rows, message):
    (tmp_path / "paths.csv").write_text("\n".join(["time,level", *rows.split()]))
    assert message in cli("gamma", tmp_path / "paths.csv", "--threshold", 10, status=2).stderr


def test_one_span_shows_no_power():
    data = columns(PROCESS.simulate([0, 20], 30), np.array([0, 20]))
    with pytest.raises(HumsError, match="--stationary"):
        fit_gamma(*data)
    shape, _, scale = stats.gamma.fit(data[1][1::2], floc=0)
    assert parameters(fit_gamma(*data, stationary=True)) == pytest.approx((shape / 20, 1, scale))


def test_simulate_fit_plot_and_write_a_model(cli, cli_json, tmp_path, drawn):
    paths, model, plot = (tmp_path / name for name in ("paths.csv", "model.toml", "fit.png"))
    cli(
        "gamma",
        "--rate",
        0.2,
        "--power",
        1.5,
        "--scale",
        0.5,
        "--until",
        25,
        "--start",
        3,
        "--simulate",
        paths,
    )
    result = cli_json("gamma", paths, "--threshold", 13, "-o", model, "--hours-per-time", 24, "--plot", plot)
    assert result["power_interval"][0] < 1.5 < result["power_interval"][1]
    transition = load_model(model).transitions[0]
    assert transition.law.time_at(np.log(2)) == pytest.approx(24 * result["passage"]["quantiles"][1]["time"])
    assert [13, 13] in [list(line.get_ydata()) for line in drawn[0].axes[0].lines]


@pytest.mark.parametrize(
    ("mode", "sources"), [("wear-out", {"stable", "degraded"}), ("degraded", {"stable"})]
)
def test_a_base_keeps_its_other_transitions(fit, mode, sources):
    base = load_model("camera")
    model = gamma_model(fit, 10, base=base, mode=mode)
    worn = [transition for transition in model.transitions if isinstance(transition.law, GammaPassage)]
    assert {(transition.source, transition.target) for transition in worn} == {(s, mode) for s in sources}
    assert set(model.transitions) - set(worn) == {t for t in base.transitions if t.target != mode}
    assert mode in model.price
    assert not model.signal.uses_temperature


def test_the_device_follows_the_process():
    process, times = GammaProcess(2e-4, 1.5, 0.5), np.arange(0, 4000, 5.0)
    levels, readings = process.simulate(times, 150) + 3, times[::8]
    tables = build(gamma_model(fit_gamma(*columns(levels[:, ::8], readings)), 13), method="exact")
    below, due = [], []
    for path in levels:
        life = times[np.argmax(path >= 13)] - 2.5
        alive = readings < life
        rows = Monitor(tables).run(readings[alive] * 60, None, path[::8][alive])[5:]
        below.append([life - rows["hours"] < rows[f"rul_p{point}"] for point in (10, 50, 90)])
        due.append(rows["due_hours"][-1] / life)
    assert np.hstack(below).mean(axis=1) == pytest.approx([0.1, 0.5, 0.9], abs=0.07)
    assert np.mean(np.array(due) < 1) > 0.9
    assert np.mean(due) > 0.8


def test_noise_and_differences_between_units():
    rng, times = np.random.default_rng(0), np.arange(0, 30.0)
    factors = 26 / rng.gamma(27, size=(120, 1))  # A deviation of 0.2.
    levels = 3 + PROCESS.simulate(times, 120) * factors + rng.normal(0, 0.4, (120, 30))
    fit = fit_gamma(*columns(levels, times), confidence=0.99)
    assert all(holds(fit, PROCESS))
    assert fit.noise_interval[0] < 0.4 < fit.noise_interval[1]
    assert fit.unit_spread_interval[0] < 0.2 < fit.unit_spread_interval[1]
    assert "measurement noise" in fit.warnings[0]
    reached = fit.simulate([20.0], 40_000, noisy=False) >= 13
    assert fit.passage(13).distribution(20) == pytest.approx(reached.mean(), abs=0.01)
    with pytest.raises(HumsError, match="takes noise"):
        fit_gamma(*columns(levels, times), noise=False)
    with pytest.raises(HumsError, match="negate"):
        fit_gamma(*columns(-levels, times))


def test_the_warnings_of_a_model_reach_python_and_json(cli_json, fit, tmp_path):
    assert [
        "taken as operating hours" in each or "placeholder" in each for each in fit.as_model(10).warnings
    ] == [True] * 2
    rows = np.column_stack([fit.data.unit, fit.data.time, fit.data.level])
    np.savetxt(tmp_path / "paths.csv", rows, "%.9g", ",", header="unit,days,level", comments="")
    result = cli_json("gamma", tmp_path / "paths.csv", "--threshold", 10, "-o", tmp_path / "model.toml")
    assert ["placeholder" in each for each in result["warnings"]] == [True]
    assert load_model(tmp_path / "model.toml").time.unit == "days"
