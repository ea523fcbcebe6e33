"""The stack that a program starts with."""

import os
import struct

from emulator.workloads.programs.linux.clocks import TICKS_PER_SECOND
from emulator.workloads.programs.linux.defaults import USER_ID, program_name
from emulator.workloads.programs.linux.memory import PAGE_BYTES, STACK_BYTES, STACK_TOP, AddressSpace
from emulator.workloads.programs.program import Program
from monitor.base.errors import InputError

_HARDWARE_CAPABILITIES = sum(1 << ord(letter) - ord("a") for letter in "imafdc")


def start_stack(memory: AddressSpace, program: Program) -> int:
    """Arguments, the environment and the auxiliary vector, as Linux lays them out. Returns its top."""
    executable, top, pointers = program.executable, STACK_TOP, []
    arguments = (program_name(executable), *program.arguments)
    texts = [os.fsencode(text) + b"\0" for text in (*arguments, *program.environment)]
    if sum(len(text) + 8 for text in texts) > STACK_BYTES // 4:
        raise InputError(
            f"{executable.name}: its arguments are longer than {STACK_BYTES >> 22} MiB, with its environment"
        )
    for data in (*texts, bytes(range(1, 17))):
        top -= len(data)
        memory.write(top, data)
        pointers.append(top)
    headers_address, headers = executable.program_headers
    # AT_PHDR, AT_PHENT, AT_PHNUM, AT_PAGESZ, AT_ENTRY, AT_HWCAP, AT_CLKTCK and AT_RANDOM
    auxiliary = {3: headers_address, 4: 56, 5: headers, 6: PAGE_BYTES, 9: executable.entry}
    auxiliary |= {16: _HARDWARE_CAPABILITIES, 17: TICKS_PER_SECOND, 25: pointers.pop()}
    if not program.is_bundled:  # those read none of it, and more would move every address on their stacks
        # AT_BASE, AT_FLAGS, AT_SECURE; AT_UID, AT_EUID, AT_GID, AT_EGID; AT_EXECFN
        auxiliary |= (
            dict.fromkeys((7, 8, 23), 0) | dict.fromkeys((11, 12, 13, 14), USER_ID) | {31: pointers[0]}
        )
    words = [
        len(arguments),
        *pointers[: len(arguments)],
        0,
        *pointers[len(arguments) :],
        0,
        *(word % 2**64 for pair in auxiliary.items() for word in pair),
        0,
        0,
    ]
    top = (top - 8 * len(words)) // 16 * 16
    memory.write(top, struct.pack(f"<{len(words)}Q", *words))
    return top
