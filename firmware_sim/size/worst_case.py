"""The most instructions that each call takes: simulated lives first, then a search that starts from them.

States need not be reachable by a real unit, which errs on the safe side.
"""

from collections.abc import Callable, Iterator
from random import Random
from typing import NamedTuple

from firmware_sim.size.search import Case, Cost, search
from firmware_sim.size.subject import Subject
from hums.aliases import Progress
from hums.device.codes import DetectorName, detector_code
from hums.device.tables import decimals, fleet_signal, setting

_USE_MINUTES = 120
#: Uses that a life goes on for once its level is learned, and then as it wears out.
_SETTLED_USES = _WORN_USES = 30
_CLIMB_DEVIATIONS_PER_USE = 0.4
#: Either side of the reference, in tenths of a degree.
_TEMPERATURE_SPREAD = 200
#: A counter reading that takes the lookups to the far end of every grid.
_VERY_OLD_MINUTES = 1 << 31
#: Long enough for a run of faults to have its full effect.
_FAULTY_USES = 36
_SPIKE_DEVIATIONS = 30
_NO_SIGNAL, _NO_COOL_DOWN, _NO_TEMPERATURE, _WILD_TEMPERATURE = -(2**31), 2**31 - 1, -(2**15), 2**15 - 1
#: One case in this many seeds the search of each other call.
_THINNING = 8


class _Use(NamedTuple):
    #: Minutes since the last counter reading that was believed.
    step: int
    signal: int
    temperature: int


def worst_cases(subject: Subject, trials: int, seed: int, progress: Progress) -> dict[str, int]:
    """The members of `Instructions`."""
    random, fields = Random(seed), subject.fields()
    ramp, classic = (list(lives(subject, detector, random)) for detector in ("ramp", "classic"))
    done = 0.0

    def worst(cost_of: Callable[[Case], Cost], seeds: list[Case], share: float) -> tuple[int, list[Case]]:
        """The most instructions found with this share of the trials, and the cases worth going on from."""
        nonlocal done
        found = search(cost_of, seeds, fields, round(trials * share), random)
        done += share
        progress(done)
        return found[0][0], [case for _, case in found]

    classic_power_on, classic_cases = worst(subject.power_on, classic, 0.1)
    _, ramp_cases = worst(subject.power_on, ramp, 0.7)
    power_on, cases = worst(subject.power_on, ramp_cases + classic_cases, 0.07)
    # The remaining life may take ten times a power-on's instructions, so it gets few trials.
    power_on_and_life, _ = worst(subject.power_on_and_life, cases[::_THINNING] + ramp[::_THINNING], 0.03)
    table_check = subject.open_tables().instructions
    restore, save = subject.journal(ramp[-1])
    return {
        "power_on": power_on,
        "power_on_and_life": power_on_and_life,
        "classic_power_on": classic_power_on,
        "risk": worst(subject.risk, ramp[::_THINNING], 0.06)[0],
        "service": worst(subject.service, ramp[::_THINNING], 0.02)[0],
        "running": worst(subject.running, ramp[::_THINNING], 0.02)[0],
        "table_check": table_check,
        "restore": restore,
        "save": save,
        "boot": table_check + restore + power_on_and_life + save,
        "recorder": subject.recorder(ramp[-1]),
    }


def lives(subject: Subject, detector: DetectorName, random: Random) -> Iterator[Case]:
    """Cases from a young unit and a very old one. Each learns its level and wears out; and from the point
    where it has learned, it meets each kind of fault instead."""
    tables = subject.source
    level, count, _, noise = fleet_signal(tables)[:4]
    scale, toward_wear = 10.0 ** decimals(tables), noise if count > 0 else -noise
    healthy_uses = max(setting(tables, "learning_uses"), setting(tables, "window")) + _SETTLED_USES

    def use(excess: float = 0.0) -> _Use:
        """A reading this many deviations over the level, with noise."""
        signal = level + toward_wear * (excess + random.gauss(0, 1))
        offset = random.randint(-_TEMPERATURE_SPREAD, _TEMPERATURE_SPREAD)
        return _Use(_USE_MINUTES, round(signal * scale), setting(tables, "temperature_reference") + offset)

    def run(uses: list[_Use]) -> Iterator[Case]:
        for each in uses:
            case = subject.case(*each)
            subject.power_on(case)
            yield case

    for first_minutes in (_USE_MINUTES, _VERY_OLD_MINUTES):
        subject.init(detector_code(detector))
        yield from run([use()._replace(step=first_minutes), *(use() for _ in range(healthy_uses))])
        learned = subject.probe.read(subject.state, subject.state_size)
        for story in _stories(use):
            subject.probe.write(subject.state, learned)
            yield from run(story)


def _stories(use: Callable[..., _Use]) -> Iterator[list[_Use]]:
    """What may follow a healthy life. Sound readings end each fault, since recovering has its own cost."""
    climb = [use(_CLIMB_DEVIATIONS_PER_USE * index) for index in range(_WORN_USES)]
    yield climb
    # A replaced counter: readings that rise, but stay behind the last one believed.
    yield [each._replace(step=index % 10 - 20) for index, each in enumerate(climb)]
    yield [each._replace(temperature=_WILD_TEMPERATURE) for each in climb]
    faulty, stuck = range(_FAULTY_USES), use().signal
    faults = (
        [use(_SPIKE_DEVIATIONS * (index % 2)) for index in range(10)],
        [use(-_SPIKE_DEVIATIONS) for _ in range(10)],
        [use()._replace(signal=_NO_COOL_DOWN) for _ in range(4)],
        [use()._replace(temperature=_NO_TEMPERATURE) for _ in range(2)],
        [use()._replace(signal=_NO_SIGNAL) for _ in faulty],
        [use()._replace(signal=stuck) for _ in faulty],
        [use()._replace(step=0) for _ in faulty],
    )
    yield from ([*fault, use(), use()] for fault in faults)
