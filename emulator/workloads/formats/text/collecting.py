"""Gathers retired instructions, one by one or in stretches, into a block."""

from array import array
from dataclasses import replace

import numpy as np

from emulator.workloads.formats.text.program import Program, Recorded, Step, Stretch
from monitor.base.instructions import SYSTEM_CALL, Block, RecordedTiming
from monitor.base.jit import Array
from monitor.base.timeline import STAGES, TIMING

_BLOCK_SQUASHED = 1 << 20  # so many end a block early, to bound its memory


class Collected:
    def __init__(self, program: Program, most: int) -> None:
        self._program, self._most = program, most
        self._shapes, self._data, self._after_gaps = array("q"), array("Q"), array("q")
        self._recorded: list[Recorded] = []
        self._squashed = 0

    def __len__(self) -> int:
        return len(self._shapes)

    @property
    def is_full(self) -> bool:
        return len(self._shapes) == self._most or self._squashed >= _BLOCK_SQUASHED

    def add(self, steps: Step | Stretch) -> Stretch | None:
        """Returns what there was no room for."""
        before = len(self._shapes)
        if isinstance(steps, Step):
            if steps.after_gap:
                self._after_gaps.append(before)
            self._shapes.append(steps.site.shape)
            self._data.extend(steps.data)
            return None
        room, rest = self._most - before, None
        if steps.recorded:
            room = min(room, int(steps.recorded.starts.searchsorted(_BLOCK_SQUASHED - self._squashed)))
        if room < len(steps):
            steps, rest = steps.part(0, room), steps.part(room, len(steps))
        self._shapes.frombytes(steps.shapes.tobytes())
        self._data.frombytes(steps.data.tobytes())
        if steps.recorded:
            self._after_gaps.extend((before + np.flatnonzero(steps.recorded.after_gap)).tolist())
            self._recorded.append(steps.recorded)
            self._squashed += len(steps.recorded.squashed)
        return rest

    def block(self, next_pc: int | None, has_deadness: bool) -> Block:
        shapes, sites = np.frombuffer(self._shapes, np.int64), self._program.table()
        pcs, next_pcs = sites["pc"][shapes], sites["next_pc"][shapes]
        taken = np.append(pcs[1:] != next_pcs[:-1], next_pc not in (None, int(next_pcs[-1])))
        block = self._program.shapes.block(shapes, np.array(self._data, np.uint64), taken)
        if has_deadness:  # like a system call, what is unseen may have read anything
            unseen = ~sites["is_reliable"][shapes]
            unseen[np.frombuffer(self._after_gaps, np.int64)] = True
            block.instructions["operation"][unseen] = SYSTEM_CALL
        return replace(block, recorded=self._timing(block)) if self._recorded else block

    def _timing(self, block: Block) -> RecordedTiming:
        committed = _timings(np.concatenate([each.timings for each in self._recorded]), block)
        if not self._squashed:
            return RecordedTiming(committed, np.zeros(0, TIMING))
        shapes = np.concatenate([each.squashed for each in self._recorded])
        data = self._program.without_addresses(shapes).data
        wrong_path = self._program.shapes.block(shapes, data, np.zeros(len(shapes), bool))
        rows = np.concatenate([each.squashed_timings for each in self._recorded])
        return RecordedTiming(committed, _timings(rows, wrong_path))


def _timings(rows: Array, block: Block) -> Array:
    timings = np.zeros(len(rows), TIMING)
    for field, column in zip((*STAGES, "redirect"), rows.T, strict=True):
        timings[field] = column
    for field in ("traits", "int_results", "fp_results"):
        timings[field] = block.instructions[field]
    return timings
