import gzip
import lzma
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from builders import x86_loop
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import avfmon
from emulator.riscv.assembly import parse
from emulator.riscv.decode import decode
from emulator.workloads.formats.text import text_trace
from emulator.workloads.recognise import open_text_trace
from emulator.workloads.streams.byte_stream import ByteStream
from monitor.base import instructions as isa
from monitor.base.errors import InputError

# Encodings worked out from the ISA manual.
LI_A0, LI_A1, AND_A2, SD_A2, LD_A3 = 0x0F000513, 0x10000593, 0x00B57633, 0x00C5B423, 0x0085B683
BNE_BACK, C_LI_A0, ECALL, MRET, SPIN, VADD = 0xFE0698E3, 0x4505, 0x00000073, 0x30200073, 0x6F, 0x022080D7

# li a0, 0xf0; li a1, 0x100; and a2, a0, a1; sd a2, 8(a1); ld a3, 8(a1); bnez a3, -16; c.li a0, 1
PROGRAM = [
    (0x2000, LI_A0, "x10 {0xf0}"),
    (0x2004, LI_A1, "x11 {0x100}"),
    (0x2008, AND_A2, "x12 {0}"),
    (0x200C, SD_A2, "mem {0x108} {0}"),
    (0x2010, LD_A3, "x13 {0} mem {0x108}"),
    (0x2014, BNE_BACK, ""),
    (0x2018, C_LI_A0, "x10 {1}"),
]
PCS = [pc for pc, _, _ in PROGRAM]


def commit(pc, encoding, effects="", hart=0, digits=16):
    words = (f"0x{int(word[1:-1], 0):0{digits}x}" if word[0] == "{" else word for word in effects.split())
    start = "" if hart is None else f"core {hart:3}: "
    width = 8 if encoding & 3 == 3 else 4
    return " ".join([f"{start}3 0x{pc:0{digits}x} (0x{encoding:0{width}x})", *words]) + "\n"


def listed(pc, encoding, _effects="", hart=0, digits=16):
    return f"core {hart:3}: 0x{pc:0{digits}x} (0x{encoding:08x}) mnemonic a0, a1\n"


def executed(where, text, results="", cpu="system.cpu"):
    where = f"{where:#x}   " if isinstance(where, int) else where
    return f"   7000: {cpu}: T0 : {where} : {text:26}" + (
        "\n" if results is None else f" : IntAlu : {results}\n"
    )


COMMITS = "".join(commit(*step) for step in PROGRAM)
LISTING = "".join(listed(*step) for step in PROGRAM)
EXEC = "".join(
    executed(f"{pc:#x} @main+{pc - 0x2000}   ", *rest)
    for pc, rest in zip(
        PCS,
        [
            ("addi a0, zero, 240", " D=0xf0"),
            ("addi a1, zero, 256", " D=0x100"),
            ("and a2, a0, a1", " D=0x0"),
            ("sd a2, 8(a1)", " D=0x0 A=0x108"),
            ("ld a3, 8(a1)", " D=0x0 A=0x108"),
            ("bne a3, zero, -16", ""),
            ("c_li a0, 1", " D=0x1"),
        ],
        strict=True,
    )
)
LOGS = {"spike-commit": COMMITS, "spike-log": LISTING, "gem5-exec": EXEC}


class Read:
    def __init__(self, log):
        if not isinstance(log, Path):
            Path("log").write_bytes(log.encode() if isinstance(log, str) else log)
        with closing(ByteStream(str(log) if isinstance(log, Path) else "log")) as stream:
            self.trace = open_text_trace(stream)
            self.blocks = list(self.trace.blocks()) if self.trace else []
        if self.trace:
            self.rows = np.concatenate([block.instructions for block in self.blocks])
            self.details = np.concatenate([block.details for block in self.blocks])
            self.data = np.concatenate([block.addresses for block in self.blocks]).tolist()
            self.pcs = self.rows["pc"].tolist()
            self.reads_everything = self.rows["pc"][self.rows["operation"] == isa.SYSTEM_CALL].tolist()
            self.warnings = " ".join(dict.fromkeys([*self.trace.warnings, *self.blocks[-1].warnings]))
            self.functions = [self.trace.functions[number] for number in self.details["function"]]


