"""The way from a call's number to its function."""

# These enter their calls in the table.
from emulator.workloads.programs.linux import (  # noqa: F401
    descriptor_calls,
    identity,
    limits,
    memory_calls,
    path_calls,
    signal_calls,
    timers,
)
from emulator.workloads.programs.linux.defaults import DEFAULT_LIMITS
from emulator.workloads.programs.linux.errors import Errno, GuestError, ProgramEndedError
from emulator.workloads.programs.linux.numbers import NAMES, NUMBERS
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import CALLS, Int, signed, system_call

_OUT_OF_REACH = {
    "the network": (*range(198, 213), 242, 243, 269),
    "another process or thread": [NUMBERS[name] for name in ("clone", "clone3", "execve", "execveat")],
}
_DROPPING = {NUMBERS[name] for name in ("close", "close_range", "dup3", "unlinkat", "renameat2", "munmap")}


@system_call("exit_group")
def _exit(linux: Kernel, status: Int) -> None:
    raise ProgramEndedError("it exited", status & 0xFF)


class Linux(Kernel):
    def argument_count(self, number: int) -> int:
        return len(CALLS[number].signed_bits) if number in CALLS else 0

    def call(self, number: int, arguments: list[int]) -> int:
        """The result, or a negative error number."""
        if number not in NAMES:
            self.warn(f"Linux 6.6 has no system call {number}, so it failed with ENOSYS.")
            return -Errno.ENOSYS
        if number not in CALLS:
            reach = [
                f", which would reach {what}" for what, numbers in _OUT_OF_REACH.items() if number in numbers
            ]
            raise ProgramEndedError(
                f"system call {number} is not supported{''.join(reach)} ({NAMES[number]})"
            )
        function, signed_bits = CALLS[number]
        values = [signed(v, bits) if bits else v for v, bits in zip(arguments, signed_bits, strict=False)]
        try:
            result = function(self, *values) or 0
        except GuestError as error:
            self.files.ran_out_of_space |= error.args[0] == Errno.ENOSPC
            if error.args[0] == Errno.EMFILE and self.limits == DEFAULT_LIMITS:
                self.warn(f"{NAMES[number]} failed: it may have {self.files.most_open:,} files open.")
            return -int(error.args[0])
        if number in _DROPPING:
            self._drop_unused_inodes()
        return int(result)

    def wait(
        self,
        what: str,
        deadline_ns: int | None = None,
        interruption: Errno | None = Errno.EINTR,
        wanted_signals: int = 0,
    ) -> bool:
        is_interrupted = timers.sleep(self, what, deadline_ns, wanted_signals)
        if is_interrupted and interruption:
            raise GuestError(interruption)
        return is_interrupted

    def _drop_unused_inodes(self) -> None:
        files = self.files
        if self.mapped_inodes:
            self.mapped_inodes = frozenset(region.inode for region in self.memory.regions if region.inode)
        used = self.mapped_inodes | {file.inode.number for file in files.open.values()}
        for number in [n for n, inode in files.inodes.items() if not inode.links and n not in used]:
            del files.inodes[number]
