"""From a model to the device's tables."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from hums.aliases import Progress
from hums.device.blob import DoesNotFit, Setting, pack
from hums.device.calibration import calibrate
from hums.device.detectors import detector_settings
from hums.device.grid import LONGEST_MINUTES
from hums.device.outlook import outlook, risk_error
from hums.device.schedule import DetectorPolicy, schedule
from hums.device.tables import Tables
from hums.errors import HumsError
from hums.model import Model, Objective
from hums.policy.objectives import Reward
from hums.policy.stopping import FixedAge, Method, Policy, fixed_age, solve

LONGEST_HORIZON = LONGEST_MINUTES // 60
_RISK_ERROR = 0.002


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


def build(
    model: Model,
    *,
    objective: Objective | None = None,
    false_alarms: float | None = None,
    method: Method = "quantized",
    points: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Tables:
    """Solve a model for the real detectors, and pack the result. One seed always gives the same bytes.

    `objective` and `false_alarms`, a budget per 10,000 healthy uses, replace the model's own.
    """
    report = progress or (lambda done: None)
    model = _overridden(model, objective, false_alarms)
    settings = {
        **detector_settings(model),
        "longest_step": Setting(model.horizon * 60, "horizon"),
        "age_kept": round((1 - model.service.efficiency) * 2**15),
    }
    with ThreadPoolExecutor(1) as pool:
        calibration = pool.submit(calibrate, model, seed)  # Mostly in C, so it runs beside the solvers.
        policy = solve(model, method=method, points=points, seed=seed)
        exact = policy if method == "exact" else solve(model, method="exact")
        report(0.3)
        outlook_settings, outlook_grids = outlook(model)
    report(0.6)
    plan = schedule(model, policy, calibration.result())
    blob = pack(settings | plan.settings | outlook_settings, plan.grids | outlook_grids)
    loss = max(Reward.of(model).sign * (1 - plan.stored_value / exact.two_level_value), 0)
    error, warnings = risk_error(model, blob), list(policy.warnings)
    if error > _RISK_ERROR:
        warnings.append(
            "the laws change too sharply for the tables: the device's mission risk is off by up to "
            f"{error:.2g}; use `hums risk` where that matters"
        )
    solution = Solution(
        model, policy, exact.value, loss, error, plan.ramp, plan.classic, fixed_age(model), tuple(warnings)
    )
    report(1)
    return Tables(blob, model.name, solution)


def _overridden(model: Model, objective: Objective | None, false_alarms: float | None) -> Model:
    if not isinstance(model, Model):
        raise HumsError(f"expected a model, not {type(model).__name__}; get one from hums.load_model()")
    if not 1 <= model.horizon <= LONGEST_HORIZON:
        raise DoesNotFit(
            f"horizon = {model.horizon:g} does not fit the device's tables, which count minutes; "
            f"give it in hours, from 1 to {LONGEST_HORIZON:,}"
        )
    model = replace(model, policy=replace(model.policy, objective=Reward.of(model, objective).objective))
    if false_alarms is None:
        return model
    if not 1e-4 <= false_alarms <= 100:
        raise HumsError(f"false_alarms = {false_alarms} is out of range; give 0.0001 to 100 per 10,000 uses")
    return replace(model, detector=replace(model.detector, false_alarms=float(false_alarms)))
