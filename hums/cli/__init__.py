"""The `hums` command. Each subcommand is a module here, imported only when it runs."""

from importlib import import_module
from typing import Any

import click

from hums import __version__
from hums.cli.ending import exit_status

COMMANDS = {
    "demo": "Solve, export and replay the real camera logbook.",
    "solve": "Find the best service policy of a model.",
    "risk": "Give the risk of failing during a mission.",
    "export": "Write a self-contained C bundle for a model.",
    "replay": "Run the device core over logbooks, on any target.",
    "size": "Measure code, table, state and stack bytes, and instructions.",
    "firmware": "Write the reference firmware, to replay logbooks on a board.",
    "dump": "Decode the journal in a flash dump.",
    "simulate": "Write synthetic logbooks, with the truth beside them.",
    "evaluate": "Compare service policies in closed loop.",
    "fit": "Fit a whole model to logbooks.",
    "backtest": "Fit on some units, and score the result on the others.",
    "report": "Write an HTML report on a fleet.",
    "lifetime": "Fit lifetime laws to censored data.",
    "gamma": "Fit a gamma process to degradation paths.",
    "repair": "Fit models of imperfect maintenance.",
    "superposed": "Approximate superposed renewals of components in series.",
    "inspection": "Study periodic inspection: rates, estimates, best interval.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"hums.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        with exit_status(ctx):
            return super().invoke(ctx)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Health and usage monitor for cooled thermal cameras."""
