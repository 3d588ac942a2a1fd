import sys
from dataclasses import replace
from random import Random
from xml.etree import ElementTree

import numpy as np
import pytest

from firmware_sim.bench.junit import write_junit
from firmware_sim.bench.replay import verify
from firmware_sim.bench.script import requests
from firmware_sim.bench.verification import Difference, UnitResult, Verification
from firmware_sim.targets import processor
from firmware_sim.targets import selection as targets
from firmware_sim.targets.flash import Geometry
from firmware_sim.targets.host import Reference
from firmware_sim.targets.wire import TRIALS, Kind
from hums.device import _core
from hums.device.builder.export import export
from hums.device.codes import Status
from hums.device.replay.run import fleet_events, replay
from hums.device.results import Result
from hums.errors import HumsError

pytest_plugins = ["pytester"]

ENTRY = r"(void hums_power_on\([^{]*\{)"
LATE = ("hums_*.c", r"verdict->due_minutes =([^;]*);", r"verdict->due_minutes = (\1) + (state->uses == 40U);")


def test_the_reference_is_what_the_binding_answers_and_the_fleet_reaches_every_status(rough, camera_tables):
    events, reference = fleet_events(rough, camera_tables), Reference(camera_tables)
    asked = [(request.kind, reference.ask(request)) for _, request in requests(events, 0, Random(0))]
    answers = [answer.fields for kind, answer in asked if kind == Kind.POWER_ON]
    direct = _core.Core(camera_tables.blob, 0).answers(events)
    assert [tuple(fields[name] for name in direct.dtype.names) for fields in answers] == direct.tolist()
    assert {fields["status"] for fields in answers} == set(Status)
    assert {fields["mission_1.result"] for fields in answers} == {Result.OK, Result.RANGE}
    assert len({fields["mission_2.during"] for fields in answers}) > 100
    assert set(dict(asked)) == set(Kind) - {Kind.RESET, Kind.FAILURE, Kind.REFUSED}
    assert {answer.fields["result"] for kind, answer in asked if kind in TRIALS} == {Result.OK, Result.RANGE}


@pytest.mark.parametrize("target", ["host", "library", "cortex-m0", "cortex-m4"])
def test_the_real_logbook_gives_the_same_bits_with_a_reset_at_each_power_on(
    real, camera_tables, bundle, target
):
    built = {} if target == "host" else {"bundle": bundle}
    result = verify(real, camera_tables, target=target, detector="classic", **built)
    assert result.passed, str(result)
    assert (result.events, result.cuts, result.retries) == (89, 0, 0)
    assert result.resets >= 90
    assert result.erases == -(-90 // 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "geometry"),
    [
        ("host", None),
        ("host", Geometry(page_size=256, unit=1)),
        ("library", Geometry(512, 3, 32, 0x00, blank_read_fails=True, torn_read_fails=True, write_once=True)),
        ("library", Geometry(page_size=192, unit=8)),
        ("library", Geometry(2048, 3, 512, blank_check=True)),
        ("cortex-m0", Geometry(page_size=512, unit=1, rewritable=True)),
        ("cortex-m0", None),
        ("cortex-m4", Geometry(2048, 2, 8, torn_read_fails=True, write_once=True)),
    ],
)
def test_a_rough_fleet_gives_the_same_bits_through_power_cuts(rough, camera_tables, bundle, target, geometry):
    built = {"bundle": bundle} if target.startswith("cortex") else {}
    shares = []
    result = verify(
        rough,
        camera_tables,
        target=target,
        power_cuts=150,
        geometry=geometry,
        progress=shares.append,
        **built,
    )
    assert result.passed, str(result)
    assert (result.events, result.cuts, result.retries, shares[-1]) == (len(rough), 150, 150, 1)


@pytest.mark.parametrize("target", ["library", pytest.param("cortex-m0", marks=pytest.mark.slow)])
def test_the_recorder_writes_what_the_host_s_does_and_shares_the_cuts(rough, camera_tables, target):
    ring = Geometry(page_size=512, pages=3)
    ours, theirs = (verify(rough, camera_tables, target=name, recorder=ring) for name in ("host", target))
    assert theirs.passed, str(theirs)
    assert ours.units == theirs.units
    assert len({unit.recorder_dump for unit in theirs.units}) == 3
    cut = verify(rough, camera_tables, target=target, recorder=ring, power_cuts=60)
    assert (cut.passed, cut.cuts) == (True, 60)
    assert cut.units[0].recorder_dump != ours.units[0].recorder_dump


