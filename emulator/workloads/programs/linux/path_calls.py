"""System calls on names, folders and a file's properties."""

import os
import posixpath
import struct

from emulator.workloads.programs.linux import inodes as flag
from emulator.workloads.programs.linux import mapped_files
from emulator.workloads.programs.linux.clocks import EPOCH_NS, SECOND_NS
from emulator.workloads.programs.linux.defaults import PROCESS_ID, USER_ID, program_name
from emulator.workloads.programs.linux.errors import Errno, GuestError, require
from emulator.workloads.programs.linux.files import CURRENT_FOLDER
from emulator.workloads.programs.linux.folders import DEVICES, OWN_EXECUTABLE, joined
from emulator.workloads.programs.linux.inodes import FIFO, FOLDER, KIND, LINK, REGULAR, Inode
from emulator.workloads.programs.linux.memory import PAGE_BYTES
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import Int, Long, system_call
from emulator.workloads.programs.linux.transfers import resize
from emulator.workloads.programs.program import MOST_FILE_BYTES

_NO_FOLLOW, _REMOVE_FOLDER, _FOLLOW, _NO_AUTOMOUNT, _EMPTY_PATH = 0x100, 0x200, 0x400, 0x800, 0x1000
_NO_REPLACE = 1
_TIME_NOW, _TIME_OMITTED = (1 << 30) - 1, (1 << 30) - 2
_OWN_EXECUTABLE = (OWN_EXECUTABLE, f"/proc/{PROCESS_ID}/exe")
_DEVICE_NUMBER, _TMPFS = 1, 0x01021994


def _path(linux: Kernel, folder: int, name: int) -> str:
    return linux.files.path(linux.memory.read_text(name), folder)


def _executable_path(linux: Kernel) -> str:
    return joined(linux.files.start, program_name(linux.memory.executable))


def _inode(linux: Kernel, folder: int, name: int, flags: int = 0) -> Inode:
    files, text = linux.files, linux.memory.read_text(name)
    if not text and flags & _EMPTY_PATH:
        return files.existing(files.current) if folder == CURRENT_FOLDER else files[folder].inode
    path = files.path(text, folder)
    if path in _OWN_EXECUTABLE and flags & _NO_FOLLOW:
        return Inode(0, LINK | 0o777, links=1)
    return files.existing(path)


@system_call()
def _openat(linux: Kernel, folder: Int, name: int, flags: Int, mode: Int = 0o666) -> int:
    files, text = linux.files, linux.memory.read_text(name)
    fd, old = files.free_number(), files.at(files.path(text, folder))
    old_bytes = len(old.content) if old else 0
    file = files.find(text, flags % 2**23, folder, mode)
    if file.inode is not old:
        file.inode.accessed_ns = file.inode.modified_ns = linux.now_ns
    elif len(file.content) < old_bytes:
        file.inode.modified_ns = linux.now_ns
        mapped_files.after_resize(linux, file.inode, old_bytes)
    return files.put(file, fd, flags & flag.CLOSE_ON_EXEC)


@system_call()
def _lseek(linux: Kernel, fd: Int, offset: Long, whence: Int) -> int:
    return linux.files[fd].seek(offset, whence)


@system_call()
def _truncate(linux: Kernel, name: int, size_bytes: Long) -> None:
    require(size_bytes >= 0)
    inode = linux.files.find(linux.memory.read_text(name), flag.WRITE_ONLY).inode
    require(inode.kind == REGULAR)
    resize(linux, inode, size_bytes)


@system_call("faccessat2")
def _faccessat(linux: Kernel, folder: Int, name: int, wanted: Int = 0) -> None:
    require(0 <= wanted < 8)
    path = _path(linux, folder, name)
    linux.files.check_access(path, linux.files.existing(path), wanted)


