"""Fixtures for a test bench. Load them with `pytest -p firmware_sim.pytest_plugin`."""

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pytest

from firmware_sim.targets.port import LEVELS
from hums.aliases import FilePath
from hums.errors import HumsError
from hums.fleet import Fleet

if TYPE_CHECKING:
    from firmware_sim.bench.verification import Verification
    from hums.device.tables import Tables


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hums")
    group.addoption(
        "--hums-target",
        action="append",
        metavar="TARGET",
        help="Where to replay; repeat it to run each test on several targets (default: library).",
    )
    group.addoption(
        "--hums-model", default="camera", metavar="MODEL", help="A model, or an exported .bin file."
    )
    group.addoption("--hums-baud", type=int, default=115_200, help="Of a serial target.")
    for line in ("dtr", "rts"):
        group.addoption(
            f"--hums-{line}", choices=LEVELS, help=f"What to do with a serial target's {line.upper()}."
        )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "hums_target" in metafunc.fixturenames:
        metafunc.parametrize("hums_target", metafunc.config.getoption("hums_target") or ["library"])


@pytest.fixture(scope="session")
def hums_tables(pytestconfig: pytest.Config) -> "Tables":
    """The tables of --hums-model."""
    from hums.device.loading import as_tables

    return as_tables(pytestconfig.getoption("hums_model"))


@pytest.fixture
def hums_verify(
    hums_tables: "Tables", hums_target: str, pytestconfig: pytest.Config
) -> Callable[..., "Verification"]:
    """Replays logbooks (paths, or a fleet) on the target, and fails the test if any unit fails.

    It takes the options of `verify`, `expect` among them, and returns its result with the `verdicts`.
    """
    from firmware_sim.bench.replay import verify
    from hums.device.conditions import reading_for
    from hums.io.logbook.reader import read_logbooks
    from hums.io.table.options import ReadOptions

    def run(logbooks: Fleet | FilePath | Sequence[FilePath], **options: Any) -> "Verification":
        __tracebackhide__ = True
        settings = {"target": hums_target, **options}
        if settings["target"].startswith("serial:"):
            settings = {
                name: pytestconfig.getoption(f"hums_{name}") for name in ("baud", "dtr", "rts")
            } | settings
        try:
            reading = reading_for(ReadOptions(), hums_tables)
            fleet = logbooks if isinstance(logbooks, Fleet) else read_logbooks(logbooks, reading)
            result = verify(fleet, hums_tables, **settings)
        except HumsError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        for message in result.warnings:
            warnings.warn(message, stacklevel=2)
        if not result.passed:
            pytest.fail(str(result), pytrace=False)
        return result

    return run
