"""System calls that move bytes between memory, files, pipes and devices."""

from emulator.workloads.programs.linux import mapped_files
from emulator.workloads.programs.linux.defaults import FILE_SIZE
from emulator.workloads.programs.linux.errors import Errno, GuestError, require
from emulator.workloads.programs.linux.hart import ADDRESS_LIMIT, READ, WRITE
from emulator.workloads.programs.linux.inodes import DEVICE, FOLDER, NON_BLOCKING, REGULAR, Inode, OpenFile
from emulator.workloads.programs.linux.signals import SIGPIPE, SIGXFSZ
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import Int, Long, system_call
from emulator.workloads.programs.program import MOST_FILE_BYTES

PIPE_BYTES, ATOMIC_PIPE_BYTES = 65536, 4096
_MOST_VECTORS = 1024
_MOST_CALL_BYTES = 0x7FFF_F000
_MOST_STORED_BYTES = 4 * MOST_FILE_BYTES  # in all the files that it has made

_Buffers = list[tuple[int, int]]  # address and bytes


def _block(linux: Kernel, file: OpenFile) -> None:
    """Nobody else could serve the pipe, so only a signal ends the wait."""
    require(not file.flags & NON_BLOCKING, Errno.EAGAIN)
    linux.wait("on a pipe", interruption=Errno.ERESTARTSYS)


def _check_growth(linux: Kernel, inode: Inode, size_bytes: int) -> None:
    if size_bytes > linux.limits[FILE_SIZE][0]:
        linux.signals.send(SIGXFSZ)
        raise GuestError(Errno.EFBIG)
    if size_bytes >> 20 > len(inode.content) >> 20:
        stored = sum(len(each.content) for each in linux.files.inodes.values() if each.is_own)
        require(stored + size_bytes - len(inode.content) <= _MOST_STORED_BYTES, Errno.ENOSPC)


def resize(linux: Kernel, inode: Inode, size_bytes: int) -> None:
    if size_bytes > (old_bytes := len(inode.content)):
        _check_growth(linux, inode, size_bytes)
    inode.resize(size_bytes)
    inode.modified_ns = linux.now_ns
    mapped_files.after_resize(linux, inode, old_bytes)


def _take(linux: Kernel, file: OpenFile, count: int) -> bytes:
    inode = file.inode
    if inode.kind == DEVICE:
        count = 0 if inode.device == "null" else min(count, MOST_FILE_BYTES)
        return linux.random_bytes(count) if "random" in inode.device else bytes(count)
    if file.is_pipe and inode.device:
        linux.refuse("Reading its own output", Errno.EBADF)
    if count and not inode.content:
        if file.is_pipe and any(each.writes for each in linux.files.opened_as(inode)):
            _block(linux, file)
        if inode.number == linux.files.standard[0]:
            linux.warn("It read its standard input, which is empty; give it one with --stdin.")
    mapped_files.before_read(linux, inode, file.position, count)
    return file.read(count)


def _room(linux: Kernel, file: OpenFile, count: int) -> int:
    """How many of the bytes one write takes."""
    inode = file.inode
    if inode.kind == REGULAR:
        start = file.write_position
        count = min(count, max(1, linux.limits[FILE_SIZE][0] - start))
        _check_growth(linux, inode, start + count)
        require(start + count <= MOST_FILE_BYTES, Errno.ENOSPC)
    elif inode.device:
        require(len(inode.content) + count <= MOST_FILE_BYTES, Errno.ENOSPC)
    elif not any(each.reads for each in linux.files.opened_as(inode)):
        linux.signals.send(SIGPIPE)
        raise GuestError(Errno.EPIPE)
    elif (free := PIPE_BYTES - len(inode.content)) < count:
        if count <= ATOMIC_PIPE_BYTES or not free:
            _block(linux, file)
        if not file.flags & NON_BLOCKING:
            linux.wait("on a pipe", interruption=None)
        return free
    return count


def _give(linux: Kernel, file: OpenFile, data: bytes) -> int:
    inode, start, old_bytes = file.inode, file.write_position, len(file.content)
    if inode.kind == DEVICE:
        return len(data)
    file.write(data)
    if inode.kind == REGULAR:
        inode.modified_ns = linux.now_ns
        mapped_files.after_resize(linux, inode, old_bytes)
        mapped_files.after_write(linux, inode, start, len(data))
    return len(data)


def _usable(linux: Kernel, buffers: _Buffers, permission: int) -> _Buffers:
    """As on Linux, a transfer goes as far as the first bad byte."""
    usable = []
    for address, count in buffers:
        usable.append((address, linux.memory.reach(address, count, permission)))
        if usable[-1][1] < count:
            break
    return usable


def _total(buffers: _Buffers) -> int:
    require(all(address + count <= ADDRESS_LIMIT for address, count in buffers), Errno.EFAULT)
    return min(sum(count for _, count in buffers), _MOST_CALL_BYTES)


def _scatter(linux: Kernel, file: OpenFile, buffers: _Buffers) -> int:
    require(file.reads, Errno.EBADF)
    require(file.inode.kind != FOLDER, Errno.EISDIR)
    wanted, buffers = _total(buffers), _usable(linux, buffers, WRITE)
    has_more = file.position < len(file.content) or file.inode.device not in ("", "null")
    require(_total(buffers) or not (wanted and has_more), Errno.EFAULT)
    data, done = _take(linux, file, _total(buffers)), 0
    for address, count in buffers:
        linux.memory.write(address, data[done : done + count])
        done += count
    return len(data)


