"""The state of a core with hardware threads.

The plain core's arrays get a first axis with one copy per thread, or a single copy that all threads share.
Counts are kept in pools: one per thread, and a last one for the whole core.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from emulator.core.branch.direction import new_tables
from emulator.core.branch.tables import Tables
from emulator.core.issue_ports import bytes_of
from emulator.core.memory.caches import Caches
from emulator.core.memory.ports import of_thread
from emulator.core.memory.system import new_memory
from emulator.core.multithreaded.classes import CACHES, PRIVATE, SHARED
from emulator.core.multithreaded.partitioning import STRUCTURES, free_entries
from emulator.core.settings import Microarchitecture
from emulator.core.trace_driven.core import accesses_in_flight, new_limits, new_states, rows_before_start
from emulator.core.trace_driven.filler import WRONG_PATH, filler_shares, recent_instructions
from emulator.core.trace_driven.pipeline import Limits
from monitor.base.errors import InputError, suggestion
from monitor.base.instructions import INSTRUCTION
from monitor.base.jit import Array, inline

POLICIES = ("icount", "round-robin")

# What is reserved of a cycle in one pool. `fetcher` and `decoder` are 1 + a thread's number, or 0.
RESERVATION = np.dtype(
    [
        ("uses", "i8"),
        ("released", "i2", len(STRUCTURES)),
        *((name, "u1") for name in ("fetcher", "decoder", "dispatched", "committed")),
    ],
    align=True,
)
_CONTEXT = np.dtype(
    [
        ("next_pc", "u8"),
        ("wrong_path", WRONG_PATH),
        ("needs", "i8", len(STRUCTURES)),  # of the head: the instruction that has been fetched and waits
        *(
            (name, "i8")
            for name in (
                "head",  # its place in the block
                "row",  # and in the timings
                "length",  # of the block
                "has_head",
                "ended",
                "ready",  # the first cycle in which the head may be dispatched
                "wrong_from",  # the cycles that filler follows the latest mispredicted branch
                "wrong_until",
            )
        ),
    ]
)
_CLOCK = np.dtype(
    [
        (name, "i8")
        for name in (
            "cycle",
            "turn",  # the place in this cycle's turns
            "first_cycle",  # of the reservation table
            "horizon",  # the latest cycle that any instruction has been given
        )
    ]
)
_PORTS_OF = {
    "isu": ["issue"],
    "fxu": ["int"],
    "fpu": ["fp"],
    "bxu": ["branch"],
    "lsu": ["memory", "load", "store"],
}


class Rules(NamedTuple):
    private_fetch: bool
    private_decode: bool
    private_slots: bool  # of dispatch and commit
    private_uses: int  # the mask of the issue slots, units and ports that a thread has to itself
    by_iq_count: bool
    step_cycles: int  # a bound on how far one instruction moves the horizon
    recent_instructions: int = 1  # that filler is modelled on


class Hardware(NamedTuple):
    rules: Rules
    limits: Limits
    states: Array
    caches: Caches
    tables: Tables
    clock: Array
    contexts: Array
    turns: Array  # the threads, in the order in which they dispatch in this cycle
    calendar: Array  # the reservation table, by cycle and pool
    free: Array  # entries, by pool and structure
    iq_sizes: Array  # by pool
    filler_shares: Array
    filler_now: Array  # entries by structure
    filler_entry_cycles: Array
    instructions: Array  # this and the rest by thread
    addresses: Array
    timings: Array
    filler_free: Array = np.zeros(len(STRUCTURES), np.int64)  # scratch, for one thread in one cycle


def new_hardware(
    part: Microarchitecture, classes: Mapping[str, str], register_files: Sequence[Array], policy: str
) -> Hardware:
    """`part` is the machine as one thread sees it."""
    if policy not in POLICIES:
        raise InputError(f"--policy {policy}: there is no such policy; {suggestion(policy, POLICIES)}")
    threads = len(register_files)
    free = free_entries(part, classes, register_files)
    limits = new_limits(part, register_files[0])
    copies = {name: 1 if sharing == SHARED else threads for name, sharing in classes.items()}
    private = {name for name, sharing in classes.items() if sharing == PRIVATE}
    front_end_cycles = limits.redirect_cycles + limits.fetch_cycles + limits.decode_cycles
    rules = Rules(
        private_fetch="ifu" in private,
        private_decode="idu" in private,
        private_slots="isu" in private,
        private_uses=bytes_of(port for unit in private for port in _PORTS_OF.get(unit, ())),
        by_iq_count=policy == "icount",
        step_cycles=2 * limits.slowest_instruction_cycles + front_end_cycles,
        recent_instructions=recent_instructions(part.core),
    )
    return Hardware(
        rules,
        limits,
        new_states(part, threads),
        _stacked(
            new_memory(part.memory, threads * accesses_in_flight(part), threads=threads, copies=copies),
            {cache: copies[cache] for cache in CACHES} | dict.fromkeys(("fills", "state"), copies["l1d"]),
        ),
        _stacked(
            new_tables(part.branch),
            dict.fromkeys(("counters", "words", "btb", "indirect_targets"), copies["branch_tables"])
            | dict.fromkeys(("call_pcs", "state", "look_ups"), threads),
        ),
        clock=np.zeros(1, _CLOCK),
        contexts=np.zeros(threads, _CONTEXT),
        turns=np.arange(threads),
        calendar=np.zeros((1, threads + 1), RESERVATION),
        free=free,
        iq_sizes=free[:, STRUCTURES.index("iq")].copy(),
        filler_shares=filler_shares(part.core),
        filler_free=np.zeros(len(STRUCTURES), np.int64),
        filler_now=np.zeros(len(STRUCTURES), np.int64),
        filler_entry_cycles=np.zeros(len(STRUCTURES), np.int64),
        instructions=np.zeros((threads, 0), INSTRUCTION),
        addresses=np.zeros((threads, 0), np.uint64),
        timings=np.repeat(rows_before_start(part.core)[None], threads, axis=0),
    )


def _stacked(parts: Any, copies: Mapping[str, int]) -> Any:
    return parts._replace(
        **{name: np.repeat(getattr(parts, name)[None], count, axis=0) for name, count in copies.items()}
    )


@inline
def _copy(stack: Array, thread: int) -> np.uint64:
    return np.uint64(min(thread, len(stack) - 1))


@inline
def view(hardware: Hardware, thread: int) -> tuple[Caches, Tables]:
    """The caches and branch tables as this thread sees them, in the plain core's terms."""
    caches, tables, own = hardware.caches, hardware.tables, np.uint64(thread)
    data, branches = _copy(caches.l1d, thread), _copy(tables.btb, thread)
    return (
        Caches(
            caches.l1i[_copy(caches.l1i, thread)],
            caches.l1d[data],
            caches.l2[_copy(caches.l2, thread)],
            caches.fills[data],
            caches.state[data],
            caches.line_shift,
            caches.l2_cycles,
            caches.memory_cycles,
            caches.most_fills,
            of_thread(caches.hierarchy, thread),
        ),
        Tables(
            tables.counters[branches],
            tables.btb[branches],
            tables.indirect_targets[branches],
            tables.call_pcs[own],
            tables.state[own],
            tables.history_bits,
            tables.taken_threshold,
            tables.train_unconditional,
            tables.direction_predictor,
            tables.words[branches],
            tables.folds,
            tables.look_ups[own],
        ),
    )
