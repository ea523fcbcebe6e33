"""System calls about the process and its machine: an ordinary user's only process, on one processor."""

from emulator.workloads.programs.linux.defaults import PROCESS_ID, USER_ID
from emulator.workloads.programs.linux.errors import Errno, GuestError, require
from emulator.workloads.programs.linux.folders import MEMORY_BYTES
from emulator.workloads.programs.linux.hart import WRITE
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import Int, system_call

_PARENT_ID = 1
_MOST_RANDOM_BYTES = (1 << 25) - 1
_SET_NAME, _GET_NAME = 15, 16
_REAL_TIME_POLICIES, _OTHER_POLICIES = (1, 2), (0, 3, 5, 6)
_PROBED = {0: 0, 1: 0, 2: 0, 3: 1, 4: 3, 5: 0}  # no maker; IMA with FD and C; misaligned speed unknown


def check_process(linux: Kernel, process: int) -> None:
    if process not in (0, PROCESS_ID):
        linux.refuse("A call about another process", Errno.ESRCH)


@system_call("gettid", "set_tid_address")
def _getpid(linux: Kernel) -> int:
    return PROCESS_ID


@system_call()
def _getppid(linux: Kernel) -> int:
    return _PARENT_ID


@system_call("getsid")
def _getpgid(linux: Kernel, process: Int) -> int:
    check_process(linux, process)
    return PROCESS_ID


@system_call("geteuid", "getgid", "getegid", "setfsuid", "setfsgid")
def _getuid(linux: Kernel) -> int:
    return USER_ID


@system_call("getresgid")
def _getresuid(linux: Kernel, real: int, effective: int, saved: int) -> None:
    for address in (real, effective, saved):
        linux.memory.pack(address, "I", USER_ID)


@system_call("setgid")
def _setuid(linux: Kernel, user: Int) -> None:
    require(user == USER_ID, Errno.EPERM)


@system_call("setregid")
def _setreuid(linux: Kernel, real: Int, effective: Int) -> None:
    _setresuid(linux, real, effective, -1)


@system_call("setresgid")
def _setresuid(linux: Kernel, real: Int, effective: Int, saved: Int) -> None:
    require({real, effective, saved} <= {-1, USER_ID}, Errno.EPERM)


@system_call("sched_yield", "set_robust_list", "sync")
def _getgroups(linux: Kernel) -> None:
    """It has no further group, no other thread and no disk."""


@system_call("waitid")
def _wait4(linux: Kernel) -> None:
    raise GuestError(Errno.ECHILD)


@system_call()
def _uname(linux: Kernel, address: int) -> None:
    linux.memory.pack(address, "65s" * 6, b"Linux", b"guest", b"6.6.0", b"1", b"riscv64", b"(none)")


@system_call()
def _sysinfo(linux: Kernel, address: int) -> None:
    uptime_s, free_bytes = -(-linux.now_ns // 10**9), MEMORY_BYTES - linux.memory.mapped_bytes
    linux.memory.pack(address, "q24xQQ32xH22xI4x", uptime_s, MEMORY_BYTES, free_bytes, 1, 1)


@system_call()
def _getrandom(linux: Kernel, address: int, count: int, flags: Int = 0) -> int:
    require(0 <= flags < 6)
    usable = linux.memory.reach(address, min(count, _MOST_RANDOM_BYTES), WRITE)
    require(usable or not count, Errno.EFAULT)
    linux.memory.write(address, linux.random_bytes(usable))
    return usable


@system_call()
def _prctl(linux: Kernel, option: Int, address: int) -> None:
    if option == _SET_NAME:
        linux.name = linux.memory.read_text(address)
    elif option == _GET_NAME:
        linux.memory.pack(address, "15sx", linux.name)
    else:
        linux.refuse(f"prctl with option {option}")


@system_call()
def _sched_getaffinity(linux: Kernel, process: Int, size_bytes: Int, address: int) -> int:
    require(size_bytes and size_bytes % 8 == 0)
    check_process(linux, process)
    linux.memory.pack(address, "Q", 1)
    return 8


@system_call()
def _sched_setaffinity(linux: Kernel, process: Int, size_bytes: Int, address: int) -> None:
    check_process(linux, process)
    if not (size_bytes and linux.memory.read(address, 1)[0] & 1):
        linux.refuse("sched_setaffinity to another processor than 0")


@system_call()
def _getcpu(linux: Kernel, processor: int, node: int) -> None:
    for address in (processor, node):
        linux.memory.clear(address, 4 if address else 0)


@system_call()
def _rseq(linux: Kernel, address: int, size_bytes: Int, flags: Int) -> None:
    """Nothing preempts it, so its processor's number is written once."""
    require(address % 32 == 0 and size_bytes >= 32 and flags in (0, 1))
    linux.memory.pack(address, "ii", 0, -flags)


@system_call()
def _riscv_hwprobe(linux: Kernel, address: int, count: int, _size: int, _processors: int, flags: Int) -> None:
    require(not flags and count <= 1024)
    for pair in range(address, address + 16 * count, 16):
        (key,) = linux.memory.unpack(pair, "q")
        linux.memory.pack(pair, "qQ", key if key in _PROBED else -1, _PROBED.get(key, 0))


@system_call()
def _getpriority(linux: Kernel, which: Int, who: Int) -> int:
    require(0 <= which <= 2)
    check_process(linux, 0 if (which, who) == (2, USER_ID) else who)
    return 20 - linux.nice


@system_call()
def _setpriority(linux: Kernel, which: Int, who: Int, nice: Int) -> None:
    _getpriority(linux, which, who)
    if nice < linux.nice:
        linux.refuse("setpriority to a higher priority", Errno.EACCES)
    linux.nice = min(nice, 19)


@system_call()
def _sched_getscheduler(linux: Kernel, process: Int) -> None:
    check_process(linux, process)


@system_call()
def _sched_setscheduler(linux: Kernel, process: Int, policy: Int) -> None:
    check_process(linux, process)
    if policy:
        linux.refuse(f"sched_setscheduler with policy {policy}", Errno.EPERM)


@system_call()
def _sched_getparam(linux: Kernel, process: Int, address: int) -> None:
    check_process(linux, process)
    linux.memory.clear(address, 4)


@system_call()
def _sched_get_priority_min(linux: Kernel, policy: Int) -> int:
    require(policy in (*_REAL_TIME_POLICIES, *_OTHER_POLICIES))
    return int(policy in _REAL_TIME_POLICIES)


@system_call()
def _sched_get_priority_max(linux: Kernel, policy: Int) -> int:
    return 99 * _sched_get_priority_min(linux, policy)
