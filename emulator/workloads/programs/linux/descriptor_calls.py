"""System calls that make, control and poll descriptors."""

from emulator.workloads.programs.linux import inodes as flag
from emulator.workloads.programs.linux.clocks import read_duration, write_duration
from emulator.workloads.programs.linux.errors import Errno, require
from emulator.workloads.programs.linux.inodes import DEVICE, FIFO, REGULAR, OpenFile
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import Int, signed, system_call
from emulator.workloads.programs.linux.transfers import ATOMIC_PIPE_BYTES, PIPE_BYTES

_DUPLICATE, _GET_FD, _SET_FD, _GET_FLAGS, _SET_FLAGS, _GET_LOCK, _SET_LOCK, _WAIT_FOR_LOCK = range(8)
_DUPLICATE_CLOSING, _GET_PIPE_SIZE = 1030, 1032
_SETTABLE_FLAGS = flag.APPEND | flag.NON_BLOCKING | 0o40000 | 0o1000000  # and O_DIRECT, O_NOATIME
_READ_LOCK, _WRITE_LOCK, _NO_LOCK = range(3)
_SHARED_LOCK, _EXCLUSIVE_LOCK, _DONT_WAIT, _UNLOCK = 1, 2, 4, 8
_BYTES_TO_READ, _SET_NON_BLOCKING, _KEEP_ON_EXEC, _CLOSE_ON_EXEC = 0x541B, 0x5421, 0x5450, 0x5451
_POLL_IN, _POLL_OUT, _POLL_ERROR, _POLL_HANG_UP, _POLL_INVALID = 0x41, 0x104, 8, 0x10, 0x20


@system_call()
def _close(linux: Kernel, fd: Int) -> None:
    linux.files.close(fd)


@system_call()
def _close_range(linux: Kernel, first: Int, last: Int, flags: Int) -> None:
    require(first % 2**32 <= last % 2**32 and not flags & ~6)
    for fd in [fd for fd in linux.files.open if first % 2**32 <= fd <= last % 2**32]:
        if flags & 4:
            linux.files.set_close_on_exec(fd, True)
        else:
            linux.files.close(fd)


@system_call()
def _dup(linux: Kernel, fd: Int) -> int:
    return linux.files.add(linux.files[fd])


@system_call()
def _dup3(linux: Kernel, fd: Int, new_fd: Int, flags: Int = 0) -> int:
    require(fd != new_fd and not flags & ~flag.CLOSE_ON_EXEC)
    return linux.files.put(linux.files[fd], new_fd, flags)


@system_call()
def _pipe2(linux: Kernel, address: int, flags: Int) -> None:
    if flags & ~(flag.CLOSE_ON_EXEC | flag.NON_BLOCKING):
        linux.refuse("pipe2 with these flags")
    files = linux.files
    numbers = (first := files.free_number(), files.free_number(first + 1))
    linux.memory.pack(address, "ii", *numbers)
    inode = files.new_inode(FIFO | 0o600)
    for fd, access in zip(numbers, (flag.READ_ONLY, flag.WRITE_ONLY), strict=True):
        files.put(OpenFile(inode, access | flags & flag.NON_BLOCKING), fd, flags & flag.CLOSE_ON_EXEC)


@system_call()
def _memfd_create(linux: Kernel, name: int, flags: Int) -> int:
    if flags & ~3:
        linux.refuse("memfd_create with these flags")
    linux.memory.read_text(name)
    return linux.files.add(OpenFile(linux.files.make(REGULAR, 0o777), flag.READ_WRITE), 0, flags & 1)


@system_call()
def _fcntl(linux: Kernel, fd: Int, command: Int, argument: int) -> int:
    files, file = linux.files, linux.files[fd]
    if command in (_DUPLICATE, _DUPLICATE_CLOSING):
        require(0 <= signed(argument, 32) < files.most_open)
        return files.add(file, signed(argument, 32), command == _DUPLICATE_CLOSING)
    if command == _GET_FD:
        return int(fd in files.closed_on_exec)
    if command == _GET_FLAGS:
        return file.flags
    if command == _GET_PIPE_SIZE:
        require(file.is_pipe, Errno.EBADF)
        return PIPE_BYTES
    if command == _SET_FD:
        files.set_close_on_exec(fd, argument & 1)
    elif command == _SET_FLAGS:
        if argument & 0o20000:
            linux.warn("fcntl: O_ASYNC has no effect.")
        file.flags = file.flags & ~_SETTABLE_FLAGS | argument & _SETTABLE_FLAGS
    elif command in (_GET_LOCK, _SET_LOCK, _WAIT_FOR_LOCK):  # a process never stands in its own way
        kind, whence, *_ = linux.memory.unpack(argument, "HH4xqq")
        require(whence <= 2 and kind <= (_WRITE_LOCK if command == _GET_LOCK else _NO_LOCK))
        if command == _GET_LOCK:
            linux.memory.pack(argument, "H", _NO_LOCK)
        else:
            require({_READ_LOCK: file.reads, _WRITE_LOCK: file.writes}.get(kind, True), Errno.EBADF)
    else:
        linux.refuse(f"fcntl with command {command}")
    return 0


