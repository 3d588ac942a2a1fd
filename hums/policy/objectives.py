"""What a cycle is worth, from the mode in which it stopped and the hours that it lasted."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats
from hums.errors import HumsError
from hums.model import Model, Objective
from hums.process.simulation import checked_model


@dataclass(frozen=True, eq=False)
class Carry:
    """What starting a cycle at each of `ages` adds to all later costs, against starting new."""

    ages: Floats
    costs: Floats


NO_CARRY = Carry(np.zeros(1), np.zeros(1))


def ratio(terms: Floats) -> float:
    """The first term over the second; infinite unless the second is positive."""
    return float(terms[0] / terms[1]) if terms[1] > 0 else np.inf


@dataclass(frozen=True)
class Reward:
    """One objective on one model. Its value is the mean of one term over the mean of another.

    The second term is the hours for `long-run-cost`, and 1 for the other objectives, which are
    g1, g2 and g3 in Baysse (2013). With a `carry`, cycles follow each other without end, and hours are
    virtual ages. Two more terms then tell what a cycle hands on: the square of its last age, and the carry.
    """

    model: Model
    objective: Objective
    carry: Carry | None = None

    @classmethod
    def of(cls, model: Model, objective: Objective | None = None) -> "Reward":
        """The reward for `objective`, or for the model's own; refused if a price is missing."""
        own = checked_model(model).policy.objective
        chosen = own if objective is None else objective
        if chosen not in get_args(Objective):
            raise HumsError(f"objective {chosen!r} is unknown; use one of {', '.join(get_args(Objective))}")
        if chosen != "uptime" and (missing := [mode for mode in model.modes if mode not in model.price]):
            raise HumsError(
                f'model "{model.name}": the objective {chosen} needs a price for {", ".join(missing)}; '
                "add them under [price], or use the objective uptime"
            )
        return cls(model, chosen)

    @property
    def sign(self) -> int:
        """1 if a higher value is better, -1 if a lower one is."""
        return 1 if self.objective in ("uptime", "hours-per-price") else -1

    @property
    def is_ratio(self) -> bool:
        return self.objective == "long-run-cost"

    @property
    def repeats(self) -> bool:
        """Whether the objective is the cost of endless cycles, which start at a virtual age above 0.

        With an efficiency of 0 the age grows for ever, so there is no steady state to value.
        """
        return self.is_ratio and 0 < self.model.service.efficiency < 1

    @property
    def term_count(self) -> int:
        return 2 if self.carry is None else 4

    def over_all_cycles(self) -> "Reward":
        """With a carry, as yet 0, if the objective `repeats`."""
        return replace(self, carry=NO_CARRY) if self.repeats else self

    def terms(self, mode: str, hours: ArrayLike) -> Floats:
        """The terms, stacked on a new first axis, for cycles that stop in `mode` after `hours`."""
        hours = np.asarray(hours, float)
        terms = np.ones((self.term_count, *hours.shape))
        if self.objective == "uptime":
            terms[0] = hours if self.model.leaving(mode) else 0
        elif self.objective == "hours-per-price":
            terms[0] = hours / self.model.price[mode]
        elif self.objective == "price-per-hour":
            terms[0] = self.model.price[mode] / np.maximum(hours, self.model.policy.minimum_hours)
        else:
            terms[0], terms[1] = self.model.price[mode], hours
        if self.carry:
            next_start = (1 - self.model.service.efficiency) * hours
            terms[2] = hours**2
            terms[3] = np.interp(next_start, self.carry.ages, self.carry.costs)
        return terms

    def cycle_terms(self, modes: ArrayLike, hours: ArrayLike) -> Floats:
        """`terms` for cycles that stop in different modes, given as indices into `model.modes`."""
        modes, hours = np.broadcast_arrays(modes, hours)
        terms = np.empty((self.term_count, *hours.shape))
        for index, mode in enumerate(self.model.modes):
            terms[:, modes == index] = self.terms(mode, hours[modes == index])
        return terms

    def value(self, terms: Floats) -> float:
        """The objective's value from the means, or the sums, of its two terms."""
        return ratio(terms)

    def score(self, terms: Floats, rate: float) -> Floats:
        """What to maximise. A ratio becomes a sum by crediting each hour at `rate` (Dinkelbach 1967)."""
        net = terms[0] - rate * terms[1] if self.is_ratio else terms[0]
        score: Floats = self.sign * (net + terms[3] if self.carry else net)
        return score
