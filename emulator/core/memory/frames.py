"""Where pages lie in physical memory: a keyed shuffle of each aligned run of 2^22 pages, with no table."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from monitor.base.jit import Array, Record, inline

FRAME_BITS = 22
_MASK, _HALF = (1 << FRAME_BITS) - 1, FRAME_BITS // 2
_FIRST, _SECOND = 0x278DDF, 0x1B873B  # any odd numbers would do
_INVERSES = tuple(pow(factor, -1, 1 << FRAME_BITS) for factor in (_SECOND, _FIRST))


@register_jitable  # type: ignore[untyped-decorator]
def _key(page: Any, seed: int) -> Any:
    run = page >> FRAME_BITS
    return ((run ^ run >> FRAME_BITS) & _MASK) * _FIRST + seed * _SECOND


def _shuffled(page: Any, seed: int) -> Any:
    """Of one page, or of an array of them."""
    low = ((page & _MASK) + _key(page, seed) & _MASK) * _FIRST & _MASK
    low = (low ^ low >> _HALF) * _SECOND & _MASK
    return page & ~_MASK | low ^ low >> _HALF


shuffled = inline(_shuffled)


def frames_of(pages: Array, seed: int) -> Array:
    return np.asarray(_shuffled(pages, seed)) if seed else pages


@register_jitable  # type: ignore[untyped-decorator]
def _unshuffled(frame: Any, seed: int) -> Any:
    low = frame & _MASK
    for inverse in _INVERSES:
        low = (low ^ low >> _HALF) * inverse & _MASK
    return frame & ~_MASK | low - _key(frame, seed) & _MASK


def pages_of(frames: Array, seed: int) -> Array:
    return np.asarray(_unshuffled(frames, seed)) if seed else frames


@inline
def virtual_line(state: Record, line: int) -> int:
    if not state.frame_seed:
        return line
    page = _unshuffled(line >> state.page_shift, state.frame_seed)
    return int(page << state.page_shift | line & (1 << state.page_shift) - 1)


@inline
def physical_line(state: Record, line: int) -> int:
    if not state.frame_seed:
        return line
    frame = shuffled(line >> state.page_shift, state.frame_seed)
    return int(frame << state.page_shift | line & (1 << state.page_shift) - 1)
