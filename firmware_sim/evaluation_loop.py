"""One batch of units through every policy, with the detectors in closed loop on the C core."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from firmware_sim.evaluation_detection import (
    alarm_totals,
    as_new,
    curve_totals,
    device_events,
    first_rows,
    reliability_totals,
)
from firmware_sim.evaluation_lives import Fates, draw_chances, fates_from
from firmware_sim.evaluation_policies import Plan
from firmware_sim.evaluation_sums import Totals, add
from firmware_sim.synthetic_cycles import age_kept
from firmware_sim.synthetic_uses import Stretch, Uses, counter_minutes, draw_uses
from hums.aliases import Floats, Ints
from hums.device import _core
from hums.device.codes import DETECTORS, Status
from hums.device.tables import Tables
from hums.policy.objectives import Reward
from hums.policy.readings import Conditions


class Devices:
    """The monitors of a batch of units, each with its own state from one cycle to the next."""

    def __init__(self, tables: Tables, detector: str, units: int) -> None:
        self._tables = tables
        self.cores = [_core.Core(tables.blob, DETECTORS[detector]) for _ in range(units)]
        #: The hour counter at the start of the cycle.
        self.starts = np.zeros(units)

    def look_ahead(self, uses: Uses) -> tuple[NDArray[np.void], NDArray[np.void]]:
        """The events of a cycle, and the answers if it ran through all of them. No state changes."""
        events, answers = device_events(uses, self.starts, self._tables), []
        for core, (first, stop) in zip(self.cores, pairwise(uses.offsets.tolist()), strict=True):
            before = core.memory
            answers.append(core.answers(events[first:stop]).view(np.uint8))  # Bytes join faster.
            core.memory = before
        return events, np.concatenate(answers).view(_core.ANSWER)

    def service_hours(self, uses: Uses, answers: NDArray[np.void]) -> tuple[Floats, Ints]:
        """When each unit is called in, and the row that decides it.

        That is the first whose date comes before the next power-on could revise it.
        """
        due = answers["due_minutes"] / 60 - uses.by_row(self.starts)
        reached = np.append(due[:-1] <= uses.hours[1:], True)
        reached[uses.offsets[1:] - 1] = True
        rows = first_rows(uses, reached)
        return np.maximum(due[rows], uses.hours[rows]), rows

    def finish(self, uses: Uses, events: NDArray[np.void], hours: Floats) -> None:
        """Run the cycle for the hours that it really lasts, then service or repair each unit."""
        stops = first_rows(uses, uses.hours > uses.by_row(hours))
        self.starts = self.starts + hours
        minutes = counter_minutes(self.starts).astype(np.int64).tolist()
        for core, first, stop, now in zip(self.cores, uses.offsets[:-1], stops, minutes, strict=True):
            core.odds(events[first:stop])
            if not core.service(now):
                core.service(core.state["minutes"])


@dataclass(frozen=True)
class Trial:
    """What all batches share. A plan named after a detector runs on the device."""

    reward: Reward
    plans: dict[str, Plan]
    tables: Tables
    #: Tables under which the ramp detector gives its score.
    scoring: bytes
    conditions: Conditions
    cycles: int
    follow: int

    @property
    def last_age(self) -> float:
        """No monitored unit runs past this virtual age."""
        return max(self.plans[name].service_age for name in DETECTORS)

    def run(self, units: range, rng: np.random.Generator) -> Totals:
        model = self.reward.model
        ages = {name: np.zeros(len(units)) for name in self.plans}
        devices = {name: Devices(self.tables, name, len(units)) for name in DETECTORS}
        by_cycle = {name: np.zeros((self.cycles, 2)) for name in self.plans}
        totals: Totals = {}
        for cycle in range(self.cycles):
            draws, stream = draw_chances(model, len(units), rng), rng.integers(2**63)
            fates, uses = None, None
            for name, plan in self.plans.items():
                # Policies whose units are of the same age see the very same lives and readings.
                if fates is None or not np.array_equal(fates.age, ages[name]):
                    fates, uses = fates_from(model, ages[name], draws), None
                if name in devices:
                    uses = uses or self._uses(fates, np.random.default_rng(stream))
                    service, seen = self._monitor(name, devices[name], fates, uses, cycle + 1 < self.cycles)
                    add(totals, seen)
                else:
                    service = plan.service(fates)
                modes, hours = fates.endings(service)
                terms = self._terms(modes, hours, plan.visit_costs(fates.age, hours))
                by_cycle[name][cycle] = terms.mean(axis=2).sum(axis=1)
                endings = np.bincount(modes[:, 0], minlength=len(model.modes))
                add(totals, {(name, "plain"): terms[:, :, 0].sum(axis=1), (name, "endings"): endings})
                add(totals, {(name, "hours"): hours.mean(axis=1).sum()})
                ages[name] = age_kept(model, fates.age + hours[:, 0])
        return totals | {(name, "terms"): terms for name, terms in by_cycle.items()}

    def _terms(self, modes: Ints, hours: Floats, visit_costs: Floats | float) -> Floats:
        model, terms = self.reward.model, self.reward.cycle_terms(modes, hours)
        if np.any(visit_costs):
            prices = np.array([model.price[mode] for mode in model.modes])[modes]
            terms[0] *= (prices / (prices + visit_costs)) ** self.reward.sign
        return terms

    def _uses(self, fates: Fates, rng: np.random.Generator) -> Uses:
        signal = self.reward.model.signal
        hours, counts = fates.logbook_needed(self.last_age, signal.use_hours, self.follow)
        healthy = Stretch.lasting(hours, signal, rng, first=True)
        degraded = Stretch.holding(counts, signal, rng, first=False)
        return draw_uses(signal, self.conditions, rng, healthy, degraded)

    def _monitor(
        self, name: str, devices: Devices, fates: Fates, uses: Uses, goes_on: bool
    ) -> tuple[Floats, Totals]:
        events, answers = devices.look_ahead(uses)
        service, rows = devices.service_hours(uses, answers)
        totals = alarm_totals(name, uses, answers, devices.starts + fates.onset, self.follow)
        firsts = uses.offsets[:-1]
        brought_forward = answers["due_minutes"][rows] < answers["due_minutes"][firsts]
        early = brought_forward & (answers["status"][rows] != Status.DEGRADED) & (service < fates.onset)
        totals[name, "early"] = [early.sum(), np.minimum(rows - firsts + 1, uses.healthy).sum()]
        if name == "ramp":
            scores = _core.Core(self.scoring, DETECTORS[name]).odds(as_new(uses, events))
            # A belief can only be judged on the units that are still there to be read.
            lasted = np.minimum(fates.failure[:, 0], self.last_age - fates.age)
            totals |= curve_totals(uses, scores, self.follow)
            totals |= reliability_totals(uses, answers, uses.hours < uses.by_row(lasted))
        if goes_on:
            devices.finish(uses, events, np.minimum(fates.failure[:, 0], service))
        return service, totals
