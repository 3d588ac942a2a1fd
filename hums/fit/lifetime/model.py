"""A model whose transitions are fitted lifetime laws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hums.api.reprs import short_repr
from hums.checks import check_positive
from hums.errors import HumsError
from hums.fit.lifetime.estimation import fit_lifetime
from hums.fit.lifetime.likelihood import Family
from hums.fit.lifetime.results import CauseFit, LifetimeFit
from hums.interpretation import counted
from hums.laws import Law, solve_increasing
from hums.model import STABLE, Harmless, Model, PolicySettings, Signal, Transition

#: Placeholders, in the camera's ratio: lifetimes say nothing of prices.
_SERVICE_PRICE, _FAILURE_RATIO = 1.0, 11.0
#: The horizon is the age that this share of units outlives, but at most 114 years of running.
_OUTLIVING, _LONGEST_HOURS = 1e-4, 1e6


@short_repr
@dataclass(frozen=True)
class LifetimeModel:
    model: Model
    #: Where each law came from, for `save_model`.
    comments: dict[str, str] = field(repr=False)
    warnings: tuple[str, ...]


def lifetime_model(
    fit: LifetimeFit,
    *,
    base: Model | None = None,
    modes: Mapping[str, str] | None = None,
    hours_per_time: float | None = None,
    service_price: float | None = None,
    failure_price: float | None = None,
) -> LifetimeModel:
    """Put fitted laws into a model, ready for `solve` and `build`.

    Each cause becomes a failure mode, reached from every working mode on the unit's age. Without a base, the
    model has one working mode and the objective long-run-cost.

    Parameters
    ----------
    fit : LifetimeFit
        The result of `fit_lifetime`.
    base : Model, optional
        Gives everything else. A cause named as a mode that "stable" leads to replaces that mode's law.
    modes : mapping of str to str, optional
        The mode that a cause stands for, where their names differ.
    hours_per_time : float, optional
        Operating hours in one unit of the data's time; 1 by default.
    service_price, failure_price : float, optional
        The price of a planned service, and of each fitted failure. Otherwise the base's, or placeholders.

    Returns
    -------
    LifetimeModel
        The `model`, `comments` to pass to `save_model`, and `warnings` of whatever had to be assumed.

    Examples
    --------
    >>> from hums.fit import fit_lifetime, lifetime_model
    >>> fit = fit_lifetime([1200, 3400, 4100, 5600, 8000])
    >>> made = lifetime_model(fit, hours_per_time=1, service_price=100, failure_price=900)
    >>> made.model.modes, round(made.model.transitions[0].law.scale)
    (('stable', 'failure'), 5035)
    """
    if not isinstance(fit, LifetimeFit) or not isinstance(base, Model | None):
        raise HumsError("give the result of fit_lifetime, and as a base the result of load_model")
    given = {"hours_per_time": hours_per_time, "service_price": service_price, "failure_price": failure_price}
    check_positive(**{name: value for name, value in given.items() if value is not None})
    warnings: list[str] = []
    if hours_per_time is None and not _in_hours(fit.data.time_name):
        warnings.append(f'"{fit.data.time_name}" is taken as operating hours; see --hours-per-time')
    causes = _all_causes(fit, warnings)
    mode_of = _modes(list(causes), modes or {}, base)
    laws = {mode_of[name]: _law_in_hours(cause, hours_per_time or 1.0) for name, cause in causes.items()}
    if base is None:
        transitions = tuple(Transition(STABLE, mode, law) for mode, law in laws.items())
        horizon, signal = _horizon(list(laws.values())), Signal(harmless=Harmless())
        model = Model(
            "lifetimes", horizon, transitions, policy=PolicySettings("long-run-cost"), signal=signal
        )
        warnings.append(
            "lifetimes say nothing of the wear indicator, so [signal] is the camera's; see --base"
        )
    else:
        model = _merged(base, laws, warnings)
    model = _priced(model, list(laws), service_price, failure_price, warnings)
    lines = [f"Lifetimes of {counted(fit.units, 'unit')}, in operating hours."]
    lines += [f"{mode_of[name]}: {_origin(cause, fit.confidence)}." for name, cause in causes.items()]
    return LifetimeModel(model, {"": "\n".join(lines)}, tuple(warnings))


def _in_hours(header: str) -> bool:
    words = "".join(letter if letter.isalpha() else " " for letter in header.lower()).split()
    return bool({"h", "hr", "hrs", "hour", "hours", "heure", "heures"}.intersection(words))


def _all_causes(fit: LifetimeFit, warnings: list[str]) -> dict[str, CauseFit]:
    """Leaving out a cause whose shape is unknown would make the unit look better than it is."""
    causes = dict(fit.causes)
    constant = fit_lifetime(fit.data, law="exponential").causes if fit.unfitted else {}
    for name, reason in fit.unfitted.items():
        if name not in constant:
            raise HumsError(f"{name} has no law to write: {reason}")
        causes[name] = constant[name]
        warnings.append(f"{name} has no fitted shape, so the model gives it a constant rate")
    if not any(cause.failures for cause in causes.values()):
        warnings.append("with no failure, the model holds the lower bound on life, so it services early")
    return causes


def _modes(causes: list[str], renamed: Mapping[str, str], base: Model | None) -> dict[str, str]:
    if unknown := [name for name in renamed if name not in causes]:
        raise HumsError(f'no cause is called "{unknown[0]}"; choose from {", ".join(causes)}')
    # A model file refuses two modes that differ only by their case.
    spelling = {mode.casefold(): mode for mode in (base.modes if base else [STABLE])}
    wanted = {name: str(renamed.get(name, name)).strip() for name in causes}
    modes = {name: spelling.setdefault(mode.casefold(), mode) for name, mode in wanted.items()}
    for name, mode in modes.items():
        if mode in ("", STABLE) or list(modes.values()).count(mode) > 1:
            raise HumsError(
                f'the cause "{name}" needs a mode of its own, not "{mode}"; see --mode CAUSE=MODE'
            )
    return modes


def _law_in_hours(cause: CauseFit, hours_per_time: float) -> Law:
    scale = cause.scale if cause.failures else cause.scale_interval[0]
    return Family(cause.law).law(cause.shape, scale * hours_per_time)


def _horizon(laws: list[Law]) -> float:
    hazard = np.array(-math.log(_OUTLIVING))
    age = solve_increasing(lambda ages: np.sum([law.cumulative_hazard(ages) for law in laws], axis=0), hazard)
    return float(f"{min(float(age), _LONGEST_HOURS):.3g}")


def _merged(base: Model, laws: dict[str, Law], warnings: list[str]) -> Model:
    from_new = {each.target: each.law for each in base.leaving(STABLE)}
    if later := [mode for mode in laws if mode in base.modes and mode not in from_new]:
        raise HumsError(
            f'in the base, "{later[0]}" is reached only after another mode, so ages counted from new are not '
            "its law; give the cause another mode with --mode, or fit logbooks with `hums fit`"
        )

    def refitted(each: Transition) -> Transition:
        # Another working mode may have its own law for this target, which the data do not describe.
        as_from_new = each.source == STABLE or (each.law == from_new.get(each.target) and each.clock == "age")
        return replace(each, law=laws[each.target]) if each.target in laws and as_from_new else each

    transitions = list(map(refitted, base.transitions))
    added = [mode for mode in laws if mode not in base.modes]
    transitions += [Transition(source, mode, laws[mode]) for mode in added for source in base.working_modes]
    if added and (kept := [mode for mode in base.failure_modes if mode not in laws]):
        warnings.append(
            f"{', '.join(added)} is added beside the base's {', '.join(kept)}; if they are the same "
            "failures, they count twice: see --mode CAUSE=MODE"
        )
    if base.remaining_life.source == "table":
        warnings.append("the base's table of remaining life is kept, and knows nothing of these laws")
    return replace(base, transitions=tuple(transitions))


def _priced(
    model: Model, fitted: list[str], service: float | None, failure: float | None, warnings: list[str]
) -> Model:
    price = dict(model.price)
    failures = [mode for mode in fitted if mode in model.failure_modes]
    if service:
        price |= dict.fromkeys(model.working_modes, service)
    if failure:
        price |= dict.fromkeys(failures, failure)
    if not price and model.policy.objective == "uptime":
        return model
    if unpriced := [mode for mode in model.modes if mode not in price]:
        dearest = max((price[mode] for mode in model.failure_modes if mode in price), default=None)
        planned = price.get(STABLE) or (dearest / _FAILURE_RATIO if dearest else _SERVICE_PRICE)
        for mode in unpriced:
            price[mode] = planned if mode in model.working_modes else dearest or _FAILURE_RATIO * planned
        warnings.append(
            f"the price of {', '.join(unpriced)} is a placeholder, and the service age depends on it; "
            "see --service-price and --failure-price"
        )
    return replace(model, price=price)


def _origin(cause: CauseFit, confidence: float) -> str:
    if not cause.failures:
        return f"no failure, so the {100 * confidence:g}% lower bound for a shape of {cause.shape:g}"
    return f"{cause.law} law fitted to {counted(cause.failures, 'failure')}"
