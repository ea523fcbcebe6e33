"""System calls that send, catch, block and wait for signals."""

from emulator.workloads.programs.linux import signals
from emulator.workloads.programs.linux.clocks import read_duration
from emulator.workloads.programs.linux.defaults import PENDING_SIGNALS, PROCESS_ID
from emulator.workloads.programs.linux.errors import Errno, GuestError, require
from emulator.workloads.programs.linux.hart import STACK_POINTER
from emulator.workloads.programs.linux.signals import LAST_SIGNAL, UNBLOCKABLE, Action, bit, signal_info
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import Int, system_call
from monitor.base.instructions import READS_REGISTER

_SET_BYTES = 8
_LEAST_STACK_BYTES = 2048
_KNOWN_ACTION_FLAGS = 0xD800_0807


def _read_set(linux: Kernel, address: int, size_bytes: int) -> int:
    require(size_bytes == _SET_BYTES)
    return linux.memory.read_words(address, 1)[0] & ~UNBLOCKABLE


def _send(linux: Kernel, targets: set[int], signal: int, info: bytes, is_for_process: bool) -> None:
    require(0 <= signal <= LAST_SIGNAL)
    if targets != {PROCESS_ID}:
        linux.refuse("A signal to another process", Errno.ESRCH)
    if signal:
        is_full = len(linux.signals.pending) >= linux.limits[PENDING_SIGNALS][0]
        require(signal < signals.FIRST_REAL_TIME or not is_full, Errno.EAGAIN)
        linux.signals.send(signal, info, is_for_process)


@system_call()
def _kill(linux: Kernel, process: Int, signal: Int) -> None:
    _send(linux, {abs(process) or PROCESS_ID}, signal, b"", True)


@system_call()
def _tkill(linux: Kernel, thread: Int, signal: Int) -> None:
    _tgkill(linux, PROCESS_ID, thread, signal)


@system_call()
def _tgkill(linux: Kernel, process: Int, thread: Int, signal: Int) -> None:
    require(process > 0 and thread > 0)
    _send(linux, {process, thread}, signal, signal_info(signal, signals.FROM_THREAD), False)


def _given_info(linux: Kernel, signal: int, address: int) -> bytes:
    info = signal.to_bytes(4, "little", signed=True) + linux.memory.read(address, 48)[4:]
    return info.ljust(signals.INFO_BYTES, b"\0")


@system_call()
def _rt_sigqueueinfo(linux: Kernel, process: Int, signal: Int, address: int) -> None:
    _send(linux, {process}, signal, _given_info(linux, signal, address), True)


@system_call()
def _rt_tgsigqueueinfo(linux: Kernel, process: Int, thread: Int, signal: Int, address: int) -> None:
    _send(linux, {process, thread}, signal, _given_info(linux, signal, address), False)


@system_call()
def _rt_sigaction(linux: Kernel, signal: Int, new: int, old: int, set_bytes: int) -> None:
    require(
        set_bytes == _SET_BYTES and 1 <= signal <= LAST_SIGNAL and not (new and bit(signal) & UNBLOCKABLE)
    )
    action = linux.signals.actions[signal]
    if new:
        handler, flags, mask = linux.memory.read_words(new, 3)
        linux.signals.set_action(signal, Action(handler, flags & _KNOWN_ACTION_FLAGS, mask & ~UNBLOCKABLE))
    if old:
        linux.memory.pack(old, "3Q", *action)


@system_call()
def _rt_sigprocmask(linux: Kernel, how: Int, new: int, old: int, set_bytes: int) -> None:
    require(set_bytes == _SET_BYTES)
    mask = linux.signals.mask
    if new:
        given = _read_set(linux, new, set_bytes)
        require(0 <= how <= 2)
        linux.signals.mask = (mask | given, mask & ~given, given)[how]
    if old:
        linux.memory.pack(old, "Q", mask)


@system_call()
def _rt_sigpending(linux: Kernel, address: int, set_bytes: int) -> None:
    require(set_bytes <= _SET_BYTES)
    pending = sum({bit(each.signal) for each in linux.signals.pending}) & linux.signals.mask
    linux.memory.write(address, pending.to_bytes(_SET_BYTES, "little")[:set_bytes])


@system_call()
def _rt_sigsuspend(linux: Kernel, address: int, set_bytes: int) -> None:
    linux.signals.mask_for_call(_read_set(linux, address, set_bytes))
    linux.wait("for a signal")


@system_call()
def _rt_sigtimedwait(linux: Kernel, address: int, info: int, timeout: int, set_bytes: int) -> int:
    wanted = _read_set(linux, address, set_bytes)
    deadline_ns = linux.now_ns + read_duration(linux, timeout) if timeout else None
    is_interrupted = linux.wait("for a signal", deadline_ns, None, wanted)
    if not (taken := linux.signals.take(wanted)):
        raise GuestError(Errno.EINTR if is_interrupted else Errno.EAGAIN)
    if info:
        linux.memory.write(info, taken.info)
    return taken.signal


@system_call()
def _rt_sigreturn(linux: Kernel) -> int:
    return linux.signals.leave_handler(linux.memory)


@system_call()
def _sigaltstack(linux: Kernel, new: int, old: int) -> None:
    linux.memory.effects.append((READS_REGISTER, STACK_POINTER, 0))
    state = linux.signals.stack_state(linux.hart[STACK_POINTER])
    if new:
        address, flags, size_bytes = linux.memory.unpack(new, "QI4xQ")
        require(not state[1] & signals.STACK_IN_USE, Errno.EPERM)
        require(flags & ~signals.STACK_DISARMS <= signals.STACK_DISABLED)
        if flags & signals.STACK_DISABLED:
            address = size_bytes = 0
        else:
            require(size_bytes >= _LEAST_STACK_BYTES, Errno.ENOMEM)
        linux.signals.stack = (address, flags & signals.STACK_DISARMS, size_bytes)
    if old:
        linux.memory.pack(old, "QI4xQ", *state)
