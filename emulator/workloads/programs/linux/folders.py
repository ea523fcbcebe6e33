"""The guest's tree of names: what the user has named, a few system files, and what the program makes."""

import os
import posixpath

from emulator.workloads.programs.linux.errors import Errno, GuestError, require
from emulator.workloads.programs.linux.inodes import DEVICE, FOLDER, REGULAR, Inode
from emulator.workloads.programs.program import Program

MEMORY_BYTES = 8 << 30  # of the machine
DEVICES = {"null": 3, "zero": 5, "full": 7, "random": 8, "urandom": 9}  # their minor numbers
_HOME = "/guest"
_TEMPORARY_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")
_SYSTEM_FILES = {
    **{f"/sys/devices/system/cpu/{name}": "0\n" for name in ("online", "possible", "present")},
    "/proc/sys/vm/overcommit_memory": "0\n",
    "/proc/cpuinfo": "processor\t: 0\nhart\t\t: 0\nisa\t\t: rv64imafdc\nmmu\t\t: sv39\n\n",
    "/proc/meminfo": "".join(
        f"Mem{name}: {MEMORY_BYTES >> 10} kB\n" for name in ("Total", "Free", "Available")
    ),
}
OWN_EXECUTABLE = "/proc/self/exe"
_NO_TIME_ZONE = "/etc/localtime"  # its absence says that the machine keeps UTC
_MOST_INODES = 1 << 16
_MOST_REFUSED = 1000
_LONGEST_NAME_BYTES = 255


def joined(folder: str, name: str) -> str:
    return "/" + posixpath.normpath(posixpath.join(folder, name)).lstrip("/")


class Folders:
    """Paths here are absolute and normal."""

    def __init__(self, program: Program) -> None:
        names = [*program.readable, *program.writable]
        depth = max((posixpath.normpath(name).split("/").count("..") for name in names), default=0)
        self.start = self.current = _HOME + "/run" * depth  # deep enough for every name to stay apart
        self.inodes: dict[int, Inode] = {}
        self.names: dict[str, int] = {}
        self.refused: dict[str, None] = {}  # the paths that it asked for in vain
        self.unseen: dict[str, None] = {}  # those that the host has, and that it was told are not there
        self.removed: frozenset[str] = frozenset()
        self.ran_out_of_space = False
        self.writable = {joined(self.start, name): name for name in program.writable}
        self._replaced = {joined(self.start, name) for name in program.replaced}
        self._last_number, self._executable = 0, program.executable.content
        for folder in (self.start, "/tmp", *map(posixpath.dirname, self.writable)):
            self._add_folder(folder)
        for name, data in program.readable.items():
            path = joined(self.start, name)
            self._add(path, REGULAR | 0o644, data).may_write = path in self.writable

    def new_inode(self, mode: int, content: bytes = b"", device: str = "") -> Inode:
        require(len(self.inodes) < _MOST_INODES, Errno.ENOSPC)
        self._last_number += 1
        inode = self.inodes[self._last_number] = Inode(self._last_number, mode, bytearray(content), device)
        return inode

    def at(self, path: str) -> Inode | None:
        if path not in self.names:  # the system's files appear when asked for, to keep snapshots small
            if path in _SYSTEM_FILES:
                self._add(path, REGULAR | 0o444, _SYSTEM_FILES[path].encode()).may_write = False
            elif path == OWN_EXECUTABLE:
                self._add(path, REGULAR | 0o555, self._executable).may_write = False
            elif path.removeprefix("/dev/") in DEVICES:
                self._add(path, DEVICE | 0o666).device = posixpath.basename(path)
            elif path in (*_TEMPORARY_FOLDERS, "/dev"):
                self._add_folder(path)
        return self.inodes.get(self.names.get(path, 0))

    def existing(self, path: str) -> Inode:
        if inode := self.at(path):
            return inode
        parent = self._nearest_parent(path)
        if not (parent.is_own or path in self.writable or path in self.removed or path == _NO_TIME_ZONE):
            self.refuse(path)
        self.note_unseen(path)
        raise GuestError(Errno.ENOENT)

    def check_creation(self, path: str, is_temporary: bool = False) -> None:
        """Only what the user has named is kept, so any other new file must plainly be a temporary one."""
        require(len(os.fsencode(posixpath.basename(path))) <= _LONGEST_NAME_BYTES, Errno.ENAMETOOLONG)
        folder = posixpath.dirname(path)
        has_folder, parent = self.at(folder), self._nearest_parent(path)
        require(has_folder or not (parent.is_own or folder in self.removed), Errno.ENOENT)
        is_allowed = is_temporary or parent.is_own or folder in _TEMPORARY_FOLDERS or path in self.removed
        if not has_folder or not (is_allowed or path in self.writable):
            self.refuse(path)
            raise GuestError(Errno.EACCES)

    def check_change(self, path: str, inode: Inode) -> None:
        if not (inode.is_own or path in self.writable):
            self.refuse(path)
            raise GuestError(Errno.EACCES)

    def link(self, path: str, inode: Inode) -> None:
        self.names[path] = inode.number
        inode.links += 1
        self.refused.pop(self.shown(path), None)

    def unlink(self, path: str) -> None:
        self.inodes[self.names.pop(path)].links -= 1
        self.removed |= {path}

    def children(self, folder: str) -> list[str]:
        return [path for path in self.names if path != folder and posixpath.dirname(path) == folder]

    def path_of(self, inode: Inode) -> str:
        for path, number in self.names.items():
            if number == inode.number:
                return path
        raise GuestError(Errno.ENOENT)

    def shown(self, path: str) -> str:
        """As the user would name it."""
        return posixpath.relpath(path, self.start) if f"{path}/".startswith(f"{_HOME}/") else path

    def refuse(self, path: str) -> None:
        if len(self.refused) < _MOST_REFUSED:
            self.refused[self.shown(path)] = None

    def note_unseen(self, path: str) -> None:
        if path in self._replaced and path not in self.removed:
            self.unseen[self.writable[path]] = None

    def written(self) -> dict[str, bytes]:
        """By the name that the user gave."""
        found = ((name, self.inodes.get(self.names.get(path, 0))) for path, name in self.writable.items())
        return {name: bytes(inode.content) for name, inode in found if inode and inode.kind == REGULAR}

    def left_behind(self) -> list[str]:
        """The files with content that it has made, and that are not kept."""
        made = (path for path, n in self.names.items() if self.inodes[n].is_own and self.inodes[n].content)
        return [self.shown(path) for path in made if path not in self.writable]

    def _nearest_parent(self, path: str) -> Inode:
        while not (parent := self.at(path := posixpath.dirname(path))):
            pass
        require(parent.kind == FOLDER, Errno.ENOTDIR)
        return parent

    def _add(self, path: str, mode: int, content: bytes = b"") -> Inode:
        if path != "/":
            self._add_folder(posixpath.dirname(path))
        self.link(path, inode := self.new_inode(mode, content))
        return inode

    def _add_folder(self, path: str) -> None:
        if path not in self.names:
            self._add(path, FOLDER | 0o755)
