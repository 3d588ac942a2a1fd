"""What a cycle is worth, from the mode in which it stopped and the hours that it lasted."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats
from hums.errors import HumsError
from hums.model import Model, Objective


@dataclass(frozen=True)
class Reward:
    """One objective on one model. Its value is the mean of one term over the mean of another.

    The second term is the hours for `long-run-cost`, and 1 for the other objectives, which are
    g1, g2 and g3 in Baysse (2013).
    """

    model: Model
    objective: Objective

    @classmethod
    def of(cls, model: Model, objective: Objective | None = None) -> "Reward":
        """The reward for `objective`, or for the model's own; refused if a price is missing."""
        chosen = model.policy.objective if objective is None else objective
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

    def terms(self, mode: str, hours: ArrayLike) -> Floats:
        """Both terms, stacked on a new first axis, for cycles that stop in `mode` after `hours`."""
        hours = np.asarray(hours, float)
        terms = np.ones((2, *hours.shape))
        if self.objective == "uptime":
            terms[0] = hours if self.model.leaving(mode) else 0
        elif self.objective == "hours-per-price":
            terms[0] = hours / self.model.price[mode]
        elif self.objective == "price-per-hour":
            terms[0] = self.model.price[mode] / np.maximum(hours, self.model.policy.minimum_hours)
        else:
            terms[0], terms[1] = self.model.price[mode], hours
        return terms

    def cycle_terms(self, modes: ArrayLike, hours: ArrayLike) -> Floats:
        """`terms` for cycles that stop in different modes, given as indices into `model.modes`."""
        modes, hours = np.broadcast_arrays(modes, hours)
        terms = np.empty((2, *hours.shape))
        for index, mode in enumerate(self.model.modes):
            terms[:, modes == index] = self.terms(mode, hours[modes == index])
        return terms

    def value(self, terms: Floats) -> float:
        """The objective's value from the means, or the sums, of its two terms."""
        return float(terms[0] / terms[1]) if terms[1] > 0 else np.inf

    def score(self, terms: Floats, rate: float) -> Floats:
        """What to maximise. A ratio becomes a sum by crediting each hour at `rate` (Dinkelbach 1967)."""
        score: Floats = self.sign * (terms[0] - rate * terms[1] if self.is_ratio else terms[0])
        return score
