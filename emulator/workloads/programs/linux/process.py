"""One program as a Linux process."""

from typing import NamedTuple

from emulator.workloads.programs.linux import mapped_files, timers
from emulator.workloads.programs.linux.errors import Errno, ProgramEndedError
from emulator.workloads.programs.linux.files import GuestFiles
from emulator.workloads.programs.linux.hart import CALL_NUMBER, FIRST_ARGUMENT, STACK_POINTER, Hart
from emulator.workloads.programs.linux.kernel import Linux
from emulator.workloads.programs.linux.memory import MOST_PIECE_BYTES, STACK_TOP, AddressSpace
from emulator.workloads.programs.linux.numbers import NUMBERS
from emulator.workloads.programs.linux.signals import SIGSEGV, signal_name
from emulator.workloads.programs.linux.stack import start_stack
from emulator.workloads.programs.program import MOST_FILE_BYTES, Program
from monitor.base.instructions import READS_REGISTER

KEPT_MEMORY = ""  # among an outcome's files: a checksum of the memory, if that is kept live
_SIGNAL_RETURN = NUMBERS["rt_sigreturn"]
_MOST_NAMED_FILES = 10


class Outcome(NamedTuple):
    """All that the world sees of a run."""

    exit_status: int | None
    stdout: bytes
    stderr: bytes
    files: dict[str, bytes]


class Process:
    def __init__(self, program: Program, hart: Hart) -> None:
        """Loads the image and the stack, and points the hart at the first instruction."""
        memory = AddressSpace(hart, program.executable, program.keeps_memory_live)
        self._linux = Linux(memory, GuestFiles(program))
        self._program = program
        self.exit_status: int | None = None
        hart[STACK_POINTER], hart.pc = start_stack(memory, program), program.executable.entry

    @property
    def files(self) -> GuestFiles:
        return self._linux.files

    @property
    def slept_ns(self) -> int:
        """Under 2**62. It changes only in a system call."""
        return self._linux.slept_ns

    @property
    def effects(self) -> list[tuple[int, int, int]]:
        """What the last system call read and wrote, as kind, place and bytes."""
        return self._linux.memory.effects

    def system_call(self) -> None:
        """Does the ecall at which the hart stands. Raises ProgramEndedError if the program ends by it."""
        linux = self._linux
        hart, memory = linux.hart, linux.memory
        number = hart[CALL_NUMBER]
        registers = range(FIRST_ARGUMENT, FIRST_ARGUMENT + linux.argument_count(number))
        memory.effects = [(READS_REGISTER, register, 0) for register in registers]
        if linux.timers and self._timer_strikes_first(number):
            return
        arguments = [hart[register] for register in registers]
        try:
            result = linux.call(number, arguments)
        except ProgramEndedError as ending:
            if ending.exit_status is not None:
                self._exit(ending.exit_status)
            raise
        may_restart = result == -Errno.ERESTARTSYS
        hart[FIRST_ARGUMENT] = (-Errno.EINTR if may_restart else result) % 2**64
        linux.signals.deliver(memory, arguments[0] if may_restart else None)

    def outcome(self) -> Outcome:
        files, memory = self.files, self._linux.memory
        if self.exit_status is None:
            self._write_back()
        kept = {KEPT_MEMORY: memory.kept_checksum.to_bytes(4)} if memory.keeps_live else {}
        return Outcome(self.exit_status, bytes(files.stdout), bytes(files.stderr), files.written() | kept)

    @property
    def warnings(self) -> list[str]:
        """Wherever it may have gone otherwise than on Linux, or its results are not seen."""
        linux, files = self._linux, self.files
        special = [path for path in files.refused if path.startswith(("/proc/", "/sys/", "/dev/"))]
        ordinary = [path for path in files.refused if path not in special]
        found = _about(ordinary, "It could not open {}; name it with --read or --write.")
        found += _about(special, "It could not open {}, which is not emulated.")
        found += _about(list(files.unseen), "It was told that {} is not there; name it with --read as well.")
        if files.ran_out_of_space:
            limit = f"{MOST_FILE_BYTES >> 20} MiB"
            found.append(f"Its output is incomplete: a write beyond {limit} failed as on a full disk.")
        if linux.memory.ran_out:
            found.append("It was refused memory: brk and mmap give 1 GiB in one piece, and 3 GiB in all.")
        found += [*linux.warnings, *timers.overdue_warnings(linux)]
        if self.exit_status is not None:
            found += self._exit_warnings()
        return [_printable(text) for text in dict.fromkeys(found)]

    def remarks(self, signal: int = 0) -> list[str]:
        """What may explain why it did not exit. A fault comes with the signal that Linux would send."""
        linux, found = self._linux, []
        beyond_bytes = STACK_TOP - linux.memory.stack_bytes - linux.hart[STACK_POINTER]
        if signal == SIGSEGV and 0 < beyond_bytes < MOST_PIECE_BYTES:
            found.append(f"Its stack of {linux.memory.stack_bytes >> 20} MiB is full; setrlimit enlarges it.")
        if signal and linux.signals.has_handler(signal):
            found.append(f"Its handler for {signal_name(signal)} is not run for a fault.")
        return found + self.warnings

    def copy(self, hart: Hart) -> "Process":
        """An independent snapshot, for a hart that holds the same registers and memory."""
        twin = object.__new__(Process)
        vars(twin).update(vars(self), _linux=self._linux.copy(hart))
        return twin

    def same_state(self, other: "Process") -> bool:
        """Whether the two would go on alike, on harts with the same state."""
        return self.exit_status == other.exit_status and self._linux.state() == other._linux.state()

    def _timer_strikes_first(self, number: int) -> bool:
        """If so, the call is made when the handler has returned."""
        linux = self._linux
        for warning in timers.overdue_warnings(linux):
            linux.warn(warning)
        timers.expire(linux)
        if number == _SIGNAL_RETURN or not any(
            linux.signals.strikes(p.signal) for p in linux.signals.pending
        ):
            return False
        linux.hart.pc -= 4
        linux.signals.deliver(linux.memory)
        return True

    def _exit(self, status: int) -> None:
        self.exit_status = status
        self._write_back()
        for region in self._linux.memory.regions:
            self._linux.memory.keep(region)

    def _write_back(self) -> None:
        files = self.files
        if self._linux.mapped_inodes:
            kept = {files.names.get(path) for path in files.writable}
            for region in self._linux.memory.regions:
                if region.inode in kept or (region.inode and files.inodes[region.inode].links):
                    mapped_files.write_back(self._linux, region)

    def _exit_warnings(self) -> list[str]:
        files, program = self.files, self._program
        found = _about(files.left_behind(), "It wrote {}, which is not kept; name it with --write.")
        on_host = {*program.readable, *program.replaced}
        gone = [name for path, name in files.writable.items() if path in files.removed and not files.at(path)]
        found += _about([name for name in gone if name in on_host], "It removed {}, which stays as it was.")
        has_files = any(inode.content for path in files.writable if (inode := files.at(path)))
        if not (files.stdout or files.stderr or has_files or program.keeps_memory_live):
            found.append(
                "It outputs nothing, so work that does not decide its exit status is dead; print its result, "
                "or keep memory live with --live-memory."
            )
        return found


def _about(names: list[str], text: str) -> list[str]:
    more = len(names) - _MOST_NAMED_FILES
    shown = names if more <= 1 else [*names[:_MOST_NAMED_FILES], f"{more:,} more files"]
    return [text.format(name if len(name) <= 200 else f"{name[:200]}...") for name in shown]


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
