"""The C core through its binding, against peers: speed, then delay at equal false alarms."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from changepoint_online import Focus, Gaussian
from harness import best_times, show
from hmmlearn.hmm import GaussianHMM
from river.drift import PageHinkley
from scipy.linalg import expm

import hums
from hums.aliases import Floats
from hums.device import _core
from hums.device.builder.calibration import scoring_tables
from hums.process.readings import FIELD, Conditions, draw_readings
from hums.synthetic.fleet import simulate_fleet

UNITS, HEALTHY, DEGRADED = 2000, 1000, 80
Statistic = Callable[[list[float]], Iterator[float]]


def speed(model: hums.Model, tables: hums.Tables) -> None:
    size = 1_000_000
    rng = np.random.default_rng(0)
    temperature, tmf = draw_readings(model.signal, Conditions(), rng, np.array([size]), np.zeros(size, int))
    minutes, corrected = np.arange(size, dtype=float), tmf - 1.31 * (temperature - 10)

    peer = GaussianHMM(2, implementation="scaling")
    peer.startprob_, peer.transmat_ = np.array([1.0, 0]), expm(np.array([[-0.01, 0.01], [0.001, -0.001]]))
    peer.means_, peer.covars_ = np.array([[0.0], [1]]), np.ones((2, 1))
    increments = ((corrected[20:] - corrected[:-20]) / 20)[:, None]
    # Units of 1,000 uses: one long life would spend most of its time past a false alarm, or overdue.
    lives = [
        (187 * minutes[:1000], temperature[at : at + 1000], tmf[at : at + 1000])
        for at in range(0, size, 1000)
    ]

    def monitor(detector: str) -> None:
        for life in lives:
            hums.Monitor(tables, detector).run(*life)

    ours, theirs = best_times(partial(monitor, "classic"), lambda: peer.predict_proba(increments), repeats=15)
    label = f"classic monitor ({ours * 1e3:.0f} ns an event) against hmmlearn's predict_proba"
    show(label, theirs / ours, "x", at_least=1.2)

    values = corrected.tolist()

    def river() -> None:
        update = PageHinkley().update
        for value in values:
            update(value)

    ours, theirs = best_times(partial(monitor, "ramp"), river, repeats=15)
    show(
        f"default monitor ({ours * 1e3:.0f} ns an event) against river's PageHinkley",
        theirs / ours,
        "x",
        at_least=2,
    )

    fleet, _ = simulate_fleet(model, 4000)
    one, two = best_times(*(partial(hums.replay, fleet, tables, workers=count) for count in (1, 2)))
    show(
        f"fleet replay of {len(fleet) / 1e6:.1f} million rows, two cores against one",
        one / two,
        "x",
        at_least=1.7,
    )


def page_hinkley(delta: float, values: list[float]) -> Iterator[float]:
    detector = PageHinkley(delta=delta, threshold=np.inf, mode="up")
    for value in values:
        detector.update(value)
        yield detector._sum_increase - detector._min_increase


def focus(values: list[float]) -> Iterator[float]:
    detector = Focus(Gaussian(), side="right")
    for value in values:
        detector.update(value)
        yield detector.statistic()


def delays(statistics: Floats) -> list[float]:
    """Mean delays at the thresholds that give 0.3 and 1 false alarms per 10,000 uses on this fleet."""
    highest, climbs = (
        statistics[:, 30:HEALTHY].max(axis=1),
        np.maximum.accumulate(statistics[:, HEALTHY:], axis=1),
    )
    thresholds = np.quantile(highest, np.exp(-np.array([0.3, 1]) * HEALTHY / 1e4))
    return [float(np.mean(np.sum(climbs <= threshold, axis=1) + 1)) for threshold in thresholds]


def earliness(model: hums.Model) -> None:
    use = np.arange(HEALTHY + DEGRADED)
    worn = np.tile(np.maximum(use - HEALTHY + 1, 0), UNITS)
    temperature, tmf = draw_readings(
        model.signal, FIELD, np.random.default_rng(1), np.full(UNITS, len(use)), worn
    )
    events = _core.encode(np.tile(use * 187.0, UNITS), temperature, tmf, 1000)
    events["flags"][:: len(use)] = _core.NEW_UNIT
    results = {"hums ramp": delays(_core.Core(scoring_tables(model), 0).odds(events).reshape(UNITS, -1))}

    # The peers get deviations from the fleet's level; as a further help, warm restarts can be clipped.
    plain = ((tmf - 1.31 * (temperature - 10) - 295) / 5.5).reshape(UNITS, -1)
    clipped = np.maximum(plain, np.median(plain[:, :100], axis=1, keepdims=True) - 2)
    peers: dict[str, list[Statistic]] = {
        "PageHinkley": [partial(page_hinkley, delta) for delta in (1, 1.5, 2)],
        "FOCuS": [focus],
    }
    for name, settings in peers.items():
        # The best of all settings, chosen on the very fleet that scores them, which flatters the peer.
        tried = [
            delays(np.array([list(statistic(unit)) for unit in inputs.tolist()]))
            for statistic in settings
            for inputs in (plain, clipped)
        ]
        results[name] = np.min(tried, axis=0).tolist()
    for name, found in results.items():
        for rate, delay in zip((0.3, 1), found, strict=True):
            show(f"{name}: delay at {rate} false alarms per 10,000 uses", delay, "uses")


def main() -> None:
    model = hums.load_model("camera")
    speed(model, hums.build(model))
    earliness(model)


if __name__ == "__main__":
    main()
