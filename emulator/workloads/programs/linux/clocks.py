"""System calls that read clocks and sleep. riscv/counters.py says what time is."""

from emulator.workloads.programs.linux.defaults import PROCESS_ID
from emulator.workloads.programs.linux.errors import Errno, GuestError, require
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import Int, system_call

SECOND_NS, MICROSECOND_NS = 10**9, 1000
EPOCH_NS = 1_735_689_600 * SECOND_NS  # every program starts as 2025 does, in UTC
TICKS_PER_SECOND = 100
REAL_TIME, MONOTONIC, CPU_TIME = range(3)
ABSOLUTE = 1
_CLOCKS = {
    **dict.fromkeys((0, 5, 8, 11), REAL_TIME),  # also coarse, alarm and atomic time
    **dict.fromkeys((1, 4, 6, 7, 9), MONOTONIC),  # also raw, coarse, and the time since booting
    **dict.fromkeys((2, 3), CPU_TIME),  # of the process and of the thread
}
_LONGEST_NS = (1 << 63) - 1
_FUTEX_WAIT, _FUTEX_WAKE, _FUTEX_WAIT_BITS, _FUTEX_WAKE_BITS, _FUTEX_REAL_TIME = 0, 1, 9, 10, 0x100


def clock_kind(clock: int) -> int:
    if clock < 0 and ~(clock >> 3) in (0, PROCESS_ID) and clock & 3 != 3:  # from clock_getcpuclockid
        return CPU_TIME
    require(clock in _CLOCKS)
    return _CLOCKS[clock]


def reading_ns(linux: Kernel, kind: int) -> int:
    return linux.hart.instructions if kind == CPU_TIME else linux.now_ns + EPOCH_NS * (kind == REAL_TIME)


def read_duration(linux: Kernel, address: int, unit_ns: int = 1) -> int:
    """A timespec, or with a unit of microseconds a timeval."""
    seconds, units = linux.memory.unpack(address, "qq")
    require(seconds >= 0 and 0 <= units * unit_ns < SECOND_NS)
    return int(min(seconds * SECOND_NS + units * unit_ns, _LONGEST_NS))


def write_duration(linux: Kernel, address: int, duration_ns: int, unit_ns: int = 1) -> None:
    linux.memory.pack(address, "qq", *divmod(duration_ns // unit_ns, SECOND_NS // unit_ns))


@system_call()
def _clock_gettime(linux: Kernel, clock: Int, address: int) -> None:
    write_duration(linux, address, reading_ns(linux, clock_kind(clock)))


@system_call()
def _clock_getres(linux: Kernel, clock: Int, address: int) -> None:
    clock_kind(clock)
    if address:
        write_duration(linux, address, 1)


@system_call()
def _gettimeofday(linux: Kernel, address: int, zone: int = 0) -> None:
    if address:
        write_duration(linux, address, reading_ns(linux, REAL_TIME), MICROSECOND_NS)
    if zone:
        linux.memory.clear(zone, 8)


@system_call()
def _times(linux: Kernel, address: int) -> int:
    tick_ns = SECOND_NS // TICKS_PER_SECOND
    if address:
        linux.memory.pack(address, "q24x", linux.hart.instructions // tick_ns)
    return linux.now_ns // tick_ns


@system_call()
def _getrusage(linux: Kernel, who: Int, address: int) -> None:
    require(-1 <= who <= 1)
    linux.memory.clear(address, 144)
    if who >= 0:  # it has no children
        write_duration(linux, address, linux.hart.instructions, MICROSECOND_NS)
        linux.memory.pack(address + 32, "q", linux.memory.peak_bytes >> 10)


@system_call()
def _nanosleep(linux: Kernel, address: int, left: int) -> None:
    _clock_nanosleep(linux, MONOTONIC, 0, address, left)


@system_call()
def _clock_nanosleep(linux: Kernel, clock: Int, flags: Int, address: int, left: int) -> None:
    kind = clock_kind(clock)
    require(clock not in (3, 4, 5, 6), Errno.EOPNOTSUPP)
    duration_ns = read_duration(linux, address) - (reading_ns(linux, kind) if flags & ABSOLUTE else 0)
    deadline_ns = linux.now_ns + duration_ns
    if kind == CPU_TIME and duration_ns > 0:
        linux.wait("for processor time to pass")
    if linux.wait("in a sleep", deadline_ns, None):
        if left and not flags & ABSOLUTE:
            write_duration(linux, left, deadline_ns - linux.now_ns)
        raise GuestError(Errno.EINTR)


@system_call()
def _futex(linux: Kernel, address: int, operation: Int, value: Int = 0, timeout: int = 0) -> None:
    command = operation & 0x7F
    require(address % 4 == 0)
    if command in (_FUTEX_WAKE, _FUTEX_WAKE_BITS):
        return
    if command not in (_FUTEX_WAIT, _FUTEX_WAIT_BITS):
        linux.refuse(f"futex with operation {command}", Errno.ENOSYS)
    deadline_ns = linux.now_ns + read_duration(linux, timeout) if timeout else None
    if deadline_ns is not None and command == _FUTEX_WAIT_BITS:
        deadline_ns -= reading_ns(linux, REAL_TIME if operation & _FUTEX_REAL_TIME else MONOTONIC)
    require(linux.memory.unpack(address, "i") == (value,), Errno.EAGAIN)
    linux.wait(
        "for another thread, and there is none", deadline_ns, Errno.EINTR if timeout else Errno.ERESTARTSYS
    )
    raise GuestError(Errno.ETIMEDOUT)
