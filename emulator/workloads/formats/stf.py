"""STF traces of RISC-V, as for Olympia: plain, or in the zstd frames of a .zstf file."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from emulator.riscv.decode import decode
from emulator.riscv.shapes import REGISTER_FILES
from emulator.workloads.formats import stf_parse as layout
from emulator.workloads.formats.declaration import BinaryFormat
from emulator.workloads.formats.record_trace import FIRST_FAULT, NEEDS_DATA, PIECE_BYTES, RecordTrace
from emulator.workloads.formats.text.program import MADE_UP, LimitError, Program, is_one_of, leads_to
from emulator.workloads.formats.text.text_trace import MADE_UP_ADDRESSES
from emulator.workloads.streams import compression
from emulator.workloads.streams.byte_stream import ByteStream
from monitor.base.errors import InputError
from monitor.base.instructions import SYSTEM_CALL, Block
from monitor.base.jit import Array

_PLAIN, _PACKED = b"\x01STF", b"ZSTF"
_PACKED_HEADER_BYTES = 20  # it ends with the offset at which the frames do
_READ_BYTES = 1 << 12  # small, as the frames are very dense
_MOST_HEADER_BYTES = 1 << 25

_NO_VALUES = (
    "Of an STF trace only opcodes and addresses are read, and no register values, so nothing is logically "
    "masked. It does not say who else reads memory, so every store counts as live."
)
_NO_ADDRESSES = MADE_UP_ADDRESSES.format("The trace has no addresses for loads or stores, first at pc {:#x}.")
_GAP = (
    "The trace has traps or missing instructions, first before pc {:#x}. What it does not show there is not "
    "counted, and is taken to read every register."
)
_SWITCHES = "The trace changes process or thread, first at pc {:#x}. All are replayed as one."
_UNKNOWN = (
    "The trace has instructions outside RV32GC and RV64GC, such as vector ones, first at pc {:#x}. Each "
    "counts as one integer operation that reads every register, without its dependences and memory accesses."
)


class StfTrace(RecordTrace):
    format, deadness, register_files = "stf", "dataflow", REGISTER_FILES
    _parse = staticmethod(layout.parse)
    _state_type, _row_type, _faults, _unit = layout.STATE, layout.ROW, layout.FAULTS, "instruction"

    def __init__(self, stream: ByteStream) -> None:
        super().__init__(stream)
        self._is_packed = stream.peek(len(_PACKED)) == _PACKED
        self._begun: Iterator[bytes] | None = None
        pieces, head, state = self._pieces(), b"", np.zeros(1, layout.STATE)
        for piece in pieces:  # up to the first instruction
            head += piece
            stop = layout.parse(np.frombuffer(head, np.uint8), state, np.zeros(0, layout.ROW))
            if stop >= FIRST_FAULT:
                raise self._damage(stop, state, 0)
            if stop != NEEDS_DATA:
                break
            if len(head) > _MOST_HEADER_BYTES:
                limit = f"{_MOST_HEADER_BYTES >> 20} MiB"
                raise InputError(f"{stream.name}: it has no instruction within the limit of {limit}")
        else:
            raise InputError(f"{stream.name}: this STF trace ends before its first instruction")
        self._begun, self._xlen = chain([head], pieces), int(state["xlen"][0])
        self.register_bytes, self.registers, self.warnings = self._xlen // 8, f"rv{self._xlen}", [_NO_VALUES]

    def _pieces(self) -> Iterator[bytes]:
        if begun := self._begun:
            self._begun = None
            return begun
        plain = super()._pieces()
        return self._unpacked() if self._is_packed else plain

    def _unpacked(self) -> Iterator[bytes]:
        stream, place, unused = self._stream, _PACKED_HEADER_BYTES, b""
        end = int.from_bytes(stream.read(place)[-8:], "little") or 1 << 63  # unset if its writer was stopped
        frame = None
        while frame or unused or place < end:
            frame, data = frame or compression.new_decompressor("zstd"), b""
            if frame.needs_input:
                data = unused or stream.read(max(0, min(_READ_BYTES, end - place)))
                place, unused = place + (0 if unused else len(data)), b""
                if not data:
                    self._is_cut = True
                    return
            try:
                yield bytes(frame.decompress(data, PIECE_BYTES))
            except compression.FAULTS as error:
                raise InputError(
                    f"{stream.name}: this STF trace is damaged before byte {place:,}: {error}"
                ) from None
            if frame.eof:
                unused, frame = frame.unused_data, None
        while stream.read(PIECE_BYTES):  # the index, and then the checksum of any compression around it
            pass

    def _ends_early(self, state: Array) -> bool:
        return bool(state["marks"][0] & (layout.READS | layout.WRITES))

    def _converter(self) -> Callable[[Array], Block]:
        return _Converter(self._stream.name, self._xlen).block


class _Converter:
    def __init__(self, name: str, xlen: int) -> None:
        self._name, self._xlen, self._program = name, xlen, Program(xlen, [""])
        self._sites: dict[tuple[int, int, int], int] = {}
        self._after_gap = False

    def block(self, rows: Array) -> Block:
        mask, marks = np.uint64(self._program.address_mask), rows["marks"]
        pcs, next_pcs = rows["pc"] & mask, rows["next_pc"] & mask
        shapes, has_event = self._shapes_of(pcs, rows), marks & layout.HAS_EVENT != 0
        sites = self._program.table().take(shapes)
        before_gap = has_event | ~leads_to(sites, next_pcs)
        after_gap = np.concatenate([[self._after_gap], before_gap[:-1]])
        self._after_gap, switches = bool(before_gap[-1]), marks & layout.SWITCHES != 0

        # An atomic access may be recorded as only one of the two.
        read = np.where(marks & layout.READS, rows["read"], rows["written"]) & mask
        written = np.where(marks & layout.WRITES, rows["written"], rows["read"]) & mask
        addresses, accesses = (
            np.column_stack([read, written]),
            np.column_stack([sites["loads"], sites["stores"]]),
        )
        is_missing = (accesses[:, 0] | accesses[:, 1]) & (marks & (layout.READS | layout.WRITES) == 0)
        addresses[is_missing] = MADE_UP
        is_lost = is_missing & ~has_event & ~is_one_of(sites, "sc.w", "sc.d")  # which may fail
        for warning, where in ((_NO_ADDRESSES, is_lost), (_GAP, after_gap), (_SWITCHES, switches)):
            if where.any():
                self._program.warn(warning, int(pcs[where.argmax()]))

        taken = next_pcs != (pcs + rows["length_bytes"]) & mask
        block = self._program.shapes.block(shapes, addresses[accesses], taken)
        # What is unseen may have read anything, and an instruction that trapped may have written nothing.
        block.instructions["operation"][after_gap | has_event | switches] = SYSTEM_CALL
        block.instructions["access_bytes"] = 0  # which keeps every store live; the class still holds its size
        return replace(block, warnings=self._program.warnings)

    def _shapes_of(self, pcs: Array, rows: Array) -> Array:
        places = np.unique(pcs, return_inverse=True)[1].astype(np.int64)
        keys = places << 35 | rows["length_bytes"].astype(np.int64) << 32 | rows["encoding"]
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(firsts)  # so that a warning names the first case
        columns = (column[firsts[order]].tolist() for column in (pcs, rows["encoding"], rows["length_bytes"]))
        found = [self._shape(*key) for key in zip(*columns, strict=True)]
        return np.array(found).take(np.argsort(order)[which])

    def _shape(self, pc: int, encoding: int, length_bytes: int) -> int:
        if (shape := self._sites.get((pc, encoding, length_bytes))) is not None:
            return shape
        decoded = decode(encoding, self._xlen)
        try:
            site = self._program.site(pc, decoded, length_bytes)
        except LimitError as error:
            raise InputError(
                f"{self._name}: {str(error).partition(';')[0].replace('log', 'trace')}"
            ) from None
        if decoded.opcode.name == "unknown":
            self._program.warn(_UNKNOWN, pc)
        self._sites[pc, encoding, length_bytes] = site.shape
        return site.shape


FORMATS = tuple(BinaryFormat("STF traces", StfTrace, signature) for signature in (_PLAIN, _PACKED))
