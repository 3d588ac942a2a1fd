import dataclasses
import json
import os
from importlib.resources import files
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from hums.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Commands keep their tables here, and never in the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HUMS_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of the project's own test files."""
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def outside():
    """The folder of published data sets that the project may not ship."""
    folder = os.environ.get("HUMS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("HUMS_DATA does not name the folder of outside data")
    return Path(folder)


@pytest.fixture(scope="session")
def cli():
    """Run `hums`, check its exit status, and return click's result."""

    def run(*words, status=0):
        result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def cli_json(cli):
    return lambda *words: json.loads(cli(*words, "--json").stdout)


@pytest.fixture(scope="session")
def camera():
    from hums.io.model_file.document import load_model

    return load_model("camera")


@pytest.fixture(scope="session")
def camera_tables(camera):
    from hums.device.builder.build import build

    return build(camera)


@pytest.fixture(scope="session")
def camera_logbook():
    """The path of the real camera's logbook."""
    return Path(str(files("hums.data") / "camera-logbook.tsv"))


@pytest.fixture(scope="session")
def examples(data, camera):
    """The three example models; slow-wear borrows the camera's prices."""
    from hums.io.model_file.document import load_model

    slow = dataclasses.replace(load_model(data / "slow-wear.toml"), price=camera.price)
    return {"camera": camera, "aircon": load_model("aircon"), "slow-wear": slow}


@pytest.fixture
def drawn(monkeypatch):
    """The matplotlib figures that the test saves, so that it can check what is in them."""
    from matplotlib.figure import Figure

    figures, save = [], Figure.savefig

    def record(figure, *arguments, **settings):
        figures.append(figure)
        save(figure, *arguments, **settings)

    monkeypatch.setattr(Figure, "savefig", record)
    return figures


@pytest.fixture(scope="session")
def ideal_camera(camera):
    """The camera as format 1 describes it, with no harmless change."""
    return dataclasses.replace(camera, signal=dataclasses.replace(camera.signal, harmless=None))


@pytest.fixture(scope="session")
def ideal_tables(ideal_camera):
    from hums.device.builder.build import build

    return build(ideal_camera)
