"""The guest's files. They live in memory, and hold only what the user has named."""

import os
import posixpath
from dataclasses import dataclass

from emulator.programs.linux.memory import GuestError
from emulator.programs.program import MOST_FILE_BYTES, Program

_ACCESS_MODE, _READ_ONLY, _WRITE_ONLY = 3, 0, 1
_CREATE, _TRUNCATE, _APPEND = 0o100, 0o1000, 0o2000
_MOST_OPEN_FILES = 1024


@dataclass
class OpenFile:
    content: bytearray
    flags: int
    is_pipe: bool = False
    position: int = 0

    def read(self, count: int) -> bytes:
        if self.flags & _ACCESS_MODE == _WRITE_ONLY:
            raise GuestError(GuestError.BAD_FILE)
        data = bytes(self.content[self.position : self.position + min(count, MOST_FILE_BYTES)])
        self.position += len(data)
        return data

    def write(self, data: bytes) -> int:
        if self.flags & _ACCESS_MODE == _READ_ONLY:
            raise GuestError(GuestError.BAD_FILE)
        start = len(self.content) if self.flags & _APPEND else self.position
        if start + len(data) > MOST_FILE_BYTES:
            raise GuestError(GuestError.NO_SPACE)
        self.content.extend(bytes(max(0, start - len(self.content))))
        self.position = start + len(data)
        self.content[start : self.position] = data
        return len(data)

    def seek(self, offset: int, whence: int) -> int:
        if self.is_pipe:
            raise GuestError(GuestError.NO_SEEK)
        if (
            whence > 2
            or not 0 <= (position := offset + (0, self.position, len(self.content))[whence]) < 1 << 62
        ):
            raise GuestError(GuestError.INVALID)
        self.position = position
        return position


class GuestFiles:
    def __init__(self, program: Program) -> None:
        self.stdout, self.stderr = bytearray(), bytearray()
        self.refused: dict[str, None] = {}  # the paths that it asked for in vain
        self.ran_out_of_space = False
        self._contents = {
            posixpath.normpath(name): bytearray(data) for name, data in program.readable.items()
        }
        self._writable = {posixpath.normpath(name): name for name in program.writable}
        self._open = {
            0: OpenFile(bytearray(program.stdin), _READ_ONLY),
            1: OpenFile(self.stdout, _WRITE_ONLY, is_pipe=True),
            2: OpenFile(self.stderr, _WRITE_ONLY, is_pipe=True),
        }

    def written(self) -> dict[str, bytes]:
        """By the name that the user gave."""
        return {
            name: bytes(self._contents[path])
            for path, name in self._writable.items()
            if path in self._contents
        }

    def find(self, name: bytes, flags: int = _READ_ONLY) -> OpenFile:
        path = posixpath.normpath(os.fsdecode(name))
        writes = flags & _ACCESS_MODE != _READ_ONLY
        if path in self._writable and flags & _CREATE:
            self._contents.setdefault(path, bytearray())
        if path not in self._contents or (writes and path not in self._writable):
            if path not in self._writable:
                self.refused[path] = None
            raise GuestError(GuestError.NO_ACCESS if writes else GuestError.NO_ENTRY)
        if writes and flags & _TRUNCATE:
            self._contents[path].clear()
        return OpenFile(self._contents[path], flags)

    def add(self, file: OpenFile, least_number: int = 0) -> int:
        for number in range(least_number, _MOST_OPEN_FILES):
            if number not in self._open:
                self._open[number] = file
                return number
        raise GuestError(GuestError.TOO_MANY_FILES)

    def put(self, file: OpenFile, number: int) -> int:
        if number >= _MOST_OPEN_FILES:
            raise GuestError(GuestError.BAD_FILE)
        self._open[number] = file
        return number

    def close(self, number: int) -> None:
        if self._open.pop(number, None) is None:
            raise GuestError(GuestError.BAD_FILE)

    def __getitem__(self, number: int) -> OpenFile:
        if number not in self._open:
            raise GuestError(GuestError.BAD_FILE)
        return self._open[number]
