"""How a faulty run ended: the output that differs, the trap, or the kind of hang."""

import numpy as np

from emulator.core.executing import bits
from emulator.core.executing.state import NEVER
from emulator.core.functional import pages, steps
from emulator.core.functional.pages import Memory
from emulator.riscv import semantics
from emulator.studies.injection.outcomes import CRASH, HANG, MASKED, SDC
from emulator.studies.injection.story.logged_run import Facts, LoggedRun, hexadecimal
from emulator.workloads.programs.execution import EXITED
from emulator.workloads.programs.linux.process import KEPT_MEMORY, Outcome
from monitor.base.jit import kernel

_SHOWN_BYTES = 24


def ending(fault_free: LoggedRun, faulty: LoggedRun) -> Facts:
    """Both must have ended."""
    exit_calls = faulty.stop == EXITED  # the core stops before that one commits
    facts = {"cycle": faulty.core.cycle - 1, "instructions": faulty.core.instructions + exit_calls}
    if faulty.stop == EXITED:
        outputs = _differences(fault_free.execution.process.outcome(), faulty.execution.process.outcome())
        extra_cycles = faulty.core.cycle - fault_free.core.cycle
        return {
            "outcome": SDC if outputs else MASKED,
            **facts,
            "extra_cycles": extra_cycles,
            "outputs": outputs,
        }
    outcome, details = (CRASH, _trap(faulty)) if faulty.stop == steps.TRAPPED else (HANG, _hang(faulty))
    oldest = faulty.oldest()
    return {
        "outcome": outcome,
        **facts,
        "instruction": None if oldest is None else faulty.instruction(oldest),
        **details,
    }


def _differences(expected: Outcome, actual: Outcome) -> list[Facts]:
    found: list[Facts] = []
    if expected.exit_status != actual.exit_status:
        found.append({"name": "exit status", "expected": expected.exit_status, "actual": actual.exit_status})
    right, wrong = (
        {"stdout": each.stdout, "stderr": each.stderr}
        | {
            "the checksum of live memory" if name == KEPT_MEMORY else f"file {name}": content
            for name, content in each.files.items()
        }
        for each in (expected, actual)
    )
    for name in right | wrong:
        contents = right.get(name), wrong.get(name)
        if contents[0] != contents[1]:
            offset = _bytes_in_common(contents[0] or b"", contents[1] or b"")
            texts = [
                None if content is None else content[offset:][:_SHOWN_BYTES].decode(errors="backslashreplace")
                for content in contents
            ]
            found.append({"name": name, "offset": offset, "expected": texts[0], "actual": texts[1]})
    return found


def _bytes_in_common(one: bytes, other: bytes) -> int:
    count = min(len(one), len(other))
    differs = np.frombuffer(one, np.uint8, count) != np.frombuffer(other, np.uint8, count)
    return int(differs.argmax()) if differs.any() else count


@kernel
def _allows(memory: Memory, address: int, variant: int, permission: int) -> bool:
    return pages.allows(memory, address, steps.size_bytes(variant), permission)


def has_trapped_store(run: LoggedRun) -> bool:
    """Whether the trap is that of a committed store on its way to the cache."""
    ring, may_leave = run.state["stb_ring"], bits.COMMITTED | bits.ADDRESS_KNOWN
    control, address, _ = run.state["stb"][ring["head"]].item()
    return bool(
        run.stop == steps.TRAPPED
        and ring["count"]
        and control & may_leave == may_leave
        and not _allows(run.core.pages.memory, address, control >> bits.SIZE_SHIFT, pages.WRITE)
    )


def _trap(run: LoggedRun) -> Facts:
    state, oldest = run.state, run.oldest()
    if run.execution.ending:
        return {"cause": "system call", "message": str(run.execution.ending)}
    if has_trapped_store(run):
        head = state["stb_ring"]["head"]
        store, address = run.instruction(state["stb_owners"][head]), state["stb"][head]["address"]
        return {"cause": "bad address", "instruction": store, "address": hexadecimal(address)}
    assert oldest is not None
    row, address = run.core.code.rows[oldest["row"]], int(oldest["address"])
    if row["kind"] == semantics.ILLEGAL:
        return {"cause": "illegal instruction" if oldest["row"] else "no code"}
    load, variant = state["ldb"][state["ldb_ring"]["head"]], int(row["variant"])
    if row["kind"] == semantics.LOAD and load["control"] & bits.DATA_RETURNED:
        address, variant = int(load["address"]), int(load["size_and_sign"])
    permission = pages.READ if row["kind"] == semantics.LOAD else pages.WRITE
    # A note's address is 0 until one is computed, and an invalid opcode computes none.
    is_access = row["kind"] in (semantics.LOAD, semantics.STORE, semantics.ATOMIC)
    has_address = oldest["issue"] != NEVER and (address != 0 or oldest["a"] + row["immediate"] == 0)
    if is_access and has_address and not _allows(run.core.pages.memory, address, variant, permission):
        return {"cause": "bad address", "address": hexadecimal(address)}
    return {"cause": "exception"}


def _hang(run: LoggedRun) -> Facts:
    if run.stop != steps.HUNG:
        return {"cause": "endless"}
    state, oldest = run.state, run.oldest()
    facts = {"cause": "deadlock", "last_progress_cycle": int(state["last_progress"])}
    if oldest is not None:
        return facts | {"waits_for": "issue" if oldest["issue"] == NEVER else "completion"}
    if state["stb_ring"]["count"]:
        store = run.instruction(state["stb_owners"][state["stb_ring"]["head"]])
        return facts | {"waits_for": "store write", "instruction": store}
    return facts | {"waits_for": "dispatch"}