def _facts(inode: Inode) -> tuple[int, int, int, int, tuple[int, int], tuple[int, int]]:
    """Its links, bytes, blocks and minor device number, and the times of access and change."""
    size_bytes = {REGULAR: len(inode.content), FOLDER: PAGE_BYTES}.get(inode.kind, 0)
    links = {FIFO: 1, FOLDER: 2 * inode.links}.get(inode.kind, inode.links)
    accessed, modified = (divmod(EPOCH_NS + ns, SECOND_NS) for ns in (inode.accessed_ns, inode.modified_ns))
    blocks = -(-size_bytes // PAGE_BYTES) * (PAGE_BYTES // 512)
    return links, size_bytes, blocks, DEVICES.get(inode.device, 0), accessed, modified


def _describe(linux: Kernel, inode: Inode, address: int) -> None:
    links, size_bytes, blocks, minor, accessed, modified = _facts(inode)
    linux.memory.pack(
        address, "QQIIIIQ8xqi4xq6q8x", _DEVICE_NUMBER, inode.number, inode.mode, links, USER_ID, USER_ID,
        minor and 1 << 8 | minor, size_bytes, PAGE_BYTES, blocks, *accessed, *modified, *modified,
    )  # fmt: skip


@system_call()
def _fstat(linux: Kernel, fd: Int, address: int) -> None:
    _describe(linux, linux.files[fd].inode, address)


@system_call()
def _newfstatat(linux: Kernel, folder: Int, name: int, address: int, flags: Int = _EMPTY_PATH) -> None:
    require(not flags & ~(_NO_FOLLOW | _NO_AUTOMOUNT | _EMPTY_PATH | 0x6000))
    _describe(linux, _inode(linux, folder, name, flags), address)


@system_call()
def _statx(linux: Kernel, folder: Int, name: int, flags: Int, _: Int, address: int) -> None:
    inode = _inode(linux, folder, name, flags)
    links, size_bytes, blocks, minor, accessed, modified = _facts(inode)
    linux.memory.pack(
        address, "II8xIIIH2xQQQ8x2q16x4q4I112x", 0x7FF, PAGE_BYTES, links, USER_ID, USER_ID, inode.mode,
        inode.number, size_bytes, blocks, *accessed, *modified, *modified,
        bool(minor), minor, 0, _DEVICE_NUMBER,
    )  # fmt: skip


def _describe_file_system(linux: Kernel, _: Inode, address: int) -> None:
    blocks = [MOST_FILE_BYTES // PAGE_BYTES] * 3
    linux.memory.pack(address, "7q8xqq40x", _TMPFS, PAGE_BYTES, *blocks, 1 << 16, 1 << 16, 255, PAGE_BYTES)


@system_call()
def _statfs(linux: Kernel, name: int, address: int) -> None:
    _describe_file_system(linux, _inode(linux, CURRENT_FOLDER, name), address)


@system_call()
def _fstatfs(linux: Kernel, fd: Int, address: int) -> None:
    _describe_file_system(linux, linux.files[fd].inode, address)


@system_call()
def _readlinkat(linux: Kernel, folder: Int, name: int, address: int, count: Int) -> int:
    require(count > 0)
    files, path = linux.files, _path(linux, folder, name)
    if path in _OWN_EXECUTABLE:
        target = _executable_path(linux)
    elif path == "/proc/self/cwd":
        target = files.current
    else:
        if path not in ("/proc", "/proc/self", _executable_path(linux)):  # on realpath's way to the program
            files.existing(path)
        if path not in files.names and files.at(path):
            linux.refuse("readlink of a descriptor")
        raise GuestError(Errno.EINVAL)
    data = os.fsencode(target)[:count]
    linux.memory.write(address, data)
    return len(data)


@system_call()
def _getcwd(linux: Kernel, address: int, count: int = PAGE_BYTES) -> int:
    require(linux.files.at(linux.files.current), Errno.ENOENT)
    data = os.fsencode(linux.files.current) + b"\0"
    require(len(data) <= count, Errno.ERANGE)
    linux.memory.write(address, data)
    return len(data)


def _enter(linux: Kernel, inode: Inode) -> None:
    require(inode.kind == FOLDER, Errno.ENOTDIR)
    linux.files.current = linux.files.path_of(inode)


@system_call()
def _chdir(linux: Kernel, name: int) -> None:
    _enter(linux, _inode(linux, CURRENT_FOLDER, name))


@system_call()
def _fchdir(linux: Kernel, fd: Int) -> None:
    _enter(linux, linux.files[fd].inode)


@system_call()
def _mkdirat(linux: Kernel, folder: Int, name: int, mode: Int) -> None:
    files, path = linux.files, _path(linux, folder, name)
    require(not files.at(path), Errno.EEXIST)
    files.check_creation(path, is_temporary=True)
    files.link(path, files.make(FOLDER, mode))


@system_call()
def _getdents64(linux: Kernel, fd: Int, address: int, count: Int) -> int:
    """A folder's position is the number of the next inode, so that removing entries skips none."""
    files, file = linux.files, linux.files[fd]
    require(file.inode.kind == FOLDER, Errno.ENOTDIR)
    folder = files.path_of(file.inode)
    if not file.inode.is_own:
        linux.warn(f"It listed {files.shown(folder)}, and saw only what is named with --read or made by it.")
    entries = [(0, ".", file.inode), (1, "..", files.existing(posixpath.dirname(folder)))]
    seen: dict[int, int] = {}  # by inode: its names so far
    for path in files.children(folder):
        inode = files.existing(path)
        seen[inode.number] = seen.get(inode.number, 0) + 1
        entries.append((inode.number << 16 | seen[inode.number], posixpath.basename(path), inode))
    data, position = b"", file.position
    for place, name, inode in sorted(entries, key=lambda entry: entry[0]):
        if place >= position:
            size_bytes = (len(text := os.fsencode(name)) + 27) // 8 * 8
            if len(data) + size_bytes > count:
                require(data)
                break
            position = place + 1
            head = struct.pack("<QqHB", inode.number, position, size_bytes, inode.kind >> 12)
            data += (head + text).ljust(size_bytes, b"\0")
    linux.memory.write(address, data)
    file.position = position
    return len(data)


def _check_removal(linux: Kernel, path: str, as_folder: bool) -> None:
    files, inode = linux.files, linux.files.existing(path)
    require((inode.kind == FOLDER) == as_folder, Errno.ENOTDIR if as_folder else Errno.EISDIR)
    require(not as_folder or not files.children(path), Errno.ENOTEMPTY)
    require(path in files.names, Errno.EACCES)
    files.check_change(path, inode)


@system_call()
def _unlinkat(linux: Kernel, folder: Int, name: int, flags: Int) -> None:
    require(flags in (0, _REMOVE_FOLDER))
    _check_removal(linux, path := _path(linux, folder, name), bool(flags))
    linux.files.unlink(path)


@system_call()
def _renameat2(linux: Kernel, old_folder: Int, old_name: int, folder: Int, name: int, flags: Int) -> None:
    if flags not in (0, _NO_REPLACE):
        linux.refuse("renameat2 with these flags")
    files, old, new = linux.files, _path(linux, old_folder, old_name), _path(linux, folder, name)
    inode, replaced = files.existing(old), files.at(new)
    require(not (replaced and flags), Errno.EEXIST)
    require(not new.startswith(old + "/"))
    if replaced is inode:
        return
    require(old in files.names, Errno.EACCES)
    files.check_change(old, inode)
    if replaced:
        _check_removal(linux, new, inode.kind == FOLDER)
        files.unlink(new)
    else:
        files.check_creation(new, is_temporary=True)
    for path in [path for path in files.names if f"{path}/".startswith(f"{old}/")]:
        files.link(new + path.removeprefix(old), files.existing(path))
        files.unlink(path)
    if f"{files.current}/".startswith(f"{old}/"):
        files.current = new + files.current.removeprefix(old)


@system_call()
def _linkat(linux: Kernel, old_folder: Int, old_name: int, folder: Int, name: int, flags: Int) -> None:
    require(not flags & ~(_FOLLOW | _EMPTY_PATH))
    inode, path = _inode(linux, old_folder, old_name, flags), _path(linux, folder, name)
    require(not linux.files.at(path), Errno.EEXIST)
    require(inode.kind == REGULAR, Errno.EPERM)
    linux.files.check_creation(path, is_temporary=True)
    linux.files.link(path, inode)


@system_call()
def _umask(linux: Kernel, mask: Int) -> int:
    old, linux.files.umask = linux.files.umask, mask & 0o777
    return old


def _set_mode(inode: Inode, mode: int) -> None:
    inode.mode = inode.mode & KIND | mode & 0o7777


@system_call()
def _fchmod(linux: Kernel, fd: Int, mode: Int) -> None:
    _set_mode(linux.files[fd].inode, mode)


@system_call("fchmodat2")
def _fchmodat(linux: Kernel, folder: Int, name: int, mode: Int) -> None:
    _set_mode(_inode(linux, folder, name), mode)


@system_call()
def _fchown(linux: Kernel, fd: Int, user: Int, group: Int) -> None:
    require(fd in linux.files.open, Errno.EBADF)
    require({user, group} <= {-1, USER_ID}, Errno.EPERM)


@system_call()
def _fchownat(linux: Kernel, folder: Int, name: int, user: Int, group: Int, flags: Int) -> None:
    _inode(linux, folder, name, flags)
    require({user, group} <= {-1, USER_ID}, Errno.EPERM)


@system_call()
def _utimensat(linux: Kernel, folder: Int, name: int, address: int, flags: Int) -> None:
    inode = _inode(linux, folder, name, flags) if name else linux.files[folder].inode
    words = linux.memory.unpack(address, "qQqQ") if address else (0, _TIME_NOW) * 2
    times = []
    for old_ns, seconds, ns in ((inode.accessed_ns, *words[:2]), (inode.modified_ns, *words[2:])):
        require(ns < SECOND_NS or ns in (_TIME_NOW, _TIME_OMITTED))
        given_ns = seconds * SECOND_NS + ns - EPOCH_NS
        times.append({_TIME_NOW: linux.now_ns, _TIME_OMITTED: old_ns}.get(ns, given_ns))
    inode.accessed_ns, inode.modified_ns = times
