import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from builders import command, json_of
from needs import TESTS, needs, require
from riscv import A0, BASE, CODE, DATA, EXIT, POINT_AT_DATA, elf, encode, li, program, system_call

import avfmon
from emulator.workloads import catalogue
from emulator.workloads.bundled import workload_program
from emulator.workloads.programs.capture import Capture
from emulator.workloads.programs.guest import Guest
from monitor.base import instructions as isa

TRACES = TESTS.parent / "traces"
HOSTED = TESTS / "programs" / "hosted.c"
HOSTED_OPTIONS = (
    *("--stdin", "input", "--read", "./words é.txt", "--write", "sorted.txt"),
    *("--", "words é.txt", "sorted.txt", "secret.txt", "--flag"),
)


@pytest.mark.parametrize("workload", catalogue.descriptions())
def test_a_workload_prints_what_its_native_build_prints(workload):
    sources = [TRACES / "programs" / f"{name}.c" for name in (workload, "runtime")]
    subprocess.run(
        [require("cc"), "-O2", "-std=c11", "-ffp-contract=off", *sources, "-lm", "-o", "native"],
        check=True,
    )
    train = Capture(workload_program(workload, "train"))
    assert sum(map(len, train.blocks())) >= 1_000_000
    ref = Guest(workload_program(workload, "ref"))  # not recorded, which would take most of the time
    ref.run(20_000_000)
    assert not ref.ending
    ref.run(9_000_000)
    for input_name, outcome in (("train", train.guest.outcome()), ("ref", ref.outcome())):
        native = subprocess.run(["./native", input_name], capture_output=True, check=True)
        assert outcome.stdout == native.stdout
        assert outcome.exit_status == 0
        # A kernel checks its own result, and an application prints it.
        assert (
            outcome.stdout.endswith(b"ok\n") if workload in catalogue.kernels() else len(outcome.stdout) > 500
        )


@needs("compiler extra")
def test_the_bundled_executables_are_built_from_their_sources():
    shutil.copytree(TRACES, "traces", ignore=shutil.ignore_patterns("elf"))
    subprocess.run(["make", "-s", "-j2", "-C", "traces", f"ZIG={sys.executable} -m ziglang"], check=True)
    built = {path.stem: path.read_bytes() for path in Path("traces/elf").iterdir()}
    assert built == {name: catalogue.executable_bytes(name) for name in catalogue.descriptions()}


def test_a_trace_holds_addresses_values_and_branches():
    loop = [encode("lhu", 6, BASE, imm=2), encode("and", 7, 6, 5), encode("sw", rs1=BASE, rs2=7, imm=8)]
    code = [
        POINT_AT_DATA,
        li(5, 2),
        *loop,
        encode("addi", 5, 5, imm=-1),
        encode("bne", rs1=5, imm=-16),
        *EXIT,
    ]
    (block,) = Capture(program(code, b"\0\0\x34\x12")).blocks()
    order = [0, 1, 2, 3, 4, 5, 6, 2, 3, 4, 5, 6, 7, 8, 9]
    assert block.instructions["pc"].tolist() == [CODE + 4 * place for place in order]
    assert block.details["encoding"].tolist() == [code[place] for place in order]
    assert block.addresses.tolist() == [DATA + 2, 0x1234, 2, DATA + 8, DATA + 2, 0x1234, 1, DATA + 8]
    assert block.instructions["access_bytes"][2:5].tolist() == [2, 0, 4]
    assert np.flatnonzero(block.instructions["taken"]).tolist() == [6]
    assert block.effects.tolist() == [(14, isa.READS_REGISTER, A0, 0)]


def check_hosted_program(executable):
    Path("words é.txt").write_text("pear\napple\nfig\n")
    Path("secret.txt").write_text("not named")
    Path("input").write_text("2.25 4\n")
    facts = json.loads(command("capture", executable, "-o", "hosted.trace", "--json", *HOSTED_OPTIONS).stdout)
    assert (
        facts["stdout"]
        == "5 arguments, the last --flag\nroots 3.500\n3 words\nheap 5000050000\nrefused\nrefused\n"
    )
    assert (facts["exit_status"], facts["stderr"]) == (7, "done\n")
    assert Path("sorted.txt").read_text() == "apple\nfig\npear\nend\n"
    assert Path("secret.txt").read_text() == "not named"
    assert facts["warnings"] == ["It could not open secret.txt; name it with --read or --write."]
    summary = avfmon.replay("hosted.trace").summary
    assert (summary["deadness"], summary["instructions"]) == ("values", facts["instructions"])
    assert summary["functions"]["compare_words"]["instructions"] > 0


@needs("compiler extra")
def test_c_source_is_compiled_with_musl():
    check_hosted_program(HOSTED)


def test_a_glibc_program_runs_and_its_analysis_holds():
    compiler = require("riscv64-linux-gnu-gcc")
    subprocess.run([compiler, "-O2", "-static", HOSTED, "-lm", "-o", "hosted"], check=True)
    check_hosted_program("hosted")
    report = json.loads(command("inject", "hosted", "--faults", 100, "--json", *HOSTED_OPTIONS).stdout)
    assert report["false_dead"] == 0 < report["predicted_masked"]


def refusal(*arguments):
    before = set(Path().iterdir())
    with pytest.raises(avfmon.InputError) as refused:
        json_of("capture", *arguments)
    assert "\n" not in str(refused.value)
    assert set(Path().iterdir()) == before
    return str(refused.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (elf(EXIT, machine=62), "it is for 64-bit x64"),
        (elf(EXIT, interpreter=True), "dynamically linked"),
        (elf(EXIT)[:4100], "damaged"),
        (b"#!/bin/sh\n", "neither an ELF executable nor C source"),
        (elf([0x02008057]), "at 0x10000: instruction 0x02008057 is not supported"),
        (elf([encode("csrrs", 5, imm=0xC03)]), "control register 0xc03 is not supported"),
        (elf(system_call(198)), "system call 198 is not supported, which would reach the network"),
        (elf(system_call(220)), "would reach another process"),
        (elf([li(5, 1), encode("ld", 5)]), "at 0x10004: after 2 instructions, it read unmapped memory"),
        (elf([encode("jalr", rs1=2)]), "jumped out of its code"),
        (elf([encode("jal")]), "has not ended after 300,000 instructions"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_program_gets_one_line_and_leaves_no_file(content, message):
    Path("bad.elf").write_bytes(content)
    said = refusal("bad.elf", "-o", "out.trace", "--max-instructions", "300k")
    assert said.startswith("bad.elf: ")
    assert message in said


def test_a_crash_ends_the_command_with_one_line_and_status_2():
    Path("bad.elf").write_bytes(elf([encode("ld", 5)]))
    done = command("capture", "bad.elf", "-o", "out.trace")
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert done.stderr.startswith(b"avfmon: bad.elf: at 0x10000")
    assert list(Path().iterdir()) == [Path("bad.elf")]


@needs("compiler extra")
def test_a_compile_error_names_its_line():
    Path("bad.c").write_text("int main(void) {\n    return x;\n}\n")
    assert "bad.c:2:12: error: use of undeclared identifier" in refusal("bad.c", "-o", "out.trace")


def test_the_output_never_replaces_the_program():
    Path("good.elf").write_bytes(elf(EXIT))
    assert "would replace an input" in refusal("good.elf", "-o", "./good.elf")
    assert Path("good.elf").read_bytes() == elf(EXIT)