@pytest.mark.parametrize("target", ["host", "library", pytest.param("cortex-m0", marks=pytest.mark.slow)])
def test_conditions_reach_the_target(conditioned, target):
    result = verify(*conditioned, target=target, expect="no alarm")
    assert result.passed, str(result)
    assert np.array_equal(result.verdicts["status"], replay(*conditioned)["status"])
    assert np.flatnonzero(result.verdicts["status"] == Status.REJECTED).tolist() == [20]


@pytest.mark.slow
def test_it_is_the_target_that_corrects_for_them(conditioned, tmp_path):
    export(conditioned[1], tmp_path)
    source = tmp_path / "hums_conditions.c"
    source.write_text(source.read_text().replace("int32_t offset = 0;", "int32_t offset = 1;"))
    found = verify(*conditioned, target="library", bundle=tmp_path, flags=["-O0"]).units[0].difference
    assert (found.field, found.got) == ("corrected_signal", found.expected - 1)


def test_far_more_cuts_than_power_ons_lose_nothing_and_follow_the_seed(real, camera_tables):
    first, again, other = (
        replace(verify(real, camera_tables, target="host", power_cuts=1000, seed=seed), seconds=0)
        for seed in (1, 1, 2)
    )
    assert (first.passed, first.cuts) == (True, 1000)
    assert first == again != other


@pytest.mark.slow
@pytest.mark.parametrize("target", ["cortex-m0", "cortex-m4"])
def test_gcc_gives_the_same_bits(tool, rough, camera_tables, target):
    tool("arm-none-eabi-gcc")
    result = verify(rough, camera_tables, target=target, compiler="gcc", power_cuts=10)
    assert result.passed, str(result)


def test_qemu_gives_the_same_bits(tool, real, camera_tables, bundle):
    tool("qemu-system-arm")
    result = verify(real, camera_tables, target="qemu", bundle=bundle, timeout=5)
    assert result.passed, str(result)
    assert (result.events, result.erases) == (89, None)
    assert result.resets >= 90


def test_one_minute_on_one_use_is_caught_in_each_unit(rough, camera_tables, changed_bundle):
    result = verify(rough, camera_tables, target="library", bundle=changed_bundle(*LATE), flags=["-O0"])
    assert not result.passed
    for unit, use in zip(result.units, (41, 40, 40), strict=True):  # The first unit repeats a reading.
        found = unit.difference
        assert (unit.events, found.use, found.field, found.got) == (
            use,
            use,
            "due_minutes",
            found.expected + 1,
        )


def test_a_wrong_build_makes_the_command_exit_1(cli, camera_logbook, bundle, changed_bundle, monkeypatch):
    wrong = changed_bundle(*LATE)
    monkeypatch.setattr(targets, "export", lambda tables, folder: wrong.rename(folder))
    model = bundle / "hums_tables.bin"
    result = cli("replay", camera_logbook, "--model", model, "--target", "library", status=1)
    assert "due_minutes" in result.output


def test_a_bundle_whose_tables_have_a_name_is_built_as_it_stands(short, camera_tables, tmp_path):
    export(camera_tables, tmp_path, name="cooler")
    assert verify(short, camera_tables, target="library", bundle=tmp_path, flags=["-O0"]).passed


def test_a_difference_in_the_state_alone_is_caught(real, camera_tables, changed_bundle):
    wrong = changed_bundle("hums_*.c", ENTRY, r"\1 state->rejected += state->uses == 7U;")
    result = verify(real, camera_tables, target="library", bundle=wrong, flags=["-O0"])
    assert result.units[0].difference == Difference(8, "state.rejected", 0, 1)


def test_a_journal_that_trusts_torn_records_is_caught_only_by_power_cuts(real, camera_tables, changed_bundle):
    wrong = changed_bundle("hums_record.c", r"return HUMS_ERROR_CRC;", "return HUMS_OK;")
    calm, cut = (
        verify(real, camera_tables, target="library", bundle=wrong, flags=["-O0"], power_cuts=cuts)
        for cuts in (0, 100)
    )
    assert (calm.passed, cut.passed) == (True, False)


