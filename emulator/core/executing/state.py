"""All that the core holds, as one record, so that a stage reaches any of it from one host register."""

import numpy as np

from emulator.core.branch.tables import STATE as PREDICTOR_STATE
from emulator.core.functional.interpreter import REGISTERS
from emulator.core.functional.steps import CONTROL
from emulator.core.sizes import MOST_ENTRIES
from monitor.base.instructions import KINDS, SYSTEM_CALL
from monitor.base.intrinsics import copy, rarely
from monitor.base.jit import Array, Record, inline

FILES = 2
STORE_SET_BITS = 12  # of a set's number, and of the index of their table
NEVER = 1 << 62
NO_ENTRY = -1
_SCRATCH, _BLANK = MOST_ENTRIES, MOST_ENTRIES + 1  # rows past the largest queue
_ROWS = MOST_ENTRIES + 2


def _words(*names: str) -> list[tuple[str, str]]:
    return [(name, "i8") for name in names]


# The entries that faults strike. Their fields are those of the machine's tables.
IQ_ENTRY = np.dtype(
    _words("opcode", "rob_index", "source_1", "source_2", "destination")
    + _words("displacement", "branch_control", "memory_control")
)
ROB_ENTRY = np.dtype(
    _words("status", "program_counter", "architectural_register", "new_register", "old_register")
    + _words("branch_outcome", "memory_index")
)
LDB_ENTRY = np.dtype(_words("control", "destination", "size_and_sign", "address"))
STB_ENTRY = np.dtype(_words("control", "address", "data"))

# Beside its value, a register has a bit in the scoreboard and the cycle in which its tag was last broadcast.
_REGISTER = np.dtype(_words("value", "is_written", "woken"))
_RING = np.dtype(_words("head", "count", "size"))
# Tags leave at `taken` and come back at `given`. Both only count up, and wrap round `size`.
_FREE_LIST = np.dtype(_words("taken", "given", "size"))
_CHECKPOINT = np.dtype([("rename_map", "i2", REGISTERS), ("taken", "i8", FILES)])

# The predictor's own state just after an instruction, by which it is repaired. It can affect only timing.
_PREDICTION = np.dtype([("state", PREDICTOR_STATE), ("return_address", "i8")])
_FETCHED = np.dtype(
    [*_words("pc", "row", "branch_control", "redirect", "fetch", "arrival", "decode"), ("after", _PREDICTION)]
)
# An operation in the latches of a functional unit. A load has only its LDB index.
_OPERATION = np.dtype(
    _words("due", "ldb_index", "is_requested", "store_set", "rob_index", "file", "tag", "value", "status")
    + _words("branch_outcome", "fp_flags", "is_mispredicted", "is_conditional", "next_pc")
)

# Statistics. No stage acts on them. `number` is the instruction's place in the trace, if it commits.
NOTE = np.dtype(
    _words("number", "pc", "row", "fetch", "decode", "dispatch", "issue", "complete", "commit")
    + _words("redirect", "taken", "a", "b", "c", "address", "result")
)
OWNER = np.dtype(_words("number", "dispatch", "pc", "register"))

LIMITS = np.dtype(
    [
        *_words(
            "width", "decode_width", "commit_width", "fetch_queue", "decode_queue", "front_end_mask", "iq"
        ),
        *_words("fetch_cycles", "decode_cycles", "redirect_cycles", "load_cycles", "forward_cycles"),
        *_words("hang_cycles", "has_checkpoints", "port_headroom", "load_port_fraction"),
        *_words("rob_mask", "ldb_mask", "stb_mask", "tag_mask", "predictor_mask", "pc_mask"),
        ("registers", "i8", FILES),
        ("uses_by_unit", "i8", KINDS),
        ("operation_cycles", "i8", SYSTEM_CALL + 1),
    ]
)

# A machine uses the start of each array from `iq` on. Registers and free tags alternate between the files.
CORE = np.dtype(
    [
        ("limits", LIMITS),
        ("control", CONTROL),
        *_words("cycle", "next_cycle", "last_progress", "port_uses", "stop"),
        *_words("fetch_pc", "next_fetch", "fetch_tag", "awaited_decode", "fetched", "decoded", "dispatched"),
        *_words("is_serializing", "is_draining", "iq_count", "operation_count"),
        *_words("committed_notes", "squashed_notes", "written_notes"),
        *((f"{queue}_ring", _RING) for queue in ("rob", "ldb", "stb")),
        ("mispredicted", _OPERATION),  # the oldest of a cycle
        ("free_lists", _FREE_LIST, FILES),
        ("rename_map", "i2", REGISTERS),
        ("retirement_map", "i2", REGISTERS),
        ("store_sets", "i4", 1 << STORE_SET_BITS),
        ("iq", IQ_ENTRY, _ROWS),
        ("iq_order", "i2", MOST_ENTRIES),  # a permutation of the entries, the occupied ones first
        ("rob", ROB_ENTRY, _ROWS),
        ("ldb", LDB_ENTRY, _ROWS),
        ("stb", STB_ENTRY, _ROWS),
        ("registers", _REGISTER, FILES * MOST_ENTRIES),
        ("free_tags", "i2", FILES * MOST_ENTRIES),
        ("checkpoints", _CHECKPOINT, MOST_ENTRIES),
        ("predictions", _PREDICTION, MOST_ENTRIES),
        ("ldb_sets", "i2", MOST_ENTRIES),  # the store set of each entry, which the predictor keeps
        ("stb_sets", "i2", MOST_ENTRIES),
        ("front_end", _FETCHED, 2 * MOST_ENTRIES),
        ("operations", _OPERATION, MOST_ENTRIES),
        ("notes", NOTE, MOST_ENTRIES),
        ("stb_owners", OWNER, MOST_ENTRIES),
        ("register_owners", OWNER, FILES * MOST_ENTRIES),
        ("candidates", "i8", MOST_ENTRIES),  # scratch, for select
    ]
)


@inline
def at(rows: Array, index: int) -> Record:
    return rows[np.uint64(index)]  # unsigned, to spare the check for a negative index


@inline
def entry_at(rows: Array, ring: Record, index: int) -> Record:
    """An index past the queue's end selects no entry: it reads as zeros, and what is written is lost."""
    if rarely(index >= ring.size):
        copy(rows[_SCRATCH], rows[_BLANK])
        return rows[_SCRATCH]
    return at(rows, index)


@inline
def slot(ring: Record, position: int) -> int:
    """Of the entry that is `position` places behind the head."""
    index: int = ring.head + position
    return index - ring.size if index >= ring.size else index


@inline
def pop_head(ring: Record) -> None:
    ring.head, ring.count = slot(ring, 1), ring.count - 1


@inline
def age(core: Record, rob_index: int) -> int:
    """0 is the oldest. An index past the ROB's end is younger than all."""
    ring = core.rob_ring
    index: int = rob_index & core.limits.rob_mask
    return index if index >= ring.size else int(index - ring.head + (ring.size if index < ring.head else 0))


@inline
def register_at(core: Record, file: int, tag: int) -> Record:
    return at(core.registers, FILES * (tag & core.limits.tag_mask) + file)


@inline
def file_of(architectural_register: int) -> int:
    return architectural_register >> 5 & 1


@inline
def wake_at(core: Record, cycle: int) -> None:
    """Cycles that no stage asks for are skipped."""
    core.next_cycle = min(core.next_cycle, cycle)


@inline
def keep_awake(core: Record) -> None:
    core.next_cycle = core.cycle + 1
