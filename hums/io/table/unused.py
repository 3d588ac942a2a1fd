"""The columns that play no role, and the options that would use those that look as if they mattered."""

from hums.interpretation import LeftOut, quoted
from hums.io.table.headers import HEAD_ROWS, Layout, Request
from hums.io.table.roles import Role, column_option
from hums.io.table.samples import Sample
from hums.io.table.vocabulary import ASIDES, key

_MOST_COLUMNS = 4
_MOST_ROLES = 3
#: A sample of this many rows may be only the top of its column.
_LONG = HEAD_ROWS // 2
_ASIDES = frozenset(map(key, ASIDES))


def unused_columns(request: Request, layout: Layout) -> tuple[list[LeftOut], dict[str, list[str]]]:
    """Every column left out, and for the suspect ones, by header, the roles that they could play."""
    left_out, suspects = [], {}
    reasons = {place: reason for (_, place), reason in layout.objections.items()}
    for place, sample in enumerate(layout.samples):
        if place in layout.used or not (sample.header.text or sample.filled):
            continue
        left_out.append(
            LeftOut("column", sample.header.text or f"column {place + 1}", reasons.get(place, ""))
        )
        if roles := _possible_roles(request, layout, place, sample):
            suspects[sample.header.text or str(place + 1)] = [role.name for role in roles]
    return left_out, suspects


def _possible_roles(request: Request, layout: Layout, place: int, sample: Sample) -> list[Role]:
    given = dict(request.columns)
    settled = {role.family for role in request.roles if role.name in given}
    played = {role.family for role in layout.places if role not in layout.doubtful}
    owner = layout.known.get(place)
    if owner and given.get(owner.name) == "":  # The user has left it out.
        return []
    is_index = not sample.header.text and sample.values[:3] in ([0, 1, 2], [1, 2, 3])
    is_unknown = not owner and not is_index
    if key(sample.header.text) in _ASIDES:  # Only events hide there, and further down than the sample goes.
        played = {
            role.family for role in request.roles if role.name != "event" or len(sample.cells) < _LONG
        } | played
    roles = [
        role
        for role in request.roles
        if role.family not in settled
        and (
            (role.resembles and role.resembles(sample))
            or (is_unknown and role.family not in played and role.may_be and role.may_be(sample))
        )
    ]
    named = [role for role in roles if sample.is_headed(role.name, *role.aliases)]
    return named or [role for role in roles if role.resembles and role.resembles(sample)] or roles


def with_unit_advice(message: str, suspects: dict[str, list[str]]) -> str:
    """An error on rows that contradict each other, as those of several units do when taken for one."""
    headers = [header for header, roles in suspects.items() if "unit" in roles][:_MOST_COLUMNS]
    if not headers:
        return message
    return f"{message}. If {quoted(headers)} names the units, give {column_option('unit', headers[0])}"


def advice(suspects: dict[str, list[str]]) -> str:
    """The warning on suspect columns."""
    options = [
        " or ".join(column_option(role, header) for role in roles[:_MOST_ROLES])
        for header, roles in list(suspects.items())[:_MOST_COLUMNS]
    ]
    matter = "it matters" if len(suspects) == 1 else "they matter"
    return f"columns not used: {quoted(list(suspects), 12)}; if {matter}, give {'; '.join(options)}"
