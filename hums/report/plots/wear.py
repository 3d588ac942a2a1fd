"""A fitted wear model against the paths that it came from."""

import numpy as np

from hums.aliases import FilePath
from hums.fit.wear.estimation import WearEvidence
from hums.model import Model
from hums.process.wear import wear_of
from hums.report.plots.figure import figure

_MOST_PATHS, _MOST_POINTS = 60, 500
#: A normal law holds 80% within this many deviations.
_BAND_DEVIATIONS = 1.2816


def plot_wear(model: Model, evidence: WearEvidence, path: FilePath) -> None:
    """Left, the readings by age; right, by the share of each unit's life, with the fleet's curve."""
    wear, every = wear_of(model), -(-len(evidence.paths) // _MOST_PATHS)
    with figure(path, 11, 4.5) as canvas:
        by_age, by_share = canvas.subplots(1, 2, sharey=True)
        named = set()
        for unit, life in zip(evidence.paths[::every], evidence.curve.lives[::every], strict=True):
            some = slice(None, None, -(-len(unit.age) // _MOST_POINTS))
            ages, levels = unit.age[some], evidence.sign * unit.level[some]
            colour, name = ("C0", "wore out") if unit.worn else ("0.6", "did not")
            by_age.plot(ages, levels, color=colour, linewidth=0.6, label=None if name in named else name)
            shares = evidence.curve.pace.position(ages, life)
            by_share.plot(shares, levels, color=colour, linewidth=0.6, alpha=0.6)
            named.add(name)
        reach = _BAND_DEVIATIONS * np.hypot(wear.scatter, model.signal.noise)
        by_share.plot(wear.shares, wear.levels, color="C1", linewidth=2, label="fitted curve")
        by_share.fill_between(
            wear.shares,
            wear.levels - reach,
            wear.levels + reach,
            color="C1",
            alpha=0.25,
            label="80% of readings",
        )
        if evidence.curve.covered < 1:
            by_share.axvspan(evidence.curve.covered, 1, color="0.5", alpha=0.1, label="extrapolated")
        for axes in (by_age, by_share):
            axes.axhline(wear.threshold, color="C3", linestyle="--", linewidth=0.8, label="threshold")
            axes.legend()
        by_age.set(xlabel=f"age ({model.time.label})", ylabel=model.signal.name)
        whole = "the curve" if wear.fixed_span else "the unit's life"
        by_share.set(xlabel=f"share of {whole}, seen or expected")
