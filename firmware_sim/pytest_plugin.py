"""Fixtures for a test bench. Load them with `pytest -p firmware_sim.pytest_plugin`."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pytest

from hums.aliases import FilePath
from hums.errors import HumsError
from hums.fleet import Fleet

if TYPE_CHECKING:
    from firmware_sim.verification import Verification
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


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "hums_target" in metafunc.fixturenames:
        metafunc.parametrize("hums_target", metafunc.config.getoption("hums_target") or ["library"])


@pytest.fixture(scope="session")
def hums_tables(pytestconfig: pytest.Config) -> "Tables":
    """The tables of --hums-model."""
    from hums.device.build import build
    from hums.device.tables import load_tables
    from hums.io.model_file import load_model

    source = pytestconfig.getoption("hums_model")
    return load_tables(source) if source.lower().endswith(".bin") else build(load_model(source))


@pytest.fixture
def hums_verify(
    hums_tables: "Tables", hums_target: str, pytestconfig: pytest.Config
) -> Callable[..., "Verification"]:
    """Replays logbooks (paths, or a fleet) on the target, and fails the test if it differs from the host.

    It takes the options of `verify`, and returns its result.
    """
    from firmware_sim.bench import verify
    from hums.io.logbook import read_logbooks

    def run(logbooks: Fleet | FilePath | Sequence[FilePath], **options: Any) -> "Verification":
        __tracebackhide__ = True
        settings = {"target": hums_target, "baud": pytestconfig.getoption("hums_baud"), **options}
        try:
            fleet = logbooks if isinstance(logbooks, Fleet) else read_logbooks(logbooks)
            result = verify(fleet, hums_tables, **settings)
        except HumsError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        if not result.passed:
            pytest.fail(str(result), pytrace=False)
        return result

    return run
