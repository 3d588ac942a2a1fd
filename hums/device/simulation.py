"""Simulated readings through the C core, and the rule by which a unit is called in."""

from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats, Ints
from hums.device import _core
from hums.device.codes import Status, detector_code
from hums.device.tables import Tables, decimals
from hums.model import Signal
from hums.process.readings import Conditions
from hums.process.uses import Uses

#: What the device says to each use, in its own integers: `status`, `p_degraded`, `due_minutes` and so on.
Answers: TypeAlias = NDArray[np.void]


def model_conditions(signal: Signal) -> Conditions:
    """The fleet that a model's tables are solved for."""
    return Conditions(field=signal.harmless is not None)


def run_answers(tables: Tables, detector: str, uses: Uses, starts: Floats | None = None) -> Answers:
    """Run each cycle on a unit with no history, whose hour counter and age begin at `starts` hours, or 0."""
    return _core.Core(tables.blob, detector_code(detector)).answers(_as_new(tables, uses, starts))


def run_scores(scoring: bytes, uses: Uses) -> NDArray[np.float32]:
    """The ramp detector's score after each use, in bits. `scoring` comes from `scoring_tables`."""
    return _core.Core(scoring, detector_code("ramp")).odds(_as_new(Tables(scoring), uses, None))


def called_in(uses: Uses, answers: Answers, starts: Floats, ticks: float = 60) -> tuple[Floats, Ints]:
    """The hours from the start of each cycle to its service, and the row that decides them.

    A due date stands once it comes before the next power-on could revise it. The last row's always stands.
    `starts` are the hour counters when the cycles begin, and `ticks` the counter's steps in an hour.
    """
    due = answers["due_minutes"] / ticks - uses.by_row(starts)
    stands = np.append(due[:-1] <= uses.hours[1:], True)
    stands[uses.offsets[1:] - 1] = True
    rows = uses.first_rows(stands)
    return np.maximum(due[rows], uses.hours[rows]), rows


class Devices:
    """The monitors of a batch of units, each with its own state from one cycle to the next."""

    def __init__(self, tables: Tables, detector: str, units: int) -> None:
        self._tables = tables
        self.cores = [_core.Core(tables.blob, detector_code(detector)) for _ in range(units)]
        #: The hour counter at the start of the cycle.
        self.starts = np.zeros(units)

    def look_ahead(self, uses: Uses) -> Answers:
        """The answers if each cycle ran through all of its uses. No state changes."""
        events, answers = _events(self._tables, uses, self.starts), []
        for core, (first, stop) in zip(self.cores, pairwise(uses.offsets.tolist()), strict=True):
            before = core.memory
            answers.append(core.answers(events[first:stop]))
            core.memory = before
        return _joined(answers)

    def finish(self, uses: Uses, hours: Floats) -> None:
        """Run the cycle for the hours that it really lasts, then service or repair each unit."""
        events = _events(self._tables, uses, self.starts)
        stops = uses.first_rows(uses.hours > uses.by_row(hours))
        self.starts = self.starts + hours
        minutes = np.floor(self.starts * _ticks(self._tables)).astype(np.int64).tolist()
        for core, first, stop, now in zip(self.cores, uses.offsets[:-1], stops, minutes, strict=True):
            core.odds(events[first:stop])
            if not core.service(now):
                core.service(core.state["minutes"])


class Forks:
    """Monitors copied from units' histories just before `rows`, each to be fed readings of its own.

    `tables` come from `scoring_tables`. A score here is in bits, and infinite from an alarm on: the ramp
    detector then raises one only for a gross fault, and the classic detector's score is otherwise `-inf`.
    """

    def __init__(self, tables: Tables, detector: str, uses: Uses, rows: Ints) -> None:
        self._tables, self._has_score = tables, detector == "ramp"
        self._core = _core.Core(tables.blob, detector_code(detector))
        events, states, scores = _as_new(tables, uses, None), {}, []
        for first, stop in pairwise(np.union1d(uses.offsets, rows).tolist()):
            states[first] = self._core.memory
            scores.append(self._scores(events[first:stop]))
        #: After each of the histories' own uses.
        self.scores = np.concatenate(scores)
        self._states = [states[row] for row in rows.tolist()]

    def run(self, forks: Ints, hours: Floats, temperature: Floats, signal: Floats) -> NDArray[np.float32]:
        """Take each of `forks` through a further row of readings, and give its scores."""
        scores, events = np.empty(hours.shape, np.float32), _encoded(self._tables, hours, temperature, signal)
        for index, fork in enumerate(forks.tolist()):
            self._core.memory = self._states[fork]
            scores[index] = self._scores(events[index])
            self._states[fork] = self._core.memory
        return scores

    def run_dated(
        self, forks: Ints, hours: Floats, temperature: Floats, signal: Floats
    ) -> tuple[NDArray[np.float32], Floats]:
        """`run`, with the device's date for the onset after each reading."""
        core, events = self._core, _encoded(self._tables, hours, temperature, signal)
        scores, answers = np.full(hours.shape, -np.inf, np.float32), []
        for index, fork in enumerate(forks.tolist()):
            if self._has_score:
                core.memory = self._states[fork]
                scores[index] = core.odds(events[index])
            core.memory = self._states[fork]
            answers.append(core.answers(events[index]))
            self._states[fork] = core.memory
        joined = _joined(answers).reshape(hours.shape)
        scores[_alarmed(joined)] = np.inf
        return scores, joined["onset_minutes"] / _ticks(self._tables)

    def _scores(self, events: NDArray[np.void]) -> NDArray[np.float32]:
        core = self._core
        before, scores = core.memory, core.odds(events)
        if not self._has_score:
            scores[:] = -np.inf
        if core.state["status"] == Status.DEGRADED:  # Rare, so only then is the slower call made.
            core.memory = before
            scores[_alarmed(core.answers(events))] = np.inf
        return scores


def _alarmed(answers: Answers) -> Bools:
    """Along the last axis. An alarm stands even while a reading is rejected."""
    return np.logical_or.accumulate(answers["status"] == Status.DEGRADED, axis=-1)


def _joined(answers: list[Answers]) -> Answers:
    return np.frombuffer(
        b"".join(each.data for each in answers), _core.ANSWER
    )  # Bytes join faster than records.


def _ticks(tables: Tables) -> float:
    """Steps of the device's counter in an hour."""
    return tables.time.ticks


def _encoded(tables: Tables, hours: Floats, temperature: Floats, signal: Floats) -> NDArray[np.void]:
    counter = np.floor(hours * _ticks(tables))
    events = _core.encode(counter.ravel(), temperature.ravel(), signal.ravel(), 10.0 ** decimals(tables))
    return events.reshape(hours.shape)


def _events(tables: Tables, uses: Uses, starts: Floats | None) -> NDArray[np.void]:
    hours = uses.hours if starts is None else uses.by_row(starts) + uses.hours
    return _encoded(tables, hours, uses.temperature, uses.signal)


def _as_new(tables: Tables, uses: Uses, starts: Floats | None) -> NDArray[np.void]:
    events = _events(tables, uses, starts)
    events["flags"][uses.offsets[:-1]] = _core.NEW_UNIT
    return events
