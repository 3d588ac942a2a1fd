"""A model of wear to a threshold, from a fitted gamma process.

Its curve and scatter are fitted to paths simulated from the process, just as `hums fit` fits them to logs.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from hums.aliases import FilePath
from hums.checks import check_positive
from hums.clock import counter_for
from hums.errors import HumsError
from hums.fit.gamma.estimation import GammaFit
from hums.fit.gamma.process import Passage, RandomThreshold
from hums.fit.model.estimates import rounded
from hums.fit.wear.curve import fit_curve
from hums.fit.wear.paths import Path, ended_at
from hums.fit.wear.sections import WEAR_OUT, horizon_for, wear_detector, wear_section, wear_signal
from hums.io.model_file.document import save_model
from hums.io.table.measures import measure_named
from hums.io.table.vocabulary import fold
from hums.laws import GammaPassage, Law, Lognormal
from hums.model import STABLE, Model, RemainingLife, Service, Transition
from hums.process.wear import Pace

#: Placeholders, in the camera's ratio: degradation paths say nothing of prices.
_SERVICE_PRICE, _FAILURE_PRICE = 1.0, 11.0
_SIMULATED_UNITS, _SIMULATED_READINGS = 300, 600
_TALLIES = ("cycles", "kilocycles", "megacycles")


@dataclass(frozen=True)
class GammaModel:
    model: Model
    warnings: tuple[str, ...]

    def save(self, path: FilePath) -> None:
        """Write the model, with its warnings at the head."""
        head = ["From a fitted gamma process.", *(f"Warning: {warning}." for warning in self.warnings)]
        save_model(self.model, path, comments={"": "\n".join(head)})


def gamma_model(
    fit: GammaFit,
    threshold: float,
    *,
    base: Model | None = None,
    mode: str = WEAR_OUT,
    hours_per_time: float | None = None,
) -> Model:
    """A model in which a unit enters `mode` when its level reaches `threshold`.

    `fit.as_model` takes the same arguments, and gives the warnings too.

    Parameters
    ----------
    fit
        The result of `fit_gamma`.
    threshold
        A level, in the data's units.
    base
        Keeps its other transitions, prices and policy. Its signal, detector and remaining life are replaced.
    mode
        What the threshold leads to.
    hours_per_time
        The operating hours in one unit of the data's time. By default the model keeps the data's unit.

    Returns
    -------
    Model

    Examples
    --------
    >>> import numpy as np
    >>> from hums.fit import GammaProcess, fit_gamma, gamma_model
    >>> times = np.arange(200.0)
    >>> fit = fit_gamma(times, GammaProcess(4, 1, 0.25).simulate(times, 1)[0], stationary=True)
    >>> gamma_model(fit, 150).wear.threshold
    150.0
    """
    return described_model(fit, threshold, base, mode, hours_per_time).model


def described_model(
    fit: GammaFit, threshold: float, base: Model | None, mode: str, hours_per_time: float | None
) -> GammaModel:
    if isinstance(threshold, RandomThreshold):
        raise HumsError("a model needs a fixed threshold; give a number")
    if mode == STABLE or not mode.strip():
        raise HumsError(f'the threshold cannot lead to "{mode}"; name another mode')
    warnings = fit.threshold_warnings(threshold)
    unit, factor = _time_unit(fit.data.time_name, base, hours_per_time, warnings)
    passage = fit.passage(threshold)
    law = _law(fit, passage, factor)
    time, first = fit.data.time * factor, fit.data.first
    gaps = time[time > 0] if first.all() else np.diff(time, prepend=0)[~first]
    use_hours, life = rounded(float(np.median(gaps)), 6), float(law.time_at(math.log(2)))

    soonest, latest = passage.quantile([0.001, 0.999])
    times = np.append(0, np.geomspace(soonest / 1000, latest, _SIMULATED_READINGS))
    levels = fit.simulate(times, _SIMULATED_UNITS, noisy=False)
    paths = [ended_at(Path(0, times, row, times[-1], 0), threshold, 1, fit.start) for row in levels]
    wear = wear_section(fit_curve(paths, threshold, 0.0, Pace()), threshold, 1, mode, 0.0)
    starts = np.append(fit.data.level[fit.data.time == 0], fit.start).tolist()
    signal = replace(
        wear_signal(wear, fit.noise, use_hours, life, starts, fit.data.level), name=fit.data.level_name
    )
    # The steady gain of a Kalman filter for a random walk in noise (Muth 1960).
    step_deviation = math.sqrt(fit.scale * (threshold - fit.start) * use_hours / life)
    smoothing = min(0.5 + math.hypot(0.5, fit.noise / step_deviation), 1 + 0.04 * life / use_hours, 128)

    horizon = horizon_for(law, float(time.max()))
    if base is None:
        price = {STABLE: _SERVICE_PRICE, mode: _FAILURE_PRICE}
        model = Model("gamma-process", horizon, (Transition(STABLE, mode, law),), price)
    else:
        model = _with_transition(base, mode, law)
    if model.price and not (base and mode in base.price):
        warnings.append(f'the price of "{mode}" is a placeholder; set it under [price] before solving')
    if others := [name for name in model.working_modes if name not in (STABLE, mode)]:
        warnings.append(
            f'the device follows wear and looks for no climb, so "{others[0]}" counts by age alone'
        )
    model = replace(
        model,
        signal=signal,
        detector=wear_detector(signal, rounded(smoothing, 2)),
        service=Service(),
        remaining_life=RemainingLife(),
        time=counter_for(unit, time, model.horizon),
        wear=wear,
    )
    return GammaModel(model, tuple(warnings))


def _time_unit(
    header: str, base: Model | None, hours_each: float | None, warnings: list[str]
) -> tuple[str, float]:
    """The model's unit, and how many of it make one of the data's."""
    if hours_each is not None:
        check_positive(hours_per_time=hours_each)
        return base.time.unit if base else "hours", hours_each
    measure = measure_named(header)
    own = measure.name if measure else fold(header) if fold(header) in _TALLIES else None
    unit = base.time.unit if base else own or "hours"
    if own != unit and measure and measure.quantity == "duration" and unit == "hours":
        return unit, measure.size / 3600
    if own != unit:
        warnings.append(f'"{header}" is taken as operating {unit}; see --hours-per-time')
    return unit, 1.0


def _law(fit: GammaFit, passage: Passage, factor: float) -> Law:
    if not isinstance(passage.threshold, RandomThreshold):
        return GammaPassage(
            fit.rate / factor**fit.power, fit.power, fit.scale, rounded(passage.threshold, 12)
        )
    early, median, late = passage.quantile([0.1, 0.5, 0.9]) * factor
    return Lognormal(rounded(math.log(late / early) / 2 / ndtri(0.9)), rounded(median, 6))


def _with_transition(base: Model, mode: str, law: Law) -> Model:
    sources = [each.source for each in base.transitions if each.target == mode] or base.working_modes
    transitions = [each for each in base.transitions if each.target != mode]
    transitions += [Transition(source, mode, law) for source in dict.fromkeys([STABLE, *sources])]
    price = dict(base.price)
    if price:
        price.setdefault(mode, max(price.values()))
    return replace(base, transitions=tuple(transitions), price=price, wear=None)
