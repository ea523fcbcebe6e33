"""Stories of faults that are worked by hand on the default machine.

Both caches miss, so the first eight instructions are dispatched in cycle 216, into ROB and IQ entries 0 to 7.
The load issues in 218 and has its data in 431. Free tags start at 31: x31 gets that, x5 32, x6 33 and x7 34.
"""

import json

import pyarrow.parquet as pq
import pytest
from builders import command
from riscv import BASE, CODE, DATA, EXIT, POINT_AT_DATA, encode, li, print_data, program

import avfmon
from emulator.core.executing.faults import targets
from emulator.machine import load_machine
from emulator.studies.injection.story.moments import moments_of
from emulator.studies.injection.story.rerun import story
from emulator.studies.injection.trials import Experiment, Strike
from monitor.base.errors import InputError

LOAD, ADD, STORE, BRANCH, SKIPPED = 1, 3, 4, 5, 6
PRINTS_ONE = [
    POINT_AT_DATA,
    encode("ld", 5, BASE),
    li(6, 1),
    encode("add", 7, 5, 6),
    encode("sb", rs1=BASE, rs2=7, imm=8),
    encode("bne", rs1=5, imm=8),  # taken, and at first predicted not to be
    encode("addi", 8, 5, imm=1),
    *print_data(8, 1),
    *EXIT,
]
WHILE_IT_WAITS, DATA_RETURNS = 300, 431


def told(structure, entry, field, bit, cycle=WHILE_IT_WAITS, code=PRINTS_ONE, bits=1, changes=None):
    machine = load_machine("default", changes or {})
    widths = targets(machine, machine.fields)[structure].field_bits
    first = sum(list(widths.values())[: list(widths).index(field)])
    experiment = Experiment(program(code, b"0"), machine, len(code), bits)
    return json.loads(json.dumps(story(experiment, Strike(cycle, structure, entry, first + bit))))


def read(facts):
    effect = facts["effect"]
    return effect["cycle"], effect["stage"], (int(effect["instruction"]["pc"], 16) - CODE) // 4


def differing(facts):
    commit = facts["commit"]
    return commit["instruction"]["number"], commit["what"], commit["expected"], commit["actual"]


def test_a_flipped_operand_is_followed_to_the_output():
    assert told("rf", 33, "value", 1)["text"] == [
        "At the end of cycle 300, in entry 33 of rf, the fault flipped bit 1 of value "
        "(the register's value), from 0x1 to 0x3.",
        "The entry stood for x6, the result of `addi x6, x0, 1` at 0x10008 (instruction 2).",
        "It first had an effect in cycle 431, at issue, on `add x7, x5, x6` at 0x1000c (instruction 3).",
        "The first commit that differed, in cycle 433, was `add x7, x5, x6` at 0x1000c (instruction 3): "
        "its result was 0x33, not 0x31.",
        "Silent corruption: stdout from byte 0 on is '3', not '1'.",
    ]


def test_a_wrong_result_that_the_store_cuts_off_is_masked():
    facts = told("rf", 33, "value", 8)
    assert differing(facts) == (ADD, "result", "0x31", "0x131")
    assert (facts["outcome"], facts["end"]["extra_cycles"]) == ("masked", 0)


def test_a_flipped_displacement_moves_the_store():
    facts = told("iq", STORE, "displacement", 0)
    assert read(facts) == (DATA_RETURNS + 1, "issue", STORE)
    assert differing(facts) == (STORE, "address", hex(DATA + 8), hex(DATA + 9))
    assert facts["end"]["outputs"] == [{"name": "stdout", "offset": 0, "expected": "1", "actual": "\0"}]


def test_a_flipped_load_address_is_read_when_the_data_returns():
    facts = told("ldb", 0, "address", 30)
    assert read(facts) == (DATA_RETURNS, "write-back", LOAD)
    assert (facts["outcome"], facts["commit"], facts["end"]["cause"]) == ("crash", None, "bad address")
    assert (facts["end"]["cycle"], facts["end"]["address"]) == (DATA_RETURNS + 1, hex(DATA + 2**30))


