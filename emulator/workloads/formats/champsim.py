"""ChampSim traces: bare fixed-size records, in the standard or the cloudsuite layout."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from emulator.workloads.formats import champsim_registers as registers
from emulator.workloads.formats.champsim_decode import Decoder
from emulator.workloads.formats.champsim_hidden import with_hidden
from emulator.workloads.formats.champsim_renumbering import find_renumbering, named_registers
from emulator.workloads.formats.declaration import BinaryFormat, UnknownFormatError
from emulator.workloads.formats.stream_trace import StreamTrace
from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.trace import NoTraceError
from monitor.base.errors import InputError
from monitor.base.instructions import BLOCK_INSTRUCTIONS, REGISTERS, Block, linked
from monitor.base.jit import Array


def _layout(destinations: int, size: int, stores_offset: int) -> np.dtype[Any]:
    return np.dtype(
        {
            "names": ["pc", "is_branch", "taken", "destinations", "sources", "stores", "loads"],
            "formats": ["<u8", "u1", "u1", f"{destinations}u1", "4u1", f"{destinations}<u8", "4<u8"],
            "offsets": [0, 8, 9, 10, 10 + destinations, stores_offset, stores_offset + 8 * destinations],
            "itemsize": size,
        }
    )


LAYOUTS = {"champsim": _layout(2, 64, 16), "champsim-cloudsuite": _layout(4, 96, 24)}

_PIECE_RECORDS = BLOCK_INSTRUCTIONS // 8  # few enough to be decoded while still in the host's cache
_SIZE_CHECK_RECORDS = 128  # a fault beyond them is damage, and no sign of another size
_LONGEST_RECORD_BYTES = 4096  # of a fork
_HEAD_BYTES = 96 * 4 * _PIECE_RECORDS  # examined before the replay; whole pieces in either layout

_NO_OPCODES = (
    "ChampSim traces have no opcodes: field use is inferred from operands and every operation counts as "
    "integer, so the FPU stays idle and its power and aging are too low."
)
_UNMASKED = "so dead instructions cannot be found. Nothing is masked: AVF equals HVF."
_LOST_FLAGS = f"Branches read flags that no instruction writes, as in traces converted from Arm, {_UNMASKED}"
_EARLY_BRANCHES = (
    "Without the flags, conditional branches wait for nothing. IPC is then too high and wrong-path occupancy "
    "too low, and AVF can be off either way."
)
_INVENTED_RESULTS = f"Stores claim to write a register, as in traces converted from Arm, {_UNMASKED}"
_UNKNOWN_NUMBERS = f"Its register numbers are neither Pin's nor the Arm converter's, {_UNMASKED}"
_LATE_UNKNOWN_NUMBERS = (
    "Later in the trace, records name registers whose meaning is unknown, so its AVF may be too low."
)
_NO_SOURCES = (
    "At its start no instruction reads an ordinary register, as if the tracer left sources out. Nothing then "
    "waits for a result and results look dead, so IPC is too high and AVF too low."
)
_FEWEST_RECORDS_WITHOUT_SOURCES = 1000
_SPECIAL = (registers.STACK_POINTER, registers.FLAGS, registers.INSTRUCTION_POINTER)


class ChampSimTrace(StreamTrace):
    def __init__(self, stream: ByteStream) -> None:
        super().__init__(stream)
        self._head: bytes | None = stream.read(_HEAD_BYTES)
        self._stray_bytes = 0
        self.format = _recognise(stream, self._head)
        self._layout = LAYOUTS[self.format]

        records = self._records(self._head)
        self._renumbering = moved = find_renumbering(records)
        records = moved.apply(records) if moved else records
        from_arm = registers.is_from_arm(records)
        # Where only the special registers are known, the rest must be whole ones, which cannot overlap.
        self._knows_few = bool(moved and not moved.is_shift and not from_arm)
        is_unknown = not from_arm and self._has_unknown_numbers(records)
        if from_arm:
            self.registers, self._numbering = "arm", registers.arm_numbering()
        elif is_unknown:
            self.registers, self._numbering = "unknown", registers.unmerged_numbering()
        else:
            self.registers, self._numbering = "pin-x86", registers.pin_numbering()
        self.register_files = self._numbering.files
        self._flags_written = bool((records["destinations"] == registers.FLAGS).any())
        lost = [_LOST_FLAGS, _EARLY_BRANCHES] if registers.has_lost_flags(records) else []
        if not lost and from_arm and registers.has_invented_results(records):
            lost = [_INVENTED_RESULTS]
        lost += [_UNKNOWN_NUMBERS] * is_unknown
        self.deadness = "none" if lost else "dataflow"
        self.warnings = [*lost, *([moved.warning] if moved else []), _NO_OPCODES]
        sources = np.bincount(records["sources"].ravel(), minlength=REGISTERS)
        if len(records) >= _FEWEST_RECORDS_WITHOUT_SOURCES and not np.delete(sources, [0, *_SPECIAL]).any():
            self.warnings.append(_NO_SOURCES)

    def _has_unknown_numbers(self, records: Array) -> bool:
        named = named_registers(records)
        if self._knows_few:
            return not np.isin(named, [*registers.PIN_INTEGERS, *_SPECIAL]).all()
        return bool((named < registers.PIN_INTEGERS.start).any())

    def blocks(self) -> Iterator[Block]:
        count = 0
        for block in with_hidden(linked(self._decoded()), self.register_files, self.deadness != "none"):
            count += len(block)
            if block.next_pc == 0 and (self._stream.cut_off or self._stray_bytes):
                stream = self._stream
                what = f"{stream.compression} stream" if stream.cut_off and stream.compression else "file"
                cut = (
                    f"The {what} is cut off: {count:,} whole records were read "
                    f"and {self._stray_bytes} stray bytes dropped."
                )
                block = replace(block, warnings=(*block.warnings, cut))
            yield block

    def _decoded(self) -> Iterator[Block]:
        decoder, count = Decoder(self._numbering), 0
        warnings: tuple[str, ...] = ()
        damage = None
        try:
            for records in self._pieces():
                decoded = decoder.add(records)
                count += decoded
                if decoded < len(records):
                    fault = _fault(records[decoded])
                    raise InputError(f"{self._stream.name}: record {count + 1:,} is damaged: {fault}")
                warnings = warnings or self._late_warnings(records)
                if count % BLOCK_INSTRUCTIONS == 0:
                    yield Block(*decoder.take_block(), 0, self._stream.fraction_read, warnings)
            self._finish()
        except InputError as error:
            damage = error
        if count % BLOCK_INSTRUCTIONS:
            yield Block(*decoder.take_block(), 0, self._stream.fraction_read, warnings)
        if damage:
            raise damage

    def _records(self, data: bytes | memoryview) -> Array:
        return np.frombuffer(data, self._layout, len(data) // self._layout.itemsize)

    def _pieces(self) -> Iterator[Array]:
        head, self._head = self._head, None
        if head is None:
            self._reopen()
            head = b""
        size, place = _PIECE_RECORDS * self._layout.itemsize, 0
        while data := head[place : place + size] or self._stream.read_buffer(size):
            place, self._stray_bytes = place + size, len(data) % self._layout.itemsize
            if len(records := self._records(data)):
                yield self._renumbering.apply(records) if self._renumbering else records

    def _late_warnings(self, records: Array) -> tuple[str, ...]:
        """Catch what the beginning did not show, such as lost flags where it has no conditional branch."""
        if self.deadness == "none":
            return ()
        if self._knows_few and self._has_unknown_numbers(records):
            return (_LATE_UNKNOWN_NUMBERS,)
        if self._flags_written:
            return ()
        self._flags_written = bool((records["destinations"] == registers.FLAGS).any())
        if not registers.has_lost_flags(records):
            return ()
        return ("Later in the trace, branches read flags that no instruction writes, so its AVF is too low.",)


def _fault(record: np.void) -> str:
    return "its instruction address is 0" if record["pc"] == 0 else "a branch flag is neither 0 nor 1"


def _fits(head: bytes, size: int) -> bool:
    """Whether, cut into records of this size, the first records all begin like instructions."""
    start = np.dtype(
        {"names": ["pc", "flags"], "formats": ["<u8", "2u1"], "offsets": [0, 8], "itemsize": size}
    )
    records = np.frombuffer(head, start, min(len(head) // size, _SIZE_CHECK_RECORDS))
    return bool(len(records) and records["pc"].all() and (records["flags"] <= 1).all())


def _follow_a_path(head: bytes, size: int) -> bool:
    """Whether, cut into records of this size, most begin with an address just beyond the one before."""
    pcs = np.ndarray(min(len(head) // size, _SIZE_CHECK_RECORDS), "<u8", head, strides=size)
    steps = np.diff(pcs)
    return len(steps) >= 3 and bool(np.mean((steps > 0) & (steps <= 16) & (pcs[1:] >= 1 << 12)) > 0.5)


def _recognise(stream: ByteStream, head: bytes) -> str:
    if not head:
        cause = "it is cut off before any record" if stream.cut_off else "it is empty"
        raise NoTraceError(f"{stream.name}: {cause}")
    fitting = [name for name, layout in LAYOUTS.items() if _fits(head, layout.itemsize)]
    if size := _other_size(head, bool(fitting)):
        origin = "DPC-2, the second Data Prefetching Championship" if size == 48 else "a ChampSim fork"
        raise InputError(
            f"{stream.name}: its records are {size} bytes long, as from {origin}; "
            "avfmon reads 64-byte standard and 96-byte cloudsuite records"
        )
    if fitting:  # both fit a very short file; its length then decides
        return min(fitting, key=lambda name: len(head) % LAYOUTS[name].itemsize > 0)
    for layout in LAYOUTS.values():
        if _begins_like(head, layout.itemsize):
            records = np.frombuffer(head, layout, len(head) // layout.itemsize)
            first = int(np.argmax((records["pc"] == 0) | (records["is_branch"] > 1) | (records["taken"] > 1)))
            raise NoTraceError(
                f"{stream.name}: it is a damaged ChampSim trace, or one of another layout: "
                f"record {first + 1:,}: {_fault(records[first])}"
            )
    if len(head) < 64:
        raise NoTraceError(f"{stream.name}: its {len(head)} bytes are too few for a trace")
    kind = "it is binary data of no known format" if head.strip(b"\0") else "it begins with only zero bytes"
    raise UnknownFormatError(f"{stream.name}: {kind}")


def _begins_like(head: bytes, size: int) -> bool:
    return (len(head) >= 4 * size and _fits(head[: 4 * size], size)) or _follow_a_path(head, size)


def _other_size(head: bytes, fits_a_layout: bool) -> int | None:
    """The size of records that are in neither layout."""
    known = [layout.itemsize for layout in LAYOUTS.values()]
    if fits_a_layout:  # as every second or third of shorter records may, or the parts of longer ones
        sizes = (16, 24, 32, 48, *known, 128, 192, 256)
        size = next((size for size in sizes if _follow_a_path(head, size)), None)
        # Threads that take turns each follow a path of their own.
        is_mixed = size and any(
            size % usual == 0 and _follow_a_path(head[usual : _SIZE_CHECK_RECORDS * size], size)
            for usual in known
        )
        return None if size in known or is_mixed else size
    for size in range(12, min(_LONGEST_RECORD_BYTES, len(head) // 4) + 1):
        # A few long records fit by chance too easily.
        if _follow_a_path(head, size) or (size <= min(512, len(head) // 8) and _fits(head, size)):
            # Every other record of a damaged trace may well be whole.
            is_damage = any(size % usual == 0 and _begins_like(head, usual) for usual in known)
            return None if is_damage else size
    return None


FORMATS = (BinaryFormat("ChampSim traces", ChampSimTrace),)
