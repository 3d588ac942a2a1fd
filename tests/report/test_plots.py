"""What every plot is promised: legible names, and no legend over data. Then the plot of a replay."""

import numpy as np
import pytest
from report_fleets import fleet_of, logbook

from hums.device.codes import Status
from hums.device.replay.run import replay
from hums.fleet import FIRST_CAUSE
from hums.report.plots import fonts
from hums.report.plots.figure import figure
from hums.report.plots.legends import covering
from hums.report.plots.replay import plot_replay

NAMES = [
    "カメラ-7",
    "冷却器",
    "카메라",
    "कैमरा",
    "กล้อง",
    "Камера",
    "مبرد",
    "🧊",
    "\U0010fffd",
    "a\x1bb",
    "$x_$",
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_names_in_any_script_draw_without_a_missing_glyph(kind, tmp_path, caplog):
    """Matplotlib warns of each box that it draws."""
    with figure(tmp_path / f"a.{kind}") as canvas:
        axes = canvas.subplots()
        axes.barh(NAMES, 1, label=NAMES[0])
        axes.set(title=" ".join(NAMES), xlabel=NAMES[1])
        axes.legend()
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert len(set(labels)) == len(NAMES)
    assert "Камера" in labels
    assert not caplog.records


def test_another_font_is_used_if_it_has_the_glyph_and_latin_letters_if_none_has(monkeypatch):
    # The bundled STIX fonts have this letter, and DejaVu Sans lacks it.
    text, families = fonts._legible("ℊ-1")
    assert (text, len(families)) == ("ℊ-1", 1)
    monkeypatch.setattr(fonts, "_installed", lambda: [("none", frozenset())])
    assert fonts._legible("カメラ-7 é \U0002ebe0")[0].startswith("kamera-7 é ")


@pytest.mark.parametrize(("corner", "moves"), [("upper left", False), ("upper right", True)])
def test_a_legend_moves_only_if_it_covers_data(corner, moves, tmp_path):
    with figure(tmp_path / "a.png") as canvas:
        axes = canvas.subplots()
        axes.plot([0, 1], [0, 1], label="rising")
        axes.legend(loc=corner)
    assert (axes.get_legend().get_window_extent().y1 < axes.bbox.y0) == moves
    assert not covering(canvas)


def test_a_replay_shows_the_readings_the_belief_and_the_failure(camera_tables, drawn, tmp_path):
    log = logbook(150, climb=30, events=[(-1, FIRST_CAUSE)])
    log[3][40] = -5
    fleet = fleet_of({f"calm-{seed}": logbook(50, seed=seed) for seed in range(4)} | {"worn": log})
    rows = replay(fleet, camera_tables)
    plot_replay(fleet, rows, camera_tables, tmp_path / "a.png")
    (canvas,) = drawn
    assert len(canvas.axes) == 3 * 4
    readings, belief, own = canvas.axes[0], canvas.axes[4], rows[-150:]
    assert readings.get_title() == "worn\nfailed"
    lines = {line.get_label(): line for line in readings.lines}
    assert np.array_equal(np.delete(lines["as read"].get_ydata(), 40), np.delete(log[3], 40))
    assert lines["rejected"].get_xdata().tolist() == [41]
    assert np.array_equal(belief.lines[0].get_ydata(), own["p_degraded"])
    marks = {each.get_label(): each for each in readings.collections}
    assert (
        marks["degraded"].get_paths()[0].vertices[:, 0].min()
        == own["use"][own["status"] == Status.DEGRADED][0] - 0.5
    )
    assert marks["failure"].get_segments()[0][0, 0] == 150.5
    assert canvas.legends[0].get_window_extent().y1 < min(axes.bbox.y0 for axes in canvas.axes)
