"""Files that appear whole or not at all."""

import itertools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from monitor.base.errors import InputError

# For the command, which exits without unwinding the threads that work ahead.
CLEAN_UPS: list[Callable[[], None]] = []


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    # The leading dot hides it from readers of a Parquet folder.
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.tmp")
    CLEAN_UPS.append(discard := partial(draft.unlink, missing_ok=True))
    try:
        with draft.open("w+b") as file:
            yield file
        draft.replace(path)
    finally:
        discard()
        CLEAN_UPS.remove(discard)


@contextmanager
def saving(path: Path, *inputs: str | Path | None) -> Iterator[BinaryIO]:
    """For an output that a user named. It may not be one of the inputs."""
    try:
        if path.exists() and any(name and Path(name).exists() and path.samefile(name) for name in inputs):
            raise InputError(f"{path}: the output would replace an input")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: it exists and is not a regular file")
        with replacing(path) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def new_folder(parent: Path, name: str) -> Path:
    """With a number after the name if that is taken, even by another process just now."""
    parent.mkdir(parents=True, exist_ok=True)
    for attempt in itertools.count(1):
        folder = parent / (name if attempt == 1 else f"{name}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder
