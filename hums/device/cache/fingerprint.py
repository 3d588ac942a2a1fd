"""A digest of all the code that decides what tables a model gives."""

import hashlib
import os
import platform
import sys
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import hums
from hums.device.sources import CORE

_ROOTS = (Path(hums.__file__).parent, CORE)
_LIBRARIES = ("numpy", "scipy", "pydantic")


def code_fingerprint() -> str | None:
    """A SHA-256 of this package, the C core, and the versions of Python and the numerical libraries.

    A version number would miss the edits of a checkout. The result is None if a file has changed since `hums`
    was imported: the code that is running may then not be the code on disk.
    """
    imported_at = vars(hums)["_IMPORTED_AT"]
    digest = hashlib.sha256(f"{sys.version} {sys.platform} {platform.machine()}".encode())
    try:
        for name, path in _files():
            content = path.read_bytes()
            status = path.stat()
            if any(imported_at <= at <= time.time() for at in (status.st_mtime, status.st_ctime)):
                return None
            digest.update(f"\n{name} {len(content)}\n".encode(errors="replace"))
            digest.update(content)
    except OSError:
        return None
    return digest.hexdigest()


def _files() -> Iterator[tuple[str, Path]]:
    """Each file, under a name that does not depend on where the package is installed."""
    for root in _ROOTS:
        for parent, folders, files in os.walk(root):
            folders[:] = sorted(name for name in folders if name != "__pycache__")
            for name in sorted(files):
                yield f"{parent.removeprefix(str(root))}/{name}", Path(parent, name)
    for library in _LIBRARIES:
        # Importing a library to ask for its version would cost what the cache is there to save.
        spec = find_spec(library)
        if spec is None or spec.origin is None:
            raise FileNotFoundError(library)
        yield library, Path(spec.origin).with_name("version.py")
