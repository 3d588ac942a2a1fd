import dataclasses

import pytest

from hums.io.model_file import load_model


@pytest.fixture(scope="session")
def examples(data):
    """The three example models; slow-wear borrows the camera's prices."""
    camera = load_model("camera")
    slow = dataclasses.replace(load_model(data / "slow-wear.toml"), price=camera.price)
    return {"camera": camera, "aircon": load_model("aircon"), "slow-wear": slow}