@system_call()
def _flock(linux: Kernel, fd: Int, operation: Int) -> None:
    file, lock = linux.files[fd], operation & ~_DONT_WAIT
    require(lock in (_SHARED_LOCK, _EXCLUSIVE_LOCK, _UNLOCK))
    file.lock = 0
    if lock != _UNLOCK:
        if any(
            other.lock and _EXCLUSIVE_LOCK in (lock, other.lock)
            for other in linux.files.opened_as(file.inode)
        ):
            require(not operation & _DONT_WAIT, Errno.EAGAIN)
            linux.wait("for a lock that it holds itself", interruption=Errno.ERESTARTSYS)
        file.lock = lock


@system_call()
def _ioctl(linux: Kernel, fd: Int, request: Int, address: int) -> None:
    file = linux.files[fd]
    if request == _BYTES_TO_READ and file.inode.kind in (REGULAR, FIFO):
        left = 0 if file.inode.device else len(file.content) - file.position
        linux.memory.pack(address, "i", signed(left, 32))
    elif request == _SET_NON_BLOCKING:
        (is_on,) = linux.memory.unpack(address, "i")
        file.flags = file.flags & ~flag.NON_BLOCKING | flag.NON_BLOCKING * bool(is_on)
    elif request in (_KEEP_ON_EXEC, _CLOSE_ON_EXEC):
        linux.files.set_close_on_exec(fd, request == _CLOSE_ON_EXEC)
    else:
        require(request >> 8 & 0xFF != ord("T"), Errno.ENOTTY)  # nothing is a terminal
        linux.refuse(f"ioctl with request {request % 2**32:#x}", Errno.ENOTTY)


@system_call("fdatasync")
def _fsync(linux: Kernel, fd: Int) -> None:
    require(linux.files[fd].inode.kind not in (FIFO, DEVICE))


@system_call("sync_file_range", "readahead")
def _fadvise64(linux: Kernel, fd: Int) -> None:
    require(not linux.files[fd].is_pipe, Errno.ESPIPE)


@system_call()
def _syncfs(linux: Kernel, fd: Int) -> None:
    require(fd in linux.files.open, Errno.EBADF)


def _events(linux: Kernel, fd: int) -> int:
    if fd not in linux.files.open:
        return _POLL_INVALID
    file = linux.files[fd]
    if not file.is_pipe or file.inode.device:
        return _POLL_OUT | _POLL_IN * (not file.is_pipe)
    ends, events = linux.files.opened_as(file.inode), 0
    if file.reads:
        events |= _POLL_IN * bool(file.content) | _POLL_HANG_UP * (not any(end.writes for end in ends))
    if file.writes:
        events |= _POLL_OUT * (len(file.content) <= PIPE_BYTES - ATOMIC_PIPE_BYTES)
        events |= _POLL_ERROR * (not any(end.reads for end in ends))
    return events


def _wait_for_events(linux: Kernel, ready: int, timeout: int, mask: int, mask_bytes: int) -> None:
    """No event can come while it waits."""
    duration_ns = read_duration(linux, timeout) if timeout else None
    require(not mask or mask_bytes == 8)
    if ready:
        return
    if mask:
        linux.signals.mask_for_call(*linux.memory.unpack(mask, "Q"))
    deadline_ns = None if duration_ns is None else linux.now_ns + duration_ns
    try:
        linux.wait("for an event", deadline_ns)
    finally:
        if deadline_ns is not None and duration_ns:
            write_duration(linux, timeout, deadline_ns - linux.now_ns)


@system_call()
def _ppoll(linux: Kernel, address: int, count: Int, timeout: int, mask: int, mask_bytes: int) -> int:
    require(0 <= count <= linux.files.most_open)
    ready = 0
    for entry in range(address, address + 8 * count, 8):
        fd, wanted = linux.memory.unpack(entry, "iH")
        events = _events(linux, fd) & (wanted | _POLL_ERROR | _POLL_HANG_UP | _POLL_INVALID) if fd >= 0 else 0
        linux.memory.pack(entry + 6, "H", events)
        ready += bool(events)
    _wait_for_events(linux, ready, timeout, mask, mask_bytes)
    return ready


@system_call()
def _pselect6(
    linux: Kernel, count: Int, reads: int, writes: int, others: int, timeout: int, mask: int
) -> int:
    require(count >= 0)
    count = min(count, max(linux.files.open, default=0) // 64 * 64 + 64)
    size_bytes, answers = -(-count // 64) * 8, []
    sets = ((reads, _POLL_IN | _POLL_HANG_UP | _POLL_ERROR), (writes, _POLL_OUT | _POLL_ERROR), (others, 0))
    for address, wanted in sets:
        if address:
            asked = int.from_bytes(linux.memory.read(address, size_bytes), "little")
            numbers = [fd for fd in range(count) if asked >> fd & 1]
            require(all(fd in linux.files.open for fd in numbers), Errno.EBADF)
            answers.append((address, sum(1 << fd for fd in numbers if _events(linux, fd) & wanted)))
    ready = sum(answer.bit_count() for _, answer in answers)
    _wait_for_events(linux, ready, timeout, *(linux.memory.read_words(mask, 2) if mask else (0, 0)))
    for address, answer in answers:
        linux.memory.write(address, answer.to_bytes(size_bytes, "little"))
    return ready
