"""One program as a Linux process."""

import copy
import os
import struct
from pathlib import Path
from typing import NamedTuple

from emulator.programs.linux.calls import Linux
from emulator.programs.linux.files import GuestFiles
from emulator.programs.linux.hart import CALL_NUMBER, FIRST_ARGUMENT, STACK_POINTER, Hart
from emulator.programs.linux.memory import PAGE_BYTES, STACK_TOP, GuestMemory
from emulator.programs.program import Program
from monitor.instructions import READS_REGISTER

_HARDWARE_CAPABILITIES = sum(1 << ord(letter) - ord("a") for letter in "imafdc")


class Outcome(NamedTuple):
    """All that the world sees of a run."""

    exit_status: int | None
    stdout: bytes
    stderr: bytes
    files: dict[str, bytes]


class Process:
    def __init__(self, program: Program, hart: Hart) -> None:
        """Loads the image and the stack, and points the hart at the first instruction."""
        self._hart, self.files = hart, GuestFiles(program)
        self._memory = GuestMemory(hart, program.executable)
        self._linux = Linux(self._memory, self.files)
        self.exit_status: int | None = None
        self.slept_ns = 0
        self.warnings: list[str] = []
        hart[STACK_POINTER], hart.pc = self._start_stack(program), program.executable.entry

    @property
    def effects(self) -> list[tuple[int, int, int]]:
        """What the last system call read and wrote, as kind, place and bytes."""
        return self._memory.effects

    def system_call(self) -> None:
        """Does the ecall at which the hart stands. Raises ProgramEndedError if the program ends by it."""
        hart, number = self._hart, self._hart[CALL_NUMBER]
        registers = range(FIRST_ARGUMENT, FIRST_ARGUMENT + self._linux.argument_count(number))
        self._memory.effects = [(READS_REGISTER, register, 0) for register in registers]
        if number in (93, 94):
            self.exit_status = hart[FIRST_ARGUMENT] & 0xFF
        hart[FIRST_ARGUMENT] = self._linux.call(number, [hart[register] for register in registers]) % 2**64

    def outcome(self) -> Outcome:
        files = self.files
        return Outcome(self.exit_status, bytes(files.stdout), bytes(files.stderr), files.written())

    def copy(self, hart: Hart) -> "Process":
        """An independent snapshot, for a hart that holds the same registers and memory."""
        return copy.deepcopy(self, {id(self._hart): hart})

    def same_state(self, other: "Process") -> bool:
        """Whether the two would go on alike, on harts with the same state."""
        return self._state() == other._state()

    def _state(self) -> object:
        memory, linux = self._memory, self._linux
        mapped = (memory._regions, memory._break, memory._free, memory._used_up_to)
        return vars(self.files), mapped, linux._nanoseconds, linux._random.getstate()

    def _start_stack(self, program: Program) -> int:
        """Arguments, an empty environment and the auxiliary vector, as Linux lays them out."""
        executable, top, pointers = program.executable, STACK_TOP, []
        texts = [os.fsencode(text) + b"\0" for text in (Path(executable.name).stem, *program.arguments)]
        for data in (*texts, bytes(range(1, 17))):
            top -= len(data)
            self._memory.write(top, data)
            pointers.append(top)
        headers_address, headers = executable.program_headers
        # AT_PHDR, AT_PHENT, AT_PHNUM, AT_PAGESZ, AT_ENTRY, AT_HWCAP, AT_CLKTCK and AT_RANDOM
        auxiliary = {3: headers_address, 4: 56, 5: headers, 6: PAGE_BYTES, 9: executable.entry}
        auxiliary |= {16: _HARDWARE_CAPABILITIES, 17: 100, 25: pointers.pop(), 0: 0}
        words = [
            len(pointers),
            *pointers,
            0,
            0,
            *(word % 2**64 for pair in auxiliary.items() for word in pair),
        ]
        top = (top - 8 * len(words)) // 16 * 16
        self._memory.write(top, struct.pack(f"<{len(words)}Q", *words))
        return top
