"""Deadness: a backward pass through registers and memory, byte by byte. Whatever is unknown is live.

With opcodes and values it also finds logical masking. Without, a result is needed whole or not at all.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from monitor.avf import byte_map, masking
from monitor.avf.byte_map import PAGE_BYTES, ByteMap
from monitor.avf.liveness import BITS_SET, DEAD, LIVE, LIVENESS, Liveness
from monitor.base import instructions as isa
from monitor.base.errors import InputError
from monitor.base.instructions import ALL_BYTES, DETAIL, OPERAND_SLOTS, REGISTERS, Block
from monitor.base.jit import Array, Record, inline, kernel

LOOK_AHEAD_INSTRUCTIONS = 1 << 16  # at least
_PASS_LOOK_AHEADS = 10  # a pass covers this many, and its last block is passed over again
_MOST_PAGES = 4 * OPERAND_SLOTS  # that one instruction can touch

# The state of a register or a byte of memory: the greatest of these that any later reader gives it.
# The first four are in the order of DEAD_EVENTS.
_UNREAD, _READ_BY_THE_DEAD, _READ_BY_THE_MASKED, _MASKED, _NEEDED = range(5)


class _Rules(NamedTuple):
    whole: Array  # by register: all its bytes
    recorded: Array  # by register and live bytes: the eighths that count as live
    widened: Array  # by needed bytes: those rounded up to the granularity
    granularity_bytes: int
    has_values: bool


class _Registers(NamedTuple):
    live: Array
    readers: Array  # why the other bytes are dead
    fp_flags_live: Array


class BackwardPass:
    """Takes the blocks of a stretch from last to first."""

    def __init__(
        self, has_values: bool = False, granularity_bytes: int = 1, int_bytes: int = 8, at_exit: bool = False
    ) -> None:
        """`at_exit` says that the program ends with the stretch, so that nothing is needed afterwards."""
        masks, whole = np.arange(256), np.full(REGISTERS, ALL_BYTES, np.uint8)
        recorded = np.tile(masks if has_values else (masks > 0) * ALL_BYTES, (REGISTERS, 1)).astype(np.uint8)
        if has_values and int_bytes == 4:
            whole[:32] = 0x0F
            recorded[:32] = sum((masks >> byte & 1) * 3 << 2 * byte for byte in range(4))
        whole[0] = recorded[0] = 0
        groups = [(1 << granularity_bytes) - 1 << first for first in range(0, 8, granularity_bytes)]
        widened = np.sum([(masks & group > 0) * group for group in groups], axis=0)
        self._rules = _Rules(whole, recorded, widened, granularity_bytes, has_values)
        self._registers = _Registers(
            whole * (not at_exit), np.zeros(REGISTERS, np.uint8), np.array([not at_exit])
        )
        self._memory = byte_map.new_byte_map(_UNREAD if at_exit else _NEEDED)

    def analyse(self, block: Block) -> Liveness:
        marks, stop = np.zeros(len(block), LIVENESS), len(block)
        hidden = self._hidden(block)
        for instruction, kind, place, count in [] if block.effects is None else block.effects[::-1].tolist():
            self._mark(block, hidden, instruction, stop, marks)
            stop = instruction
            if kind == isa.READS_REGISTER:
                self._registers.live[place] = self._rules.whole[place]
            else:
                self._memory = byte_map.with_room(self._memory, count // PAGE_BYTES + 2)
                byte_map.fill(
                    self._memory, np.uint64(place), count, _NEEDED if kind == isa.READS_MEMORY else _UNREAD
                )
        self._mark(block, hidden, 0, stop, marks)
        return Liveness(marks, self._rules.recorded[np.arange(REGISTERS), self._registers.live])

    def _hidden(self, block: Block) -> Array:
        """Opcodes show side effects, with or without values."""
        hidden = np.zeros(len(block), np.uint8) if block.hidden is None else block.hidden
        if block.details is None or self._rules.has_values:
            return hidden
        # The exception flags may be read beyond the look-ahead.
        sets_fp_flags = block.details["flags"] & masking.SETS_FP_FLAGS != 0
        is_kept = (block.details["rule"] == masking.ALWAYS_NEEDED) | sets_fp_flags
        return np.where(is_kept, hidden | isa.HAS_OTHER_EFFECTS, hidden)

    def _mark(self, block: Block, hidden: Array, first: int, stop: int, marks: Array) -> None:
        details = block.details if self._rules.has_values else np.zeros(1, DETAIL)
        assert details is not None
        while stop > first:
            self._memory = byte_map.with_room(self._memory, _MOST_PAGES)
            stop = _mark(
                self._rules, self._registers, self._memory, block.instructions, details, hidden,
                block.addresses, block.effects is not None, first, stop, marks,
            )  # fmt: skip


def analyse(
    blocks: Iterable[Block], look_ahead: int = LOOK_AHEAD_INSTRUCTIONS
) -> Iterator[tuple[Block, Liveness]]:
    """Dataflow deadness for a stream, in constant memory."""
    waiting: list[Block] = []
    damage = None
    try:
        for block in blocks:
            waiting.append(block)
            following = sum(map(len, waiting))
            if following >= _PASS_LOOK_AHEADS * look_ahead:
                for liveness in _pass_backward(waiting):
                    following -= len(waiting[0])
                    if following < look_ahead:
                        break
                    yield waiting.pop(0), liveness
    except InputError as error:
        damage = error  # the replay may well stop before it
    yield from zip(waiting, _pass_backward(waiting), strict=True)
    if damage:
        raise damage


def _pass_backward(blocks: list[Block]) -> list[Liveness]:
    backward = BackwardPass()
    return [backward.analyse(block) for block in reversed(blocks)][::-1]


@kernel
def _mark(
    rules: _Rules,
    registers: _Registers,
    memory: ByteMap,
    instructions: Array,
    details: Array,
    hidden: Array,
    data: Array,
    knows_effects: bool,
    first: int,
    stop: int,
    marks: Array,
) -> int:
    """Marks [first, stop) from the end, until the memory map fills up. Returns the first one marked."""
    # A log does not show who else reads memory: devices, other harts, or other mappings of a page.
    knows_memory = knows_effects or not rules.has_values
    for i in range(stop - 1, first - 1, -1):
        if byte_map.free_pages(memory) < _MOST_PAGES:
            return i + 1
        instruction, mark = instructions[np.uint64(i)], marks[np.uint64(i)]
        detail = details[np.uint64(i * rules.has_values)]
        size = instruction.access_bytes * knows_memory
        unsaid = hidden[np.uint64(i)]
        is_special = unsaid & isa.HAS_OTHER_EFFECTS != 0
        kept = _has_other_effects(rules, registers, instruction, detail) | is_special

        live, whole, readers = _write_registers(rules, registers, instruction, mark, unsaid)
        if instruction.stores and not (kept and (rules.has_values or is_special)):  # an atomic one may fail
            live, whole, readers = _store(memory, instruction, data, size, live, whole, readers)
        dead = live == 0 and not kept
        partly_dead = rules.has_values and live != whole and not kept
        mark.event = 1 + readers if dead or partly_dead else 0
        mark.masking = DEAD if dead else LIVE
        if partly_dead and instruction.stores and not dead:
            mark.masking = DEAD + BITS_SET[whole & ~live]

        # What it needs of its operands, and what it would need if all of its result were live.
        needs, could_need = _needs(rules, instruction, detail, data, ALL_BYTES if kept else live), (0, 0)
        if partly_dead and not dead:
            could_need = _needs(rules, instruction, detail, data, whole)
        why = _READ_BY_THE_DEAD if dead and readers <= _READ_BY_THE_DEAD else _READ_BY_THE_MASKED
        _read_registers(
            rules, registers, instruction, mark, needs, could_need if partly_dead else needs, dead, why
        )
        if instruction.loads and size:
            loaded = masking.computed_bytes(detail, live) if detail.rule == masking.LOADED else -int(not dead)
            _load(rules, memory, instruction, data, loaded, why)
        elif instruction.loads and not dead:
            byte_map.reset(memory, _NEEDED)
        is_unknown_call = instruction.operation == isa.SYSTEM_CALL and not knows_effects
        if is_unknown_call:
            byte_map.reset(memory, _NEEDED)
        if is_unknown_call or unsaid & isa.READS_ANY_REGISTER:
            for register in range(REGISTERS):
                registers.live[register] = rules.whole[register]
    return first


@inline
def _has_other_effects(rules: _Rules, registers: _Registers, instruction: Record, detail: Record) -> Record:
    if not rules.has_values:
        # With no visible result, an instruction may do something that the trace does not show.
        no_result = (instruction.destinations[0] == 0) & (instruction.stores == 0)
        return (instruction.branch != isa.NO_BRANCH) | (instruction.operation == isa.SYSTEM_CALL) | no_result
    # The exception flags only ever accumulate, so one later reader needs all that went into them.
    registers.fp_flags_live[0] |= detail.flags & masking.READS_FP_FLAGS != 0
    sets_live_flags = registers.fp_flags_live[0] & (detail.flags & masking.SETS_FP_FLAGS != 0)
    return (detail.rule == masking.ALWAYS_NEEDED) | sets_live_flags


@inline
def _write_registers(
    rules: _Rules, registers: _Registers, instruction: Record, mark: Record, unsaid: int
) -> tuple[int, int, int]:
    """The live bytes of its results, all their bytes, and who reads the dead ones."""
    live = whole = readers = 0
    for slot in range(OPERAND_SLOTS):
        register, written = instruction.destinations[slot], instruction.destination_bytes[slot]
        if register:
            after = registers.live[register]
            mark.result_bytes[slot] = rules.recorded[
                register, after
            ]  # a partial write carries the rest along
            live, whole = live | after & written, whole | written
            readers = max(readers, registers.readers[register])
            replaced = 0 if unsaid >> slot & 1 else written
            registers.live[register], registers.readers[register] = after & ~replaced, _UNREAD
    return live, whole, readers


@inline
def _needs(rules: _Rules, instruction: Record, detail: Record, data: Array, live: int) -> tuple[int, int]:
    if not rules.has_values:
        return (ALL_BYTES, ALL_BYTES) if live else (0, 0)
    first_value = instruction.first_address + instruction.loads + instruction.stores
    return masking.needed_bytes(detail, data, first_value, masking.computed_bytes(detail, live))


@inline
def _read_registers(
    rules: _Rules,
    registers: _Registers,
    instruction: Record,
    mark: Record,
    needs: tuple[int, int],
    could_need: tuple[int, int],
    dead: bool,
    why: int,
) -> None:
    for slot in range(OPERAND_SLOTS):
        register = instruction.sources[slot]
        if register:
            whole, later = rules.whole[register], registers.live[register]
            is_address = instruction.address_sources >> slot & 1
            needed = instruction.source_bytes[slot] & (ALL_BYTES if is_address else needs[min(slot, 1)])
            needed = rules.widened[needed] & whole
            registers.live[register] = later | needed
            mark.read_bytes[slot] = rules.recorded[register, needed]
            mark.last_read_bytes[slot] = (
                rules.recorded[register, later | needed] & ~rules.recorded[register, later]
            )
            if needed != whole:
                masks_it = not dead and instruction.source_bytes[slot] & could_need[min(slot, 1)] != whole
                registers.readers[register] = max(registers.readers[register], _MASKED if masks_it else why)


@inline
def _store(
    memory: ByteMap, instruction: Record, data: Array, size: int, live: int, whole: int, readers: int
) -> tuple[int, int, int]:
    """Adds the stored bytes to the instruction's results."""
    if size == 0:
        return ALL_BYTES, ALL_BYTES, readers
    first = instruction.first_address + instruction.loads
    for k in range(first, first + instruction.stores):
        row = 0
        for byte in range(size):
            address = data[np.uint64(k)] + np.uint64(byte)
            offset = address & np.uint64(PAGE_BYTES - 1)
            if byte == 0 or offset == 0:
                row = byte_map.row_of(memory, address, True)
            state = memory.rows[np.uint64(row), offset]
            memory.rows[np.uint64(row), offset] = _UNREAD
            live, whole = live | int(state == _NEEDED) << (byte & 7), whole | 1 << (byte & 7)
            readers = max(readers, 0 if state == _NEEDED else state)
    return live, whole, readers


@inline
def _load(rules: _Rules, memory: ByteMap, instruction: Record, data: Array, loaded: int, why: int) -> None:
    """`loaded` has a bit for each needed byte, or is -1 for all."""
    group, sets_pages = np.uint64(rules.granularity_bytes), memory.state[0].default != _NEEDED
    for k in range(instruction.first_address, instruction.first_address + instruction.loads):
        row = 0
        for byte in range(instruction.access_bytes):
            address = data[np.uint64(k)] + np.uint64(byte)
            offset = address & np.uint64(PAGE_BYTES - 1)
            if byte == 0 or offset == 0:
                row = byte_map.row_of(memory, address, sets_pages)
            if row >= 0:
                state = _NEEDED if loaded >> (byte & 7) & 1 else why
                memory.rows[np.uint64(row), offset] = max(memory.rows[np.uint64(row), offset], state)
                if group > 1 and state == _NEEDED:
                    start = np.int64(offset - offset % group)
                    memory.rows[row, start : start + rules.granularity_bytes] = _NEEDED
