"""The queues' own PVS registers, which hold the live share of the bits that can be masked."""

from pathlib import Path

import numpy as np
import pytest
from builders import FILES, Op, block_of, in_blocks, json_of, random_ops, replay_ops
from needs import TESTS
from riscv import BASE, POINT_AT_DATA, elf, encode, li, system_call

import avfmon
from emulator.replay.software import stored_profile
from emulator.workloads.files.profile_file import read_profile
from monitor.avf.deadness import analyse
from monitor.hardware.profile import InstrumentedProgram, Profile
from monitor.hardware.profiler import flat_profile
from monitor.hardware.pvs import MaskableValues, PvsRegisters, PvsValues

STORED = TESTS / "stored"
HEAD = 'format = "avfmon-profile"\nversion = 2\n'
QUEUES = ("iq", "rob", "ldb")


def shares(ops, block_length=1000):
    return flat_profile(analyse(in_blocks(block_of(ops), block_length)), FILES).maskable_start


def dead_copies(rounds):
    """Four dead loads and stores beside a live chain of arithmetic, which ends as the exit status."""
    copies = [
        each
        for offset in range(0, 32, 8)
        for each in (encode("ld", 6, BASE, imm=offset), encode("sd", rs1=BASE, rs2=6, imm=32 + offset))
    ]
    chain = [encode("mul", 10, 10, 7), encode("add", 10, 10, 5), encode("srli", 28, 10, imm=29)]
    chain += [encode("xor", 10, 10, 28), encode("slli", 28, 10, imm=7), encode("add", 10, 10, 28)]
    loop = [*copies, *chain, encode("addi", 5, 5, imm=-1)]
    start = [POINT_AT_DATA, li(5, rounds >> 8), encode("slli", 5, 5, imm=8), li(7, 1021), li(10, 1)]
    return elf([*start, *loop, encode("bne", rs1=5, imm=-4 * len(loop)), *system_call(93)], bytes(64))


def test_weighted_does_not_discount_live_arithmetic_for_dead_copies():
    Path("copies").write_bytes(dead_copies(100_000))
    json_of("capture", "copies", "-o", "copies.trace")
    made = json_of("profile", "copies.trace", "-o", "copies.toml")
    assert made["start"]["instructions"] == pytest.approx(0.5, abs=0.001)
    assert list(made["maskable"]["start"].values())[1:] == pytest.approx([1, 0, 0], abs=0.001)

    def errors(pvs):
        scores = avfmon.replay("copies.trace", pvs=pvs, predictors="weighted").summary["predictors"]
        return [scores["weighted"][queue]["mae"] for queue in QUEUES]

    assert max(errors("copies.toml")) < 0.01
    assert max(errors(None)) < 0.01  # from the start of the trace
    assert min(errors(0.5)[:2]) > 0.05  # the share of instructions


def test_a_python_predictor_sees_both_registers():
    seen = {}

    class Reader(avfmon.Predictor):
        structures = ("iq", "rob", "rf")

        def registers(self):
            return {"PVS": 22}

        def estimate(self, window):
            seen[self.structure.name] = window.pvs, window.maskable_pvs
            return 0

    Path("profile").write_text(
        f"{HEAD}start = {{ int_registers = 0.75, fp_registers = 1, instructions = 0.5, rob = 0.25 }}"
    )
    replay_ops(random_ops(1, 300), {"monitor.sample_cycles": 8}, pvs=Path("profile"), predictors=(Reader,))
    assert seen == {"iq": (0.5, 0.5), "rob": (0.5, 0.25), "rf": (0.75, 0.75)}


def test_the_shares_of_a_hand_counted_loop():
    loop = [
        Op(to=[1], loads=(64,)),  # dead: the next overwrites it
        Op(to=[1], displacement=True),  # dead: the same
        Op(to=[1], loads=(72,)),
        Op(to=[2], of=[1]),
        Op(of=[2], stores=(8,), size=0),  # of unknown size, and so live
    ]
    found = shares(loop * 1000)
    assert (found.rob, found.ldb, found.stb) == pytest.approx((1 / 2, 1 / 2, 1))


