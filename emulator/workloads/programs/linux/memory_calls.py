"""System calls on the address space."""

from emulator.workloads.programs.linux import mapped_files
from emulator.workloads.programs.linux.errors import Errno, require
from emulator.workloads.programs.linux.hart import ADDRESS_LIMIT, EXECUTE, READ, WRITE
from emulator.workloads.programs.linux.inodes import REGULAR
from emulator.workloads.programs.linux.memory import PAGE_BYTES, Region, steps, whole_pages_bytes
from emulator.workloads.programs.linux.state import Kernel
from emulator.workloads.programs.linux.table import Int, system_call
from monitor.base.instructions import READS_MEMORY, WRITES_MEMORY

_TYPE, _SHARED, _PRIVATE, _SHARED_VALIDATE = 0xF, 1, 2, 3
_FIXED, _ANONYMOUS, _GROWS_DOWN, _HUGE_PAGES, _FIXED_NO_REPLACE = 0x10, 0x20, 0x100, 0x40000, 0x100000
_MAY_MOVE, _MOVE_TO, _DONT_UNMAP = 1, 2, 4
_LOWEST_ADDRESS = 0x10000
_DONT_NEED = 4
_HINTS = (0, 1, 2, 3, 8, *range(10, 24), 25)  # advice that one process cannot tell from none


def _permissions(protection: int) -> int:
    return protection & (READ | WRITE | EXECUTE) | READ * bool(protection & WRITE)


def _mapped(linux: Kernel, address: int, size: int) -> list[Region]:
    require(address % PAGE_BYTES == 0)
    size = whole_pages_bytes(size)
    require(linux.memory.reach(address, size) == size, Errno.ENOMEM)
    return linux.memory.within(address, address + size)


def _unmap(linux: Kernel, address: int, size: int) -> None:
    for region in linux.memory.within(address, address + size):
        mapped_files.write_back(linux, region)
    linux.memory.release(address, size)


def _map(linux: Kernel, region: Region) -> None:
    """The file of a region is brought up to date first, or the new pages would be written back."""
    if not region.inode:
        linux.memory.map(region)
        return
    inode, region = linux.files.inodes[region.inode], region._replace(is_past_end=False)
    mapped_files.before_read(linux, inode, region.offset, region.stop - region.start)
    linux.memory.map(region)
    linux.mapped_inodes |= {inode.number}
    mapped_files.load(linux, region)
    mapped_files.check_aliases(linux, inode)


def _check_code(linux: Kernel, call: str, start: int, stop: int) -> None:
    code = linux.memory.executable.code
    if start < code.stop and code.start < stop:
        linux.warn(f"{call}: it may change its own code, and the trace has each instruction as it first ran.")


@system_call()
def _brk(linux: Kernel, address: int) -> int:
    return linux.memory.set_break(address)


@system_call()
def _mmap(linux: Kernel, address: int, size: int, protection: Int, flags: Int, fd: Int, offset: int) -> int:
    require(offset % PAGE_BYTES == 0)
    file = None if flags & _ANONYMOUS else linux.files[fd]
    require(size and flags & _TYPE in (_SHARED, _PRIVATE, _SHARED_VALIDATE))
    memory, size, writes = linux.memory, whole_pages_bytes(size), bool(protection & WRITE)
    region = Region(0, size, _permissions(protection), writes, flags & _TYPE != _PRIVATE)
    if file:
        may_write = file.writes or not region.is_shared
        require(file.reads and (may_write or not writes), Errno.EACCES)
        require(file.inode.kind == REGULAR or file.inode.device == "zero", Errno.ENODEV)
        require(offset + size < 1 << 63, Errno.EOVERFLOW)
        if file.inode.kind == REGULAR:
            region = region._replace(inode=file.inode.number, offset=offset, may_write=may_write)
    if flags & _HUGE_PAGES:
        linux.refuse("mmap with MAP_HUGETLB", Errno.ENOMEM)
    if flags & _GROWS_DOWN:
        linux.warn("mmap: a mapping with MAP_GROWSDOWN does not grow.")
    memory.check_room(size)
    if flags & (_FIXED | _FIXED_NO_REPLACE):
        require(address % PAGE_BYTES == 0)
        require(address + size <= ADDRESS_LIMIT, Errno.ENOMEM)
        require(address >= _LOWEST_ADDRESS, Errno.EPERM)
        require(not (flags & _FIXED_NO_REPLACE and memory.within(address, address + size)), Errno.EEXIST)
        _check_code(linux, "mmap", address, address + size)
        _unmap(linux, address, size)
    else:
        address -= address % PAGE_BYTES
        if not _LOWEST_ADDRESS <= address <= ADDRESS_LIMIT - size or memory.within(address, address + size):
            address = memory.find_room(size)
    _map(linux, region._replace(start=address, stop=address + size))
    return address


