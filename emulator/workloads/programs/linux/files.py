"""The guest's open files. They live in memory, and of the host's hold only what the user has named."""

import os
import re

from emulator.workloads.programs.linux import inodes as flag
from emulator.workloads.programs.linux.errors import Errno, GuestError, require
from emulator.workloads.programs.linux.folders import Folders, joined
from emulator.workloads.programs.linux.inodes import FIFO, FOLDER, OUTPUT, REGULAR, Inode, OpenFile
from emulator.workloads.programs.program import Program

CURRENT_FOLDER = -100  # AT_FDCWD
MOST_OPEN_FILES = 1024
_DESCRIPTOR_PATH = re.compile(r"(?:/dev|/proc/self)/fd/([0-9]{1,9})")
_STANDARD_PATHS = {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}
_ONLY_AT_OPENING = flag.CREATE | flag.EXCLUSIVE | flag.TRUNCATE | flag.CLOSE_ON_EXEC | 0o400
_LARGE_FILE = 0o100000


class GuestFiles(Folders):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        stdin = self.new_inode(REGULAR | 0o644, program.stdin)
        outputs = [self.new_inode(FIFO | 0o600, device=OUTPUT) for _ in range(2)]
        self.standard = [inode.number for inode in (stdin, *outputs)]
        for inode in (stdin, *outputs):
            inode.links = 1
        self.open = {0: OpenFile(stdin, _LARGE_FILE)}
        self.open |= {number: OpenFile(inode, flag.WRITE_ONLY) for number, inode in enumerate(outputs, 1)}
        self.closed_on_exec: frozenset[int] = frozenset()
        self.most_open, self.umask = MOST_OPEN_FILES, 0o022

    @property
    def stdout(self) -> bytearray:
        return self.inodes[self.standard[1]].content

    @property
    def stderr(self) -> bytearray:
        return self.inodes[self.standard[2]].content

    def copy(self) -> "GuestFiles":
        twin = object.__new__(GuestFiles)
        inodes = {number: inode.copy() for number, inode in self.inodes.items()}
        files = {}
        for file in self.open.values():
            files[file] = new = OpenFile(inodes[file.inode.number], file.flags, False, file.position)
            new.lock = file.lock
        vars(twin).update(
            vars(self),
            inodes=inodes,
            open={number: files[file] for number, file in self.open.items()},
            names=self.names.copy(),
            refused=self.refused.copy(),
            unseen=self.unseen.copy(),
        )
        return twin

    def state(self) -> object:
        first: dict[OpenFile, int] = {}
        descriptors = [
            (number, first.setdefault(file, number), file.inode.number, file.flags, file.position, file.lock)
            for number, file in sorted(self.open.items())
        ]
        inodes = [inode.state() for inode in self.inodes.values()]
        settings = (self.current, self.closed_on_exec, self.umask, self.removed, self._last_number)
        return descriptors, settings, self.names, inodes

    def path(self, name: bytes, folder: int = CURRENT_FOLDER) -> str:
        require(name, Errno.ENOENT)
        start = self.current
        if folder != CURRENT_FOLDER and not name.startswith(b"/"):
            require(self[folder].inode.kind == FOLDER, Errno.ENOTDIR)
            start = self.path_of(self[folder].inode)
        path = joined(start, os.fsdecode(name))
        if name.endswith((b"/", b"/.")) and (inode := self.at(path)):
            require(inode.kind == FOLDER, Errno.ENOTDIR)
        return path

    def at(self, path: str) -> Inode | None:
        if path not in self.names and path not in self.writable:
            match = _DESCRIPTOR_PATH.fullmatch(path)
            if (number := int(match[1]) if match else _STANDARD_PATHS.get(path)) in self.open:
                return self.open[number].inode
        return super().at(path)

    def find(
        self, name: bytes, flags: int = flag.READ_ONLY, folder: int = CURRENT_FOLDER, mode: int = 0o666
    ) -> OpenFile:
        """Opens a file, and gives it no number yet."""
        path = self.path(name, folder)
        if flags & flag.ONLY_PATH:
            flags &= flag.ONLY_PATH | flag.ONLY_FOLDER
        if flags & flag.TEMPORARY:
            require(flags & flag.ACCESS_MODE and flags & flag.ONLY_FOLDER)
            require(self.existing(path).kind == FOLDER, Errno.ENOTDIR)
            inode = self.make(REGULAR, mode)
        elif flags & flag.CREATE and not self.at(path):
            require(not name.endswith(b"/"), Errno.EISDIR)
            self.check_creation(path, is_temporary=bool(flags & flag.EXCLUSIVE))
            if flags & (flag.TRUNCATE | flag.EXCLUSIVE) != flag.TRUNCATE:
                self.note_unseen(path)
            self.link(path, inode := self.make(REGULAR, mode))
        else:
            inode = self._opened(path, flags)
        return OpenFile(inode, flags & ~_ONLY_AT_OPENING | _LARGE_FILE)

    def make(self, kind: int, mode: int) -> Inode:
        inode = self.new_inode(kind | mode & 0o7777 & ~self.umask)
        inode.is_own = True
        return inode

    def check_access(self, path: str, inode: Inode, wanted: int) -> None:
        """`wanted` has 4 to read, 2 to write and 1 to execute."""
        if wanted & 2 and not inode.may_write:
            self.refuse(path)
            raise GuestError(Errno.EACCES)
        require(inode.mode >> 6 & wanted == wanted, Errno.EACCES)

    def free_number(self, least_number: int = 0) -> int:
        for number in range(least_number, self.most_open):
            if number not in self.open:
                return number
        raise GuestError(Errno.EMFILE)

    def add(self, file: OpenFile, least_number: int = 0, closes_on_exec: object = False) -> int:
        return self.put(file, self.free_number(least_number), closes_on_exec)

    def put(self, file: OpenFile, number: int, closes_on_exec: object = False) -> int:
        require(0 <= number < self.most_open, Errno.EBADF)
        self.open[number] = file
        self.set_close_on_exec(number, closes_on_exec)
        return number

    def set_close_on_exec(self, number: int, closes: object) -> None:
        self.closed_on_exec = self.closed_on_exec | {number} if closes else self.closed_on_exec - {number}

    def close(self, number: int) -> None:
        require(self.open.pop(number, None), Errno.EBADF)
        self.set_close_on_exec(number, False)

    def opened_as(self, inode: Inode) -> list[OpenFile]:
        return [file for file in self.open.values() if file.inode is inode]

    def __getitem__(self, number: int) -> OpenFile:
        require(number in self.open, Errno.EBADF)
        return self.open[number]

    def _opened(self, path: str, flags: int) -> Inode:
        inode, access = self.existing(path), flags & flag.ACCESS_MODE
        wanted = (4, 2, 6, 6)[access] | 2 * bool(flags & flag.TRUNCATE)
        require(not (flags & flag.CREATE and flags & flag.EXCLUSIVE), Errno.EEXIST)
        require(inode.kind == FOLDER or not flags & flag.ONLY_FOLDER, Errno.ENOTDIR)
        require(inode.kind != FOLDER or not (wanted & 2 or flags & flag.CREATE), Errno.EISDIR)
        self.check_access(path, inode, 0 if flags & flag.ONLY_PATH else wanted)
        if flags & flag.TRUNCATE and inode.kind == REGULAR:
            inode.resize(0)
        return inode
