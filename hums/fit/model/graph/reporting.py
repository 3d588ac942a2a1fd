"""What is said of a fitted graph: each value's basis, and the warnings that it calls for."""

from dataclasses import dataclass, replace

from hums.fit.model.estimates import Ledger, rounded
from hums.fit.model.graph.choice import FOR_FAMILY, FOR_SHAPE
from hums.fit.model.graph.efficiency import Efficiency
from hums.fit.model.graph.likelihood import Edge, Edges
from hums.interpretation import counted
from hums.model import STABLE
from hums.stats.likelihood import Interval

#: With this many events after services, only laws that ignore age leave the efficiency open.
_PLENTY = 30


@dataclass(frozen=True)
class FittedEdge:
    edge: Edge
    #: How often it is expected to have been taken; None if the signal cannot show that.
    events: float | None
    intervals: dict[str, Interval]
    #: Whether the base gave it.
    borrowed: bool

    def leaving(self, sources: tuple[str, ...]) -> "FittedEdge":
        return replace(self, edge=replace(self.edge, sources=sources))


def report_edges(fitted: list[FittedEdge], masked: int, has_base: bool, ledger: Ledger) -> Edges:
    """The edges with their laws rounded as they are recorded. `masked` counts failures of unknown cause."""
    edges = tuple(_report_edge(number, each, ledger) for number, each in enumerate(fitted, 1))
    rare = (each.edge.is_background and round(each.events or 0) < FOR_SHAPE for each in fitted)
    if not has_base and any(rare):
        ledger.warnings.append(
            f"a cause with under {FOR_SHAPE} failures is given a constant rate; if it grows with age, the "
            "service age will be too late. Give a base model that holds what you know of it"
        )
    if masked:
        ledger.warnings.append(
            f"{counted(masked, 'failure')} of unknown cause shared out among the causes, by their "
            "hazards; naming them would narrow the intervals"
        )
    return edges


def _report_edge(number: int, fitted: FittedEdge, ledger: Ledger) -> Edge:
    edge, events = fitted.edge, fitted.events
    seen = "" if events is None else counted(round(events), "onset" if edge.is_onset else "failure")
    values = {}
    for parameter, value in vars(edge.law).items():
        key = f"transition.{number}.{parameter}"
        if parameter in edge.free:
            values[parameter] = ledger.fitted(key, value, fitted.intervals.get(parameter), f"from {seen}")
        else:
            values[parameter] = value if fitted.borrowed else rounded(value, 3)
            why = f"the logs hold {seen}" if seen else "the signal cannot show it"
            ledger.note(key, values[parameter], "base" if fitted.borrowed else "default", why)
    if events is not None and (weakness := _weakness(fitted, events, seen)):
        ledger.warnings.append(f"{_name(edge)}: {weakness}")
    return replace(edge, law=type(edge.law)(**values))


def _name(edge: Edge) -> str:
    if edge.is_onset:
        return "the onset" if edge.sources == (STABLE,) else edge.target
    return edge.target if STABLE in edge.sources else f"{edge.target} after an onset"


def _weakness(fitted: FittedEdge, events: float, seen: str) -> str | None:
    edge = fitted.edge
    if not edge.free:
        source = "the base's" if fitted.borrowed else "the camera's, counted in uses"
        return f"the logs hold {seen}, so its law is {source}"
    if edge.unseen:
        return (
            f"with {seen}, the logs rule out the law that was assumed, but cannot pin down another; "
            "its scale is a cautious guess"
        )
    if edge.excess_shape:
        return f"its {seen} come at nearly one age, or from new, so its shape is held at a limit"
    if events < FOR_FAMILY:
        shape = "" if len(edge.free) > 1 else ", and its shape is assumed"
        return f"its law rests on {seen}{shape}; rely on the intervals"
    return None


def report_efficiency(service: Efficiency, events: int, services: int, ledger: Ledger) -> float:
    failures = "failure" if events == 1 else "failures"
    seen = f"{counted(events, 'onset')} or {failures} after {counted(services, 'service')} or repairs"
    if service.interval:
        return ledger.fitted("service.efficiency", service.value, service.interval, f"from {seen}")
    why = "no log goes on after a service or a repair"
    if services:
        why = f"{seen} cannot show it"
        if events >= _PLENTY:
            why += ", as the laws hardly depend on age"
        ledger.warnings.append(f"service.efficiency stays at {service.value:g}: {why}")
    ledger.kept("service.efficiency", service.value, why)
    return service.value
