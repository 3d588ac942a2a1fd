"""The service policy that the device will follow, beside the best that knowledge of the onset allows."""

from dataclasses import dataclass
from typing import Any

from hums.aliases import Progress
from hums.api.reprs import short_repr
from hums.device.builder.blob import DoesNotFit
from hums.device.builder.build import Solution, build
from hums.device.cache.tables import cached_build
from hums.model import Model, Objective
from hums.policy.stopping import Method, Policy, solve


@short_repr
@dataclass(frozen=True)
class DevicePolicy:
    """The answer of `hums solve`."""

    #: For an onset that is known at once.
    policy: Policy
    #: With the real detectors; None if the model does not fit the device's tables.
    solution: Solution | None
    warnings: tuple[str, ...]


def solve_for_device(
    model: Model,
    *,
    objective: Objective | None = None,
    false_alarms: float | None = None,
    method: Method = "quantized",
    points: int | None = None,
    seed: int = 0,
    cache: bool = False,
    progress: Progress | None = None,
) -> DevicePolicy:
    """Solve a model as `build` does, or for a known onset alone if the device's tables cannot hold it.

    Parameters
    ----------
    model, objective, false_alarms, method, points, seed, progress
        As for `build`.
    cache
        Reuse, and keep, the result in the user's cache folder, as the commands do.

    Returns
    -------
    DevicePolicy
        `solution.ramp` is the policy of the default detector. Where `solution` is None, a warning says why.

    Examples
    --------
    >>> import dataclasses, hums
    >>> remote = dataclasses.replace(hums.load_model("camera"), horizon=1e7)
    >>> solved = hums.solve_for_device(remote, objective="uptime", method="exact")
    >>> solved.solution, round(solved.policy.value)
    (None, 2276)
    """
    settings: dict[str, Any] = {"objective": objective, "method": method, "points": points, "seed": seed}
    try:
        tables = (cached_build if cache else build)(
            model, false_alarms=false_alarms, progress=progress, **settings
        )
    except DoesNotFit as error:
        policy = solve(model, **settings)
        return DevicePolicy(policy, None, (*policy.warnings, f"no figures for the detectors: {error}"))
    assert tables.solution
    return DevicePolicy(tables.solution.policy, tables.solution, tables.solution.warnings)