def _gather(linux: Kernel, file: OpenFile, buffers: _Buffers) -> int:
    require(file.writes, Errno.EBADF)
    wanted = _total(buffers)
    if file.inode.device == "full":
        return -Errno.ENOSPC
    if file.inode.kind == DEVICE or not wanted:
        return wanted
    buffers = _usable(linux, buffers, READ)
    require(_total(buffers), Errno.EFAULT)
    left, pieces = _room(linux, file, _total(buffers)), []
    for address, count in buffers:
        pieces.append(linux.memory.read(address, min(count, left)))
        left -= len(pieces[-1])
    return _give(linux, file, b"".join(pieces))


def _vectors(linux: Kernel, address: int, count: int) -> _Buffers:
    require(0 <= count <= _MOST_VECTORS)
    words = linux.memory.read_words(address, 2 * count)
    require(all(size < 1 << 63 for size in words[1::2]))
    return list(zip(words[::2], words[1::2], strict=True))


def _at(linux: Kernel, fd: int, offset: int) -> OpenFile:
    require(offset >= 0)
    file = linux.files[fd]
    require(not file.is_pipe, Errno.ESPIPE)
    return OpenFile(file.inode, file.flags, position=offset)


@system_call()
def _read(linux: Kernel, fd: Int, address: int, count: int) -> int:
    return _scatter(linux, linux.files[fd], [(address, count)])


@system_call()
def _write(linux: Kernel, fd: Int, address: int, count: int) -> int:
    return _gather(linux, linux.files[fd], [(address, count)])


@system_call()
def _pread64(linux: Kernel, fd: Int, address: int, count: int, offset: Long) -> int:
    return _scatter(linux, _at(linux, fd, offset), [(address, count)])


@system_call()
def _pwrite64(linux: Kernel, fd: Int, address: int, count: int, offset: Long) -> int:
    return _gather(linux, _at(linux, fd, offset), [(address, count)])


@system_call()
def _readv(linux: Kernel, fd: Int, vectors: int, count: Int) -> int:
    return _scatter(linux, linux.files[fd], _vectors(linux, vectors, count))


@system_call()
def _writev(linux: Kernel, fd: Int, vectors: int, count: Int) -> int:
    return _gather(linux, linux.files[fd], _vectors(linux, vectors, count))


@system_call()
def _preadv(linux: Kernel, fd: Int, vectors: int, count: Int, offset: Long) -> int:
    return _scatter(linux, _at(linux, fd, offset), _vectors(linux, vectors, count))


@system_call()
def _pwritev(linux: Kernel, fd: Int, vectors: int, count: Int, offset: Long) -> int:
    return _gather(linux, _at(linux, fd, offset), _vectors(linux, vectors, count))


@system_call()
def _preadv2(linux: Kernel, fd: Int, vectors: int, count: Int, offset: Long, _: int, flags: Int) -> int:
    if flags:
        linux.refuse("preadv2 with flags", Errno.EOPNOTSUPP)
    return _readv(linux, fd, vectors, count) if offset == -1 else _preadv(linux, fd, vectors, count, offset)


@system_call()
def _pwritev2(linux: Kernel, fd: Int, vectors: int, count: Int, offset: Long, _: int, flags: Int) -> int:
    if flags & ~0x20:  # musl asks for RWF_NOAPPEND in every pwrite
        linux.refuse("pwritev2 with these flags", Errno.EOPNOTSUPP)
    require(not flags, Errno.EOPNOTSUPP)  # which this version of Linux does not have
    return _writev(linux, fd, vectors, count) if offset == -1 else _pwritev(linux, fd, vectors, count, offset)


def _copy(linux: Kernel, ends: list[tuple[int, int]], count: int) -> int:
    """From one descriptor to another, each with the address of its offset or with 0."""
    source, target = files = [
        _at(linux, fd, *linux.memory.unpack(address, "q")) if address else linux.files[fd]
        for fd, address in ends
    ]
    require(source.reads and target.writes, Errno.EBADF)
    require(source.inode.kind == REGULAR)
    if count := max(0, min(count, len(source.content) - source.position)):
        if target.inode.device == "full":
            return -Errno.ENOSPC
        count = _give(linux, target, _take(linux, source, _room(linux, target, count)))
    for file, (_, address) in zip(files, ends, strict=True):
        if address:
            linux.memory.pack(address, "q", file.position)
    return count


@system_call()
def _sendfile(linux: Kernel, target: Int, source: Int, offset: int, count: int) -> int:
    return _copy(linux, [(source, offset), (target, 0)], count)


@system_call()
def _copy_file_range(
    linux: Kernel, source: Int, source_offset: int, target: Int, target_offset: int, count: int, flags: Int
) -> int:
    require(linux.files[target].inode.kind == REGULAR and not flags)
    return _copy(linux, [(source, source_offset), (target, target_offset)], count)


@system_call()
def _ftruncate(linux: Kernel, fd: Int, size_bytes: Long) -> None:
    require(size_bytes >= 0 and linux.files[fd].writes and linux.files[fd].inode.kind == REGULAR)
    resize(linux, linux.files[fd].inode, size_bytes)


@system_call()
def _fallocate(linux: Kernel, fd: Int, mode: Int, offset: Long, count: Long) -> None:
    file = linux.files[fd]
    require(offset >= 0 and count > 0)
    require(file.writes, Errno.EBADF)
    require(file.inode.kind == REGULAR, Errno.ESPIPE if file.is_pipe else Errno.ENODEV)
    if mode not in (0, 1):  # 1 keeps the size
        linux.refuse(f"fallocate with mode {mode}", Errno.EOPNOTSUPP)
    if not mode and offset + count > len(file.content):
        resize(linux, file.inode, offset + count)
