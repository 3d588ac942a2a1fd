"""A bounded folder of checksummed entries. Any fault reads as a miss, and a failed write is dropped."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

#: Once the folder holds more than either, the entries used longest ago go.
MOST_ENTRIES, MOST_BYTES = 256, 32_000_000
#: Entries, and the scratch files that a killed writer leaves. Nothing else in the folder is ever touched.
_OWN_NAME = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]{16})?\.tables")


def folder() -> Path | None:
    """None for a user who has no home."""
    if chosen := os.environ.get("HUMS_CACHE_DIR"):
        return Path(chosen)
    from platformdirs import user_cache_path

    try:
        usual = user_cache_path("hums", appauthor=False)
    except (OSError, RuntimeError):
        return None
    return usual if usual.is_absolute() else None


def read(key: str) -> bytes | None:
    """What was written under `key`, a SHA-256 in hexadecimal, or None."""
    if not (path := _path(key)):
        return None
    try:
        # Tables end up in firmware, so those that another user left in a shared folder are not taken.
        if not path.is_file() or (hasattr(os, "geteuid") and path.stat().st_uid != os.geteuid()):
            return None
        with path.open("rb") as file:
            checksum, _, content = file.read(MOST_BYTES).partition(b"\n")
    except OSError:
        return None
    if checksum != _checksum(key, content):
        return None
    with suppress(OSError):
        os.utime(path)  # Marks it as used.
    return content


def write(key: str, content: bytes) -> None:
    """Each writer fills a file of its own and renames it, so a reader sees one whole entry or none."""
    if not (path := _path(key)):
        return
    scratch = path.with_name(f"{key}.{os.urandom(8).hex()}.tables")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        scratch.write_bytes(_checksum(key, content) + b"\n" + content)
        scratch.replace(path)
        _evict(path.parent)
    except OSError:
        with suppress(OSError):
            scratch.unlink()


def _path(key: str) -> Path | None:
    place = folder()
    return place / f"{key}.tables" if place else None


def _checksum(key: str, content: bytes) -> bytes:
    """It covers the key, so an entry under the wrong name counts as damaged."""
    return hashlib.sha256(key.encode() + content).hexdigest().encode()


def _evict(place: Path) -> None:
    entries = []
    for path in place.iterdir():
        if _OWN_NAME.fullmatch(path.name):
            with suppress(OSError):  # Another process may be evicting too.
                status = path.stat()
                entries.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for count, (_, size, path) in enumerate(sorted(entries, reverse=True), 1):
        total += size
        if count > MOST_ENTRIES or total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()
