import os
import shutil

import pytest

from hums.device.export import export


@pytest.fixture(scope="session")
def tool():
    """The path of a program that pip cannot install. Without it a test skips, but not where CI forbids it."""

    def find(name):
        if path := shutil.which(name):
            return path
        (pytest.fail if os.environ.get("HUMS_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def bundle(camera_tables, tmp_path_factory):
    """The camera's exported bundle. Tests must not change it."""
    folder = tmp_path_factory.mktemp("bundle")
    export(camera_tables, folder)
    return folder