@pytest.mark.parametrize(
    ("fault", "symptom"),
    [
        ("(void)*(volatile uint32_t *)((uintptr_t)state | 1U);", "UC_ERR_EXCEPTION) in hums_power_on()"),
        ("for (;;) {}", "hangs in hums_power_on()"),
    ],
)
def test_a_crash_fails_the_check_and_says_where(
    rough, camera_tables, changed_bundle, monkeypatch, fault, symptom
):
    monkeypatch.setattr(processor, "_HUNG_AFTER", 0.3)
    wrong = changed_bundle("hums_*.c", ENTRY, rf"\1 if (state->uses == 2U) {{ {fault} }}")
    result = verify(rough, camera_tables, target="cortex-m0", bundle=wrong)
    assert result.units[0].difference.use == 3
    assert symptom in result.units[0].difference.got
    assert [(unit.passed, unit.events) for unit in result.units] == [(False, 3), (False, 0), (False, 0)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "z80"}, "'z80' is unknown"),
        ({"target": "serial:"}, "serial:PORT"),
        ({"target": "qemu", "power_cuts": 1}, "neither cut its power"),
        ({"target": "serial:nowhere", "power_cuts": 1}, "neither cut its power"),
        ({"target": "host", "power_cuts": -1}, "from 0 to"),
        ({"target": "host", "timeout": np.nan}, "timeout"),
        ({"target": "host", "flags": ["-O3"]}, "nothing is compiled"),
        ({"target": "host", "geometry": Geometry(page_size=64)}, "each hold a record"),
        ({"target": "library", "bundle": "nowhere"}, "holds no hums_tables.c"),
        ({"target": "library", "flags": "-O3"}, "list of words"),
        ({"target": "library", "flags": ["--no-such-flag"]}, "the build failed:\n.*no-such-flag"),
        ({"target": "cortex-m0", "compiler": "tcc"}, "'tcc' is unknown"),
    ],
)
def test_a_bad_request_is_refused(real, camera_tables, options, message):
    with pytest.raises(HumsError, match=message):
        verify(real, camera_tables, **options)


@pytest.mark.parametrize(
    ("module", "target"), [("unicorn", "cortex-m0"), ("ziglang", "cortex-m4"), ("serial", "serial:nowhere")]
)
def test_a_missing_extra_gives_one_line(real, camera_tables, monkeypatch, module, target):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(HumsError, match=r'^[^\n]*pip install "\.\[firmware\]"$'):
        verify(real, camera_tables, target=target)


def test_a_missing_program_is_named(real, camera_tables, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(HumsError, match="apt install qemu-system-arm"):
        verify(real, camera_tables, target="qemu")


def test_junit_has_a_case_for_each_unit_whatever_its_name(tmp_path):
    units = (UnitResult("a<\x01é", 5, True, None), UnitResult("b", 2, False, Difference(2, "cusum", 1, 3)))
    write_junit(Verification("serial:COM3", False, 7, 0, 9, 1, None, 0.5, units), tmp_path / "out.xml")
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert [case.get("name") for case in suite.iter("testcase")] == ["a<?é", "b"]
    assert [found.get("message") for found in suite.iter("failure")] == ["use 2, cusum: expected 1, got 3"]


@pytest.mark.slow
def test_the_fixture_passes_and_fails_a_user_s_tests(pytester, camera_logbook, bundle, changed_bundle):
    pytester.makepyfile(f"""
        def test_sound(hums_verify):
            assert hums_verify({str(camera_logbook)!r}, power_cuts=5).cuts == 5

        def test_wrong(hums_verify):
            hums_verify({str(camera_logbook)!r}, target="library", bundle={str(changed_bundle(*LATE))!r})
    """)
    options = ["--hums-target=host", f"--hums-model={bundle / 'hums_tables.bin'}"]
    result = pytester.runpytest_inprocess("-p", "firmware_sim.pytest_plugin", *options)
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*use 40, due_minutes: expected *"])
