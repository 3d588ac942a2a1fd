"""A search for the state and the arguments that cost the most instructions.

It is a guided fuzzer, after PerfFuzz (Lemieux et al. 2018). For each basic block, and each number of times
that the block is entered, it keeps the costliest case seen. Breeding those cases joins the long sides of
separate branches into one path. The result is a maximum that was reached, not a proven bound. States need
not be reachable by a real unit, which errs on the safe side.
"""

import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from random import Random
from typing import TypeAlias

from firmware_sim.flash import Flash, Geometry
from firmware_sim.image import Image
from firmware_sim.processor import Probe
from hums.aliases import Progress
from hums.device.codes import DetectorName, detector_code
from hums.device.tables import Tables, decimals, fleet_signal, setting

#: A `hums_state`, then three words: minutes since its last reading, a signal and a temperature.
#: A mission starts after those minutes, and the second word is its length.
Case: TypeAlias = bytes
Cost: TypeAlias = tuple[int, Counter[int]]

_ARGUMENTS = struct.Struct("<III")
_WORD = 0xFFFF_FFFF


class Subject:
    """The core on a probe, with its tables open."""

    def __init__(self, image: Image, processor: str, tables: Tables) -> None:
        self.probe = probe = Probe(image, processor)
        self._image, self._source = image, tables
        self._members = image.members("hums_state")
        self.state_size = image.size_of("hums_state")
        self.state = probe.allocate(self.state_size)
        self._reading, self._result = probe.allocate(16), probe.allocate(32)
        self.tables = 0x0800_0001  # Odd, as a blob may be.
        probe.map_data(self.tables - 1, len(tables.blob) + 1, writable=False)[1:] = tables.blob

    def open_tables(self) -> Cost:
        self.probe.call("hums_tables_open", self._result, self.tables, len(self._source.blob))
        return self.probe.spent()

    def _load(self, case: Case) -> tuple[int, int, int]:
        """Put the state in place, and give the arguments with the counter made absolute."""
        self.probe.write(self.state, case[: self.state_size])
        step, second, third = _ARGUMENTS.unpack_from(case, self.state_size)
        (minutes,) = struct.unpack_from("<I", case, self._members["minutes"].offset)
        return (minutes + step) & _WORD, second, third

    def _power_on(self, case: Case) -> None:
        self.probe.write(self._reading, _ARGUMENTS.pack(*self._load(case)))
        self.probe.call("hums_power_on", self.state, self.tables, self._reading, self._result)

    def power_on(self, case: Case) -> Cost:
        self._power_on(case)
        return self.probe.spent()

    def power_on_and_life(self, case: Case) -> Cost:
        self._power_on(case)
        self.probe.call("hums_remaining_life", self.state, self.tables, self._result)
        return self.probe.spent()

    def risk(self, case: Case) -> Cost:
        start, length, _ = self._load(case)
        end = min(start + length, _WORD)
        self.probe.call("hums_mission_risk", self.state, self.tables, start, end, self._result)
        return self.probe.spent()

    def service(self, case: Case) -> Cost:
        self.probe.call("hums_service", self.state, self.tables, self._load(case)[0])
        return self.probe.spent()

    def journal(self, case: Case) -> tuple[int, int]:
        """The costliest restore and save, over two laps of the flash."""
        probe, geometry = self.probe, Geometry(page_size=1024, pages=2, unit=4)
        flash = Flash(geometry)
        callbacks = {
            "read": lambda _, offset, data, size: probe.write(data, flash.read(offset, size)),
            "program": lambda _, offset, data, size: flash.program(offset, probe.read(data, size)),
            "erase": lambda _, offset, *unused: flash.erase(offset),
        }
        values = vars(geometry) | {name: probe.callback(function) for name, function in callbacks.items()}
        port, journal = (probe.allocate(self._image.size_of(name)) for name in ("hums_flash", "hums_journal"))
        for name, member in self._image.members("hums_flash").items():
            probe.write(port + member.offset, values.get(name, 0).to_bytes(member.size, "little"))
        restore = save = 0
        while min(flash.erase_counts) < 3:
            probe.call("hums_journal_restore", journal, port, self.state, 0)
            restore = max(restore, probe.spent()[0])
            self._load(case)
            if probe.call("hums_journal_save", journal, self.state):
                raise RuntimeError("the journal cannot save on sound flash")
            save = max(save, probe.spent()[0])
        return restore, save

    def fields(self) -> list[slice]:
        """The parts of a case that a search may change. Of a long array, its ends stand for the rest."""
        starts = [
            (member.offset + index * member.size, member.size)
            for name, member in self._members.items()
            for index in (range(member.length) if member.length <= 8 else (0, member.length - 1))
            if name != "detector"
        ]
        starts += [(self.state_size + offset, 4) for offset in (0, 4, 8)] * 3
        return [slice(start, start + size) for start, size in starts]

    def lives(self, detector: DetectorName, random: Random) -> Iterator[Case]:
        """Cases from units that learn their level and then wear out: a young one, a very old one, and an
        old one whose counter is replaced again and again."""
        level, count, _, noise = fleet_signal(self._source)
        steps, wear = 10.0 ** decimals(self._source), noise if count > 0 else -noise
        healthy = max(setting(self._source, "learning_uses"), setting(self._source, "window")) + 30
        for first, replaced in ((60, False), (1 << 31, False), (1 << 31, True)):
            self.probe.call("hums_init", self.state, detector_code(detector))
            self.probe.spent()
            for use in range(healthy + 30):
                signal = level + wear * (random.gauss(0, 1) + 0.4 * max(use - healthy, 0))
                temperature = setting(self._source, "temperature_reference") + random.randint(-20, 20)
                step = 120 if use else first
                if replaced and use > healthy - 25:
                    step = (use - healthy + 24) % 9 - 20  # Nine readings that agree, behind the last.
                words = (step, round(signal * steps), temperature)
                case = self.probe.read(self.state, self.state_size)
                case += _ARGUMENTS.pack(*(word & _WORD for word in words))
                self.power_on(case)
                yield case