@pytest.mark.parametrize(
    ("name", "kind", "deadness", "instructions"),
    [
        ("spike-commit-rv64.log", "spike-commit", "values", 5509),
        ("spike-l-rv64.log", "spike-log", "dataflow", 5000 - 2),  # two of its lines trap
        ("gem5-o3pipeview-rv64.txt", "gem5-o3pipeview", "none", 1656),
    ],
)
def test_samples(data, name, kind, deadness, instructions):
    read = Read(data / "text-traces" / name)
    assert (read.trace.format, read.trace.deadness, len(read.rows)) == (kind, deadness, instructions)
    assert read.trace.register_bytes == 8
    assert "not modelled" not in read.warnings


def test_both_spike_samples_show_the_same_run(data):
    commits, listing = (Read(data / "text-traces" / f"spike-{form}-rv64.log") for form in ("commit", "l"))
    assert commits.pcs[:4998] == listing.pcs
    assert commits.reads_everything == listing.reads_everything == [0x800000E4, 0x80000004]


def test_spike_s_disassembly_agrees_with_its_encodings(data):
    log = (data / "text-traces" / "spike-l-rv64.log").read_text()
    for encoding, text in set(re.findall(r"\(0x(\w+)\) (.*)", log)):
        expected, (decoded, _, is_reliable) = decode(int(encoding, 16)), parse(text)
        assert (decoded[:5], is_reliable) == (expected[:5], True), text
        assert expected.opcode.immediate in ("u", "csr") or decoded.immediate == expected.immediate, text


def test_the_arm_sample_is_refused_by_name(data):
    with pytest.raises(InputError, match=r"gem5-exec-arm.txt: line 6,189: .* is Arm code"):
        Read(data / "text-traces" / "gem5-exec-arm.txt")


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("x86", ["xor\trbp, rbp", "  XOR_R_R : xor   rbp, rbp, rbp"]),
        ("Arm", ["  add   x0, x1, x2", "  nop", "  nop"]),
        ("SPARC", ["or %g0, 0, %o1"]),
        ("MIPS", ["addiu r29, r29, -32"]),
    ],
)
def test_other_instruction_sets_are_refused_by_name(name, texts):
    with pytest.raises(InputError, match=f"line 1: .* is {name}"):
        Read("".join(executed(0x400, text) for text in texts))


@pytest.mark.parametrize("content", [x86_loop(50_000), b"", b"some notes\n" * 5000], ids=len)
def test_other_content_is_left_unread(content):
    Path("other").write_bytes(content)
    with closing(ByteStream("other")) as stream:
        assert open_text_trace(stream) is None
        assert stream.read(len(content) + 1) == content


@pytest.mark.parametrize("kind", LOGS)
def test_every_format_gives_the_same_operands(kind):
    read = Read(LOGS[kind])
    assert (read.trace.format, read.pcs) == (kind, PCS)
    assert read.rows["destinations"][:, 0].tolist() == [10, 11, 12, 0, 13, 0, 10]
    assert read.rows["sources"][2:6, :2].tolist() == [[10, 11], [11, 12], [11, 0], [13, 0]]
    assert not read.rows["taken"].any()
    assert read.reads_everything == []


def test_commits_give_values_and_addresses():
    assert Read(COMMITS).data == [0xF0, 0x100, 0x108, 0x108]


def test_a_value_that_was_never_logged_is_not_used():
    read = Read("".join(commit(*step) for step in PROGRAM[1:]))
    assert (read.data, read.details["values"].sum()) == ([0x108, 0x108], 0)


def test_missing_lines_void_the_values_and_may_read_anything():
    read = Read("".join(commit(*step) for step in [*PROGRAM[:2], (0x3000, AND_A2, "x12 {0}")]))
    assert (read.data, read.reads_everything) == ([], [0x3000])
    assert "missing lines, first before pc 0x3000" in read.warnings


@pytest.mark.parametrize("line", [commit, listed])
@pytest.mark.parametrize(("second_pc", "dead_fraction"), [(0x14, 0.5), (0x800, 0)])
def test_an_overwritten_result_is_dead_unless_a_trap_comes_between(line, second_pc, dead_fraction):
    Path("log").write_text(line(0x10, *PROGRAM[0][1:]) + line(second_pc, *PROGRAM[0][1:]))
    assert avfmon.replay("log").summary["dead_fraction"] == dead_fraction


