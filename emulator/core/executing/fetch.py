"""Fetch and decode. They follow the predictor, down the wrong path too."""

import numpy as np

from emulator.core import lru
from emulator.core.branch.direction import look_up
from emulator.core.branch.tables import (
    Tables,
    btb_tag,
    extend_history,
    follow_calls,
    indirect_index,
    shifted_in,
)
from emulator.core.executing import bits
from emulator.core.executing.cache_data import accesses
from emulator.core.executing.state import NEVER, NO_ENTRY, at, keep_awake, wake_at
from emulator.core.functional import steps
from emulator.core.functional.pages import Memory
from emulator.core.memory import ports
from emulator.core.memory.caches import Caches
from emulator.core.memory.state import ITLB
from emulator.riscv import semantics
from emulator.riscv.code import Code, row_of
from monitor.base.instructions import CONDITIONAL, INDIRECT_CALL, INDIRECT_JUMP, NO_BRANCH, RETURN
from monitor.base.intrinsics import copy, rarely
from monitor.base.jit import Record, inline
from monitor.base.timeline import AT_DECODE, NO_REDIRECT


@inline
def in_front_end(core: Record, position: int) -> Record:
    return at(core.front_end, position & core.limits.front_end_mask)


@inline
def next_to_dispatch_pc(core: Record) -> int:
    return int(in_front_end(core, core.dispatched).pc if core.dispatched < core.fetched else core.fetch_pc)


@inline
def restart_fetch(core: Record, pc: int) -> None:
    core.decoded = core.fetched = core.dispatched
    core.fetch_pc, core.next_fetch, core.awaited_decode = (
        pc,
        core.cycle + core.limits.redirect_cycles,
        NO_ENTRY,
    )


@inline
def fetch(core: Record, code: Code, tables: Tables, caches: Caches, memory: Memory) -> None:
    limits = core.limits
    for _ in range(limits.width):
        if core.next_fetch > core.cycle:
            wake_at(core, core.next_fetch)
            return
        if core.fetched - core.decoded >= limits.fetch_queue:
            return
        pc, fetched = core.fetch_pc, in_front_end(core, core.fetched)
        place = row_of(code, pc)
        arrival = core.cycle + limits.fetch_cycles
        if place:
            accesses.steer(caches.data, ITLB, pc)
            arrival = ports.fetch(
                caches.hierarchy, caches, core, pc, NO_ENTRY, core.cycle, limits.fetch_cycles
            )
            place = accesses.fetched_row(caches.data, core, code, memory, place)
            if rarely(not place):  # Python decodes what a fault has made of it, and it is fetched again
                core.next_fetch = arrival - limits.fetch_cycles
                core.stop = accesses.UNDECODED if core.stop == steps.PAUSED else core.stop
                keep_awake(core)
                return
        row = code.rows[place]
        fetched.pc, fetched.row, fetched.fetch, fetched.arrival = pc, place, core.cycle, arrival
        fetched.branch_control, fetched.redirect = 0, NO_REDIRECT
        core.fetch_pc = np.int64(np.uint64(pc) + np.uint64(row.length_bytes))
        if row.branch != NO_BRANCH:
            _predict(core, tables, row, fetched)
        elif rarely(row.kind in (semantics.ILLEGAL, semantics.ECALL)):
            core.next_fetch = NEVER  # until something restarts it
        copy(fetched.after.state, tables.state[0])
        fetched.after.return_address = at(tables.call_pcs, tables.state[0].stack_top)
        core.fetched += 1
        keep_awake(core)


@inline
def _predict(core: Record, tables: Tables, row: Record, fetched: Record) -> None:
    kind, pc, state = row.branch, fetched.pc, tables.state[0]
    index, taken = look_up(tables, pc, state.history)
    # Two branches within four bytes share an entry, and one that the BTB knows as a jump is taken.
    known = lru.find(tables.btb, btb_tag(pc))
    is_mistaken = kind == CONDITIONAL and known.tag == btb_tag(pc) and known.kind != CONDITIONAL
    taken = taken or kind != CONDITIONAL or is_mistaken
    flag = taken if kind == CONDITIONAL else kind == RETURN
    fetched.branch_control = index << bits.CONTROL_INDEX_SHIFT | flag * bits.PREDICTED_TAKEN
    target, stored_target = pc + row.immediate, 0
    if kind == RETURN:
        target = at(tables.call_pcs, state.stack_top)
    elif kind in (INDIRECT_JUMP, INDIRECT_CALL):
        target = tables.indirect_targets[indirect_index(tables, pc, state.path)]
    else:
        stored_target = target
    if kind == CONDITIONAL or tables.train_unconditional:
        extend_history(state, taken)
    if kind == CONDITIONAL:
        state.path = shifted_in(state.path, taken)
    follow_calls(tables, kind, core.fetch_pc)
    if taken:
        core.fetch_pc, core.next_fetch = target, core.cycle + 1  # a taken branch ends the fetch group
        if rarely(not learn_target(tables, pc, stored_target, kind)):
            fetched.redirect, core.awaited_decode, core.next_fetch = AT_DECODE, core.fetched, NEVER


@inline
def learn_target(tables: Tables, pc: int, target: int, kind: int) -> bool:
    """Of a taken branch. Returns whether the BTB knew it."""
    entry = lru.use(tables.btb, btb_tag(pc))
    knew: bool = entry.tag == btb_tag(pc) and entry.target == target
    entry.tag, entry.target, entry.kind = btb_tag(pc), target, kind
    return knew


@inline
def decode(core: Record) -> None:
    limits = core.limits
    for _ in range(limits.decode_width or limits.width):
        if core.decoded == core.fetched or core.decoded - core.dispatched >= limits.decode_queue:
            return
        fetched = in_front_end(core, core.decoded)
        if fetched.arrival > core.cycle:
            wake_at(core, fetched.arrival)
            return
        if rarely(core.decoded == core.awaited_decode):  # the BTB did not know this branch
            core.next_fetch = core.cycle + limits.redirect_cycles
        fetched.decode = core.cycle
        core.decoded += 1
        keep_awake(core)
