"""How the fleet report writes its figures."""

from dataclasses import dataclass
from datetime import date

NOTHING = "–"


def number(value: float | None) -> str:
    """Whole from 10 up, and to two digits below."""
    if value is None:
        return NOTHING
    return f"{value:,.0f}" if abs(value) >= 9.95 else f"{float(f'{value:.2g}') + 0:g}"


def percent(share: float | None) -> str:
    """Never 0% or 100%, which no estimate can claim."""
    if share is None:
        return NOTHING
    if not 0.001 <= share <= 0.999:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.0%}" if 0.1 <= share < 0.99 else f"{share:.1%}"


def day(when: date | None) -> str:
    """In the one order that no country misreads."""
    return NOTHING if when is None else when.isoformat()


def amount(value: float, unit: str) -> str:
    return f"{number(value)}\N{NO-BREAK SPACE}{unit}".strip()


@dataclass(frozen=True)
class Times:
    """Writes times in one `unit`, such as "h" or "cycles"."""

    unit: str

    def hours(self, value: float | None) -> str:
        return NOTHING if value is None else amount(value, self.unit)

    def due(self, due_in: float | None) -> str:
        if due_in is None:
            return NOTHING
        if due_in > 0:
            return f"in {self.hours(due_in)}"
        return f"{self.hours(-due_in)} ago" if due_in <= -1 else "now"