def worst_cases(subject: Subject, trials: int, seed: int, progress: Progress) -> dict[str, int]:
    """The members of `Instructions`."""
    random, fields = Random(seed), subject.fields()
    ramp, classic = list(subject.lives("ramp", random)), list(subject.lives("classic", random))
    done = 0.0

    def worst(cost_of: Callable[[Case], Cost], seeds: list[Case], share: float) -> tuple[int, list[Case]]:
        nonlocal done
        holders = search(cost_of, seeds, fields, round(trials * share), random)
        done += share
        progress(done)
        return holders[0][0], [case for _, case in holders]

    classic_cost, classic_cases = worst(subject.power_on, classic, 0.1)
    _, cases = worst(subject.power_on, ramp, 0.5)
    life_cost, more = worst(subject.power_on_and_life, cases + classic_cases, 0.25)
    restore, save = subject.journal(ramp[-1])
    return {
        "power_on": worst(subject.power_on, cases + more + classic_cases, 0.05)[0],
        "power_on_and_life": life_cost,
        "classic_power_on": classic_cost,
        "risk": worst(subject.risk, ramp[::8], 0.08)[0],
        "service": worst(subject.service, ramp[::8], 0.02)[0],
        "table_check": subject.open_tables()[0],
        "restore": restore,
        "save": save,
    }


def search(
    cost_of: Callable[[Case], Cost],
    seeds: Iterable[Case],
    fields: Sequence[slice],
    trials: int,
    random: Random,
) -> list[tuple[int, Case]]:
    """The cases that hold a record, with their instructions, the costliest first."""
    records: dict[tuple[int, int], tuple[int, Case]] = {}

    def attempt(case: Case) -> None:
        cost, blocks = cost_of(case)
        for feature in blocks.items():
            # A tie replaces the holder, so that the search drifts across plateaus.
            if feature not in records or cost >= records[feature][0]:
                records[feature] = cost, case

    def holders() -> list[tuple[int, Case]]:
        return sorted(set(records.values()), reverse=True)

    for case in seeds:
        attempt(case)
    for trial in range(trials):
        if trial % 10 == 0:
            pool = holders()
        parent, donor = pool[int(len(pool) * random.random() ** 8)][1], random.choice(pool)[1]
        attempt(_child(parent, donor, fields, random))
    return holders()


def _child(parent: Case, donor: Case, fields: Sequence[slice], random: Random) -> Case:
    child = bytearray(parent)
    for field in random.sample(fields, random.choice((1, 2, 3, 5, 8))):
        size = field.stop - field.start
        value = int.from_bytes(child[field], "little")
        magnitude = random.getrandbits(random.randint(1, 8 * size))
        value = random.choice(
            (
                int.from_bytes(donor[field], "little"),
                int.from_bytes(child[random.choice(fields)], "little"),  # Members get compared.
                value + magnitude,
                value - magnitude,
                value ^ (1 << random.randrange(8 * size)),
                magnitude,
                -magnitude,
            )
        )
        child[field] = (value % 256**size).to_bytes(size, "little")
    return bytes(child)
