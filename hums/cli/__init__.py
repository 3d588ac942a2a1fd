"""The `hums` command. Each subcommand is a module here, imported only when it runs."""

import os
import sys
from importlib import import_module
from typing import Any

import click

from hums.errors import HumsError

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
    "report": "Write an HTML report on a fleet.",
    "lifetime": "Fit lifetime laws to censored data.",
    "gamma": "Fit a gamma process to degradation paths.",
    "repair": "Fit models of imperfect maintenance.",
    "superposed": "Approximate superposed renewals of components in series.",
    "inspection": "Study periodic inspection: rates, estimates, best interval.",
}


class BadInput(click.ClickException):
    exit_code = 2


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"hums.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except HumsError as error:
            raise BadInput(str(error)) from None
        except BrokenPipeError:
            # The reader has all it wants, as in `hums replay | head`; exit 1 would mean a failed check.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return None
        except OSError as error:
            raise BadInput(f"{error.filename or 'system error'}: {error.strerror or error}") from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hums")
def main() -> None:
    """Health and usage monitor for cooled thermal cameras."""
