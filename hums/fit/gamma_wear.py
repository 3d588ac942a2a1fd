"""A model whose wear-out law and remaining-life table come from a fitted gamma process.

The device expects a flat signal that later climbs. A gamma process climbs from new and has no
measurement noise, so the model declares a noise far below one step. The device then keeps its
first reading as the unit's level, and its rise is the wear since that reading.
"""

import math
from dataclasses import replace

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError
from hums.fit.gamma import RandomThreshold, remaining_life
from hums.fit.gamma_fit import GammaFit
from hums.laws import Exponential, GammaPassage, check_positive
from hums.model import STABLE, Classic, Detector, Model, RemainingLife, Signal, Transition

WEAR_OUT = "wear-out"
#: The mode of a unit whose wear the device has noticed. It fails just as a stable one does.
WEARING = "wearing"
#: The fewest that the device allows, since remaining life ignores the level until they are over.
_LEARNING_USES = 4
_AGES, _RISES = 9, 17
#: Placeholders, in the camera's ratio: degradation paths say nothing of prices.
_SERVICE_PRICE, _FAILURE_PRICE = 1.0, 11.0


def gamma_model(
    fit: GammaFit,
    threshold: float,
    *,
    base: Model | None = None,
    mode: str = WEAR_OUT,
    hours_per_time: float = 1.0,
) -> Model:
    """A model in which a unit enters `mode` when its level reaches `threshold`.

    A `base` keeps its other transitions, prices and policy; its signal, detector and remaining life
    are replaced. `hours_per_time` is the operating hours in one unit of the data's time.
    """
    if isinstance(threshold, RandomThreshold):
        raise HumsError("a model needs a fixed threshold; give a number")
    if mode in (STABLE, WEARING) or not mode.strip():
        raise HumsError(f'the threshold cannot lead to "{mode}"; name another mode')
    check_positive(hours_per_time=hours_per_time)
    fit.passage(threshold)  # Refuses a threshold below the start.
    rise = _rounded(threshold - fit.start, 12)
    law = GammaPassage(fit.rate / hours_per_time**fit.power, fit.power, fit.scale, rise)
    time, first = fit.data.time, fit.data.first
    gaps = time[time > 0] if first.all() else np.diff(time, prepend=0)[~first]
    use_hours = _rounded(hours_per_time * float(np.median(gaps)), 6)
    uses = float(law.time_at(math.log(2))) / use_hours
    if uses < 2 * _LEARNING_USES:
        raise HumsError(
            f"a typical life holds {uses:.1f} readings, and a device spends {_LEARNING_USES} on learning; "
            "a model needs data read more often"
        )
    # Wear before the first reading is in the device's level, not in its rise.
    unseen = min(fit.scale * float(fit.process.shape_at(np.median(time[first]))), rise / 2)
    horizon = _rounded(float(law.time_at(-math.log(1e-6))), 3)
    if base is None:
        prices = {STABLE: _SERVICE_PRICE, mode: _FAILURE_PRICE}
        base = Model("gamma-process", horizon, (Transition(STABLE, mode, law),), prices)
    step = rise / uses
    classic = Classic(
        step=_rounded(step, 3), deviation=_rounded(max(math.sqrt(step * fit.scale), step / 4), 3)
    )
    return replace(
        _with_wear(base, mode, law, use_hours),
        signal=_signal(fit, rise, step, use_hours),
        detector=Detector(base.detector.false_alarms, _LEARNING_USES, smoothing=1.0, classic=classic),
        remaining_life=_table(law, horizon, unseen),
    )


def _with_wear(base: Model, mode: str, law: GammaPassage, use_hours: float) -> Model:
    sources = dict.fromkeys([t.source for t in base.transitions if t.target == mode] or base.working_modes)
    transitions = [t for t in base.transitions if t.target != mode]
    transitions += [Transition(source, mode, law) for source in sources]
    price = dict(base.price)
    if price:
        price.setdefault(mode, max(price.values()))
    if base.working_modes == (STABLE,):
        # Every unit raises the alarm early. This mode tells the policy that it changes nothing.
        transitions = [
            replace(t, source=source, clock="age") for t in transitions for source in (STABLE, WEARING)
        ]
        transitions.append(Transition(STABLE, WEARING, Exponential(_LEARNING_USES * use_hours)))
        if STABLE in price:
            price[WEARING] = price[STABLE]
    return replace(base, transitions=tuple(transitions), price=price)


def _signal(fit: GammaFit, rise: float, step: float, use_hours: float) -> Signal:
    noise = _rounded(max(step / 100, rise / 2000), 2)  # The floor keeps the rise within the device's range.
    starts = np.append(fit.data.level[fit.data.time == 0], fit.start)
    low, high = float(starts.min()), float(starts.max())
    top = max(high + 3 * rise, float(fit.data.level.max()))
    return Signal(
        name=fit.data.level_name,
        unit="",
        decimals=2 - math.floor(math.log10(noise)),
        plausible=(_rounded(low - rise, 12), _rounded(top, 12)),
        level=(low, high),
        noise=noise,
        climb=(_rounded(step / 2, 3), _rounded(step * 1.5, 3)),
        use_hours=use_hours,
        warm_restart_share=0.0,
        warm_restart_drop=(noise, noise),
        temperature_slope=0.0,
        temperature_slope_spread=0.0,
        temperature_spread=0.0,
    )


def _table(law: GammaPassage, horizon: float, unseen: float) -> RemainingLife:
    ages = np.linspace(0, horizon, 2 if law.power == 1 else _AGES)
    levels = np.linspace(unseen, law.threshold, _RISES)
    p10, p50, p90 = (tuple(map(_row, rows)) for rows in remaining_life(law, ages, levels, [0.1, 0.5, 0.9]))
    return RemainingLife("table", _row(ages), _row(levels - unseen), p10, p50, p90)


def _row(values: Floats) -> tuple[float, ...]:
    return tuple(_rounded(value, 5) for value in values)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
