"""Follows a trace's calls and returns: how long calls last, and on whose behalf each instruction runs."""

import numpy as np

from monitor.base.instructions import CALL, INDIRECT_CALL, RETURN, Block
from monitor.base.jit import Array, inline, kernel

NOBODY = -1
_MOST_DEPTH = 1 << 20

_FRAME = np.dtype([("function", "i8"), ("owner", "i8")])
_CALLS = np.dtype([("calls", "i8"), ("instructions", "i8"), ("depth", "i8"), ("since", "i8")])


class CallStack:
    def __init__(self) -> None:
        self._frames = np.zeros(_MOST_DEPTH, _FRAME)
        self._calls: Array = np.zeros(0, _CALLS)
        self._depth = self._now = 0
        self._last_branch = CALL

    def owners(self, block: Block, is_listed: Array) -> Array:
        """For each instruction of the next block, the innermost listed function on the stack, or NOBODY."""
        self._calls = np.concatenate([self._calls, np.zeros(len(is_listed) - len(self._calls), _CALLS)])
        branches = np.append(np.uint8(self._last_branch), block.instructions["branch"])
        owners = np.empty(len(block), np.int64)
        self._depth = _follow(
            block.functions(), branches, is_listed, self._now, self._calls, self._frames, self._depth, owners
        )
        self._now, self._last_branch = self._now + len(block), branches[-1]
        return owners

    def mean_call_lengths(self) -> Array:
        """By function, in instructions, callees included. Of a recursion only the outermost call counts."""
        calls = self._calls
        unfinished = (calls["depth"] > 0) * (self._now - calls["since"])
        lengths: Array = (calls["instructions"] + unfinished) / np.maximum(calls["calls"], 1)
        return lengths


@kernel
def _follow(
    functions: Array,
    branches_before: Array,
    is_listed: Array,
    now: int,
    calls: Array,
    frames: Array,
    depth: int,
    owners: Array,
) -> int:
    for i in range(len(functions)):
        function, branch = functions[i], branches_before[i]
        if branch == RETURN:  # a longjmp leaves several frames at once
            while depth > 1:
                depth = _leave(calls, frames, depth, now + i)
                if frames[depth - 1].function == function:
                    break
        is_call = branch in (CALL, INDIRECT_CALL) and depth < len(frames)
        if is_call or frames[depth - 1].function != function:
            # A tail call takes its caller's place, and runs on its behalf.
            inherited = frames[depth - 1].owner if depth and branch != RETURN else NOBODY
            depth = depth if is_call else _leave(calls, frames, depth, now + i)
            frames[depth].function, frames[depth].owner = (
                function,
                function if is_listed[function] else inherited,
            )
            depth += 1
            if calls[function].depth == 0:
                calls[function].calls += 1
                calls[function].since = now + i
            calls[function].depth += 1
        owners[i] = frames[depth - 1].owner
    return depth


@inline
def _leave(calls: Array, frames: Array, depth: int, now: int) -> int:
    left = calls[frames[depth - 1].function]
    left.depth -= 1
    if left.depth == 0:
        left.instructions += now - left.since
    return depth - 1