def test_a_trap_at_a_jump_target_is_seen():
    jr_a1 = 0x00058067
    steps = [PROGRAM[1], (0x2008, jr_a1, ""), (0x100, jr_a1, ""), (0x900, LI_A0, "x10 {0}")]
    assert Read("".join(commit(*step) for step in steps)).reads_everything == [0x900]


def test_old_commits_get_their_addresses_from_register_values():
    old = "".join(commit(pc, code, effects.partition("mem")[0], None) for pc, code, effects in PROGRAM)
    read = Read(old + commit(0x201A, 0x00100293, "x 5 {1}", None))
    assert read.data == [0xF0, 0x100, 0x108, 0x108]
    assert "addresses" not in read.warnings
    assert "neither logged nor known" in Read("".join(old.splitlines(True)[3:])).warnings


def test_disassembly_between_commits_changes_nothing():
    both = Read("".join(listed(*step) + commit(*step) for step in PROGRAM) + listed(0x201A, ECALL))
    assert both.trace.format == "spike-commit"
    assert both.rows.tobytes() == Read(COMMITS).rows.tobytes()


@pytest.mark.parametrize("line", [commit, listed])
@pytest.mark.parametrize(("digits", "base"), [(8, 0x80000000), (16, 0xFFFFFFFF80000000)])
def test_rv32(line, digits, base):
    c_jal_8 = 0x2021  # c.addiw on RV64
    read = Read(line(base, c_jal_8, "x1 {2}", digits=digits) + line(base + 8, *PROGRAM[0][1:], digits=digits))
    assert (read.trace.register_bytes, read.pcs) == (4, [0x80000000, 0x80000008])
    assert (read.rows["branch"][0], read.reads_everything) == (isa.CALL, [])


def test_gem5_rv32():
    assert Read(executed(0x100, "c_swsp ra, 12(sp)", " D=0x1 A=0x7c")).trace.register_bytes == 4


def test_unknown_addresses_never_forward_and_keep_stores_live():
    read = Read(LISTING)
    assert read.data[0] != read.data[1]
    assert not read.rows["access_bytes"].any()
    assert "no data addresses" in read.warnings


def exception(cause, pc):
    return f"core   0: exception {cause}, epc 0x{pc:016x}\ncore   0:           tval 0x{0:016x}\n"


def test_an_instruction_that_traps_and_runs_again_retires_once():
    load = listed(0x2010, LD_A3)
    read = Read(load + exception("trap_load_page_fault", 0x2010) + listed(0x800, MRET) + load)
    assert (read.pcs, read.reads_everything) == ([0x800, 0x2010], [0x800])
    assert Read(load + load).pcs == [0x2010]


def test_a_loop_of_one_instruction_is_counted_and_an_interrupt_takes_none_away():
    log = listed(0x10, SPIN) + exception("interrupt #7", 0x10) + "core   0: Executed 3 times\n"
    assert Read(log + listed(0x800, MRET)).pcs == [0x10, 0x10, 0x10, 0x800]


def test_spike_symbols_name_the_code_after_them():
    log = listed(0x10, LI_A0) + "core   0: >>>>  main\n" + listed(0x14, LI_A0)
    log += "core   0: >>>>  leaf\n" + listed(0x80, LI_A0) + listed(0x18, LI_A0)
    assert Read(log).functions == ["", "main", "leaf", "main"]


@pytest.mark.parametrize(
    ("kind", "other"),
    [
        ("spike-commit", commit(0x500, LI_A0, "x10 {7}", hart=1)),
        ("spike-log", listed(0x500, LI_A0, hart=1)),
        ("gem5-exec", executed(0x500, "c_li a0, 7", cpu="system.cpu1")),
    ],
    ids=list(LOGS),
)
def test_only_the_first_hart_is_read(kind, other):
    read = Read(LOGS[kind].replace("\n", "\n" + other))
    assert (read.pcs, read.data) == (PCS, Read(LOGS[kind]).data)
    assert "several harts or CPUs" in read.warnings