@system_call()
def _munmap(linux: Kernel, address: int, size: int) -> None:
    require(size and address % PAGE_BYTES == 0 and address + size <= ADDRESS_LIMIT)
    _unmap(linux, address, whole_pages_bytes(size))


@system_call()
def _mprotect(linux: Kernel, address: int, size: int, protection: int) -> None:
    require(protection < 16)
    writes = bool(protection & WRITE)
    for region in _mapped(linux, address, size):
        require(region.may_write or not writes, Errno.EACCES)
        if writes and not region.permissions & WRITE:
            _check_code(linux, "mprotect", region.start, region.stop)
        was_writable = region.was_writable or writes
        linux.memory.change(region._replace(permissions=_permissions(protection), was_writable=was_writable))
        if region.inode:
            mapped_files.check_aliases(linux, linux.files.inodes[region.inode])


@system_call()
def _mremap(linux: Kernel, address: int, old_size: int, size: int, flags: int, target: int) -> int:
    memory, old_size, size = linux.memory, whole_pages_bytes(old_size), whole_pages_bytes(size)
    require(size and address % PAGE_BYTES == 0 and flags < 8 and (flags & _MAY_MOVE or not flags))
    require(memory.reach(address, 1), Errno.EFAULT)
    if flags & _DONT_UNMAP or not old_size:
        linux.refuse("mremap that leaves the old mapping in place")
    if size <= old_size and not flags & _MOVE_TO:
        require(address + old_size <= ADDRESS_LIMIT)
        _unmap(linux, address + size, old_size - size)
        return address
    kept_size = min(size, old_size)
    parts = memory.within(address, address + kept_size)
    require(memory.reach(address, kept_size) == kept_size, Errno.EFAULT)
    require(len({(part.permissions, part.inode, part.is_shared) for part in parts}) == 1, Errno.EFAULT)
    memory.check_room(size)
    if flags & _MOVE_TO:
        require(target % PAGE_BYTES == 0 and _LOWEST_ADDRESS <= target <= ADDRESS_LIMIT - size)
        require(target + size <= address or address + old_size <= target)
        _check_code(linux, "mremap", target, target + size)
        _unmap(linux, target, size)
        _unmap(linux, address + kept_size, old_size - kept_size)
    elif address + size > ADDRESS_LIMIT or memory.within(address + old_size, address + size):
        require(flags & _MAY_MOVE, Errno.ENOMEM)
        target = memory.find_room(size)
    else:
        target = address
    if target != address:
        for part in parts:
            _move(linux, part, target + part.start - address)
    if size > old_size:
        rest = parts[-1].part(address + old_size, address + size)
        _map(linux, rest._replace(start=target + old_size, stop=target + size))
    return target


def _move(linux: Kernel, region: Region, target: int) -> None:
    """A trace cannot say that bytes move, so all of them count as read."""
    memory, hart, size = linux.memory, linux.hart, region.stop - region.start
    memory.map(region._replace(start=target, stop=target + size))
    memory.note(READS_MEMORY, region.start, size)
    memory.note(WRITES_MEMORY, target, size)
    for address, count in steps(region.start, region.stop):
        if (data := hart.read(address, count)) != bytes(count):
            hart.write(target + address - region.start, data)
    memory.release(region.start, size, is_moved=True)


@system_call()
def _madvise(linux: Kernel, address: int, size: int, advice: Int) -> None:
    if advice != _DONT_NEED and advice not in _HINTS:
        linux.refuse(f"madvise with advice {advice}")
    for region in _mapped(linux, address, size):
        if advice == _DONT_NEED and region.was_writable and not region.is_shared:
            linux.memory.release(region.start, region.stop - region.start)
            _map(linux, region)
            for segment in linux.memory.executable.segments:  # the image is a private mapping of a file
                start = max(region.start, segment.address)
                if start < region.stop:
                    first, last = start - segment.address, region.stop - segment.address
                    linux.memory.put(start, segment.content[first:last])


@system_call()
def _msync(linux: Kernel, address: int, size: int, flags: Int) -> None:
    require(0 <= flags < 8 and flags & 5 != 5)
    _mapped(linux, address, size)  # every reader of the file sees the stores anyway


@system_call("munlock", "mlock2")
def _mlock(linux: Kernel, address: int, size: int) -> None:
    _mapped(linux, address - address % PAGE_BYTES, size + address % PAGE_BYTES)


@system_call("munlockall", "riscv_flush_icache")
def _mlockall(linux: Kernel) -> None:
    """No page is ever swapped out, and no cache is stale."""
