"""What a process starts with: its numbers, its name and its resource limits."""

from pathlib import Path

from emulator.workloads.programs.elf import Executable
from emulator.workloads.programs.linux.files import MOST_OPEN_FILES
from emulator.workloads.programs.linux.memory import STACK_BYTES

PROCESS_ID, USER_ID = 1000, 1  # the user's group has the same number

_NONE = 2**64 - 1
FILE_SIZE, STACK, _CORE, OPEN_FILES, PENDING_SIGNALS = 1, 3, 4, 7, 11
_FINITE = {
    STACK: (STACK_BYTES, _NONE),
    _CORE: (0, _NONE),
    OPEN_FILES: (MOST_OPEN_FILES, 4 * MOST_OPEN_FILES),
    PENDING_SIGNALS: (1024, 1024),
}
DEFAULT_LIMITS = tuple(_FINITE.get(resource, (_NONE, _NONE)) for resource in range(16))  # soft and hard


def program_name(executable: Executable) -> str:
    return Path(executable.name).stem
