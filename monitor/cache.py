"""The user's cache: compiled kernels and captured workloads."""

import hashlib
import os
from functools import cache
from pathlib import Path

import platformdirs


@cache
def _sources_digest() -> str:
    digest = hashlib.sha256()
    for package in ("monitor", "emulator"):
        for source in sorted((Path(__file__).parent.parent / package).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder(name: str) -> Path | None:
    """None if it cannot be written. Any change to the sources gives a new one, so nothing in it is stale."""
    folder = (
        Path(os.environ.get("AVFMON_CACHE") or platformdirs.user_cache_dir("avfmon"))
        / _sources_digest()
        / name
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