def test_a_bit_of_the_iq_counts_for_as_long_as_it_waits():
    def iq_share(waiter_is_dead):
        """Two instructions with one source each, of which only one waits for the load."""
        dead, live = (1, 6) if waiter_is_dead else (6, 1)
        uses = [Op(to=[2], of=[dead]), Op(to=[2], of=[live], stores=(8,), size=0)]
        return shares([Op(to=[1], loads=(64,)), *uses] * 1000).iq

    # In quarter steps: 4 for one with nothing to wait for. The load issues after 4 and takes 16, and the
    # waiter is dispatched 1 or 2 after it.
    assert iq_share(waiter_is_dead=True) == pytest.approx(4 / (4 + 19))
    assert iq_share(waiter_is_dead=False) == pytest.approx(18 / (4 + 18))


def test_the_shares_do_not_depend_on_where_blocks_end():
    ops = random_ops(3, 2000)
    assert shares(ops, 37) == shares(ops, 2000)


def test_the_papers_predictors_ignore_the_queues_registers():
    papers = "int_registers = 1, fp_registers = 1, instructions = 0.5"

    def estimates(start):
        Path("profile").write_text(f"{HEAD}start = {start}")
        run = replay_ops(random_ops(1, 3000), {"monitor.sample_cycles": 8}, pvs=Path("profile"))
        return run.summary["predictors"]

    plain, own = estimates(0.5), estimates(f"{{ {papers}, rob = 0 }}")
    assert own["weighted"].pop("rob")["estimate"] < plain["weighted"].pop("rob")["estimate"]
    assert own == plain


def test_the_queues_registers_follow_instructions_until_they_are_written():
    registers = PvsRegisters(100)
    registers.write(0, PvsValues(0, 0, 0.5))
    registers.write(1, MaskableValues(0.25, 1, 1, 1))
    registers.write(2, PvsValues(0, 0, 0.75))
    assert registers.contents("iq", np.arange(4)).tolist() == [1024, 512, 256, 256]


def test_one_store_writes_all_four_and_a_tolerant_function_clears_them():
    live, start = PvsValues(1, 1, 1), MaskableValues(0.5, 0.5, 1, 1)
    functions = {"near": live, "far": live, "tolerant": PvsValues(0, 0, 0)}
    maskable = {"near": start._replace(iq=0.52), "far": start._replace(iq=0.52, rob=0.9)}
    profile = Profile(live, functions, maskable_start=start, maskable_functions=maskable)
    program = InstrumentedProgram(profile, list(functions), with_maskable=True)
    assert list(program.writes_for(np.arange(3))) == [
        (1, maskable["far"], 2),
        (2, (0, 0, 0), 6),
        (2, (0, 0, 0, 0), 2),
    ]


def test_a_profile_of_format_1_acts_as_its_share_of_instructions():
    trace = STORED / "trace-format-1"
    options = {"settings": {"monitor.sample_cycles": 8}, "predictors": "weighted"}
    old = avfmon.replay(trace, pvs=STORED / "profile-format-1.toml", **options)
    assert old.summary["predictors"] == avfmon.replay(trace, pvs=0.8009, **options).summary["predictors"]


def test_a_run_keeps_its_profile_and_one_of_format_1_has_no_maskable_values():
    path = STORED / "profile-format-2.toml"
    kept = stored_profile(avfmon.replay(STORED / "trace-format-1", pvs=path).manifest["pvs"])
    assert kept.maskable_start == read_profile(path).maskable_start == (0.8965, 0.7514, 1, 0.8009)
    assert stored_profile(avfmon.open_run(STORED / "run-format-1").manifest["pvs"]).maskable_start is None


def test_a_bad_share_is_refused_by_its_place():
    Path("profile").write_text(
        f"{HEAD}start = {{ int_registers = 1, fp_registers = 1, instructions = 1, IQ = 2 }}"
    )
    with pytest.raises(avfmon.InputError, match=r"start.iq = 2: must be a fraction"):
        read_profile(Path("profile"))


def test_weighted_on_an_application_that_is_mostly_dead():
    summary = avfmon.replay("payroll:train", predictors="weighted").summary
    assert summary["dead_fraction"] > 0.5
    assert max(summary["predictors"]["weighted"][queue]["mae"] for queue in QUEUES) < 0.015