@pytest.mark.parametrize(
    "log",
    [
        commit(0x10, VADD, f"e32 m1 l4 v1 0x{0:032x} c8_vstart {{0}}"),
        listed(0x10, VADD),
        executed("0x10 @f   ", "vadd_vv v1, v2, v1", None)
        + executed("0x10 @f. 0", "vadd_vv_micro v1, v2, v1", " D=[0_0]")
        + executed("0x10 @f. 1", "vadd_vv_micro v2, v3, v2", " D=[0_0]"),
    ],
    ids=list(LOGS),
)
def test_vector_instructions_are_reported_before_the_replay(log):
    read = Read(log)
    assert read.pcs == read.reads_everything == [0x10]
    assert any("not modelled, first at pc 0x10" in warning for warning in read.trace.warnings)


def test_gem5_gives_addresses_and_functions():
    read = Read(EXEC)
    assert (read.trace.deadness, read.data, set(read.functions)) == ("dataflow", [0x108, 0x108], {"main"})


@pytest.mark.parametrize("has_macro_line", [True, False])
def test_an_atomic_access_is_one_instruction(has_macro_line):
    log = executed(0x10, "amoadd_w_rl a0, a1, (a2)", None) * has_macro_line
    log += executed("0x10. 0", "fence") + executed("0x10. 1", "amoadd_w[l] a0, a1, (a2)", " D=0x1 A=0x88")
    read = Read(log)
    assert (read.pcs, read.data, read.rows["sources"][0, :2].tolist()) == ([0x10], [0x88, 0x88], [12, 11])


STORE, HANDLER = executed(0x10, "sd a2, 8(a1)", " D=0x1 A=0x8"), executed(0x800, "mret")
NEXT = executed(0x14, "c_li a0, 1", " D=0x1")


@pytest.mark.parametrize(
    ("log", "pcs"),
    [
        (STORE + STORE + NEXT, [0x10, 0x14]),
        (STORE + HANDLER + STORE + NEXT, [0x800, 0x10, 0x14]),
        (STORE + HANDLER + NEXT, [0x10, 0x800, 0x14]),
        (executed(0x10, "ld a2, 8(a1)", " A=0x8") + HANDLER + NEXT, [0x800, 0x14]),
        (executed(0x10, "ecall") + HANDLER + NEXT, [0x800, 0x14]),
        (executed(0x10, "ecall") + NEXT, [0x10, 0x14]),
        (
            STORE + HANDLER + NEXT + executed(0x16, "c_j -6") + HANDLER + STORE,
            [0x10, 0x800, 0x14, 0x16, 0x800, 0x10],
        ),
    ],
    ids=[
        "retried",
        "restarted",
        "interrupted",
        "skipped",
        "system call",
        "emulated system call",
        "in a loop",
    ],
)
def test_gem5_traps_do_not_retire(log, pcs):
    assert Read(log).pcs == pcs


def test_gem5_symbols_may_stand_for_addresses():
    places = ["@main   ", "@main+2   ", "@label   "]
    read = Read(
        "".join(executed(where, "c_li a0, 1", cpu="system.cpu A0").replace("A0:", "A0") for where in places)
    )
    assert (np.diff(read.pcs).tolist(), read.functions) == ([2, 2], ["main", "main", "label"])
    assert "made up" in read.warnings


def test_misprinted_operands_mask_nothing():
    wrong = executed(0x201A, "c_li a0, ft0, 1")
    assert Read(EXEC + wrong).trace.deadness == "none"
    rare = Read(EXEC * 20 + wrong)
    assert (rare.trace.deadness, rare.reads_everything[-1]) == ("dataflow", 0x201A)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("c_addi sp, -16", 0x1141),
        ("c_addi sp, sp, 18446744073709551600", 0x1141),
        ("c_addi16sp sp, -64", 0x7139),
        ("c_addi4spn s0, sp, 16", 0x0800),
        ("c_sdsp ra, 8(sp)", 0xE406),
        ("c_ldsp ra, 8(sp)", 0x60A2),
        ("c_add a5, a4", 0x97BA),
        ("c_jr ra", 0x8082),
        ("c_jalr a5", 0x9782),
        ("c_beqz a0, 8", 0xC501),
        ("c_j 8", 0xA021),
        ("ret", 0x00008067),
        ("jalr ra, 0(a5)", 0x000780E7),
        ("jalr ra, a5, 0", 0x000780E7),
        ("not a0, a1", 0xFFF5C513),
        ("fsd fa0, 8(sp)", 0x00A13427),
        ("fmadd_d fa0, fa1, fa2, fa3", 0x6AC5F543),
        ("fcvt_d_w fa0, a1", 0xD2058553),
        ("sc_w_aq a0, a1, (a2)", 0x1CB6252F),
        ("lr_d a0, (a1)", 0x1005B52F),
        ("csrrs a0, fflags, zero", 0x00102573),
        ("fence_i", 0x0000100F),
    ],
)
def test_disassembly_agrees_with_the_encoding(text, encoding):
    expected = decode(encoding)
    assert parse(text) == (expected._replace(encoding=0), expected.length_bytes, True)