def test_store_data_reaches_the_output_though_no_commit_differs():
    facts = told("stb", 0, "data", 1, DATA_RETURNS + 2)
    assert read(facts) == (DATA_RETURNS + 4, "store write", STORE)
    assert (facts["commit"], facts["end"]["outputs"][0]["actual"]) == (None, "3")


def test_a_committed_store_traps_on_its_way_to_the_cache():
    end = told("stb", 0, "address", 30, DATA_RETURNS + 2)["end"]
    assert (end["cause"], end["address"]) == ("bad address", hex(DATA + 8 + 2**30))
    assert end["instruction"]["number"] == STORE


def test_an_exception_flag_is_read_at_commit():
    facts = told("rob", ADD, "status", 1)
    assert facts["flip"]["fields"][0]["jobs"] == ["the exception flag"]
    assert read(facts) == (DATA_RETURNS + 2, "commit", ADD)
    assert (facts["outcome"], facts["end"]["cause"]) == ("crash", "exception")


def test_a_cleared_done_flag_is_a_deadlock():
    facts = told("rob", 2, "status", 0)
    assert read(facts) == (DATA_RETURNS + 1, "commit", 2)
    end = facts["end"]
    assert (facts["outcome"], end["cause"], end["waits_for"]) == ("hang", "deadlock", "completion")
    assert (end["instruction"]["number"], end["last_progress_cycle"]) == (2, DATA_RETURNS + 1)


def moments(*fault, code=PRINTS_ONE, **options):
    experiment = Experiment(program(code, b"0"), load_machine(), len(code))
    return {moment.key: moment for moment in moments_of(experiment, told(*fault, code=code, **options))}


def test_the_pipeline_view_has_each_moment_on_its_instruction():
    found = moments("rf", 33, "value", 1)
    assert [(each.title, each.cycle, each.instruction) for each in found.values()][:3] == [
        ("Flip", WHILE_IT_WAITS, (216, 2)),
        ("First effect", DATA_RETURNS, (216, ADD)),
        ("First wrong commit", DATA_RETURNS + 2, (216, ADD)),
    ]
    rows = found["effect"].rows
    assert (rows[ADD].text, rows[ADD].cycles[2:]) == ("add x7, x5, x6", [216, 431, 432, 433])
    assert [row.fate for row in rows[: SKIPPED + 1]] == ["committed"] * SKIPPED + ["squashed"]


def test_the_pipeline_view_is_of_the_faulty_run():
    end = moments("iq", ADD, "source_1", 7)["end"]
    assert (end.title, end.instruction) == ("Hang", (216, ADD))
    assert [row.fate for row in end.rows[: ADD + 1]] == ["committed"] * ADD + ["unfinished"]
    assert len(set(end.rows[ADD].cycles[3:])) == 1  # it waits to issue until the view ends


def test_a_source_whose_tag_is_never_broadcast_never_issues():
    end = told("iq", ADD, "source_1", 7)["end"]  # tag 96 for 32
    assert (end["cause"], end["waits_for"], end["instruction"]["number"]) == ("deadlock", "issue", ADD)


def test_a_store_that_loses_its_address_blocks_the_store_buffer():
    end = told("stb", 0, "control", 0, DATA_RETURNS + 2)["end"]
    assert (end["cause"], end["waits_for"], end["instruction"]["number"]) == (
        "deadlock",
        "store write",
        STORE,
    )


def test_a_branch_takes_its_target_from_the_rob():
    facts = told("rob", BRANCH, "program_counter", 30)
    assert read(facts) == (DATA_RETURNS, "issue", BRANCH)
    assert (facts["end"]["cause"], facts["end"]["instruction"]["pc"]) == ("no code", hex(CODE + 28 + 2**30))


def test_the_walk_reads_a_wrong_path_entry_and_a_checkpoint_does_not():
    facts = told("rob", SKIPPED, "old_register", 0)
    assert facts["flip"]["instruction"]["path"] == "wrong"
    assert read(facts) == (DATA_RETURNS + 1, "recovery", SKIPPED)
    facts = told("rob", SKIPPED, "old_register", 0, changes={"core.recovery": "checkpoint"})
    assert facts["effect"]["fate"] == "overwritten"


