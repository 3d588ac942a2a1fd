"""The units in service as arrays: what the device believes of each, and its survival curve."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hums.aliases import Bools, Floats
from hums.device.replay.units import UnitRun


@dataclass(frozen=True)
class Standing:
    """One entry a unit. Times are hours."""

    #: The virtual age now, and the age at which the current climb began.
    age: Floats
    onset: Floats
    p_degraded: Floats
    due_in: Floats
    #: Whether no reading can move the service: the alarm is already up, or the monitor is blind.
    settled: Bools
    #: As [unit, span]: the device's chance of failing within each span that was asked for.
    risks: Floats

    @classmethod
    def of(cls, run: UnitRun, spans: Floats) -> "Standing":
        """One unit."""
        return cls(
            age=np.array([run.age]),
            onset=np.array([run.onset]),
            p_degraded=np.array([run.verdict["p_degraded"]], float),
            due_in=np.array([run.due_in]),
            settled=np.array([run.state.status in ("degraded", "no reading")]),
            risks=run.risks(0, spans)[None],
        )

    @classmethod
    def joined(cls, parts: Sequence["Standing"]) -> "Standing":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, units: Any) -> "Standing":
        return Standing(*(getattr(self, field.name)[units] for field in fields(self)))
