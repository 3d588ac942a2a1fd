"""One batch of units through every policy, with the detectors in closed loop on the C core."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Ints
from hums.device.codes import DETECTORS, Status
from hums.device.simulation import Answers, Devices, called_in, run_scores
from hums.device.tables import Tables
from hums.evaluation.detection import alarm_totals, curve_totals, reliability_totals
from hums.evaluation.lives import SharedLives, draw_chances, lives_from
from hums.evaluation.policies import Plan
from hums.evaluation.sums import Totals, add
from hums.policy.objectives import Reward
from hums.process.readings import Conditions
from hums.process.uses import Stretch, Uses, draw_uses
from hums.synthetic.cycles import age_kept
from hums.synthetic.wear import with_wear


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
    #: Cycles that come first and are not counted, so that virtual ages have settled.
    run_in: int = 0

    @property
    def last_age(self) -> float:
        """No monitored unit runs past this virtual age."""
        if self.reward.model.wear:  # Its date follows the wear, however late that is.
            return self.reward.model.horizon
        return max(self.plans[name].service_age for name in DETECTORS)

    def run(self, units: range, rng: np.random.Generator) -> Totals:
        model = self.reward.model
        ages = {name: np.zeros(len(units)) for name in self.plans}
        devices = {name: Devices(self.tables, name, len(units)) for name in DETECTORS}
        by_cycle = {name: np.zeros((self.run_in + self.cycles, 2)) for name in self.plans}
        totals: Totals = {}
        for cycle in range(self.run_in + self.cycles):
            counted = totals if cycle >= self.run_in else {}
            draws, stream = draw_chances(model, len(units), rng), rng.integers(2**63)
            lives, uses = None, None
            for name, plan in self.plans.items():
                # Policies whose units are of the same age see the very same lives and readings.
                if lives is None or not np.array_equal(lives.age, ages[name]):
                    lives, uses = lives_from(model, ages[name], draws), None
                if name in devices:
                    uses = uses or self._uses(lives, cycle, np.random.default_rng(stream))
                    service = self._monitor(name, devices[name], lives, uses, cycle, totals)
                else:
                    service = plan.service(lives)
                modes, hours = lives.endings(service)
                terms = self._terms(modes, hours, plan.visit_costs(lives.age, hours))
                by_cycle[name][cycle] = terms.mean(axis=2).sum(axis=1)
                endings = np.bincount(modes[:, 0], minlength=len(model.modes))
                # The first draw is the life that each unit really leads.
                add(counted, {(name, "plain"): terms[:, :, 0].sum(axis=1), (name, "endings"): endings})
                add(counted, {(name, "hours"): hours.mean(axis=1).sum()})
                ages[name] = age_kept(model, lives.age + hours[:, 0])
        return totals | {(name, "terms"): terms for name, terms in by_cycle.items()}

    def _terms(self, modes: Ints, hours: Floats, visit_costs: Floats | float) -> Floats:
        model, terms = self.reward.model, self.reward.cycle_terms(modes, hours)
        if np.any(visit_costs):
            prices = np.array([model.price[mode] for mode in model.modes])[modes]
            # The first term is proportional to the price, or inversely so where higher is better.
            terms[0] *= (prices / (prices + visit_costs)) ** self.reward.sign
        return terms

    def _uses(self, lives: SharedLives, cycle: int, rng: np.random.Generator) -> Uses:
        signal = self.reward.model.signal
        follow = self.follow if cycle >= self.run_in else 0  # Delays are timed only where they count.
        hours, counts = lives.logbook_needed(self.last_age, signal.use_hours, follow)
        healthy = Stretch.lasting(hours, signal, rng, first=True)
        degraded = Stretch.holding(counts, signal, rng, first=False)
        uses = draw_uses(signal, self.conditions, rng, healthy, degraded)
        if self.reward.model.wear:
            return with_wear(self.reward.model, uses, lives.wear_out, rng)
        return uses

    def _monitor(
        self, name: str, devices: Devices, lives: SharedLives, uses: Uses, cycle: int, totals: Totals
    ) -> Floats:
        """The hours to each unit's service. What the detector did is added to `totals`."""
        answers = devices.look_ahead(uses)
        service, rows = called_in(uses, answers, devices.starts, self.reward.model.time.ticks)
        if cycle >= self.run_in and not self.reward.model.wear:
            add(totals, self._detection(name, devices.starts, lives, uses, answers, (service, rows)))
        if cycle + 1 < self.run_in + self.cycles:
            devices.finish(uses, np.minimum(lives.failure[:, 0], service))
        return service

    def _detection(
        self,
        name: str,
        starts: Floats,
        lives: SharedLives,
        uses: Uses,
        answers: Answers,
        calls: tuple[Floats, Ints],
    ) -> Totals:
        service, rows = calls
        totals = alarm_totals(
            name, uses, answers, starts + lives.onset, self.follow, self.reward.model.time.ticks
        )
        firsts = uses.offsets[:-1]
        brought_forward = answers["due_minutes"][rows] < answers["due_minutes"][firsts]
        early = brought_forward & (answers["status"][rows] != Status.DEGRADED) & (service < lives.onset)
        totals[name, "early"] = [early.sum(), np.minimum(rows - firsts + 1, uses.healthy).sum()]
        if name == "ramp":
            scores = run_scores(self.scoring, uses)
            # A belief can only be judged on the units that are still there to be read.
            lasted = np.minimum(lives.failure[:, 0], self.last_age - lives.age)
            totals |= curve_totals(uses, scores, self.follow)
            totals |= reliability_totals(uses, answers, uses.hours < uses.by_row(lasted))
        return totals