def test_the_rename_map_is_read_by_the_next_instruction_that_names_the_register():
    facts = told("rename_map", 5 - 1, "tag", 0, 100)  # the load saves it as its old register
    assert (facts["flip"]["register"], read(facts)) == ("x5", (216, "rename", LOAD))


def test_linux_reads_a_call_s_argument():
    facts = told("rf", 34, "value", 1, code=[*PRINTS_ONE[:3], li(10, 0), li(17, 93), encode("ecall")])
    assert read(facts)[1:] == ("system call", 5)
    assert facts["effect"]["instruction"]["path"] == "right"
    assert facts["end"]["outputs"] == [{"name": "exit status", "expected": 0, "actual": 2}]


def test_a_flip_that_lies_long_is_still_found_to_the_cycle():
    chain = [POINT_AT_DATA, li(6, 1), li(5, 0), encode("add", 5, 5, BASE), encode("ld", 5, 5, imm=64)]
    code = [*chain, encode("add", 10, 5, 6), li(17, 93), encode("ecall")]
    facts = told("rf", 32, "value", 1, 5100, code, changes={"memory.latency_cycles": 5000})
    assert read(facts) == (5016 + 3 + 5013, "issue", 5)


def test_a_count_that_is_flipped_high_is_an_endless_run():
    code = [*PRINTS_ONE[:3], encode("add", 7, 5, 6), encode("addi", 7, 7, imm=-1)]
    code += [encode("bne", rs1=7, imm=-4), *EXIT]
    end = told("rf", 33, "value", 40, code=code)["end"]
    assert end["cause"] == "endless"
    assert end["instructions"] >= 100_000


@pytest.mark.parametrize(
    ("fault", "effect"),
    [
        (("rob", ADD, "program_counter", 3), {"fate": "unread"}),
        (("rob", ADD, "status", 0, 100), {"fate": "overwritten", "cycle": 216}),
        (("rf", 34, "value", 0), {"fate": "overwritten", "cycle": DATA_RETURNS + 1}),
    ],
)
def test_a_flip_without_effect_is_masked(fault, effect):
    facts = told(*fault)
    assert (facts["effect"], facts["commit"], facts["outcome"]) == (effect, None, "masked")


def test_adjacent_bits_are_told_by_field():
    fields = told("ldb", 0, "destination", 7, bits=2)["flip"]["fields"]
    assert [(each["name"], each["bits"], each["old"], each["new"]) for each in fields] == [
        ("destination", [7], hex(32), hex(32 + 128)),
        ("size_and_sign", [0], "0x3", "0x2"),
    ]


def test_a_fault_s_number_gives_the_campaign_s_fault_and_outcome():
    program(PRINTS_ONE, b"0")
    options = {"structure": "rename_map", "seed": 3, "bits": 2, "settings": {"core.rob": 16}}
    campaign = avfmon.inject("tiny.elf", faults=60, workers=1, output="campaign", **options)
    rows = pq.read_table("campaign/faults.parquet").to_pylist()
    one_of_each = {row["outcome"]: row for row in rows}
    assert len(one_of_each) > 1
    for row in one_of_each.values():
        drawn = avfmon.inject("tiny.elf", fault=row["number"], **options).summary
        assert drawn == avfmon.inject(campaign, structure="rename_map", fault=row["number"]).summary
        assert drawn["outcome"] == row["outcome"]
        assert all(drawn["flip"][key] == row[key] for key in Strike._fields)
    printed = command("inject", "campaign", "--structure", "rename_map", "--fault", row["number"]).stdout
    assert printed.decode().splitlines() == drawn["text"]
    for changes, message in [
        ({"fault": 60}, "no fault 60 in rename_map; its faults there are 0 to 59"),
        ({"structure": "iq"}, "no fault 0 in iq; it struck rename_map"),
        ({"structure": "all"}, "--fault needs one --structure"),
        ({"structure": None}, "--fault needs --structure"),
        ({"seed": 4}, "--seed cannot go with a stored campaign"),
        ({"fault": -1}, "--fault"),
    ]:
        with pytest.raises(InputError, match=message):
            avfmon.inject("campaign", **{"structure": "rename_map", "fault": 0} | changes)
