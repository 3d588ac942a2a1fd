"""Plots of a service policy and of a mission's risk."""

import numpy as np
from matplotlib.axes import Axes

from hums.aliases import FilePath
from hums.device.builder.build import Solution
from hums.device.builder.schedule import value_by_service_age
from hums.policy.risk import MissionRisk
from hums.policy.stopping import Policy
from hums.report.plots.figure import figure

_LABELS = {
    "uptime": "Uptime ({unit}), higher is better",
    "hours-per-price": "Time run ({unit}) over price, higher is better",
    "price-per-hour": "Price over time run ({unit}), lower is better",
    "long-run-cost": "Long-run cost over time ({unit}), lower is better",
}


def plot_policy(policy: Policy, path: FilePath, solution: Solution | None = None, *, unit: str = "h") -> None:
    """Draw the value against the service age, and the delay against the onset.

    With a `solution`, the policy that the device will follow leads, and `policy` is drawn as its bound.
    """
    service_age = solution.ramp.service_age if solution else policy.service_age
    shown = _oldest_shown(policy, service_age)
    with figure(path, width=10) as canvas:
        left, right = canvas.subplots(1, 2)
        whose = "The device's policy" if solution else "Best policy"
        canvas.suptitle(f"{whose} for {policy.objective}: service at {_age(policy, service_age, unit)}")
        _values(left, policy, solution, shown, unit)
        _delays(right, policy, min(shown, service_age) or shown, unit)


def _oldest_shown(policy: Policy, service_age: float) -> float:
    """A remote horizon would squeeze everything that changes against the axis."""
    ages, values = policy.curve_ages, policy.curve_values
    moving = ages[np.abs(values - values[-1]) > 1e-3 * policy.two_level_value].max(initial=ages[0])
    marked = [age for age in (policy.service_age, service_age) if age < ages[-1]]
    return float(min(ages[-1], 1.2 * max([moving, *marked])))


def _age(policy: Policy, age: float, unit: str) -> str:
    if age >= policy.curve_ages[-1]:
        return "the horizon"
    return f"{age:,.0f} {unit}" if age >= 100 else f"{age:.3g} {unit}"


def _values(axes: Axes, policy: Policy, solution: Solution | None, shown: float, unit: str) -> None:
    def mark(name: str, age: float, value: float, marker: str, color: str) -> None:
        label = f"{name}: {value:.5g} at {_age(policy, age, unit)}"
        axes.plot(min(age, shown), value, marker, color=color, clip_on=False, label=label)

    values, marked = policy.curve_values, [policy.two_level_value]
    if solution:
        ramp, fixed = solution.ramp, solution.fixed_age
        ages = np.union1d(shown * np.linspace(0, 1, 33)[1:] ** 1.5, min(ramp.service_age, shown))
        if ramp.thresholds:
            axes.plot(ages, value_by_service_age(solution.model, policy, ramp, ages), color="C0", linewidth=2)
        mark("Ramp detector", ramp.service_age, ramp.value, "o", "C0")
        mark("Fixed age, no monitor", fixed.service_age, fixed.value, "s", "C1")
        marked += [ramp.value, fixed.value]
    color = "grey" if solution else "C0"
    axes.plot(policy.curve_ages, values, "--" if solution else "-", color=color)
    mark("Onset known", policy.service_age, policy.two_level_value, "D", color)
    axes.set(
        xlabel=f"Service age while stable ({unit})", ylabel=_label(policy.objective, unit), xlim=(0, shown)
    )
    # Costs soar for a service near age 0.
    axes.set_ylim(0, 1.15 * max(*marked, min(values.max(), max(2 * max(marked), values[-1]))))
    axes.legend(frameon=True)


def _delays(axes: Axes, policy: Policy, last: float, unit: str) -> None:
    onsets, delays = policy.delay_table
    waits = onsets[(delays > 0) & (onsets <= last)]
    axes.plot(onsets, delays)
    axes.set(xlabel=f"Onset of degradation ({unit})", ylabel=f"Delay before service ({unit})")
    axes.set_xlim(0, min(last, 3 * waits.max(initial=0)) or last)
    longest = delays[onsets <= last].max() or 1
    axes.set_ylim(-0.03 * longest, 1.1 * longest)
    if not waits.size:
        axes.text(0.5, 0.5, "Service at once", ha="center", transform=axes.transAxes)


def _label(objective: str, unit: str) -> str:
    return _LABELS[objective].format(unit=unit)


def plot_risk(risk: MissionRisk, path: FilePath, *, unit: str = "h") -> None:
    """Draw the chance of having failed and the value of a service, against age, around the mission."""
    label = "Net cost, lower is better" if risk.objective == "long-run-cost" else _label(risk.objective, unit)
    with figure(path, height=6) as canvas:
        top, bottom = canvas.subplots(2, 1, sharex=True)
        canvas.suptitle(
            f"Unit {risk.mode} at {risk.age:,.6g} {unit}: {risk.during:.1%} mission risk; {risk.advice}"
        )
        for axes, curve in ((top, risk.curve_failed), (bottom, risk.curve_values)):
            axes.axvspan(risk.start, risk.end, color="0.9", label="Mission" if axes is top else None)
            axes.plot(risk.curve_ages, curve)
        top.plot(risk.end, risk.by_end, "o", label=f"By its end: {risk.by_end:.1%}")
        top.set(ylabel="Chance of having failed")
        bottom.plot(risk.start, risk.value_before, "o", label=f"Service before: {risk.value_before:.5g}")
        bottom.plot(risk.end, risk.value_after, "s", label=f"Service after: {risk.value_after:.5g}")
        bottom.set(xlabel=f"Age ({unit})", ylabel=label)
        top.legend(frameon=True)
        bottom.legend(frameon=True)
