"""The shipped detectors, with the onset after 1,000 uses."""

import numpy as np
import pytest
from field_fleets import Shape, detection

from hums.device.codes import Status
from hums.device.monitor import Monitor
from hums.device.replay.run import replay
from hums.evaluation.detection import measure_detection
from hums.process.readings import FIELD, HARD, Conditions
from hums.synthetic.fleet import simulate_fleet


@pytest.fixture(scope="module")
def reference(ideal_camera, ideal_tables):
    """Enough units to count over 100 false alarms, which tells 0.11 from 0.15."""
    return measure_detection(ideal_camera, ideal_tables, 12_000)


def test_field_fleet(camera, camera_tables):
    ramp = measure_detection(camera, camera_tables, 3000, conditions=FIELD)["ramp"]
    assert ramp.false_alarms.per_10000 <= 0.5
    assert ramp.delay <= 17
    assert ramp.missed == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape",
    [
        Shape(hump="triangle", ageing="slowing", response="knee"),
        Shape(hump="sudden", settling=10, ageing="quickening", response="exponential"),
    ],
)
def test_shapes_that_the_calibration_never_saw(camera_tables, shape):
    false_alarms, delay = detection(lambda: Monitor(camera_tables), shape, 2000)
    assert false_alarms <= 0.5
    assert delay <= 17


@pytest.mark.slow
def test_reference_fleet(reference):
    assert reference["ramp"].false_alarms.per_10000 <= 0.15
    assert reference["ramp"].delay <= 11.5
    assert reference["ramp"].missed == 0


@pytest.mark.slow
def test_hard_fleet(ideal_camera, ideal_tables):
    ramp = measure_detection(ideal_camera, ideal_tables, 2000, conditions=HARD)["ramp"]
    assert ramp.false_alarms.per_10000 <= 0.5
    assert ramp.delay <= 14.5


@pytest.mark.slow
def test_classic_is_as_slow_as_its_floating_point_version(reference):
    assert reference["classic"].false_alarms.count <= 1
    # The slowest climbs give it a long tail, so the mean moves by two uses with how long units are followed.
    assert reference["classic"].delay == pytest.approx(33, abs=3)


@pytest.mark.slow
def test_figures_agree_with_a_count_over_replayed_logbooks(ideal_camera, ideal_tables):
    settings = {"conditions": Conditions(episodes=0.003, climb=(2, 2)), "onset_after": 150}
    measured = measure_detection(ideal_camera, ideal_tables, 1200, **settings)["ramp"]
    fleet, truth = simulate_fleet(ideal_camera, 1200, degraded_uses=60, seed=1, **settings)
    rows = replay(fleet, ideal_tables)
    alarms = np.array([list(rows["status"][span]).index(Status.DEGRADED) + 1 for _, span in fleet.spans()])
    true = alarms >= truth.onset_use
    rate = 1e4 * np.sum(~true) / np.minimum(alarms, 150).sum()
    assert measured.false_alarms.per_10000 == pytest.approx(rate, rel=0.25)
    delays = alarms[true] - truth.onset_use[true] + 1
    assert measured.delay == pytest.approx(delays.mean(), abs=0.35)
    assert measured.delay_error == pytest.approx(delays.std() / np.sqrt(len(delays)), rel=0.35)
    errors = rows["onset_hours"][fleet.offsets[:-1] + alarms - 1] - truth.onset_hours
    assert measured.onset_bias_hours == pytest.approx(
        errors[true].mean(), abs=4.5 * measured.onset_bias_error
    )