@pytest.mark.parametrize(
    "text", ["c_bnez a1, ?? (f9), 2050", "c_j ft1, 4", "fmadd_d fa0, fa1, fa2", "sfence_vma"]
)
def test_too_many_or_too_few_operands_are_unreliable(text):
    assert not parse(text).is_reliable


SAVED = {
    "crlf": lambda log: log.replace("\n", "\r\n").encode(),
    "cr": lambda log: log.replace("\n", "\r").encode(),
    "bom": lambda log: log.encode("utf-8-sig"),
    "utf-16": lambda log: log.encode("utf-16"),
    "utf-16-be": lambda log: log.encode("utf-16-be"),
    "from a web page": lambda log: log.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "no last newline": lambda log: log[:-1].encode(),
    "prompts": lambda log: ("(spike) \0r\0\r" + log.replace("\n", "\n(spike) ")).encode(),
    "output": lambda log: log.replace("\n", "\nrésultat: 3 0x10\n\x1b[1mok\x1b[0m").encode("latin-1"),
    "long preamble": lambda log: ("      0: system.mem: ready\n" * 60_000 + log).encode(),
    "gzip": lambda log: gzip.compress(log.encode()),
    "xz": lambda log: lzma.compress(log.encode()),
}


@pytest.mark.parametrize("kind", LOGS)
@pytest.mark.parametrize("how", SAVED)
def test_the_way_a_log_was_saved_does_not_matter(kind, how):
    clean, read = Read(LOGS[kind]), Read(SAVED[how](LOGS[kind]))
    assert (read.rows.tobytes(), read.data, read.warnings) == (
        clean.rows.tobytes(),
        clean.data,
        clean.warnings,
    )


@pytest.mark.parametrize("kind", LOGS)
def test_a_cut_anywhere_in_the_last_line_loses_at_most_that_line(kind):
    log, whole = LOGS[kind], Read(LOGS[kind])
    for length in range(log.rindex("\n", 0, -1), len(log)):
        read = Read(log[:length])
        assert len(read.rows) >= 6
        assert (read.rows == whole.rows[: len(read.rows)]).all()
    assert "cut off: 6 whole instructions" in Read(log[: log.rindex("2018") + 2]).warnings


@pytest.mark.parametrize("kind", LOGS)
def test_damage_names_its_line(kind):
    with pytest.raises(InputError, match=r"^log: line 3: [^\n]+$"):
        Read(LOGS[kind].replace("2008", "20?8"))


def test_an_endless_line_is_refused():
    with pytest.raises(InputError, match="line 8: it is longer than the limit"):
        Read(COMMITS + "x" * 3_000_000)


def test_a_log_in_which_nothing_retires_is_refused():
    with pytest.raises(InputError, match="before any instruction has retired"):
        Read(listed(0x10, ECALL) + exception("trap_machine_ecall", 0x10))


def test_blocks_are_linked_and_can_be_read_again(monkeypatch):
    monkeypatch.setattr(text_trace, "BLOCK_INSTRUCTIONS", 6)
    read = Read("".join(commit(*step) for step in [*PROGRAM[:6], *PROGRAM[1:]]))
    assert [(len(block), block.next_pc) for block in read.blocks] == [(6, 0x2004), (6, 0)]
    assert read.rows["taken"].nonzero()[0].tolist() == [5]
    with closing(read.trace):
        assert np.concatenate([block.addresses for block in read.trace.blocks()]).tolist() == read.data


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(
    st.sampled_from(list(LOGS.values())),
    st.lists(st.tuples(st.integers(0, 700), st.integers(0, 9), st.text("0f9x :@.+-(),\n", max_size=24))),
)
def test_any_damage_gives_a_result_or_a_clear_error(log, edits):
    for place, removed, added in edits:
        log = log[:place] + added + log[place + removed :]
    try:
        Read(log)
    except InputError as error:
        assert str(error).startswith("log: line ")
