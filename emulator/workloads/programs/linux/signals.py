"""Signals: their actions, the mask, those that are pending, and their delivery to a handler."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from emulator.workloads.programs.linux.defaults import PROCESS_ID, USER_ID
from emulator.workloads.programs.linux.errors import GuestError, ProgramEndedError
from emulator.workloads.programs.linux.hart import (
    EXECUTE,
    FIRST_ARGUMENT,
    READ,
    RETURN_ADDRESS,
    STACK_POINTER,
)
from emulator.workloads.programs.linux.memory import PAGE_BYTES, STACK_TOP, AddressSpace, Region
from monitor.base.instructions import READS_REGISTER

_NAMES = """HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP TSTP
TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS""".split()  # noqa: SIM905
SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGKILL, SIGSEGV, SIGPIPE, SIGALRM = 4, 5, 6, 7, 9, 11, 13, 14
SIGSTOP, SIGXFSZ, SIGVTALRM, SIGPROF, FIRST_REAL_TIME, LAST_SIGNAL = 19, 25, 26, 27, 32, 64
_IGNORED_BY_DEFAULT = (17, 18, 23, 28)
_DEFAULT, _IGNORE = 0, 1
_ON_STACK, _RESTART, _NO_DEFER, _RESET = 0x0800_0000, 0x1000_0000, 0x4000_0000, 0x8000_0000
STACK_IN_USE, STACK_DISABLED, STACK_DISARMS = 1, 2, 1 << 31
FROM_USER, FROM_KERNEL, FROM_TIMER, FROM_THREAD = 0, 0x80, -2, -6
INFO_BYTES = 128

# A handler returns to `li a7, 139` (rt_sigreturn) and `ecall`, which are mapped when one first runs.
TRAMPOLINE = range(STACK_TOP + 8 * PAGE_BYTES, STACK_TOP + 8 * PAGE_BYTES + 8)
TRAMPOLINE_CODE = struct.pack("<II", 139 << 20 | 17 << 7 | 0x13, 0x73)
# struct ucontext: the alternate stack, the mask, then pc, x1-x31, f0-f31 and fcsr.
_CONTEXT, _CONTEXT_BYTES = "16xQI4xQQ128x64QI", 960


def bit(signal: int) -> int:
    return 1 << signal - 1


UNBLOCKABLE = bit(SIGKILL) | bit(SIGSTOP)


def signal_name(signal: int) -> str:
    return f"SIG{_NAMES[signal - 1]}" if signal <= len(_NAMES) else f"signal {signal}"


def signal_info(
    signal: int, code: int, first: int = PROCESS_ID, second: int = USER_ID, value: int = 0
) -> bytes:
    return struct.pack("<i4xi4xiiQ", signal, code, first, second, value).ljust(INFO_BYTES, b"\0")


class Action(NamedTuple):
    handler: int = _DEFAULT
    flags: int = 0
    mask: int = 0


class Pending(NamedTuple):
    is_for_process: bool  # those for the thread come first
    signal: int
    info: bytes


@dataclass(slots=True)
class Signals:
    """Every field is immutable, so a shallow copy is a snapshot."""

    actions: tuple[Action, ...] = (Action(),) * (LAST_SIGNAL + 1)
    mask: int = 0
    mask_after_call: int | None = None
    pending: tuple[Pending, ...] = ()
    stack: tuple[int, int, int] = (0, 0, 0)  # the alternate one: address, flags and bytes

    def copy(self) -> "Signals":
        return Signals(self.actions, self.mask, self.mask_after_call, self.pending, self.stack)

    def has_handler(self, signal: int) -> bool:
        return self.actions[signal].handler > _IGNORE

    def ignores(self, signal: int) -> bool:
        handler = self.actions[signal].handler
        return handler == _IGNORE or (handler == _DEFAULT and signal in _IGNORED_BY_DEFAULT)

    def strikes(self, signal: int) -> bool:
        return not self.mask & bit(signal) and not self.ignores(signal)

    def set_action(self, signal: int, action: Action) -> None:
        self.actions = (*self.actions[:signal], action, *self.actions[signal + 1 :])
        if self.ignores(signal):
            self.pending = tuple(each for each in self.pending if each.signal != signal)

    def mask_for_call(self, mask: int) -> None:
        self.mask_after_call, self.mask = self.mask, mask & ~UNBLOCKABLE

    def send(self, signal: int, info: bytes = b"", is_for_process: bool = True) -> None:
        is_merged = signal < FIRST_REAL_TIME and any(p[:2] == (is_for_process, signal) for p in self.pending)
        if not is_merged and (self.mask & bit(signal) or not self.ignores(signal)):
            self.pending += (Pending(is_for_process, signal, info or signal_info(signal, FROM_USER)),)

    def take(self, wanted: int) -> Pending | None:
        """The first pending signal of a set."""
        places = [place for place, each in enumerate(self.pending) if wanted & bit(each.signal)]
        if not places:
            return None
        place = min(places, key=lambda place: self.pending[place][:2])
        taken, self.pending = self.pending[place], self.pending[:place] + self.pending[place + 1 :]
        return taken

    def stack_state(self, stack_pointer: int) -> tuple[int, int, int]:
        """As sigaltstack gives it."""
        address, flags, size_bytes = self.stack
        is_in_use = not flags & STACK_DISARMS and 0 < stack_pointer - address <= size_bytes
        return address, flags | (STACK_IN_USE * is_in_use if size_bytes else STACK_DISABLED), size_bytes

    def deliver(self, memory: AddressSpace, restart_argument: int | None = None) -> None:
        """Enters the handlers of all that may strike. An interrupted call comes with its first argument."""
        while self.pending and (taken := self.take(~self.mask)):
            signal, action = taken.signal, self.actions[taken.signal]
            if self.ignores(signal):
                continue
            if action.handler == _DEFAULT:
                cause = f"it raised signal {signal}" + f" ({signal_name(signal)})" * (signal <= len(_NAMES))
                raise ProgramEndedError("it aborted" if signal == SIGABRT else cause)
            if restart_argument is not None and action.flags & _RESTART:
                memory.hart[FIRST_ARGUMENT] = restart_argument
                memory.hart.pc -= 4
            restart_argument = None
            try:
                self._enter(memory, taken, action)
            except GuestError:
                raise ProgramEndedError(
                    f"its stack has no room for a handler of {signal_name(signal)}"
                ) from None
        if self.mask_after_call is not None:
            self.mask, self.mask_after_call = self.mask_after_call, None
            self.deliver(memory)

    def leave_handler(self, memory: AddressSpace) -> int:
        """Returns what a0 held."""
        hart = memory.hart
        memory.effects.append((READS_REGISTER, STACK_POINTER, 0))
        try:
            address, flags, size_bytes, mask, pc, *registers, fcsr = memory.unpack(
                hart[STACK_POINTER] + INFO_BYTES, _CONTEXT
            )
        except GuestError:
            raise ProgramEndedError("it returned from a signal handler with a bad stack") from None
        for register, value in enumerate(registers, 1):
            hart[register] = value
        hart.pc, hart.fcsr, self.mask = pc & ~1, fcsr & 0xFF, mask & ~UNBLOCKABLE
        if not self.stack_state(hart[STACK_POINTER])[1] & STACK_IN_USE:
            self.stack = (0, 0, 0) if flags & STACK_DISABLED else (address, flags & STACK_DISARMS, size_bytes)
        return hart[FIRST_ARGUMENT]

    def _enter(self, memory: AddressSpace, taken: Pending, action: Action) -> None:
        hart = memory.hart
        memory.effects += [(READS_REGISTER, register, 0) for register in range(1, 64)]
        address, flags, size_bytes = stack = self.stack_state(top := hart[STACK_POINTER])
        if action.flags & _ON_STACK and not flags & (STACK_IN_USE | STACK_DISABLED):
            top = address + size_bytes
        frame = (top - INFO_BYTES - _CONTEXT_BYTES) % 2**64 // 16 * 16
        mask = self.mask if self.mask_after_call is None else self.mask_after_call
        registers = [hart[register] for register in range(1, 64)]
        context = struct.pack("<" + _CONTEXT, *stack, mask, hart.pc % 2**64, *registers, hart.fcsr)
        memory.write(frame, taken.info + context.ljust(_CONTEXT_BYTES, b"\0"))
        if not memory.reach(TRAMPOLINE.start, 1):
            memory.map(Region(TRAMPOLINE.start, TRAMPOLINE.start + PAGE_BYTES, READ | EXECUTE, False))
            memory.put(TRAMPOLINE.start, TRAMPOLINE_CODE)
        for register, value in enumerate((taken.signal, frame, frame + INFO_BYTES), FIRST_ARGUMENT):
            hart[register] = value
        hart[RETURN_ADDRESS], hart[STACK_POINTER], hart.pc = TRAMPOLINE.start, frame, action.handler & ~1
        self.mask |= action.mask | (0 if action.flags & _NO_DEFER else bit(taken.signal))
        self.mask_after_call = None
        if action.flags & _RESET:
            self.set_action(taken.signal, action._replace(handler=_DEFAULT))
        if flags & STACK_DISARMS:
            self.stack = (0, 0, 0)
