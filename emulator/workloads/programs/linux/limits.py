"""Resource limits."""

from typing import TYPE_CHECKING

from emulator.workloads.programs.linux.errors import Errno, require
from emulator.workloads.programs.linux.files import MOST_OPEN_FILES
from emulator.workloads.programs.linux.identity import check_process
from emulator.workloads.programs.linux.memory import STACK_BYTES
from emulator.workloads.programs.linux.table import Int, system_call

if TYPE_CHECKING:
    from emulator.workloads.programs.linux.kernel import Linux

_NONE = 2**64 - 1
FILE_SIZE, _STACK, _CORE, _OPEN_FILES, PENDING_SIGNALS = 1, 3, 4, 7, 11
_NOT_ENFORCED = {0: "RLIMIT_CPU", 2: "RLIMIT_DATA", _STACK: "RLIMIT_STACK", 9: "RLIMIT_AS"}
_FINITE = {
    _STACK: (STACK_BYTES, _NONE),
    _CORE: (0, _NONE),
    _OPEN_FILES: (MOST_OPEN_FILES, 4 * MOST_OPEN_FILES),
    PENDING_SIGNALS: (1024, 1024),
}
DEFAULT_LIMITS = tuple(_FINITE.get(resource, (_NONE, _NONE)) for resource in range(16))  # soft and hard


@system_call()
def _prlimit64(linux: "Linux", process: Int, resource: Int, new: int, old: int) -> None:
    check_process(linux, process)
    require(0 <= resource < len(linux.limits))
    before = linux.limits[resource]
    if new:
        soft, hard = linux.memory.read_words(new, 2)
        require(soft <= hard)
        require(hard <= before[1], Errno.EPERM)
        if resource in _NOT_ENFORCED and soft < DEFAULT_LIMITS[resource][0]:
            linux.warn(f"setrlimit: its lower {_NOT_ENFORCED[resource]} is not enforced.")
        if resource == _STACK:
            linux.memory.grow_stack(soft)
        if resource == _OPEN_FILES:
            linux.files.most_open = soft
        linux.limits = (*linux.limits[:resource], (soft, hard), *linux.limits[resource + 1 :])
    if old:
        linux.memory.pack(old, "QQ", *before)


@system_call()
def _getrlimit(linux: "Linux", resource: Int, address: int) -> None:
    require(address, Errno.EFAULT)
    _prlimit64(linux, 0, resource, 0, address)


@system_call()
def _setrlimit(linux: "Linux", resource: Int, address: int) -> None:
    require(address, Errno.EFAULT)
    _prlimit64(linux, 0, resource, address, 0)
