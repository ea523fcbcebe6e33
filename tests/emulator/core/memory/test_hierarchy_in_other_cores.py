"""The executing core and the core with hardware threads, on the full hierarchy."""

import numpy as np
import pytest
from engines import assert_core_follows_unicorn, machine_with, new_core

from emulator.core.executing.core import ExecutingCore
from emulator.core.functional.pages import Pages
from emulator.core.memory import events
from emulator.machine import load_machine
from emulator.workloads.bundled import workload_program
from emulator.workloads.programs.execution import Execution
from monitor.base.errors import InputError

TUNED = load_machine("champsim-tuned").memory.model_dump()
SLOWEST = TUNED | {"l1d_kb": 3, "l1d_fills": 1, "l2_kb": 1, "llc_kb": 1, "dtlb_entries": 4, "stlb_entries": 0}
SLOWEST |= {"walks": 1, "page_fault_cycles": 100_000, "dram_banks": 1, "dram_line_cycles": 10_000}


@pytest.mark.parametrize("memory", [TUNED, SLOWEST, {"l1d_write_through": True}])
def test_a_program_runs_right_and_never_seems_to_hang(memory):
    core = assert_core_follows_unicorn(workload_program("hash", "train"), machine_with(memory=memory), 20_000)
    assert core.instructions >= 20_000
    assert core.misses()["l1d"] > 0


def test_the_log_changes_no_timing_and_has_every_store():
    program, machine = workload_program("sort", "train"), machine_with()
    plain, execution = new_core(program, machine)
    logging = ExecutingCore(machine, machine.fields, Pages(), 1 << 18, logs_memory=True)
    execution.run(150_000)
    Execution.start(program, logging).run(150_000)
    assert (logging.cycle, logging.misses()) == (plain.cycle, plain.misses())
    rows = logging.memory_log.take()
    writes = rows[(rows["kind"] == events.WRITE) & (rows["cause"] == events.STORE)]
    assert np.array_equal(writes["cycle"], logging.take_log().store_writes)


def test_a_copy_takes_the_whole_hierarchy():
    program, machine = workload_program("hash", "train"), machine_with(memory=TUNED)
    (first, leader), (second, follower) = new_core(program, machine), new_core(program, machine)
    for execution in (leader, follower):
        execution.run(20_000)
    second.become(new_core(program, machine)[0])  # it keeps the memory of that point
    assert second.misses() != first.misses()
    second.become(first)
    for execution in (leader, follower):
        execution.run(60_000)
    assert (second.cycle, second.misses()) == (first.cycle, first.misses())


def test_one_message_names_all_that_the_executing_core_needs_changed():
    machine = load_machine("champsim-stock")
    with pytest.raises(
        InputError, match=r"ldb_release=commit .*--set core.register_pool=0 --set core.rename_in_rob"
    ):
        ExecutingCore(machine, machine.fields, Pages())
