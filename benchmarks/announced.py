"""Each value that `hums solve` announces, against `hums evaluate`, over seeded random models.

Give seeds as arguments to run those models alone.
"""

import math
import sys
from itertools import pairwise
from typing import get_args

import numpy as np
from harness import show

import hums
from hums.laws import Exponential, Weibull
from hums.model import Harmless, Model, Objective, PolicySettings, Service, Signal, Transition

MODELS = 32
POLICIES = ("ramp", "classic", "fixed-age", "onset-known")
#: Simulated readings that each model may use, within these numbers of units.
READINGS, UNITS = 1.5e6, (600, 4000)
#: A gap counts if it is over this share of the value and over this many standard errors.
TOLERANCE, ERRORS = 0.03, 3
MORE_UNITS = 4


def random_model(seed: int) -> Model:
    """Lives from 50 h to 20 years, 20 to 5,000 uses in a life, shapes from 0.7 to 8, up to three stages."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    life, uses, stages = spread(50, 20 * 8766), spread(20, 5000), int(rng.integers(1, 4))
    modes = ["stable", *("light", "medium", "heavy")[:stages], "broken"]
    transitions = [Transition("stable", "light", Weibull(spread(0.7, 8), life))]
    for source, target in pairwise(modes[1:]):
        transitions.append(
            Transition(source, target, Weibull(spread(0.7, 8), life * spread(0.02, 0.5)), "mode")
        )
    price = {mode: 100 * 1.4**rank for rank, mode in enumerate(modes)} | {"broken": spread(500, 5000)}
    if rng.random() < 0.5:
        sudden = Exponential(life * spread(2, 20))
        transitions += [Transition(mode, "sudden", sudden) for mode in modes[:-1]]
        price["sudden"] = spread(200, 2000)

    # Half the models are judged by long-run cost, the one objective that an imperfect service changes.
    objective = "long-run-cost" if seed % 2 else get_args(Objective)[seed // 2 % 3]
    slowest = spread(0.05, 2)
    return Model(
        f"random {seed}",
        life * spread(2, 10),
        tuple(transitions),
        price,
        PolicySettings(objective, minimum_hours=life / 100),
        Signal(
            use_hours=life / uses, climb=(slowest, 4 * slowest), harmless=Harmless() if seed % 4 < 2 else None
        ),
        service=Service(1.0 if rng.random() < 0.25 else float(rng.uniform(0.05, 1))),
    )


def is_beyond(gap: float, error: float) -> bool:
    return abs(gap) > max(TOLERANCE, ERRORS * error)


def gaps(model: Model, times: int = 1) -> dict[str, tuple[float, float]]:
    """By policy: the announced value less the simulated one, and the latter's error, as shares of it.

    `times` multiplies the units.
    """
    life = float(model.transitions[0].law.time_at(np.ones(1))[0])
    uses = life / model.signal.use_hours + 300
    cycles = 1
    if model.policy.objective == "long-run-cost" and model.service.efficiency < 1:
        # As many cycles count as are run in. Each is shorter than a life, by about the efficiency.
        cycles, uses = math.ceil(4 / model.service.efficiency), 8 * uses
    units = times * int(np.clip(READINGS / uses, UNITS[0] / min(cycles, 5), UNITS[1]))
    conditions = hums.Conditions(field=model.signal.harmless is not None)
    found = hums.evaluate(
        model, units, conditions=conditions, cycles=cycles, visit_interval=life / 5
    ).policies
    return {
        name: (found[name].predicted / found[name].value - 1, found[name].standard_error / found[name].value)
        for name in POLICIES
    }


def main() -> None:
    every: dict[str, list[tuple[float, float]]] = {name: [] for name in POLICIES}
    for seed in list(map(int, sys.argv[1:])) or range(MODELS):
        model = random_model(seed)
        own = gaps(model)
        if any(is_beyond(*pair) for pair in own.values()):
            # Where rare failures are dear, a small sample understates its own error.
            print(f"{seed:2} is run again with {MORE_UNITS} times the units")
            own = gaps(model, MORE_UNITS)
        cells = "  ".join(f"{name} {gap:+6.1%} ± {error:.1%}" for name, (gap, error) in own.items())
        print(
            f"{seed:2} {model.policy.objective:<15} efficiency {model.service.efficiency:.2f}  {cells}",
            flush=True,
        )
        for name, pair in own.items():
            every[name].append(pair)
    for name, pairs in every.items():
        gap = np.abs(pairs)[:, 0]
        show(f"{name}: median gap", 100 * np.median(gap), "%")
        show(f"{name}: largest gap", 100 * gap.max(), "%")
        beyond = sum(is_beyond(*pair) for pair in pairs)
        show(f"{name}: models beyond {TOLERANCE:.0%} and {ERRORS} standard errors", beyond, at_most=0)


if __name__ == "__main__":
    main()
