"""From a model to the device's tables."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from hums.aliases import Progress
from hums.api.reprs import short_repr
from hums.checks import checked_whole
from hums.clock import MOST_TICKS
from hums.device.builder.blob import DoesNotFit, Setting, pack
from hums.device.builder.calibration import calibrate
from hums.device.builder.conditions import with_conditions
from hums.device.builder.detectors import detector_settings
from hums.device.builder.outlook import Outlooks, TableSize, risk_error
from hums.device.builder.schedule import DetectorPolicy, schedule
from hums.device.builder.wear.tables import WearPolicy, wear_tables
from hums.device.tables import Tables
from hums.errors import HumsError
from hums.model import Model, Objective
from hums.policy.objectives import Reward
from hums.policy.stopping import FixedAge, Method, Policy, fixed_age, solve, solve_exactly

#: Ticks of the device's counter; fewer would round every date coarsely.
_SHORTEST_HORIZON = 60
#: A monitor must gain this share of the value to be said to beat a fixed age: its error is about as large.
_WORTHWHILE = 0.005
#: A climb under this many times the fastest harmless ageing is hard to tell from it.
_NEAR_AGEING = 10


@short_repr
@dataclass(frozen=True)
class Solution:
    """What went into a set of tables, and what they are worth."""

    #: With the objective and the budget that were asked for.
    model: Model
    #: The solver's answer, for an onset that is known at once.
    policy: Policy
    #: The optimum of that problem, on a fine grid.
    exact_value: float
    #: The share lost by the solver's policy, once rounded into the tables, against the best rule of its form.
    table_loss: float
    #: The largest error found in the device's mission risk.
    risk_error: float
    ramp: DetectorPolicy
    classic: DetectorPolicy
    fixed_age: FixedAge
    warnings: tuple[str, ...]
    size: TableSize | None = None
    #: For a wear model, whose service follows the measured wear under either detector.
    wear: WearPolicy | None = None

    @property
    def follows_table(self) -> bool:
        """Whether the ramp detector dates services by a table of age and rise, and not as `ramp` says."""
        return not self.model.wear and self.model.remaining_life.source == "table"

    @property
    def beats_fixed_age(self) -> bool | None:
        """Whether the ramp detector's policy is clearly better than the best with no monitor.

        None where its dates follow a table learned from logs, which only a backtest can value.
        """
        if self.follows_table:
            return None
        gain = Reward.of(self.model).sign * (self.ramp.value - self.fixed_age.value)
        return bool(gain >= _WORTHWHILE * self.fixed_age.value)


def build(
    model: Model,
    *,
    objective: Objective | None = None,
    false_alarms: float | None = None,
    method: Method = "quantized",
    points: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    budget: int | None = None,
) -> Tables:
    """Solve a model for the real detectors, and pack the result. One seed always gives the same bytes.

    Both detectors are first measured on simulated readings of the model's own signal, with its harmless
    change. Backward induction then picks the service age and, for each age, the score that calls a unit in.

    Parameters
    ----------
    model
        From `load_model` or `fit_model`.
    objective
        Replaces the model's own: "uptime", "hours-per-price", "price-per-hour" or "long-run-cost".
    false_alarms
        A budget per 10,000 healthy uses, which sets one threshold for every age. It replaces the model's.
    method, points
        How the delays after an onset are solved; see `solve`.
    seed
        Of the simulated readings, and of the quantized method.
    progress
        Called with the share of the work that is done.
    budget
        The most bytes that the tables may take; their grids are coarsened to fit. By default it is 3,072,
        and is passed, with a warning, where meeting it would lose much.

    Returns
    -------
    Tables
        For `Monitor`, `replay` and `export`. Their `solution` holds each policy's value, and the warnings.

    Examples
    --------
    >>> import hums
    >>> solution = hums.build(hums.load_model("camera"), objective="uptime").solution
    >>> solution.fixed_age.value < solution.ramp.value < solution.exact_value
    True
    """
    report = progress or (lambda done: None)
    model = _overridden(model, objective, false_alarms)
    settings = {
        **detector_settings(model),
        "longest_step": Setting(model.horizon * model.time.ticks, "horizon"),
        "age_kept": round((1 - model.service.efficiency) * 2**15),
    }
    budget = None if budget is None else checked_whole("budget", budget, 1)
    if model.wear:
        tables = _for_wear(model, settings, budget, seed)
        report(1)
        return tables
    with ThreadPoolExecutor(1) as pool:
        calibration = pool.submit(calibrate, model, seed)  # Mostly in C, so it runs beside the solvers.
        policy = solve(model, method=method, points=points, seed=seed)
        exact = policy if policy.method == "exact" else solve_exactly(Reward.of(model))
        report(0.3)
        outlooks = Outlooks(model)
    report(0.6)
    plan = schedule(model, policy, calibration.result())
    fixed = fixed_age(model)
    settings["detection.unmonitored_service"] = Setting(fixed.service_age * model.time.ticks, "horizon")
    outlook = outlooks.within(budget, plan.grids, plan.ramp.value)
    blob = pack(settings | plan.settings | outlook.settings, plan.grids | outlook.grids)
    loss = max(Reward.of(model).sign * (1 - plan.stored_value / exact.two_level_value), 0)
    error = risk_error(model, blob)
    solution = Solution(
        model,
        policy,
        exact.value,
        loss,
        error,
        plan.ramp,
        plan.classic,
        fixed,
        calibration.result().warnings,
        outlook.size,
    )
    report(1)
    return Tables(
        with_conditions(blob, model), model.name, replace(solution, warnings=tuple(_warnings(solution)))
    )


def _warnings(solution: Solution) -> list[str]:
    model, ramp = solution.model, solution.ramp
    warnings = [*solution.policy.warnings, *solution.warnings]
    if solution.follows_table:
        warnings.append(
            "the ramp detector's dates follow the model's table by age and rise, which only real units can "
            "value: the figures given for it are the mode graph's, and `hums backtest` measures the device's"
        )
    if model.signal.harmless is None:
        warnings.append(
            "the model allows for no harmless change, so ageing, steps or humps in healthy readings would "
            "raise false alarms. That is so of every format 1 model, and of one fitted to logs that show "
            "none; if your units have them, use format = 2 with a [signal.harmless] section"
        )
    elif (ageing := model.signal.harmless.sized(model.signal.noise).ageing) and (
        model.signal.climb[0] < _NEAR_AGEING * ageing[1]
    ):
        warnings.append(
            "the slowest climb is close to harmless ageing, so the announced value rests on few simulated "
            "climbs, and may be off by up to 10%; check it with `hums evaluate --field`"
        )
    if solution.beats_fixed_age is False:
        warnings.append(_no_better(solution, "with the ramp detector"))
    budget = model.detector.false_alarms
    if budget and ramp.false_alarms > 1.1 * budget:
        warnings.append(
            f"no threshold meets the budget of {budget:g} false alarms per 10,000 uses: simulated healthy "
            f"units give {ramp.false_alarms:.2g}; check signal.plausible and signal.limit"
        )
    if solution.size:
        warnings += solution.size.warnings(solution.risk_error)
    return warnings


def _no_better(solution: Solution, how: str) -> str:
    fixed = solution.fixed_age
    return (
        f"the monitor does not beat a fixed service age: {fixed.objective} is {solution.ramp.value:.5g} "
        f"{how}, and {fixed.value:.5g} with none and a service at "
        f"{fixed.service_age:,.5g} {solution.model.time.label}"
    )


def _for_wear(model: Model, settings: dict[str, Any], budget: int | None, seed: int) -> Tables:
    by_age, fixed = solve(model, method="exact"), fixed_age(model)
    blob, size, wear = wear_tables(model, settings, fixed.value, budget, seed)
    # There is no onset, so no delay from one.
    device = DetectorPolicy(wear.value, wear.service_age, wear.false_alarms, 0.0)
    solution = Solution(model, by_age, by_age.value, 0.0, 0.0, device, device, fixed, (), size, wear)
    warnings = size.warnings(0.0)
    if not solution.beats_fixed_age:
        warnings.append(_no_better(solution, "by measured wear"))
    return Tables(blob, model.name, replace(solution, warnings=tuple(warnings)))


def _overridden(model: Model, objective: Objective | None, false_alarms: float | None) -> Model:
    objective = Reward.of(model, objective).objective
    ticks = model.time.ticks
    if not _SHORTEST_HORIZON <= model.horizon * ticks <= MOST_TICKS:
        raise DoesNotFit(
            f"horizon = {model.horizon:g} does not fit the device's tables; give it in {model.time.unit}, "
            f"from {_SHORTEST_HORIZON / ticks:,.10g} to {MOST_TICKS // ticks:,.10g}, or change time.ticks"
        )
    model = replace(model, policy=replace(model.policy, objective=objective))
    if false_alarms is None:
        return model
    if not 1e-4 <= false_alarms <= 100:
        raise HumsError(f"false_alarms = {false_alarms} is out of range; give 0.0001 to 100 per 10,000 uses")
    return replace(model, detector=replace(model.detector, false_alarms=float(false_alarms)))
