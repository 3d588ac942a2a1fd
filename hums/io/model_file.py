"""Model files."""

import dataclasses
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hums import laws
from hums.aliases import FilePath
from hums.errors import HumsError
from hums.io.output import whole_file
from hums.model import Model, Transition

LAWS: Any = getattr(laws, "LAWS", {"exponential": laws.Exponential, "weibull": laws.Weibull})


def load_model(source: FilePath) -> Model:
    """Read a model file, or a bundled model by its name."""
    path = Path(source)
    if not path.is_file():
        path = Path(__file__).parents[1] / "data" / f"{source}.toml"
    try:
        keys = tomllib.loads(path.read_text("utf-8-sig"))
        del keys["format"]
        transitions = []
        for entry in keys.pop("transition"):
            sources, target, clock = entry.pop("from"), entry.pop("to"), entry.pop("clock", "age")
            law = LAWS[entry.pop("law")](**{key: float(value) for key, value in entry.items()})
            for mode in [sources] if isinstance(sources, str) else sources:
                transitions.append(Transition(mode, target, law, clock))
        return Model(**{"name": path.stem, **keys}, transitions=tuple(transitions))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise HumsError(f"{source}: {error}") from None


def save_model(model: Model, path: FilePath, *, comments: Mapping[str, str] | None = None) -> None:
    """Write a model file."""
    import tomlkit

    keys = dataclasses.asdict(model, dict_factory=lambda items: {k: v for k, v in items if v is not None})
    del keys["transitions"]
    names = {law: name for name, law in LAWS.items()}
    keys["transition"] = [
        {"from": t.source, "to": t.target, "law": names[type(t.law)], **vars(t.law), "clock": t.clock}
        for t in model.transitions
    ]
    with whole_file(path) as scratch:
        scratch.write_text(tomlkit.dumps({"format": 1, **keys}), "utf-8")
