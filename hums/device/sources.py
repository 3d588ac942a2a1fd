"""Where the C core's sources are."""

from pathlib import Path

_PACKAGED = Path(__file__).parent / "csrc"

#: A wheel carries a copy; a checkout has the original.
CORE = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "csrc"
