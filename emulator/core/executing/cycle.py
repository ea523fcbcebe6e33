"""One cycle, and a run of them. The last stage goes first, so that what a cycle frees it can also take."""

from emulator.core.branch.tables import Tables
from emulator.core.executing.commit import commit
from emulator.core.executing.complete import complete
from emulator.core.executing.dispatch import dispatch
from emulator.core.executing.fetch import decode, fetch
from emulator.core.executing.issue import issue
from emulator.core.executing.log import Log, is_full
from emulator.core.executing.state import NEVER
from emulator.core.executing.stores import write_stores
from emulator.core.functional import steps
from emulator.core.functional.pages import Memory, is_short_of_frames
from emulator.core.memory.caches import Caches
from emulator.core.memory.ports import is_log_full
from emulator.riscv.code import Code
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline, kernel


@inline
def _cycle(core: Record, code: Code, tables: Tables, caches: Caches, memory: Memory, log: Log) -> None:
    write_stores(core, caches, memory, log)
    commit(core, tables, log)
    complete(core, tables, caches, memory, log)
    issue(core, tables, caches, memory)
    dispatch(core, code)
    decode(core)
    fetch(core, code, tables, caches, memory)


@kernel
def run(
    cores: Array,
    code: Code,
    tables: Tables,
    caches: Caches,
    memory: Memory,
    log: Log,
    cycle: int,
    instruction: int,
) -> int:
    """Up to the start of `cycle`, or until `instruction` have committed. Returns why it stopped."""
    core = cores[0]
    while core.cycle < cycle and core.control.instructions < instruction and not is_full(core, log):
        if is_log_full(caches.hierarchy):
            break
        if rarely(is_short_of_frames(memory)):
            return steps.SHORT_OF_FRAMES
        if rarely(core.cycle - core.last_progress > core.limits.hang_cycles):
            return steps.HUNG
        core.next_cycle, core.port_uses, core.stop = NEVER, 0, steps.PAUSED
        _cycle(core, code, tables, caches, memory, log)
        if rarely(core.is_draining) and core.next_cycle == NEVER and core.stop == steps.PAUSED:
            core.next_cycle, core.stop = core.cycle + 1, steps.DRAINED
        core.cycle = min(core.next_cycle, cycle, core.last_progress + core.limits.hang_cycles + 1)
        if rarely(core.stop != steps.PAUSED):
            return int(core.stop)
    return steps.PAUSED
