"""Output that is written whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hums.aliases import FilePath
from hums.errors import HumsError


@contextmanager
def whole_file(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path with the same name, which replaces `path` if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise HumsError(f"{target}: this is a folder; give a file name")
    if target.exists() and not target.is_file():
        yield target  # A pipe or a device cannot be replaced, only written to.
        return
    with _scratch_beside(target) as (scratch, real):
        yield scratch / real.name
        (scratch / real.name).replace(real)


@contextmanager
def whole_folder(path: FilePath) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `path` if the block succeeds. Other files stay."""
    target = Path(path)
    if target.exists() and not target.is_dir():
        raise HumsError(f"{target}: this is a file; give a folder name")
    with _scratch_beside(target / "_" if target.exists() else target) as (scratch, _):
        staged = scratch / "staged"
        staged.mkdir()
        yield staged
        if not target.exists():
            staged.rename(target)
            return
        moves = [(new, target / new.relative_to(staged)) for new in sorted(staged.rglob("*"))]
        for new, old in moves:
            if old.exists() and old.is_dir() != new.is_dir():
                raise HumsError(f"{old}: is in the way; move it or choose another folder")
        for new, old in moves:
            if new.is_dir():
                old.mkdir(exist_ok=True)
            else:
                new.replace(old)


@contextmanager
def _scratch_beside(target: Path) -> Iterator[tuple[Path, Path]]:
    """A scratch folder on the file system of `target`, and `target` with its links resolved."""
    real = Path(os.path.realpath(target))
    scratch = None
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".hums-", dir=real.parent))
        yield scratch, real
    except OSError as error:
        raise HumsError(f"{target}: cannot write here ({error.strerror}); choose another place") from None
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
