"""Who read a flip: of two cores that were alike a cycle ago, the first stage whose work differs.

The stages are asked in the order in which they act, as one that differs can make all later ones differ.
"""

from collections.abc import Callable
from typing import NamedTuple

from emulator.core.executing import bits
from emulator.core.executing.faults import Owner
from emulator.core.executing.state import FILES
from emulator.core.functional import steps
from emulator.studies.injection.story.endings import has_trapped_store
from emulator.studies.injection.story.logged_run import LoggedRun
from monitor.base.jit import Array, Record


class Before(NamedTuple):
    """Of the cycle's start."""

    cycle: int
    system_calls: int
    stb_head: int
    tags_given: list[int]

    @classmethod
    def of(cls, run: LoggedRun) -> "Before":
        state = run.state
        given = state["free_lists"]["given"].tolist()
        return cls(run.core.cycle, run.system_calls, int(state["stb_ring"]["head"]), given)


class _Work(NamedTuple):
    """What one stage of one core did in the cycle."""

    by_instruction: list[tuple[Record, object]]  # the note or owner of each, and what came of it
    rest: object = None


def reader(
    fault_free: LoggedRun, faulty: LoggedRun, before: Before, owner: Owner | None
) -> tuple[str, Record | None]:
    """The stage, and the instruction's note. The flipped bits themselves must be hidden."""
    owners = (owner.number, owner.dispatch) if owner else None
    for stage, work_of in _STAGES.items():
        works = work_of(fault_free, before), work_of(faulty, before)
        right, wrong = ({_key(holder): done for holder, done in work.by_instruction} for work in works)
        holders = {_key(holder): holder for work in works for holder, _ in work.by_instruction}
        differing = [key for key in holders if key not in right or right[key] != wrong.get(key, ())]
        if differing or works[0].rest != works[1].rest:
            # Where several could be the one, it is the instruction whose entry was struck.
            keys = differing or list(holders)
            if owners and owners in keys:
                return stage, holders[owners]
            return stage, holders[min(keys)] if differing or len(keys) == 1 else None
    return "cache access", None


def _key(holder: Record) -> tuple[int, int]:
    return int(holder["number"]), int(holder["dispatch"])


def _passing(run: LoggedRun, stage: str, cycle: int) -> list[tuple[int, Record]]:
    """The ROB index and note of each instruction that has passed the stage in that cycle."""
    notes = run.state["notes"][: run.state["limits"]["rob_mask"] + 1]
    return [(index, notes[index]) for index in (notes[stage] == cycle).nonzero()[0].tolist()]


def _in_order(run: LoggedRun, queue: str) -> Array:
    head, count, size = run.state[f"{queue}_ring"].item()
    entries: Array = run.state[queue][[(head + place) % size for place in range(count)]]
    return entries


def _in_iq(run: LoggedRun) -> Array:
    entries: Array = run.state["iq"][run.state["iq_order"][: run.state["iq_count"]]]
    return entries


def _system_call(run: LoggedRun, before: Before) -> _Work:
    if run.system_calls == before.system_calls:
        return _Work([])
    return _Work([(run.oldest(), (run.digest, run.stop))])


def _store_write(run: LoggedRun, before: Before) -> _Work:
    state, written = run.state, len(run.log.store_writes)
    places = range(written + has_trapped_store(run))
    stores = [state["stb_owners"][(before.stb_head + place) % state["stb_ring"]["size"]] for place in places]
    return _Work(
        [(store, place < written) for place, store in enumerate(stores)], run.digest if written else None
    )


