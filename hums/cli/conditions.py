"""The options that make a synthetic fleet harder than its model."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import wraps
from typing import Any

import click

from hums.cli.options import NON_NEGATIVE, Finite
from hums.process.readings import HARD, Conditions

_RANGE: dict[str, Any] = {"type": NON_NEGATIVE, "nargs": 2, "metavar": "LOW HIGH"}
_OPTIONS = (
    click.option(
        "--field",
        is_flag=True,
        help="Add harmless change (ageing, steps, humps, sites): the model's, or else the field fleet's.",
    ),
    click.option(
        "--hard",
        is_flag=True,
        help="Short for --tails 6 --noise 3.5 6.5 --spikes 0.003 --seasons 10 --move 18 --climb 0.3 3.",
    ),
    click.option("--tails", type=Finite(min=1), help="Student noise with these degrees of freedom."),
    click.option("--noise", **_RANGE, help="Scale of the noise, by unit."),
    click.option("--spikes", type=Finite(0, 1), help="Share of uses with a lone spike toward wear."),
    click.option("--spike-size", **_RANGE, help="Size of the spikes.  [default: 30 120]"),
    click.option(
        "--seasons", type=Finite(0, 100), help="Amplitude in °C of the seasons, which repeat every 365 uses."
    ),
    click.option("--move", type=Finite(-100, 100), help="Change in °C when a unit moves, at a random use."),
    click.option("--climb", **_RANGE, help="Climb per degraded use, by unit."),
    click.option("--episodes", type=Finite(0, 0.05), help="Chance per use of a hump of 20 to 60 uses."),
    click.option("--episode-size", **_RANGE, help="Height of those humps.  [default: 4 10]"),
    click.option("--missing", type=Finite(0, 0.99), help="Share of uses with no reading."),
)


def with_conditions(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which gets them as one argument, `conditions`."""

    @wraps(command)
    def gathered(hard: bool, **settings: Any) -> None:
        given = {field.name: settings.pop(field.name) for field in fields(Conditions)}
        changes = {name: value for name, value in given.items() if value is not None}
        command(conditions=replace(HARD if hard else Conditions(), **changes), **settings)

    for option in reversed(_OPTIONS):
        gathered = option(gathered)
    return gathered
