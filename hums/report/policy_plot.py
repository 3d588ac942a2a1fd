"""Plots of a service policy and of a mission's risk."""

import numpy as np

from hums.aliases import FilePath
from hums.policy.risk import MissionRisk
from hums.policy.stopping import Policy
from hums.report.figure import figure

_LABELS = {
    "uptime": "Uptime (h), higher is better",
    "hours-per-price": "Hours per price, higher is better",
    "price-per-hour": "Price per hour, lower is better",
    "long-run-cost": "Long-run cost per hour, lower is better",
}


def plot_policy(policy: Policy, path: FilePath) -> None:
    """Draw the value against the service age, and the delay against the onset."""
    ages, values, best = policy.curve_ages, policy.curve_values, policy.two_level_value
    onsets, delays = np.array([(each.onset, each.delay) for each in policy.after_degradation]).T
    # A remote horizon would squeeze everything that changes against the axis.
    moving = ages[np.abs(values - values[-1]) > 1e-3 * best].max(initial=ages[0])
    shown = min(ages[-1], 1.2 * max(moving, policy.service_age if policy.service_age < ages[-1] else 0))
    with figure(path, width=10) as canvas:
        left, right = canvas.subplots(1, 2)
        canvas.suptitle(f"Best policy for {policy.objective} ({policy.method})")
        left.plot(ages, values)
        where = "the horizon" if policy.service_age == ages[-1] else f"{policy.service_age:,.0f} h"
        left.plot(min(policy.service_age, shown), best, "o", clip_on=False, label=f"{best:.5g} at {where}")
        left.set(xlabel="Service age while stable (h)", ylabel=_LABELS[policy.objective], xlim=(0, shown))
        # Costs soar for a service near age 0.
        left.set_ylim(0, 1.15 * min(values.max(), max(2.5 * best, values[-1])))
        left.legend(frameon=True)

        last = min(shown, policy.service_age) or shown
        waits = onsets[(delays > 0) & (onsets <= last)]
        right.plot(onsets, delays)
        right.set(xlabel="Onset of degradation (h)", ylabel="Delay before service (h)")
        right.set_xlim(0, min(last, 3 * waits.max(initial=0)) or last)
        longest = delays[onsets <= last].max() or 1
        right.set_ylim(-0.03 * longest, 1.1 * longest)
        if not waits.size:
            right.text(0.5, 0.5, "Service at once", ha="center", transform=right.transAxes)


def plot_risk(risk: MissionRisk, path: FilePath) -> None:
    """Draw the chance of having failed and the value of a service, against age, around the mission."""
    label = "Net cost, lower is better" if risk.objective == "long-run-cost" else _LABELS[risk.objective]
    with figure(path, height=6) as canvas:
        top, bottom = canvas.subplots(2, 1, sharex=True)
        canvas.suptitle(
            f"Unit {risk.mode} at {risk.age:,.0f} h: {risk.during:.1%} mission risk; {risk.advice}"
        )
        for axes, curve in ((top, risk.curve_failed), (bottom, risk.curve_values)):
            axes.axvspan(risk.start, risk.end, color="0.9", label="Mission" if axes is top else None)
            axes.plot(risk.curve_ages, curve)
        top.plot(risk.end, risk.by_end, "o", label=f"By its end: {risk.by_end:.1%}")
        top.set(ylabel="Chance of having failed")
        bottom.plot(risk.start, risk.value_before, "o", label=f"Service before: {risk.value_before:.5g}")
        bottom.plot(risk.end, risk.value_after, "s", label=f"Service after: {risk.value_after:.5g}")
        bottom.set(xlabel="Age (h)", ylabel=label)
        top.legend(frameon=True)
        bottom.legend(frameon=True)
