import re
import subprocess
from random import Random

import pytest

from firmware_sim.size.footprint import footprint, image_of
from firmware_sim.size.search import search
from firmware_sim.size.subject import Subject
from firmware_sim.size.worst_case import lives
from firmware_sim.targets.processor import Probe
from firmware_sim.toolchain.compilers import cross_compiler
from firmware_sim.toolchain.project import public_functions
from firmware_sim.toolchain.thumb import instructions_of, stack_bound
from hums.errors import HumsError


@pytest.fixture(scope="module")
def measured(camera_tables):
    return footprint(camera_tables)


@pytest.mark.parametrize(
    ("figure", "budget"), [("recorder_code", 1536), ("tables", 3 * 1024), ("state", 224), ("stack", 384)]
)
def test_bytes_are_within_budget(measured, figure, budget):
    assert getattr(measured.bytes, figure) <= budget


#: Both budgets for code are MISSED, by the lean build too: 5,120 B for monitoring, and 9,216 B with life,
#: service and journal. These are the measured sizes, held so that none grows unseen.
CEILINGS_OVER_BUDGET = {
    "monitor_code": 7780,
    "lean_monitor_code": 6188,
    "all_code": 13410,
    "lean_all_code": 11456,
}
#: Measured sizes that have no budget.
CEILINGS = {"conditions_code": 360, "running_code": 120, "whole_code": 15250}


@pytest.mark.parametrize(("figure", "ceiling"), (CEILINGS_OVER_BUDGET | CEILINGS).items())
def test_code_does_not_grow(measured, figure, ceiling):
    assert getattr(measured.bytes, figure) <= ceiling


def test_the_rows_of_code_add_up_to_the_whole(measured):
    sizes = measured.bytes
    rows = sizes.all_code + sizes.conditions_code + sizes.running_code + sizes.recorder_code
    assert rows == pytest.approx(sizes.whole_code, abs=32)  # Padding, and helpers that two calls share.
    assert sizes.lean_monitor_code < sizes.monitor_code < sizes.lean_all_code < sizes.all_code


def test_a_whole_boot_is_within_budget_with_the_largest_tables(measured):
    spent = measured.instructions
    largest_check = spent.table_check * 3 * 1024 / measured.bytes.tables
    assert spent.boot - spent.table_check + max(largest_check, spent.table_check) <= 100_000


def test_a_power_on_is_within_budget(measured):
    assert measured.instructions.power_on <= 4000


def test_painting_comes_close_to_the_stack_bound_and_never_passes_it(measured):
    assert measured.bytes.stack - 32 <= measured.bytes.stack_painted <= measured.bytes.stack


@pytest.mark.slow
def test_the_search_beats_ordinary_lives(measured, camera_tables, cli_json, bundle):
    plain = cli_json("size", bundle / "hums_tables.bin", "--trials", 0)
    assert plain["bytes"]["all_code"] == measured.bytes.all_code
    assert plain["instructions"]["power_on"] < measured.instructions.power_on
    assert measured.instructions.power_on < measured.instructions.power_on_and_life


@pytest.mark.slow
def test_the_search_reaches_nearly_every_instruction_of_the_detector(bundle, camera_tables):
    image = image_of(sorted(bundle.glob("hums_*.c")), ("hums_power_on", "hums_init"), "cortex-m0", "zig")
    subject, random = Subject(image, "cortex-m0", camera_tables), Random(0)
    entered = set()

    def power_on(case):
        cost = subject.power_on(case)
        entered.update(cost.blocks)
        return cost

    search(power_on, list(lives(subject, "ramp", random)), subject.fields(), 3000, random)
    reached = {address for block in entered for address in subject.probe.span_of(block)}
    for name in ("hums_ramp_step", "hums_baseline_update", "hums_fault_step", "hums_counter_screen"):
        code = [address for address, _ in instructions_of(image, image.functions[image.symbols[name] & ~1])]
        assert sum(address in reached for address in code) >= 0.9 * len(code), name


def test_every_public_function_is_measured(measured):
    assert {"hums_power_on", "hums_mission_risk", "hums_journal_save", "hums_parse"} <= set(measured.stacks)


@pytest.mark.slow
def test_the_table_shows_a_cortex_m4(cli, bundle):
    text = cli("size", bundle / "hums_tables.bin", "--target", "cortex-m4", "--trials", 0).stdout
    bound, painted = map(int, re.findall(r"Stack, [a-z ]+(\d+)", text))
    assert 0 < painted <= bound
    assert "not proven bounds" in text
    assert text.count("in a lean build") == 2


@pytest.mark.parametrize("processor", ["cortex-m0", "cortex-m4"])
def test_the_stack_bound_equals_the_one_from_gcc_s_own_call_graph(tool, bundle, tmp_path, processor):
    tool("arm-none-eabi-gcc")
    sources = sorted(bundle.glob("hums_*.c"))
    command = [*cross_compiler(processor, "gcc"), "-fcallgraph-info=su", "-c", *sources]
    subprocess.run(command, check=True, cwd=tmp_path)
    graph = "".join(path.read_text() for path in tmp_path.glob("*.ci"))
    frames = {
        name: int(size) for name, size in re.findall(r'title: "([^"]+)" label: "[^"]*?(\d+) bytes', graph)
    }
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def depth(name):
        return frames.get(name, 0) + max((depth(to) for source, to in calls if source == name), default=0)

    image = image_of(sorted(tmp_path.glob("*.o")), public_functions(), processor, "gcc")
    for name in ("hums_power_on", "hums_service", "hums_journal_restore", "hums_journal_save"):
        assert stack_bound(image, name) == depth(name), name
    # GCC's graph leaves out the frames of its own 64-bit helpers.
    assert 0 <= stack_bound(image, "hums_remaining_life") - depth("hums_remaining_life") <= 32


def assembled(tmp_path, processor, body):
    source = tmp_path / "f.s"
    source.write_text(f".syntax unified\n.thumb\n.global f\n.type f,%function\nf:\n{body}\n.size f,.-f\n")
    return image_of([source], ("f",), processor, "zig")


def test_instructions_are_counted_exactly_even_where_an_it_block_skips_them(tmp_path):
    loop = "1: cmp r0, #3; ite eq; addeq r1, #1; addne.w r1, r1, #1000; subs r0, #1; bne 1b; bx lr"
    probe = Probe(assembled(tmp_path, "cortex-m4", loop), "cortex-m4")
    probe.call("f", 10)
    assert probe.spent()[0] == 6 * 10 + 1


def test_every_way_of_taking_stack_is_counted_and_literals_are_not(tmp_path):
    body = (
        "push {r4, lr}; push.w {r5, r8, r9}; sub sp, #16; str r10, [sp, #-4]!; strd r0, r1, [sp, #-8]!; "
        "subw sp, sp, #1001; sub.w sp, sp, #1024; bx lr; .word 0xB5FFB5FF"
    )
    assert stack_bound(assembled(tmp_path, "cortex-m4", body), "f") == 8 + 12 + 16 + 4 + 8 + 1001 + 1024


def test_recursion_has_no_bound(tmp_path):
    with pytest.raises(HumsError, match="recursive"):
        stack_bound(assembled(tmp_path, "cortex-m0", "push {lr}; bl f; pop {pc}"), "f")
