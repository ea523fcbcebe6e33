from pathlib import Path

import pytest
from builders import Op, replay_ops
from engines import assert_core_follows_unicorn
from random_programs import random_program

from emulator.machine import as_recorded, load_machine
from emulator.machine.toml import as_toml
from emulator.machine.widening import are_edited
from monitor.avf.fields import QUEUES, FieldTables
from monitor.base.input_warnings import InputWarning
from tests.emulator.core.executing.test_fault_free import saved

TAGS = {"iq.source_1": 10, "iq.source_2": 10, "iq.destination": 9, "ldb.destination": 9}
TAGS |= {"rob.new_register": 9, "rob.old_register": 9}


def changed_widths(machine):
    usual = FieldTables()
    return {
        f"{queue}.{name}": field.bits
        for queue in QUEUES
        for name, field in getattr(machine.fields, queue).items()
        if field != getattr(usual, queue)[name]
    }


@pytest.mark.parametrize(
    ("changes", "widths"),
    [
        ({"core.rob": 256, "core.ldb": 128, "core.stb": 64}, {}),
        ({"core.rob": 8, "core.int_registers": 64, "branch.history_bits": 4}, {}),
        ({"core.rob": 257}, {"iq.rob_index": 9, "stb.control": 13}),
        ({"core.rob": 2048}, {"iq.rob_index": 11, "ldb.control": 13, "stb.control": 15}),
        ({"core.fp_registers": 257}, TAGS),
        ({"core.ldb": 129}, {"iq.memory_control": 9}),
        ({"core.stb": 65}, {"rob.memory_index": 7}),
        ({"branch.history_bits": 16}, {"iq.branch_control": 17, "rob.branch_outcome": 18}),
    ],
)
def test_a_field_grows_to_hold_its_index_and_never_shrinks(changes, widths):
    machine = load_machine("default", changes)
    assert changed_widths(machine) == widths
    assert not are_edited(machine.fields, machine)


def test_the_first_presets_keep_their_tables_until_they_are_made_larger():
    assert not any(changed_widths(load_machine(name)) for name in ("default", "power4", "champsim"))
    assert changed_widths(load_machine("champsim", {"core.rob": 512})) == {
        "iq.rob_index": 9,
        "stb.control": 13,
    }
    assert load_machine("champsim", {"core.int_registers": 1024}).fields.iq["destination"].bits == 10


@pytest.mark.parametrize("bits", [0, 8, 20])
def test_a_width_that_the_user_set_stays(bits):
    machine = load_machine("default", {"core.rob": 512, "fields.iq.rob_index.bits": bits})
    assert (machine.fields.iq["rob_index"].bits, machine.fields.stb["control"].bits) == (bits, 13)


def test_a_printed_machine_that_outgrows_its_widths_says_so():
    Path("mine.toml").write_text(as_toml(load_machine()).replace("rob = 192", "rob = 512"))
    with pytest.warns(InputWarning, match=r"mine.toml: .* need fields.iq.rob_index.bits=9, fields.stb"):
        assert not changed_widths(load_machine("mine.toml"))


def test_a_stored_machine_keeps_its_widths():
    stored = load_machine().model_dump()
    stored["core"]["rob"] = 512
    assert not changed_widths(load_machine("default", stored))


def test_a_timed_trace_brings_its_own_widths():
    small, large = load_machine(), load_machine("default", {"core.rob": 512})
    assert as_recorded(large, small.model_dump(), "trace")[0] == small
    assert as_recorded(small, large.model_dump(), "trace")[0] == large


@pytest.mark.parametrize(
    "edit",
    [
        {"iq.rob_index.bits": 10},
        {"iq.rob_index.bits": 0},
        {"iq.rob_index.masked": "when_dead"},
        {"iq.opcode.bits": 13},
        {"iq.parity": {"bits": 1, "start": "dispatch", "stop": "issue"}},
    ],
)
def test_any_other_change_is_an_edit(edit):
    machine = load_machine("default", {"core.rob": 512, "fields": edit})
    assert are_edited(machine.fields, machine)


def test_the_bound_counts_the_added_bits():
    """Without operands or a branch, an IQ entry exposes its opcode's 12 bits and its ROB index."""
    usual, wide = (
        replay_ops([Op() for _ in range(50)], {"core.rob": rob}).summary["structures"]["iq"]["avf"]
        for rob in (192, 1024)
    )
    assert wide / usual == pytest.approx((22 / 104) / (20 / 102))


def test_the_executing_core_runs_a_large_machine_as_it_is():
    large = {"core.rob": 600, "core.stb": 130, "core.int_registers": 700, "branch.history_bits": 17}
    assert_core_follows_unicorn(saved(random_program(5, 2000)), load_machine("default", large))
