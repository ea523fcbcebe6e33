"""The Linux system calls that static musl and glibc programs need. None reaches the host.

Time and randomness are made up, so that a program runs the same way every time.
"""

import random
import struct
from collections.abc import Callable
from dataclasses import replace

from emulator.programs.linux.files import GuestFiles, OpenFile
from emulator.programs.linux.memory import PAGE_BYTES, STACK_BYTES, GuestError, GuestMemory

_PROCESS_ID, _ABORT_SIGNAL = 1000, 6
_MOST_VECTORS = 1024
_MAP_FIXED, _MAP_ANONYMOUS = 0x10, 0x20
_DUPLICATE, _GET_FLAGS = 0, 3
_STACK_LIMIT, _DONT_NEED, _FUTEX_WAKE = 3, 4, 1
_NANOSECONDS_PER_READING = 1000

# Calls with a fixed answer and no effect.
_ANSWERS = {
    29: -GuestError.NO_TERMINAL,  # ioctl
    78: -GuestError.NO_ENTRY,  # readlinkat
    **dict.fromkeys((82, 83), 0),  # fsync, fdatasync
    **dict.fromkeys((96, 172, 178), _PROCESS_ID),  # set_tid_address, getpid, gettid
    **dict.fromkeys((99, 132, 134, 135), 0),  # set_robust_list, sigaltstack, rt_sigaction, rt_sigprocmask
    **dict.fromkeys((101, 115, 124), 0),  # nanosleep, clock_nanosleep, sched_yield
    **dict.fromkeys((173, 174, 175, 176, 177), 1),  # getppid, and the user and group
    216: -GuestError.NO_MEMORY,  # mremap: C libraries then copy
    226: 0,  # mprotect
    # C libraries can do without sched_getaffinity, sysinfo, riscv_hwprobe, statx and rseq.
    **dict.fromkeys((123, 179, 258, 291, 293), -GuestError.NO_SUCH_CALL),
}
_REFUSED = {
    "the network": range(198, 213),
    "another process or thread": (59, 220, 221, 260, 281, 435),
    "the host's folders": (34, 35, 36, 37, 49, 61, 276),
}


class ProgramEndedError(Exception):
    """With a status if it exited, and else with the cause."""

    def __init__(self, cause: str, exit_status: int | None = None) -> None:
        super().__init__(cause)
        self.exit_status = exit_status


def _signed(value: int) -> int:
    return value - (value >> 63 << 64)


