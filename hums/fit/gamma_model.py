"""A model whose wear-out law and remaining-life table come from a fitted gamma process."""

import math
from dataclasses import replace

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError
from hums.fit.gamma import RandomThreshold, remaining_life
from hums.fit.gamma_fit import GammaFit
from hums.laws import GammaPassage, check_positive
from hums.model import STABLE, Classic, Detector, Model, RemainingLife, Signal, Transition

WEAR_OUT = "wear-out"
#: The fewest that the device allows: the level is already rising while it is learned.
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
    if mode == STABLE or not mode.strip():
        raise HumsError(f'wear must lead out of "{STABLE}"; name another mode')
    check_positive(hours_per_time=hours_per_time)
    fit.passage(threshold)  # Refuses a threshold below the start.
    law = GammaPassage(fit.rate / hours_per_time**fit.power, fit.power, fit.scale, threshold - fit.start)
    gaps = np.diff(fit.data.time, prepend=0)
    gaps[fit.data.first] = 0
    use_hours = hours_per_time * float(
        np.median(gaps[gaps > 0] if gaps.any() else fit.data.time[fit.data.time > 0])
    )
    # The device's level is the mean of its first readings, which have already risen by this much.
    firsts = hours_per_time * float(np.median(fit.data.time[fit.data.first]))
    learned = (
        law.scale * law.rate * float(np.mean((firsts + use_hours * np.arange(_LEARNING_USES)) ** law.power))
    )
    if learned > law.threshold / 2:
        raise HumsError(
            f"half the wear is gone while a device learns from its first {_LEARNING_USES} readings; "
            "a model needs data read more often, from new"
        )
    signal = _signal(fit, law, use_hours, learned)
    step = sum(signal.climb) / 2
    detector = Detector(
        false_alarms=base.detector.false_alarms if base else None,
        learning_uses=_LEARNING_USES,
        smoothing=1.0,  # A gamma process has no measurement noise to smooth away.
        classic=Classic(step=step, deviation=max(signal.noise, step / 4)),
    )
    horizon = _rounded(float(law.time_at(-math.log(1e-6))), 3)
    if base is None:
        prices = {STABLE: _SERVICE_PRICE, mode: _FAILURE_PRICE}
        base = Model("gamma-process", horizon, (Transition(STABLE, mode, law),), prices)
    sources = [t.source for t in base.transitions if t.target == mode] or list(base.working_modes)
    kept = tuple(t for t in base.transitions if t.target != mode)
    return replace(
        base,
        transitions=kept + tuple(Transition(source, mode, law) for source in dict.fromkeys(sources)),
        price={**base.price, mode: base.price.get(mode, max(base.price.values()))} if base.price else {},
        signal=signal,
        detector=detector,
        remaining_life=_table(law, horizon, learned),
    )


def _signal(fit: GammaFit, law: GammaPassage, use_hours: float, learned: float) -> Signal:
    life = float(law.time_at(math.log(2)))
    step = law.threshold * use_hours / life
    noise = _rounded(math.sqrt(step * law.scale), 3)
    starts = np.append(fit.data.level[fit.data.time == 0], fit.start)
    low, high = float(starts.min()), float(starts.max())
    return Signal(
        name=fit.data.level_name,
        unit="",
        decimals=3 - math.floor(math.log10(noise)),
        plausible=(low - law.threshold, max(high + 3 * law.threshold, float(fit.data.level.max()))),
        level=(low, high + _rounded(learned, 3)),
        noise=noise,
        climb=(_rounded(step / 2, 3), _rounded(step * 1.5, 3)),
        use_hours=_rounded(use_hours, 6),
        warm_restart_share=0.0,
        warm_restart_drop=(noise, noise),
        temperature_slope=0.0,
        temperature_slope_spread=0.0,
        temperature_spread=0.0,
    )


def _table(law: GammaPassage, horizon: float, learned: float) -> RemainingLife:
    ages = np.linspace(0, horizon, 2 if law.power == 1 else _AGES)
    rises = np.linspace(0, law.threshold - learned, _RISES)
    levels = np.append(rises[:-1] + learned, law.threshold)
    p10, p50, p90 = (tuple(map(_row, rows)) for rows in remaining_life(law, ages, levels, [0.1, 0.5, 0.9]))
    return RemainingLife("table", _row(ages), _row(rises), p10, p50, p90)


def _row(values: Floats) -> tuple[float, ...]:
    return tuple(_rounded(value, 5) for value in values)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
