"""The sections that every wear model needs, however its curve was found."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hums.aliases import Floats
from hums.fit.model.estimates import rounded
from hums.fit.wear.curve import Curve
from hums.laws import Law
from hums.model import STABLE, Classic, Detector, Model, Signal, Wear

WEAR_OUT = "wear-out"
#: The device's counts hold 2^19 / 128 deviations of the noise, of which the way to the threshold gets half.
_MOST_DEVIATIONS = 2000


def wear_section(curve: Curve, threshold: float, sign: int, mode: str, life_error: float) -> Wear:
    """`curve` has wear upward, and `sign` turns it into readings."""
    digits = 5 + max(math.ceil(math.log10(np.abs(curve.levels).max() / np.ptp(curve.levels))), 0)
    return Wear(
        float(threshold),
        tuple(rounded(share, 5) for share in curve.shares),
        tuple(rounded(sign * level, digits) for level in curve.levels),
        tuple(rounded(scatter, 3) for scatter in curve.scatter),
        mode,
        life_error,
        pace_share=curve.pace.share,
        fixed_span=curve.pace.fixed_span,
    )


def wear_signal(
    wear: Wear, noise: float, use_hours: float, life: float, starts: Sequence[float], readings: Floats
) -> Signal:
    """`starts` are the levels of new units, and `readings` all that were seen."""
    way = wear.threshold - wear.levels[0]
    sign, noise = math.copysign(1, way), rounded(max(noise, abs(way) / _MOST_DEVIATIONS), 4)
    # A reading well past the threshold is a worn unit, not a broken sensor.
    low, high = np.quantile(readings, [0.001, 0.999])
    ends = (wear.levels[0] - way, wear.threshold + 3 * way, low - 10 * noise, high + 10 * noise)
    decimals = 2 - math.floor(math.log10(noise))
    levels = [
        round(float(sign * min(sign * start, sign * (wear.threshold - way / 2))), decimals)
        for start in starts
    ]
    plausible = round(float(min(*ends, *levels)), decimals), round(float(max(*ends, *levels)), decimals)
    step = abs(way) * use_hours / life
    return Signal(
        name="signal",
        unit="",
        direction="rising" if sign > 0 else "falling",
        decimals=decimals,
        plausible=plausible,
        level=(min(levels), max(levels)),
        noise=noise,
        climb=(rounded(step / 2, 3), rounded(step * 2, 3)),
        use_hours=use_hours,
        warm_restart_share=0.0,
        warm_restart_drop=(noise, noise),
        temperature_slope=0.0,
        temperature_slope_spread=0.0,
        temperature_spread=0.0,
    )


def wear_detector(signal: Signal, smoothing: float) -> Detector:
    """The published CUSUM runs beside the wear, so its settings are scaled from the camera's noise."""
    step = rounded(Classic().step * signal.noise / Signal().noise, 3)
    return Detector(smoothing=smoothing, classic=Classic(step=step, deviation=step))


def horizon_for(law: Law, oldest: float) -> float:
    """Far enough that no unit falls due at the horizon while its wear says that it has life left."""
    median, slow = law.time_at([math.log(2), math.log(100)])
    return rounded(max(1.5 * oldest, 3 * median, min(2 * slow, 100 * median)), 2)


def with_wear_out(base: Model, worn: Model, warnings: list[str]) -> Model:
    """`worn` with the prices, the policy and the other failures of `base`."""
    assert worn.wear
    mode, fitted = worn.wear.mode, {each.target for each in worn.transitions}
    others = [each for each in base.transitions if each.target not in fitted]
    kept = [each for each in others if each.source == STABLE and not base.leaving(each.target)]
    if dropped := [name for name in base.working_modes if name != STABLE]:
        warnings.append(
            f'wear takes the place of the base\'s mode "{dropped[0]}" and of the failures that follow it'
        )
    model = replace(worn, transitions=(*worn.transitions, *kept))
    price = {name: base.price[name] for name in model.modes if name in base.price}
    if base.price and (unpriced := [name for name in model.modes if name not in price]):
        price |= dict.fromkeys(unpriced, max(base.price.values()))
        warnings.append(
            f'the price of "{unpriced[0]}" is a placeholder, the base\'s highest; set it under [price]'
        )
    warning = base.wear.warning if base.wear else worn.wear.warning
    return replace(
        model, price=price, policy=base.policy, wear=replace(worn.wear, mode=mode, warning=warning)
    )
