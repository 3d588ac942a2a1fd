"""A fitted model, with what each of its values rests on."""

import re
from dataclasses import dataclass, field

import numpy as np

from hums.aliases import FilePath
from hums.api.reprs import short_repr
from hums.fit.model.alarms import Alarms
from hums.fit.model.cycles import Cycles
from hums.fit.model.estimates import Estimate, Ledger
from hums.fit.model.graph.estimation import Graph
from hums.fit.model.signal.indicator import Indicator
from hums.fit.wear.estimation import WearEvidence
from hums.fleet import FIRST_CAUSE, SERVICE, Fleet
from hums.interpretation import counted
from hums.io.model_file.document import save_model
from hums.laws import LAWS
from hums.model import Model

_SECTIONS = (
    "horizon",
    "transition",
    "service",
    "signal",
    "detector",
    "remaining_life",
    "time",
    "wear",
    "condition",
)
_BASES = {"fitted": "fitted", "chosen": "chosen", "base": "kept from the base", "default": "a default"}


@dataclass(frozen=True)
class Evidence:
    """What the estimates were drawn from."""

    cycles: Cycles
    indicator: Indicator
    graph: Graph


@short_repr
@dataclass(frozen=True)
class ModelFit:
    """A fitted model, what each of its values rests on, and what it does on the logs."""

    model: Model = field(repr=False)
    #: By dotted key of the model file. The ends of a range are `.low` and `.high`.
    estimates: dict[str, Estimate]
    confidence: float
    units: int
    rows: int
    cycles: int
    services: int
    failures: dict[str, int]
    #: Expected, counting those too near a cycle's end to be seen.
    onsets: float
    alarms: Alarms
    warnings: tuple[str, ...]
    evidence: Evidence | WearEvidence = field(repr=False, compare=False)

    @property
    def transitions(self) -> list[tuple[str, str, str]]:
        """In words, the sources, the target and the law of each `[[transition]]` of the saved file."""
        names = {law: name for name, law in LAWS.items()}
        if isinstance(self.evidence, WearEvidence):
            return [(each.source, each.target, names[type(each.law)]) for each in self.model.transitions]
        sections = []
        for edge in self.evidence.graph.edges:
            clock = " since the onset" if edge.on_mode_clock else ""
            sections.append((", ".join(edge.sources), edge.target, names[type(edge.law)] + clock))
        return sections

    def save(self, path: FilePath) -> None:
        """Write the model, with each value's interval and origin as its comment."""
        head = (
            f"Fitted to {counted(self.rows, 'row')} of {counted(self.units, 'unit')}, with "
            f"{counted(sum(self.failures.values()), 'failure')}. "
            f"Intervals hold with {100 * self.confidence:g}% confidence. "
            f"Times are operating {self.model.time.unit}. Any value may be edited."
        )
        comments = {"": "\n".join([head, *(f"Warning: {warning}." for warning in self.warnings)])}
        ranges: dict[str, list[Estimate]] = {}
        for key, estimate in self.estimates.items():
            ranges.setdefault(re.sub(r"\.(low|high)$", "", key), []).append(estimate)
        for key, ends in ranges.items():
            spans = " and ".join(f"{e.interval[0]:.10g} to {e.interval[1]:.10g}" for e in ends if e.interval)
            comments[key] = ", ".join(filter(None, [_BASES[ends[0].basis], spans, ends[0].note]))
        if not self.model.price:
            comments["policy.objective"] = "the others need a [price] section, with a price for every mode"
        if not self.model.signal.unit:
            comments["signal.unit"] = "name and unit only label reports"
        save_model(self.model, path, comments=comments)


def model_fit(
    fleet: Fleet,
    cycles: Cycles,
    model: Model,
    evidence: Evidence | WearEvidence,
    ledger: Ledger,
    onsets: float,
    alarms: Alarms,
) -> ModelFit:
    endings = np.bincount(cycles.event, minlength=FIRST_CAUSE + len(fleet.causes)).tolist()
    return ModelFit(
        model,
        dict(sorted(ledger.estimates.items(), key=lambda item: _place(item[0]))),
        ledger.confidence,
        len(fleet.units),
        len(fleet),
        len(cycles),
        endings[SERVICE],
        {cause: count for cause, count in zip(fleet.causes, endings[FIRST_CAUSE:], strict=True) if count},
        onsets,
        alarms,
        (*fleet.warnings, *ledger.warnings),
        evidence,
    )


def _place(key: str) -> tuple[int, bool]:
    """Estimates come in the order of the file's sections."""
    return _SECTIONS.index(key.split(".")[0]), key.startswith("signal.harmless")
