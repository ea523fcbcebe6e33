"""Keeps files and their mappings in step.

A mapping is a copy in the hart's memory. What is stored in a shared one goes back to the file whenever a call
could tell, and that reads it, so those stores are live.
"""

from collections.abc import Iterator

from emulator.workloads.programs.linux.hart import ADDRESS_LIMIT
from emulator.workloads.programs.linux.inodes import Inode
from emulator.workloads.programs.linux.memory import Region, whole_pages_bytes
from emulator.workloads.programs.linux.state import Kernel
from monitor.base.instructions import READS_MEMORY


def _views(linux: Kernel, inode: Inode, offset: int, count: int, is_shared: bool = True) -> Iterator[Region]:
    """The parts of the shared mappings, or of the private ones, that show a range of the file."""
    for region in linux.memory.regions if inode.number in linux.mapped_inodes else ():
        if region.inode == inode.number and region.is_shared == is_shared:
            start = region.start + offset - region.offset
            start, stop = max(start, region.start), min(start + count, region.stop)
            if start < stop:
                yield region.part(start, stop)


def load(linux: Kernel, region: Region) -> None:
    """Fills zero pages from their file. Pages past its end fault."""
    content = linux.files.inodes[region.inode].content
    data = bytes(content[region.offset : region.offset + region.stop - region.start])
    linux.memory.put(region.start, data)
    end = region.start + whole_pages_bytes(len(data))
    for start, stop, is_past_end in ((region.start, end, False), (end, region.stop, True)):
        if start < stop and is_past_end != region.is_past_end:
            linux.memory.change(region.part(start, stop)._replace(is_past_end=is_past_end))


def write_back(linux: Kernel, region: Region) -> None:
    if not (region.inode and region.is_shared and region.was_writable):
        return
    inode = linux.files.inodes[region.inode]
    if (count := min(region.stop - region.start, len(inode.content) - region.offset)) > 0:
        linux.memory.note(READS_MEMORY, region.start, count)
        data = linux.hart.read(region.start, count)
        if data != inode.content[region.offset : region.offset + count]:
            inode.store(region.offset, data)
            after_write(linux, inode, region.offset, count, region.start)


def before_read(linux: Kernel, inode: Inode, offset: int, count: int) -> None:
    for view in list(_views(linux, inode, offset, count)):
        write_back(linux, view)


def after_write(linux: Kernel, inode: Inode, offset: int, count: int, source: int | None = None) -> None:
    for view in (*_views(linux, inode, offset, count), *_views(linux, inode, offset, count, False)):
        if view.was_writable and not view.is_shared:
            linux.warn("mmap: a file changed under a writable private mapping, which keeps the old bytes.")
        elif view.start != source:
            data = inode.content[view.offset : view.offset + view.stop - view.start]
            linux.memory.put(view.start, bytes(data))


def after_resize(linux: Kernel, inode: Inode, old_bytes: int) -> None:
    if inode.number not in linux.mapped_inodes or len(inode.content) == old_bytes:
        return
    memory, size_bytes = linux.memory, len(inode.content)
    least = min(size_bytes, old_bytes)
    for view in _views(linux, inode, least, whole_pages_bytes(least) - least):
        memory.put(view.start, bytes(view.stop - view.start))
    for region in [region for region in memory.regions if region.inode == inode.number]:
        end = region.start + max(0, whole_pages_bytes(size_bytes) - region.offset)
        if region.is_past_end:
            load(linux, region)
        elif end < region.stop:
            memory.release(end, region.stop - end)
            memory.map(region.part(end, region.stop)._replace(is_past_end=True))


def check_aliases(linux: Kernel, inode: Inode) -> None:
    views = sorted(_views(linux, inode, 0, ADDRESS_LIMIT), key=lambda view: view.offset)
    end = writable_end = 0
    for view in views:
        if view.offset < (end if view.was_writable else writable_end):
            linux.warn(
                "mmap: it shares one part of a file at two addresses. A store at one does not show at the "
                "other at once, as it would on Linux."
            )
        view_end = view.offset + view.stop - view.start
        end, writable_end = max(end, view_end), max(writable_end, view_end * view.was_writable)
