"""Dataflow deadness: a backward pass through registers and memory. Whatever is unknown is live."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from monitor.instructions import ALL_BYTES, NO_BRANCH, OPERAND_SLOTS, REGISTERS, SYSTEM_CALL, Block
from monitor.jit import Array, Record, inline, kernel

LOOK_AHEAD_INSTRUCTIONS = 1 << 16  # at least
_PASS_LOOK_AHEADS = 10  # a pass covers this many, and its last block is passed over again

# The masks have one bit per operand slot.
LIVENESS = np.dtype(
    [("dead", "u1"), ("live_reads", "u1"), ("last_live_reads", "u1"), ("needed_results", "u1")]
)

# Bytes of an aligned 8-byte word that are stored to before any live read. Entries of past epochs are free.
_OVERWRITTEN = np.dtype([("word", "u8"), ("epoch", "u4"), ("bytes", "u1")], align=True)


@dataclass(frozen=True)
class Liveness:
    instructions: Array  # of LIVENESS
    live_in: Array  # by register: whether its value before the block is needed


def analyse(
    blocks: Iterable[Block], look_ahead: int = LOOK_AHEAD_INSTRUCTIONS
) -> Iterator[tuple[Block, Liveness]]:
    """Each block with its liveness. Nothing is seen beyond the end of a trace, even if it is repeated."""
    waiting: list[Block] = []
    for block in blocks:
        waiting.append(block)
        following = sum(map(len, waiting))
        trace_ends = block.next_pc == 0
        if trace_ends or following >= _PASS_LOOK_AHEADS * look_ahead:
            for liveness in _pass_backward(waiting):
                following -= len(waiting[0])
                if following < look_ahead and not trace_ends:
                    break
                yield waiting.pop(0), liveness
    yield from zip(waiting, _pass_backward(waiting), strict=True)


def _pass_backward(blocks: list[Block]) -> list[Liveness]:
    live = np.full(REGISTERS, ALL_BYTES, np.uint8)
    words = sum(_count_stored_words(block.instructions) for block in blocks)
    memory = np.zeros(2 << words.bit_length(), _OVERWRITTEN)
    epoch, results = 1, []
    for block in reversed(blocks):
        marks = np.empty(len(block), LIVENESS)
        epoch = _mark(block.instructions, block.addresses, live, memory, epoch, marks)
        results.append(Liveness(marks, live != 0))
    return results[::-1]


@kernel
def _count_stored_words(instructions: Array) -> int:
    """At most this many words are stored to with a known size."""
    words = 0
    for i in range(len(instructions)):
        size = instructions[i].access_bytes
        words += instructions[i].stores * ((size + 14) >> 3) * (size > 0)
    return words


@kernel
def _mark(instructions: Array, addresses: Array, live: Array, memory: Array, epoch: int, marks: Array) -> int:
    for i in range(len(instructions) - 1, -1, -1):
        instruction, mark = instructions[np.uint64(i)], marks[np.uint64(i)]
        first_store, size = instruction.first_address + instruction.loads, instruction.access_bytes
        system_call = instruction.operation == SYSTEM_CALL
        # With no visible result, an instruction may have an effect that the trace does not show.
        no_result = (instruction.destinations[0] == 0) & (instruction.stores == 0)
        useful = (instruction.branch != NO_BRANCH) | system_call | no_result
        useful |= _write_registers(instruction, live, mark)
        for k in range(first_store, first_store + instruction.stores):
            useful |= size == 0 or _access_memory(memory, epoch, addresses[k], size, True)
        _read_registers(instruction, live, mark, useful)
        mark.dead = not useful
        if system_call:
            live[:] = ALL_BYTES
        epoch += system_call | (useful & (size == 0) & (instruction.loads > 0))
        if useful and size:
            for k in range(instruction.first_address, first_store):
                _access_memory(memory, epoch, addresses[k], size, False)
    return epoch


@inline
def _write_registers(instruction: Record, live: Array, mark: Record) -> bool:
    useful, needed = False, 0
    live[0] = 0
    for slot in range(OPERAND_SLOTS):
        register, written = instruction.destinations[slot], instruction.destination_bytes[slot]
        useful |= live[register] & written != 0
        needed |= (live[register] != 0) << slot  # a partial write also carries the rest of the register
        live[register] &= ~written
    mark.needed_results = needed
    return useful


@inline
def _read_registers(instruction: Record, live: Array, mark: Record, useful: bool) -> None:
    live_reads = last_reads = 0
    for slot in range(OPERAND_SLOTS):
        register = instruction.sources[slot]
        is_live = (register != 0) & (useful | (instruction.address_sources >> slot & 1 != 0))
        live_reads |= is_live << slot
        last_reads |= (is_live & (live[register] == 0)) << slot
        live[register] |= instruction.source_bytes[slot] * is_live
    mark.live_reads, mark.last_live_reads = live_reads, last_reads


@inline
def _access_memory(memory: Array, epoch: int, address: np.uint64, size: int, is_store: bool) -> bool:
    """Note a store or a live load. Returns whether any of its bytes is needed afterwards."""
    word, offset, left = address >> np.uint64(3), int(np.int64(address) & 7), int(size)
    needed = False
    while left > 0:
        count = min(left, 8 - offset)
        touched = ((1 << count) - 1) << offset
        slot = np.int64(word * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & (len(memory) - 1)
        while memory[slot].epoch == epoch and memory[slot].word != word:
            slot = (slot + 1) & (len(memory) - 1)
        entry = memory[slot]
        overwritten = entry.bytes if entry.epoch == epoch else 0
        needed |= touched & ~overwritten != 0
        if is_store:
            entry.word, entry.epoch, entry.bytes = word, epoch, overwritten | touched
        else:
            entry.bytes = overwritten & ~touched
        word, offset, left = word + np.uint64(1), 0, left - count
    return needed