def _commit(run: LoggedRun, before: Before) -> _Work:
    state, log = run.state, run.log
    handled: list[tuple[Record, object]] = [(note, "commits") for note in log.committed]
    if run.stop == steps.TRAPPED and (oldest := run.oldest()) is not None:
        handled.append((oldest, "traps"))
    if len(log.squashed) and state["rob_ring"]["count"] == 0:
        handled.append((log.squashed[-1], "is replayed"))
    freed = [
        state["free_tags"][FILES * (position % size) + file]
        for file, (_, given, size) in enumerate(state["free_lists"].tolist())
        for position in range(before.tags_given[file], given)
    ]
    committed_stores = state["stb"]["control"][: state["stb_ring"]["size"]] & bits.COMMITTED
    tables = state["retirement_map"], run.core.direction_counters, committed_stores
    fcsr = None if state["is_serializing"] else int(state["control"]["fcsr"])  # or a CSR access writes it
    return _Work(handled, (freed, int(state["ldb_ring"]["head"]), fcsr, [each.tobytes() for each in tables]))


def _write_back(run: LoggedRun, before: Before) -> _Work:
    state = run.state
    completed = _passing(run, "complete", before.cycle)
    registers = state["registers"][: FILES * (state["limits"]["tag_mask"] + 1)]
    return _Work(
        [(note, (note["result"], state["rob"][index]["status"] & ~bits.REPLAY)) for index, note in completed],
        (registers["value"].tobytes(), registers["woken"].tobytes()),
    )


def _recovery(run: LoggedRun, before: Before) -> _Work:
    state = run.state
    if not len(run.log.squashed):
        return _Work([])
    issued = len(_passing(run, "issue", before.cycle))
    kept = state["iq_count"] + issued, state["operation_count"] - issued
    queues = state["ldb_ring"]["count"], state["stb_ring"]["count"]
    renaming = [state[name].tobytes() for name in ("rename_map", "free_tags", "free_lists")]
    return _Work([(note, "squashed") for note in run.log.squashed], (kept, queues, renaming, run.core.pc))


def _issue(run: LoggedRun, before: Before) -> _Work:
    state = run.state
    issued = _passing(run, "issue", before.cycle)
    operations = state["operations"][: state["operation_count"]]
    by_instruction: list[tuple[Record, object]] = [
        (note, (note.tobytes(), operations[operations["rob_index"] == index].tobytes()))
        for index, note in issued
    ]
    loads, stores = (entries[entries["control"] & bits.ADDRESS_KNOWN != 0] for entries in _buffers(run))
    replays = (_in_order(run, "rob")["status"] & bits.REPLAY).nonzero()[0]
    return _Work(by_instruction, [each.tobytes() for each in (loads, stores, replays)] if issued else None)


def _buffers(run: LoggedRun) -> tuple[Array, Array]:
    return _in_order(run, "ldb"), _in_order(run, "stb")


def _wake_up(run: LoggedRun, before: Before) -> _Work:
    notes, mask = run.state["notes"], run.state["limits"]["rob_mask"]
    waiting = [(notes[entry["rob_index"] & mask], entry.tobytes()) for entry in _in_iq(run)]
    return _Work([(note, entry) for note, entry in waiting if note["dispatch"] < before.cycle])


def _rename(run: LoggedRun, before: Before) -> _Work:
    rob, iq = run.state["rob"], _in_iq(run)
    return _Work(
        [
            (note, (rob[index].tobytes(), iq[iq["rob_index"] == index].tobytes()))
            for index, note in _passing(run, "dispatch", before.cycle)
        ]
    )


def _cache_access(run: LoggedRun, before: Before) -> _Work:
    """Of loads that had to wait for an MSHR or a store."""
    operations = run.state["operations"][: run.state["operation_count"]]
    return _Work([(run.state["notes"][each["rob_index"]], each.tobytes()) for each in operations])


# A system call is alone in the core, so its place in the order is free.
_STAGES: dict[str, Callable[[LoggedRun, Before], _Work]] = {
    "system call": _system_call,
    "store write": _store_write,
    "commit": _commit,
    "write-back": _write_back,
    "recovery": _recovery,
    "issue": _issue,
    "wake-up": _wake_up,
    "rename": _rename,
    "cache access": _cache_access,
}
