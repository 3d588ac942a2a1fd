"""Approximations that give the whole system one virtual age: ARA∞ and Brown-Proschan."""

import math
from dataclasses import replace

import numpy as np

from hums.aliases import Floats
from hums.history import History
from hums.maintenance.repair.effects import EFFECTS, RepairModel
from hums.maintenance.repair.forecast import Ages
from hums.maintenance.repair.likelihood import BY_REPAIR, SCALE, SHAPE, Likelihood, point_of
from hums.maintenance.repair.search import BOUNDS, Candidate, local_maximum, parameter_value
from hums.maintenance.repair.simulation import simulate_repairs
from hums.maintenance.repair.timeline import lay_out
from hums.maintenance.superposed.records import Records
from hums.maintenance.superposed.superposition import SHAPES

#: The repair effect behind each approximation.
EFFECT_OF = {"ara-inf": "ara-inf", "brown-proschan": "brown-proschan-repairs"}
#: Brown-Proschan must follow every renewal that may be the last. To bound that work, its efficiency has a
#: floor, and it forgets a renewal once its chance is exp(-20). ARA∞'s floor is that of 100 components.
LEAST_EFFICIENCY = {"ara-inf": 0.01, "brown-proschan": 0.1}
CUTOFF = 20.0
_FREE = [SHAPE, SCALE, BY_REPAIR]
#: The (shape, efficiency) pairs that searches start from, and the most gaps that they are compared on.
_STARTS, _SEARCH_GAPS = ((0.7, 0.5), (1.5, 0.8), (3.0, 0.2), (3.0, 0.8)), 1500
#: The starting age and the efficiency that it rests on are refitted in turn, at most this many times.
_ROUNDS = 4
#: Failures simulated for a correlation, which is then good to 0.003, and those left out while it settles.
_SIMULATED, _SETTLING = 100_000, 2_000


def search_from(
    name: str, likelihood: Likelihood, shape: float, efficiency: float, bounds: Floats
) -> Candidate:
    """The maximum above this shape and efficiency, with the scale that suits them under ARA∞."""
    limits = bounds.copy()
    limits[BY_REPAIR, 0] = LEAST_EFFICIENCY[name]
    log_scale = likelihood.virtual_age.evaluate(math.log(shape), 0, efficiency, 0, True)[1]
    start = [math.log(shape), log_scale, efficiency, 0]
    return local_maximum(likelihood, start, _FREE, tolerance=0.03, bounds=limits)


def model_at(name: str, found: Candidate) -> RepairModel:
    shape, scale, efficiency = (parameter_value(axis, found.point[axis]) for axis in _FREE)
    return RepairModel(EFFECT_OF[name], shape, scale, repair_efficiency=efficiency)


def fit_virtual_age(name: str, records: Records) -> tuple[Ages, float]:
    """The fitted model along the records, and its log-likelihood given each unit's first failure."""
    bounds = BOUNDS.copy()
    bounds[SHAPE] = np.log(SHAPES)

    def refit(part: Records, shape: float, efficiency: float) -> Candidate:
        return search_from(name, _in_service(name, part, efficiency)[1], shape, efficiency, bounds)

    part = records.first(_SEARCH_GAPS)
    model = model_at(name, max((refit(part, *start) for start in _STARTS), key=lambda found: found.value))
    for _ in range(_ROUNDS):
        assumed = model.efficiencies(serviced=False)[0]
        histories, likelihood = _in_service(name, records, assumed)
        model = model_at(name, search_from(name, likelihood, model.shape, assumed, bounds))
        if math.isclose(model.efficiencies(serviced=False)[0], assumed, rel_tol=0.05):
            break
    log_likelihood = likelihood.evaluate(*point_of(model, likelihood.timeline), False)[0]
    return Ages(model, histories, likelihood), log_likelihood


def _in_service(name: str, records: Records, efficiency: float) -> tuple[list[History], Likelihood]:
    """With each unit's first failure, which is not counted, moved to the mean virtual age at a failure.

    In the long run a repair removes as much age as a gap adds, so that age is mean gap / efficiency.
    """
    age = records.mean / efficiency
    histories = [
        History(unit.failures - unit.failures[0] + age, end=unit.end - unit.failures[0] + age, unit=unit.unit)
        for unit in records.units
    ]
    timeline = lay_out(histories)
    later = np.roll(timeline.last, 1) == 0
    timeline = replace(timeline, failures=timeline.failures * later, observed=later.astype(np.int8))
    return histories, Likelihood(
        timeline, EFFECTS[EFFECT_OF[name]].mechanism, repairs_act=True, cutoff=CUTOFF
    )


def parameters_of(model: RepairModel) -> dict[str, float]:
    return {"shape": model.shape, "scale": model.scale, "efficiency": model.efficiencies(serviced=False)[0]}


def simulated_correlation(model: RepairModel, seed: int) -> float:
    """Of two successive gaps, in the long run."""
    (history,) = simulate_repairs(model, failures=_SIMULATED, seed=seed)
    gaps = np.diff(history.failures[_SETTLING:])
    return float(np.corrcoef(gaps[:-1], gaps[1:])[0, 1])
