"""The caches' and TLBs' changes in a trace of the executing core. They stay packed until asked for."""

import numpy as np

from emulator.workloads.streams.compression import zstd
from monitor.avf.caches import history
from monitor.avf.caches.history import CHANGE
from monitor.base.errors import InputError
from monitor.base.jit import Array

_COLUMNS = ("cycle", "tag", "line", "slot", "level", "kind")
_ROW_BYTES = sum(CHANGE[name].itemsize for name in _COLUMNS)
_MOST_BYTES = 1 << 28
_LAST_CYCLE = 1 << 60


def packed(changes: Array) -> Array:
    """Column after column. A cycle is stored as its step from the one before, and a line XOR its tag."""
    stored = {"cycle": np.diff(changes["cycle"], prepend=0), "line": changes["line"] ^ changes["tag"]}
    content = b"".join(stored.get(name, changes[name]).tobytes() for name in _COLUMNS)
    return np.frombuffer(zstd.compress(content, 1), np.uint8)


def unpacked(piece: Array, geometry: Array, trace_name: str) -> Array:
    damaged = InputError(f"{trace_name}: damaged: its record of the caches does not fit its recorded machine")
    try:
        decompressor = zstd.ZstdDecompressor()
        content = decompressor.decompress(piece.tobytes(), _MOST_BYTES)
    except zstd.ZstdError:
        raise damaged from None
    if len(content) % _ROW_BYTES or not decompressor.eof:
        raise damaged
    changes, offset = np.zeros(len(content) // _ROW_BYTES, CHANGE), 0
    for name in _COLUMNS:
        changes[name] = np.frombuffer(content, CHANGE[name], len(changes), offset)
        offset += changes[name].nbytes
    cycles = changes["cycle"] = np.cumsum(changes["cycle"])
    changes["line"] ^= changes["tag"]
    slots = np.append(geometry["entries"], 0)[np.minimum(changes["level"], len(geometry))]
    is_sound = (changes["slot"] >= 0) & (changes["slot"] < slots) & (changes["kind"] < history.KEPT)
    if not (is_sound & (cycles >= 0) & (cycles < _LAST_CYCLE)).all():
        raise damaged
    return changes
