import numpy as np
import pytest
from builders import Op, block_of, random_ops, random_settings, replay_ops
from needs import quick_first
from twins import ace
from twins.core import SteppedCore
from twins.deadness import Search

from emulator.machine import load_machine
from monitor.avf.ace import QueueAce
from monitor.avf.deadness import analyse
from monitor.avf.register_ace import NeededValues, RegisterAce
from monitor.base.instructions import register_files
from monitor.base.timeline import TIMING, Span


@pytest.mark.parametrize("seed", quick_first(6, range(24)))
def test_accounting_equals_counting_bit_by_bit(seed):
    ops, settings = random_ops(seed, 300), random_settings(seed)
    settings |= {"monitor.sample_cycles": 8, "monitor.window_cycles": [50, 333, 1 << 20][seed % 3]}
    machine = load_machine("default", settings)
    rows = replay_ops(ops, settings, block_length=[7, 300][seed % 2]).windows.to_pylist()
    stepped, search = SteppedCore(ops, machine).run(), Search(ops)
    end, length = stepped.flights[-1].commit + 1, machine.monitor.window_cycles
    windows = [range(start, min(start + length, end)) for start in range(0, end, length)]
    registers = ace.count_registers(stepped, search, windows, machine.entries())
    for row, cycles, in_registers in zip(rows, windows, registers, strict=True):
        counted = ace.count_queues(stepped, search, cycles, machine.entries()) | in_registers
        measured = {name: value for name, value in row.items() if name.endswith(("occupancy", "hvf", "avf"))}
        assert measured == dict.fromkeys(measured, 0) | counted
        committed = [flight.number for flight in stepped.flights if flight.commit in cycles]
        assert row["instructions"] == len(committed)
        assert row["dead_instructions"] == sum(not search.useful[number] for number in committed)
        assert (row["start_cycle"], row["partial"]) == (cycles.start, len(cycles) < length)
        issued = sum(flight.issue in cycles for flight in stepped.flights)
        assert row["isu_activity"] == pytest.approx(issued / len(cycles) / machine.core.width)
        for name in machine.entries():
            assert row[f"{name}_avf"] <= row[f"{name}_hvf"] <= row[f"{name}_committed_occupancy"]
            assert row[f"{name}_committed_occupancy"] <= row[f"{name}_occupancy"] <= 1


def register_file(ops, times, registers, cycles):
    """HVF and AVF of a file that holds only these results, each mapped from its write to its commit."""
    ((block, liveness),) = analyse([block_of(ops)])
    timings = np.zeros(len(ops), TIMING)
    timings["issue"], timings["complete"], timings["commit"] = np.transpose(times)
    timings["drained"], timings["int_results"] = timings["commit"], block.instructions["int_results"]
    needed = NeededValues(register_files([1, 2, 3, 4], []), 100)
    needed.add(block.instructions, liveness, timings)
    accounts, span = RegisterAce(register_files([], []), needed), Span(0, cycles, timings, 0, True)
    accounts.add(span, QueueAce(load_machine().fields, True).add(span, liveness.instructions["masking"]))
    exposure, bit_cycles = accounts.close_window()["rf"], 64 * registers * cycles
    return exposure.exposed_bit_cycles["value"] / bit_cycles, exposure.ace_bit_cycles["value"] / bit_cycles


def test_figure_2_of_the_hvf_paper():
    # The paper counts cycles from 1, with both ends included.
    mapped = [(1, 3), (7, 11), (13, 15)]
    times = [(first - 1, first - 1, last) for first, last in mapped]
    hvf, _ = register_file([Op(to=[1]), Op(to=[2]), Op(to=[1])], times, registers=1, cycles=15)
    assert hvf == 11 / 15


@pytest.mark.parametrize(("reads", "hvf"), [((4, 6, 8, 10), 0.7), ((4, 4, 4, 4), 0.4)])
def test_figure_4_of_the_hvf_paper(reads, hvf):
    writes = [Op(to=[register]) for register in (1, 2, 3, 4)]
    # Only the first reader's result (50) survives; what the others write (51) is overwritten unread.
    readers = [Op(to=[50], of=[1]), Op(to=[51], of=[2]), Op(to=[51], of=[3]), Op(to=[51], of=[4])]
    ending = [Op(to=[1, 2, 3, 4]), Op(to=[51])]
    times = [(0, 0, read) for read in reads] + [(read, read, 10) for read in reads] + [(10, 10, 10)] * 2
    assert register_file(writes + readers + ending, times, registers=4, cycles=10) == (hvf, 0.1)


def test_without_deadness_avf_equals_hvf():
    run = replay_ops(random_ops(1, 400), deadness="none")
    assert run.summary["dead_fraction"] is None
    for structure in run.summary["structures"].values():
        assert structure["avf"] == structure["hvf"] > 0


def test_the_field_table_can_be_changed():
    added = {"bits": 102, "start": "dispatch", "stop": "issue"}
    ops = random_ops(2, 300)
    plain = replay_ops(ops).summary["structures"]["iq"]
    wider = replay_ops(ops, {"fields.iq.parity": added}).summary["structures"]["iq"]
    assert wider["avf"] == pytest.approx((plain["avf"] + plain["committed_occupancy"]) / 2)
