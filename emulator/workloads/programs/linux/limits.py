"""Resource limits."""

from emulator.workloads.programs.linux.defaults import DEFAULT_LIMITS, OPEN_FILES, STACK
from emulator.workloads.programs.linux.errors import Errno, require
from emulator.workloads.programs.linux.identity import check_process
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import Int, system_call

_NOT_ENFORCED = {0: "RLIMIT_CPU", 2: "RLIMIT_DATA", STACK: "RLIMIT_STACK", 9: "RLIMIT_AS"}


@system_call()
def _prlimit64(linux: Kernel, process: Int, resource: Int, new: int, old: int) -> None:
    check_process(linux, process)
    require(0 <= resource < len(linux.limits))
    before = linux.limits[resource]
    if new:
        soft, hard = linux.memory.read_words(new, 2)
        require(soft <= hard)
        require(hard <= before[1], Errno.EPERM)
        if resource in _NOT_ENFORCED and soft < DEFAULT_LIMITS[resource][0]:
            linux.warn(f"setrlimit: its lower {_NOT_ENFORCED[resource]} is not enforced.")
        if resource == STACK:
            linux.memory.grow_stack(soft)
        if resource == OPEN_FILES:
            linux.files.most_open = soft
        linux.limits = (*linux.limits[:resource], (soft, hard), *linux.limits[resource + 1 :])
    if old:
        linux.memory.pack(old, "QQ", *before)


@system_call()
def _getrlimit(linux: Kernel, resource: Int, address: int) -> None:
    require(address, Errno.EFAULT)
    _prlimit64(linux, 0, resource, 0, address)


@system_call()
def _setrlimit(linux: Kernel, resource: Int, address: int) -> None:
    require(address, Errno.EFAULT)
    _prlimit64(linux, 0, resource, address, 0)
