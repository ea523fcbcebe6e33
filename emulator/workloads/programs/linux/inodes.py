"""Files, folders, pipes and devices, and what it is to have one open."""

from dataclasses import dataclass, field

from emulator.workloads.programs.linux.errors import Errno, require
from emulator.workloads.programs.program import MOST_FILE_BYTES

KIND, FIFO, DEVICE, FOLDER, REGULAR, LINK = 0o170000, 0o010000, 0o020000, 0o040000, 0o100000, 0o120000
ACCESS_MODE, READ_ONLY, WRITE_ONLY, READ_WRITE = 3, 0, 1, 2
CREATE, EXCLUSIVE, TRUNCATE, APPEND, NON_BLOCKING = 0o100, 0o200, 0o1000, 0o2000, 0o4000
ONLY_FOLDER, CLOSE_ON_EXEC, ONLY_PATH, TEMPORARY = 0o200000, 0o2000000, 0o10000000, 0o20000000
OUTPUT = "output"  # the device behind a pipe whose reader takes all that comes
_SEEK_DATA, _SEEK_HOLE = 3, 4


@dataclass(slots=True)
class Inode:
    number: int
    mode: int
    content: bytearray = field(default_factory=bytearray)
    device: str = ""
    links: int = 0
    may_write: bool = True  # not if the user has named it for reading only
    is_own: bool = False  # the program has made it
    accessed_ns: int = 0  # since the start
    modified_ns: int = 0
    is_borrowed: bool = False  # a snapshot has the same content

    @property
    def kind(self) -> int:
        return self.mode & KIND

    def state(self) -> tuple[int, int, bytearray, str, int, bool, bool, int, int]:
        return (
            self.number, self.mode, self.content, self.device, self.links, self.may_write, self.is_own,
            self.accessed_ns, self.modified_ns,
        )  # fmt: skip

    def copy(self) -> "Inode":
        self.is_borrowed = True
        return Inode(*self.state(), True)

    def own_content(self) -> bytearray:
        if self.is_borrowed:
            self.content, self.is_borrowed = self.content[:], False
        return self.content

    def resize(self, size_bytes: int) -> None:
        require(size_bytes <= MOST_FILE_BYTES, Errno.ENOSPC)
        content = self.own_content()
        content[size_bytes:] = bytes(max(0, size_bytes - len(content)))

    def store(self, offset: int, data: bytes) -> None:
        require(offset + len(data) <= MOST_FILE_BYTES, Errno.ENOSPC)
        if offset > len(self.content):
            self.resize(offset)
        self.own_content()[offset : offset + len(data)] = data


class OpenFile:
    """What duplicated descriptors have in common."""

    __slots__ = ("flags", "inode", "lock", "position")

    def __init__(
        self, content: bytearray | Inode, flags: int, is_pipe: bool = False, position: int = 0
    ) -> None:
        if not isinstance(content, Inode):
            content = (
                Inode(0, FIFO | 0o600, content, OUTPUT) if is_pipe else Inode(0, REGULAR | 0o644, content)
            )
        self.inode, self.flags, self.position, self.lock = content, flags, position, 0

    @property
    def content(self) -> bytearray:
        return self.inode.content

    @property
    def is_pipe(self) -> bool:
        return self.inode.kind == FIFO

    @property
    def reads(self) -> bool:
        return self.flags & (ACCESS_MODE | ONLY_PATH) in (READ_ONLY, READ_WRITE)

    @property
    def writes(self) -> bool:
        return self.flags & (ACCESS_MODE | ONLY_PATH) in (WRITE_ONLY, READ_WRITE)

    @property
    def write_position(self) -> int:
        return len(self.content) if self.flags & APPEND or self.is_pipe else self.position

    def read(self, count: int) -> bytes:
        require(self.reads, Errno.EBADF)
        data = bytes(self.content[self.position : self.position + min(count, MOST_FILE_BYTES)])
        if self.is_pipe:
            del self.inode.own_content()[: len(data)]
        else:
            self.position += len(data)
        return data

    def write(self, data: bytes) -> int:
        require(self.writes, Errno.EBADF)
        if data:
            start = self.write_position
            self.inode.store(start, data)
            self.position = 0 if self.is_pipe else start + len(data)
        return len(data)

    def seek(self, offset: int, whence: int) -> int:
        require(not self.flags & ONLY_PATH, Errno.EBADF)
        require(0 <= whence <= _SEEK_HOLE)
        require(not self.is_pipe, Errno.ESPIPE)
        if self.inode.kind == DEVICE:
            return 0
        size_bytes = len(self.content)
        require(whence < _SEEK_DATA or 0 <= offset < size_bytes, Errno.ENXIO)
        position = (offset, self.position + offset, size_bytes + offset, offset, size_bytes)[whence]
        require(0 <= position < 1 << 63)
        self.position = position
        return position