class Linux:
    def __init__(self, memory: GuestMemory, files: GuestFiles) -> None:
        self._memory, self._files = memory, files
        self._nanoseconds = 0
        self._random = random.Random(0)
        self._calls: dict[int, Callable[..., int | None]] = {
            17: self._getcwd,
            23: self._dup,
            24: self._dup3,
            25: self._fcntl,
            48: self._faccessat,
            56: self._openat,
            57: self._close,
            62: self._lseek,
            63: self._read,
            64: self._write,
            65: self._readv,
            66: self._writev,
            67: self._pread,
            79: self._fstatat,
            80: self._fstat,
            93: self._exit,
            94: self._exit,
            98: self._futex,
            113: self._clock_gettime,
            114: self._clock_gettime,
            129: self._kill,
            130: self._kill,
            131: self._tgkill,
            153: self._times,
            160: self._uname,
            163: self._getrlimit,
            165: self._getrusage,
            169: self._gettimeofday,
            214: self._brk,
            215: self._munmap,
            222: self._mmap,
            233: self._madvise,
            261: self._prlimit,
            278: self._getrandom,
        }

    def argument_count(self, number: int) -> int:
        return self._calls[number].__code__.co_argcount - 1 if number in self._calls else 0

    def call(self, number: int, arguments: list[int]) -> int:
        if number in _ANSWERS:
            return _ANSWERS[number]
        if number not in self._calls:
            reach = next(
                (f", which would reach {what}" for what, numbers in _REFUSED.items() if number in numbers), ""
            )
            raise ProgramEndedError(f"system call {number} is not supported{reach}")
        try:
            return self._calls[number](*arguments) or 0
        except GuestError as error:
            self._files.ran_out_of_space |= error.args[0] == GuestError.NO_SPACE
            return -int(error.args[0])

    def _exit(self, status: int) -> None:
        raise ProgramEndedError("it exited", status & 0xFF)

    def _kill(self, process: int, signal: int) -> None:
        if signal:
            raise ProgramEndedError("it aborted" if signal == _ABORT_SIGNAL else f"it raised signal {signal}")

    def _tgkill(self, process: int, thread: int, signal: int) -> None:
        self._kill(process, signal)

    def _futex(self, address: int, operation: int) -> None:
        if operation & 0x7F != _FUTEX_WAKE:
            raise ProgramEndedError("it waits for another thread, and there is none")

    def _openat(self, folder: int, path: int, flags: int) -> int:
        return self._files.add(self._files.find(self._memory.read_text(path), flags))

    def _faccessat(self, folder: int, path: int) -> None:
        self._files.find(self._memory.read_text(path))

    def _close(self, number: int) -> None:
        self._files.close(number)

    def _dup(self, number: int) -> int:
        return self._files.add(self._files[number])

    def _dup3(self, number: int, new_number: int) -> int:
        return self._files.put(self._files[number], new_number)

    def _fcntl(self, number: int, command: int, argument: int) -> int:
        file = self._files[number]
        return (
            self._files.add(file, argument) if command == _DUPLICATE else file.flags * (command == _GET_FLAGS)
        )

    def _lseek(self, number: int, offset: int, whence: int) -> int:
        return self._files[number].seek(_signed(offset), whence)

    def _read(self, number: int, address: int, count: int) -> int:
        return self._fill(self._files[number], address, count)

    def _pread(self, number: int, address: int, count: int, offset: int) -> int:
        return self._fill(replace(self._files[number], position=offset), address, count)

    def _fill(self, file: OpenFile, address: int, count: int) -> int:
        data = file.read(count)
        self._memory.write(address, data)
        return len(data)

    def _write(self, number: int, address: int, count: int) -> int:
        return self._files[number].write(self._memory.read(address, count))

    def _readv(self, number: int, vectors: int, count: int) -> int:
        return sum(self._read(number, *vector) for vector in self._vectors(vectors, count))

    def _writev(self, number: int, vectors: int, count: int) -> int:
        return sum(self._write(number, *vector) for vector in self._vectors(vectors, count))

    def _vectors(self, address: int, count: int) -> list[tuple[int, int]]:
        if count > _MOST_VECTORS:
            raise GuestError(GuestError.INVALID)
        words = self._memory.read_words(address, 2 * count)
        return list(zip(words[::2], words[1::2], strict=True))

    def _fstat(self, number: int, address: int) -> None:
        self._describe(self._files[number], address)

    def _fstatat(self, folder: int, path: int, address: int) -> None:
        name = self._memory.read_text(path)
        self._describe(self._files.find(name) if name else self._files[folder], address)

    def _describe(self, file: OpenFile, address: int) -> None:
        mode, size = (0o010600, 0) if file.is_pipe else (0o100644, len(file.content))
        self._memory.write(
            address, struct.pack("<16xII24xqi4xq56x", mode, 1, size, PAGE_BYTES, -(-size // 512))
        )

    def _getcwd(self, address: int) -> int:
        self._memory.write(address, b"/\0")
        return 2

    def _brk(self, address: int) -> int:
        return self._memory.set_break(address)

    def _mmap(self, address: int, size: int, protection: int, flags: int, number: int, offset: int) -> int:
        file = None if flags & _MAP_ANONYMOUS else replace(self._files[number], position=offset)
        if flags & _MAP_FIXED:
            self._memory.clear(address, size)
        else:
            address = self._memory.allocate(size)
        if file:
            self._fill(file, address, size)
        return address

    def _munmap(self, address: int, size: int) -> None:
        self._memory.release(address, size)

    def _madvise(self, address: int, size: int, advice: int) -> None:
        if advice == _DONT_NEED:
            self._memory.clear(address, size)

    def _getrlimit(self, resource: int, address: int) -> None:
        self._memory.write(address, struct.pack("<qq", STACK_BYTES if resource == _STACK_LIMIT else -1, -1))

    def _prlimit(self, process: int, resource: int, new: int, old: int) -> None:
        if old:
            self._getrlimit(resource, old)

    def _uname(self, address: int) -> None:
        names = (b"Linux", b"guest", b"6.1.0", b"1", b"riscv64", b"")
        self._memory.write(address, b"".join(name.ljust(65, b"\0") for name in names))

    def _getrandom(self, address: int, count: int) -> int:
        data = self._random.randbytes(min(count, 1 << 25))
        self._memory.write(address, data)
        return len(data)

    def _clock(self, units_per_second: int) -> bytes:
        self._nanoseconds += _NANOSECONDS_PER_READING
        return struct.pack("<qq", *divmod(self._nanoseconds * units_per_second // 10**9, units_per_second))

    def _clock_gettime(self, clock: int, address: int) -> None:
        self._memory.write(address, self._clock(10**9) if address else b"")

    def _gettimeofday(self, address: int) -> None:
        self._memory.write(address, self._clock(10**6) if address else b"")

    def _times(self, address: int) -> None:
        self._memory.clear(address, 32 if address else 0)

    def _getrusage(self, who: int, address: int) -> None:
        self._memory.write(address, self._clock(10**6).ljust(144, b"\0"))
