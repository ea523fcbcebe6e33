"""The free lists, and the registers' scoreboard."""

from emulator.core.executing import bits
from emulator.core.executing.state import FILES, at, file_of, register_at
from monitor.base.jit import Record, inline


@inline
def free_count(core: Record, file: int) -> int:
    free_list = at(core.free_lists, file)
    return int(free_list.given - free_list.taken)


@inline
def free_place(core: Record, file: int, position: int) -> int:
    return int(FILES * (position % at(core.free_lists, file).size) + file)


@inline
def take_tag(core: Record, file: int) -> int:
    free_list = at(core.free_lists, file)
    tag: int = core.free_tags[free_place(core, file, free_list.taken)] & core.limits.tag_mask
    free_list.taken += 1
    register_at(core, file, tag).is_written = tag >= core.limits.registers[file]
    return tag


@inline
def give_tag(core: Record, file: int, tag: int) -> None:
    """To the list's end. A full list drops it, as `untake_tag` does."""
    free_list = at(core.free_lists, file)
    if free_count(core, file) < free_list.size:
        core.free_tags[free_place(core, file, free_list.given)] = tag & core.limits.tag_mask
        free_list.given += 1


@inline
def untake_tag(core: Record, file: int, tag: int) -> None:
    """To the list's front."""
    free_list = at(core.free_lists, file)
    if free_count(core, file) < free_list.size:
        free_list.taken -= 1
        core.free_tags[free_place(core, file, free_list.taken)] = tag & core.limits.tag_mask


@inline
def renamed_source(core: Record, architectural_register: int) -> int:
    """As an IQ entry holds it."""
    tag: int = at(core.rename_map, architectural_register) & core.limits.tag_mask
    is_ready: int = register_at(core, file_of(architectural_register), tag).is_written
    return tag << bits.TAG_SHIFT | is_ready * bits.READY


@inline
def write_register(core: Record, file: int, tag: int, value: int) -> None:
    """A tag past the file's end is broadcast like any other, but has no register: it reads as zero."""
    register = register_at(core, file, tag)
    register.value = value if tag & core.limits.tag_mask < core.limits.registers[file] else 0
    register.is_written, register.woken = True, core.cycle
