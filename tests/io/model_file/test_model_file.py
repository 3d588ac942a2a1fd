import dataclasses
import math
import re
import tomllib
from importlib import resources
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hums.errors import HumsError
from hums.io.model_file.document import load_model, save_model
from hums.laws import LAWS, Exponential, Gamma, GammaPassage, Lognormal, Weibull
from hums.model import Harmless, Model, Signal, Transition

CAMERA = (resources.files("hums.data") / "camera.toml").read_text("utf-8")
SMALL = 'format = 1\nhorizon = 100\n[[transition]]\nfrom = "stable"\nto = "dead"\n'


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("model") / "mine.toml"


@pytest.fixture(scope="module")
def load(path):
    def run(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_model(path)

    return run


def holds(value, written):
    if isinstance(written, dict):
        keys = value if isinstance(value, dict) else vars(value)
        return all(
            holds(keys[key], written[key]) for key in written.keys() - {"format", "transition", "condition"}
        )
    if isinstance(written, list):
        return all(holds(*pair) for pair in zip(value, written, strict=True))
    return value == written


def test_format_1_opens_whole(data):
    sample = data / "frozen" / "model-v1.toml"
    model = load_model(sample)
    assert model.transitions == (
        Transition("stable", "degraded", Weibull(1.5, 8000)),
        Transition("stable", "board", Exponential(12000)),
        Transition("degraded", "board", Exponential(12000)),
        Transition("stable", "seal", Gamma(3, 9000)),
        Transition("degraded", "seal", Lognormal(0.5, 900), "mode"),
        Transition("degraded", "wear", GammaPassage(0.02, 1.1, 0.5, 10), "mode"),
    )

    assert holds(model, tomllib.loads(sample.read_text("utf-8")))
    assert model.signal.harmless is None


def test_format_2_opens_whole(data):
    sample = data / "frozen" / "model-v2.toml"
    model, written = load_model(sample), tomllib.loads(sample.read_text("utf-8"))
    assert {"time", "wear", "condition"} <= written.keys()
    assert holds(model, written)
    assert holds(model.conditions, written["condition"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_windows_editors(load, encoding, end):
    text = CAMERA.replace('name = "camera"', 'name\xa0= "caméra"').replace("\n", end)
    assert load(text.encode(encoding)) == dataclasses.replace(load_model("camera"), name="caméra")


@pytest.mark.parametrize(
    ("lines", "law"),
    [
        ('law = "exponential"\nrate = 0.125', Exponential(8)),
        ('law = "Lognormal"\nmedian = 50\nsigma = 0.5', Lognormal(0.5, 50)),
        ('law = "lognormal"\nmu = -1\nsigma = 0.5', Lognormal(0.5, math.exp(-1))),
    ],
)
def test_other_parameters_and_the_default_name(load, lines, law):
    assert load(SMALL + lines) == Model("mine", 100, (Transition("stable", "dead", law),))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 2", "format = 3\nnovelty = 1", "line 2: format: 3 is newer.*upgrade"),
        ("format = 2", "", "format: is missing"),
        ("format = 2", "format = true", "format: cannot be true"),
        ("horizon = 25000", "", "horizon: is missing"),
        ("horizon = 25000", "horizon = nan", "line 4: horizon: must be a finite number"),
        ("horizon = 25000", 'horizon = "25000"', "line 4: horizon: must be a number, without quotes"),
        ("horizon", "horizn", 'line 4: horizn: unknown key; did you mean "horizon"'),
        ("shape = 2", "shape = -2", "line 19: transition.2.shape: must be a positive"),
        ("shape = 2", "shpe = 2", 'line 19: transition.2.shpe: .*did you mean "shape"'),
        ("shape = 2", "", "line 14: transition.2.shape: is missing; the weibull law takes shape and scale"),
        ("shape = 1.4", "shape = 1,4", "line 12: not valid TOML.*decimal point"),
        ("mean = 95", "mean = 95\nrate = 0.01", "line 32: transition.4.rate: .*takes mean or rate"),
        ("mean = 95", "rate = 0", "transition.4.rate: must be a positive"),
        ("mean = 95", 'mean = 95\nclock = "modes"', 'transition.4.clock: .*did you mean "mode"'),
        ('"weibull"', '"weibul"', 'line 10: transition.1.law: .*did you mean "weibull"'),
        ('"weibull"', "“weibull”", "line 10: .*straight quotes"),
        ('"weibull"', "weibull", "line 10: .*between quotes"),
        ('from = "degraded"', 'from = "degarded"', 'line 28: transition.4.from: .*did you mean "degraded"'),
        ('from = "degraded"', "from = []", "line 28: transition.4.from: must name a mode"),
        ('to = "cooler"', 'to = "Bearing"', "line 29: .*only by its case"),
        (CAMERA[CAMERA.index('to = "cooler"') :], 'to = "stable"\nlaw = "exponential"\nmean = 1', "loop"),
        ("cooler = 11000", "", 'line 34: price.cooler: is missing; objective "hours-per-price"'),
        ("cooler = 11000", "coler = 1", 'line 39: price.coler: .*did you mean "cooler"'),
        ("cooler = 11000", "cooler = 0", "line 39: price.cooler: must be greater than 0, not 0"),
        ('"hours-per-price"', '"cheap"', 'line 42: policy.objective: must be "uptime"'),
        ("[policy]", "[policy]\nnoise = 1", r"line 42: policy.noise: .*move it to \[signal\]"),
        ("[policy]", "[detector.classic]\nwindow = 99\n[policy]", "line 42: detector.classic.window"),
        ("[policy]", "[signal]\nlevel = [2, 1]\n[policy]", r"line 42: signal.level: must be \[lowest"),
        ("[policy]", "[signal]\nlevel = [1, 2]\n[policy]", "line 41: signal: level .* within plausible"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_line_the_key_and_the_fix(load, old, new, message):
    with pytest.raises(HumsError, match=f"mine.toml[,:] .*{message}"):
        load(CAMERA.replace(old, new, 1))


def test_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("camera").mkdir()
    Path("pump.toml").touch()
    assert load_model("camera").name == "camera"
    for name, message in (
        ("camra", '"camera"'),
        ("pump", '"pump.toml"'),
        ("x", "aircon, camera"),
        ("x.toml", "no such"),
    ):
        with pytest.raises(HumsError, match=message):
            load_model(name)


@given(drawn=st.data())
@settings(max_examples=100)
def test_any_value_gives_a_model_or_a_message(load, data, drawn):
    lines = (data / "frozen" / "model-v1.toml").read_text("utf-8").splitlines()
    index = drawn.draw(st.sampled_from([n for n, line in enumerate(lines) if " = " in line]))
    values = [
        "0",
        "-1",
        "inf",
        "1e400",
        "9" * 400,
        "true",
        '""',
        "[]",
        "[[1]]",
        '[1, "a"]',
        "{a = 1}",
        "2024-01-01",
    ]
    key = lines[index].split()[0]
    lines[index] = f"{key} = {drawn.draw(st.sampled_from(values))}"
    try:
        outcome = load("\n".join(lines))
    except HumsError as error:
        outcome = re.search(r"mine\.toml, line \d+: ", str(error))
    assert outcome


def test_saving_keeps_everything_and_places_comments(data, path):
    model = load_model(data / "frozen" / "model-v1.toml")
    comments = {
        "": "Head\nlines\x00",
        "signal.noise": "±0.01",
        "transition.2": "Both",
        "transition.3.shape": "Fit",
    }
    save_model(model, path, comments=comments)
    text = path.read_text("utf-8")
    assert load_model(path) == model
    assert text.startswith("# Head\n# lines")
    for part in ("noise = 0.1 # ±0.01", '# Both\nfrom = ["stable", "degraded"]', "shape = 3 # Fit"):
        assert part in text


NAMES = st.text(st.characters(exclude_categories=["Cs"]), min_size=1, max_size=8)
POSITIVE = st.floats(1e-300, 1e300)


@given(
    NAMES,
    NAMES.map(lambda name: f"x{name}x"),
    st.sampled_from(list(LAWS.values())),
    st.tuples(*[POSITIVE] * 4),
)
@settings(max_examples=40)
def test_round_trip(path, name, mode, law, values):
    drawn = law(*values[: len(dataclasses.fields(law))])
    transitions = (Transition("stable", mode, drawn), Transition(mode, "dead", drawn, "mode"))
    model = Model(name, values[0], transitions, {mode: values[1]}, signal=Signal(name=name, noise=values[2]))
    save_model(model, path, comments={"name": name})
    assert load_model(path) == model


def test_the_manual_lists_every_key():
    page = (Path(__file__).parents[3] / "docs" / "model.md").read_text("utf-8")

    def keys(kind):
        for field in dataclasses.fields(kind):
            yield from keys(field.type) if dataclasses.is_dataclass(field.type) else [field.name]

    wanted = {key for kind in (Model, Harmless, *LAWS.values()) for key in keys(kind)} - {
        "transitions",
        "price",
        "conditions",
    }
    assert [key for key in wanted | set(LAWS) if f"`{key}`" not in page] == []


def test_only_format_2_allows_for_harmless_change(path):
    path.write_text(CAMERA)
    assert load_model(path).signal.harmless == Harmless()
    path.write_text(CAMERA + "[signal]\nharmless = false\n")
    assert load_model(path).signal.harmless is None
    path.write_text(CAMERA.replace("format = 2", "format = 1"))
    assert load_model(path).signal.harmless is None
    path.write_text(CAMERA.replace("format = 2", "format = 1") + "[signal.harmless]\nstep_rate = 0\n")
    with pytest.raises(HumsError, match=r"signal\.harmless: needs format 2"):
        load_model(path)


@pytest.mark.parametrize(
    ("signal", "version"),
    [(Signal(), 1), (Signal(limit=400), 2), (Signal(harmless=Harmless(hump_size=(1, 2))), 2)],
)
def test_a_model_is_saved_in_the_oldest_format_that_holds_it(path, camera, signal, version):
    model = dataclasses.replace(camera, signal=signal)
    save_model(model, path)
    assert f"format = {version}" in path.read_text()
    assert load_model(path) == model
