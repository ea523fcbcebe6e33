"""Traces as people really bring them, through the commands."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import random
import re
import struct
import tarfile
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

import pytest
from builders import command, json_of, record, x86_loop
from needs import TESTS

import avfmon
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.reopening import reopen
from emulator.studies.lab.points import Point
from emulator.studies.lab.subjects import subjects
from emulator.workloads.files import trace_checks, trace_file
from emulator.workloads.files.profile_file import read_profile
from emulator.workloads.formats.text import program
from emulator.workloads.streams import archive, lines, xz
from emulator.workloads.streams import byte_stream as streams
from emulator.workloads.streams.compression import zstd
from monitor.base.progress import silent
from tests.emulator.core.test_recorded_timing import RECORDS, blocks_of
from tests.emulator.core.test_recorded_timing import record as fetched
from tests.emulator.workloads.test_text_traces import (
    COMMITS,
    EXEC,
    HANDLER,
    LD_A3,
    LISTING,
    MRET,
    NEXT,
    PROGRAM,
    SPIN,
    STORE,
    VADD,
    commit,
    exception,
    executed,
    listed,
)

STORED = TESTS / "stored"
NAME = "mes données/tracé n° 1"
LOOP = x86_loop(200)


def saved(content, name=NAME):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def through_every_command(path):
    """The run's summary. The other commands must agree with it, and so must a run of the converted trace."""
    own = saved(b"", "mes données/converti é")
    info, converted = json_of("info", path), json_of("convert", path, "-o", own)
    run, again = json_of("run", path), json_of("run", own)
    assert info["instructions"] == converted["instructions"] == run["instructions"]
    assert info["warnings"] == converted["warnings"]
    assert set(info["warnings"]) <= set(run["warnings"])
    assert numbers(again) == numbers(run)
    for truth in run["structures"].values():
        assert 0 <= truth["avf"] <= truth["hvf"] <= truth["occupancy"] <= 1
    return run


def numbers(summary):
    return {key: summary[key] for key in ("instructions", "cycles", "dead_fraction", "structures")}


def warned(summary, words):
    return any(words in warning for warning in summary["warnings"])


def tar(files, mode="w", **options):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode=mode, **options) as opened:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.type, member.size = tarfile.REGTYPE if content else tarfile.DIRTYPE, len(content)
            opened.addfile(member, io.BytesIO(content))
    return packed.getvalue()


BESIDE = {"set": b"", "set/README": b"Traces.\n" * 30, "set/._a": b"\0\5\x16\7\0\2\0\0Mac OS X" + bytes(200)}
PACKED = {
    "a.tar": tar({"a": LOOP}),
    "a.tar.gz": tar({"é" * 120: LOOP}, "w:gz"),
    "a.tar.xz": tar({**BESIDE, "set/a": LOOP}, "w:xz", format=tarfile.GNU_FORMAT),
    "xz inside.tar": tar({**BESIDE, "set/a.xz": lzma.compress(LOOP), "set/b": record()}),
    "xz inside.tgz": tar({"a.xz": lzma.compress(LOOP)}, "w:gz"),
    "twice.xz.gz": gzip.compress(lzma.compress(LOOP)),
    "cloudsuite.xz": lzma.compress(x86_loop(200, cloudsuite=True)),
    "raw.xz": LOOP,
    "xz.gz": lzma.compress(LOOP),
    "gzip.c": gzip.compress(LOOP),
    "joined.xz": lzma.compress(LOOP[:999]) + lzma.compress(b"") + lzma.compress(LOOP[999:]),
    "joined.gz": gzip.compress(LOOP[:999]) + gzip.compress(LOOP[999:]),
}


@pytest.mark.parametrize("name", PACKED)
def test_packing_and_file_ending_make_no_difference(name):
    run = through_every_command(saved(PACKED[name], name))
    assert numbers(run) == numbers(json_of("run", saved(LOOP)))
    assert warned(run, "only the first trace") == (".t" in name)
    assert not warned(run, "cut off")
    assert json_of("run", name, "--repeat", 2)["instructions"] == 2000


def test_an_archive_names_its_trace_and_may_be_piped():
    info = json_of("info", saved(PACKED["xz inside.tar"]))
    assert (info["trace"], info["member"], info["path"]) == ("a.xz", "set/a.xz", NAME)
    piped = command("info", "-", input=PACKED["a.tar.xz"])
    assert (piped.returncode, b"1,000" in piped.stdout, b"set/a" in piped.stderr) == (0, True, True)


@pytest.mark.parametrize(
    ("content", "count"),
    [(COMMITS.encode(), 7), ((STORED / "trace-format-1").read_bytes(), 2009)],
    ids=["log", "own"],
)
def test_an_archive_may_hold_any_format(content, count):
    assert through_every_command(saved(tar({**BESIDE, "a": content}, "w:gz")))["instructions"] == count


def test_a_cut_off_archive_keeps_its_whole_records():
    assert warned(json_of("info", saved(PACKED["a.tar"][: 512 + 64 * 300])), "cut off: 300 whole records")


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as opened:
        opened.writestr("a", content)
    return packed.getvalue()


REFUSED = {
    "holds no trace among its 2 files": tar(BESIDE),
    "a: its records are 72 bytes long": tar({**BESIDE, "a": (record() + bytes(8)) * 100}),
    "first header is cut off or damaged": b"b" + PACKED["a.tar"][1:],
    "too many layers": gzip.compress(tar({"a.tar": PACKED["a.tar"]})),
    "packed with zip": zipped(LOOP),
    "Git LFS pointer": b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n",
    "a web page": b"\n<!DOCTYPE html>\n<title>404</title>" * 9,
    "record 201 is damaged": LOOP[: 64 * 200] + bytes(64) + LOOP,
    "record 52: its instruction address is 0": LOOP[: 64 * 51] + bytes(64) + LOOP,
    "cannot be joined": (STORED / "trace-format-1").read_bytes() * 2,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_file_and_the_cause_and_writes_nothing(message):
    saved(REFUSED[message])
    for arguments in (["info"], ["run"], ["convert", "-o", "out"]):
        with pytest.raises(avfmon.InputError, match=f"^{NAME}: .*{message}"):
            json_of(*arguments, NAME)
    assert not Path("out").exists()


def long_trace():
    """Longer than what is examined on opening, and with addresses that only a checksum can vouch for."""
    draw = random.Random(0)
    varied = b"".join(record(to=[10], loads=[draw.getrandbits(60)]) for _ in range(3000))
    return x86_loop(28_000) + varied


DAMAGEABLE = {
    "xz": lambda raw: lzma.compress(raw, preset=0),
    "gzip": lambda raw: gzip.compress(raw, 1),
    "zstd": lambda raw: zstd.compress(raw, options={zstd.CompressionParameter.checksum_flag: 1}),
    "tar.gz": lambda raw: gzip.compress(tar({"a": raw, "b": bytes(1 << 21)}), 1),
}


@pytest.mark.parametrize("packing", DAMAGEABLE)
def test_damage_far_into_a_stream_fails_the_run_and_the_conversion(packing):
    packed = bytearray(DAMAGEABLE[packing](long_trace()))
    packed[-20_000] ^= 1
    for arguments in (["run"], ["convert", "-o", "out"]):
        with pytest.raises(avfmon.InputError, match=f"^{NAME}: .*damaged"):
            json_of(*arguments, saved(packed))
    assert not Path("out").exists()


def with_a_wrong_address(pack):
    """Valid data that differs in its first record, under the checksum of the right data."""
    right = x86_loop(320_000)  # longer than what is read ahead
    wrong = right.replace(struct.pack("<Q", 0x7000), struct.pack("<Q", 0x7040), 1)
    checksum_bytes = 8 if pack(b"").startswith(b"\x1f") else 4
    return pack(wrong)[:-checksum_bytes] + pack(right)[-checksum_bytes:]


STOPPING_EARLY = {
    "run": ["run", NAME, "--instructions", 1000],
    "info": ["info", NAME, "--instructions", 1000],
    "threads": ["threads", "short", NAME, "--until", "first"],
}


@pytest.mark.parametrize(
    ("packing", "use"), [("zstd", "run"), ("tar.gz", "run"), *(("gzip", use) for use in STOPPING_EARLY)]
)
def test_damage_that_only_a_checksum_shows_is_found_by_those_that_stop_early(packing, use):
    saved(with_a_wrong_address(DAMAGEABLE[packing]))
    saved(LOOP, "short")
    with pytest.raises(avfmon.InputError, match=f"^{NAME}: the (gzip|zstd) data is damaged"):
        json_of(*STOPPING_EARLY[use])


@pytest.mark.parametrize("records", [128_000, 131_072, 140_000])
def test_damage_met_while_reading_ahead_is_not_forgotten(records):
    packed = bytearray(gzip.compress(x86_loop(records // 5 + 1), 1))
    packed[-8] ^= 1
    with pytest.raises(avfmon.InputError, match="damaged"):
        json_of("run", saved(packed), "--instructions", 1000)


def test_a_stream_that_is_cut_off_before_its_only_checksum_is_unchecked():
    for pack, is_unchecked in ((gzip.compress, True), (lzma.compress, False)):
        run = json_of("run", saved(pack(LOOP * 200)[:-40]), "--instructions", 100)
        assert warned(run, "ends before its checksum") == is_unchecked


def test_what_uses_a_run_of_a_damaged_trace_repeats_its_error(capsys):
    saved(with_a_wrong_address(DAMAGEABLE["gzip"]))
    with pytest.raises(avfmon.InputError):
        json_of("run", NAME, "--instructions", 1000)
    (run,) = Path("runs").glob("2*")
    assert warned(json_of("lifetime", run), "may have spoilt those: mes données")
    capsys.readouterr()
    json_of("export", run, "-o", "out.csv")
    assert "the gzip data is damaged" in capsys.readouterr().err
    with pytest.raises(avfmon.InputError, match="damaged"):
        json_of("design", run, "--technique", "gpd", "--target", 1.1)


def test_training_passes_on_a_traces_warnings(capsys):
    json_of("train", saved(LOOP), "-o", "model.json", "--instructions", 5000)
    assert "ended after 1,000 of the 5,000" in capsys.readouterr().err


def test_a_checksum_out_of_reach_is_a_warning(monkeypatch):
    long = x86_loop(200_000)
    packed = gzip.compress(long, 1)

    def is_unchecked(content, *options):
        return warned(json_of("info", saved(content), "--instructions", *options), "checksum")

    assert not is_unchecked(packed, 1000)
    assert b"`gzip -t` checks it" in command("info", "-", "--instructions", 1000, input=packed).stderr
    monkeypatch.setattr(streams, "MOST_BYTES_TO_CHECKSUM", 1 << 20)
    assert is_unchecked(packed, 1000)
    assert not is_unchecked(packed, "2M")
    assert not warned(json_of("run", NAME, "--repeat", 2, "--instructions", 1_001_000), "checksum")
    for shows_damage_sooner in (lzma.compress(long, preset=0), bz2.compress(LOOP) * 1000):
        assert not is_unchecked(shows_damage_sooner, 1000)


@pytest.fixture
def alike_at_first(monkeypatch):
    """Two traces of one length, which differ only after the part that is hashed whole."""
    monkeypatch.setattr(streams, "_CHECKSUM_BYTES", 1 << 16)
    start = x86_loop(1000)
    saved(start * 2, "a")
    saved(start + record(to=[9]) * 5000, "b")


def test_long_traces_that_begin_alike_are_told_apart(alike_at_first):
    first, second = (
        Point(subject, load_machine(), Options(), (), numbers) for subject in subjects(["a", "b"])[0]
    )
    assert first.key() != second.key()
    json_of("pvf", "a", "-o", "a.pvf")
    with pytest.raises(avfmon.InputError, match="made for another trace"):
        json_of("run", "b", "--pvf", "a.pvf")
    run = avfmon.replay("a")
    Path("b").replace("a")
    assert reopen(run, silent) is None


def test_what_was_stored_with_a_checksum_of_the_start_alone_still_fits(alike_at_first, monkeypatch):
    start = {"sha256": hashlib.sha256(Path("a").read_bytes()[: 1 << 16]).hexdigest(), "bytes": 1 << 16}
    with monkeypatch.context() as earlier:
        earlier.setattr(streams.ByteStream, "checksum", lambda _: start)
        json_of("pvf", "a", "-o", "a.pvf")
        run = avfmon.replay("a")
    assert numbers(json_of("run", "a", "--pvf", "a.pvf")) == numbers(run.summary)
    with closing(reopen(run, silent)) as trace:
        assert trace.identity()["checksum"]["rest_bytes"] == 640_000 - (1 << 16)


def test_xz_is_read_where_its_library_is_out_of_reach(monkeypatch):
    monkeypatch.setattr(xz, "LIBRARY", None)
    assert json_of("info", saved(PACKED["joined.xz"]))["instructions"] == 1000


def test_asking_for_more_instructions_than_there_are_is_a_warning():
    run = json_of("run", saved(LOOP), "--warmup", 100, "--instructions", 5000)
    assert run["instructions"] == 900
    assert warned(run, "ended after 900 of the 5,000 instructions")
    assert json_of("info", NAME, "--instructions", 5000)["instructions"] == 1000


@pytest.mark.parametrize("warmup", [1000, 10**12])
def test_a_warm_up_that_leaves_nothing_is_refused_and_stores_no_run(warmup):
    with pytest.raises(avfmon.InputError, match="leaves none of its 1,000 to replay"):
        json_of("run", saved(LOOP), "--warmup", warmup)
    assert not Path("runs").exists()


def test_registers_that_a_slice_never_wrote_are_live_from_its_start():
    run = through_every_command(saved(record(to=[9], of=[10, 3, 200]) + record(of=[9, 4], stores=[8])))
    # Of the 16 architectural registers, only the one that is overwritten first is not needed throughout.
    assert (run["deadness"], run["dead_fraction"]) == ("dataflow", 0)
    assert run["structures"]["rf"]["avf"] == pytest.approx(15 / 256, rel=0.01)


def test_a_slice_may_begin_between_a_comparison_and_its_branch():
    assert through_every_command(saved(LOOP[64 * 4 :]))["deadness"] == "dataflow"


@pytest.mark.parametrize("cloudsuite", [False, True])
def test_a_register_in_every_slot_counts_once(cloudsuite):
    repeated = record(to=[10] * (4 if cloudsuite else 2), of=[10] * 4, cloudsuite=cloudsuite)
    once = json_of("run", saved(record(to=[10], of=[10]) * 500))
    assert numbers(through_every_command(saved(repeated * 500))) == numbers(once)


SINGLE = {
    "champsim": record(to=[10], loads=[8]),
    "a branch": record(to=[26], of=[26]),
    "cloudsuite": record(cloudsuite=True),
    "spike-commit": commit(*PROGRAM[0]),
    "spike-log": listed(*PROGRAM[0]),
    "gem5-exec": NEXT,
    "gem5-o3pipeview": RECORDS[0],
}


@pytest.mark.parametrize("kind", SINGLE)
def test_a_single_instruction(kind):
    run = through_every_command(saved(SINGLE[kind]))
    assert (run["instructions"], warned(run, "cut off")) == (1, False)


def mixed(log, other):
    return other + log.replace("\n", "\n" + other)


NOISE = "bbl loader\nwarning: tohost\n  500: system.cpu.dcache: ReadReq [100:107] hit\n\n(spike) r 1\nsum: 3 "
LOAD, FAULT = listed(0x2010, LD_A3), exception("trap_load_page_fault", 0x2010)
RETURNED = listed(0x800, MRET) + LOAD
SQUASHED = RECORDS[4].splitlines(True)[0]
PIPEVIEW = "".join(RECORDS)
# A log, the plain log that it must equal, and words of its warning.
LOGS = {
    "disassembly": ("".join(listed(*step) + commit(*step) for step in PROGRAM), COMMITS, ""),
    "noise in commits": (mixed(COMMITS, NOISE), COMMITS, ""),
    "noise in a listing": (mixed(LISTING, NOISE), LISTING, ""),
    "noise in Exec": (mixed(EXEC, NOISE), EXEC, ""),
    "noise and Exec in O3PipeView": (mixed(PIPEVIEW, NEXT + NOISE), PIPEVIEW, ""),
    "harts": (COMMITS.replace("\n", "\n" + commit(8, SPIN, hart=11)), COMMITS, "first, core 0, is"),
    "CPUs": (
        EXEC.replace("\n", "\n" + executed(8, "c_j 0", cpu="system.cpu1")), EXEC, "first, system.cpu T0, is",
    ),
    "threads": (EXEC.replace("\n", "\n" + NEXT.replace("T0", "T1")), EXEC, "several harts or CPUs"),
    "vectors": (
        commit(0x1FFC, VADD, f"e8 mf2 l8 v1  0x{0:064x} mem {{8}} mem {{9}} 0x01") + COMMITS,
        commit(0x1FFC, VADD) + COMMITS,
        "not modelled",
    ),
    "a trap in commits": (
        LOAD + FAULT + listed(0x800, MRET) + commit(0x800, MRET) + LOAD + commit(*PROGRAM[4]),
        commit(0x800, MRET) + commit(*PROGRAM[4]),
        "",
    ),
    "a trap in a listing": (LOAD + FAULT + RETURNED, FAULT + RETURNED, "traps"),
    "a trap in Exec": (STORE + HANDLER + STORE + NEXT, HANDLER + STORE + NEXT, ""),
    "only a fetch line": (PIPEVIEW.replace(RECORDS[4], SQUASHED), PIPEVIEW, ""),
    "only a fetch line, first": (SQUASHED + PIPEVIEW.replace(RECORDS[4], ""), PIPEVIEW, ""),
    "only a fetch line, last": (PIPEVIEW.replace(RECORDS[4], "") + SQUASHED, PIPEVIEW, ""),
}  # fmt: skip


@pytest.mark.parametrize("case", LOGS)
def test_a_log_gives_the_run_of_its_plain_form(case):
    log, plain, words = LOGS[case]
    run = through_every_command(saved(log))
    assert numbers(run) == numbers(json_of("run", saved(plain)))
    assert warned(run, words)


def test_two_cpus_in_one_pipeline_view_are_refused():
    with pytest.raises(avfmon.InputError, match="several CPUs or threads share a log"):
        json_of("run", saved("".join(part * 2 for part in RECORDS)))


def with_dictionary(exponent):
    """An xz stream whose header asks for a dictionary of this size."""
    packed = bytearray(lzma.compress(LOOP))
    packed[16] = 2 * (exponent - 12)
    packed[20:24] = struct.pack("<I", zlib.crc32(packed[12:20]))
    return packed


def with_frame(content):
    packed = zstd.compress(content)
    return trace_file.FORMAT.signature + struct.pack("<I", len(packed)) + packed


def with_json(text):
    return with_frame(struct.pack("<I", len(text)) + text)


def endless(start, filler):
    """16 GB in 50 kB or so."""
    return zstd.compress(start) + zstd.compress(filler * (2**24 // len(filler))) * 1000


def long_name_header():
    header = tarfile.TarInfo("name")
    header.type, header.size = tarfile.GNUTYPE_LONGNAME, 2**32
    return header.tobuf()


OWN = (STORED / "trace-format-1").read_bytes()
BOMBS = {
    "only zero bytes": lambda: endless(b"", b"\0"),
    "record 1,001 is damaged": lambda: endless(LOOP, b"\0"),
    "text that begins 'notes'.* limit of 16 MiB": lambda: endless(b"", b"notes\n"),
    "line 8: it is longer than the limit": lambda: endless(COMMITS.encode(), b"x"),
    "line 7: other output goes on .* lines": lambda: endless(COMMITS.encode(), b"\n"),
    "line 7: other output goes on .* MiB": lambda: endless(COMMITS.encode(), b"\0"),
    "line 2: it repeats an instruction": lambda: listed(8, SPIN) + "core   0: Executed 9999999999 times\n",
    "needs more than the limit of 512 MiB": lambda: with_dictionary(31),
    "a header claims 4,294,967,296 bytes": lambda: endless(long_name_header(), b"x"),
    "more follows its end": lambda: endless(OWN, b"x"),
    "a frame holds up to": lambda: with_json(b"[" + b"0," * 2**23 + b"0]"),
    "does not hold its data": lambda: with_json(b'{"arrays": {"data": 99999999999999999999999}}'),
    "frame at byte 20 is damaged": lambda: with_json(b"[" * 10**5),
}


def peak_mib():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


@pytest.mark.parametrize("message", BOMBS)
def test_input_beyond_a_limit_is_refused_in_bounded_memory(message, monkeypatch):
    monkeypatch.setattr(lines, "MOST_OTHER_LINES", 10**5)  # to save some seconds
    saved(BOMBS[message]())
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts anew
    before = peak_mib()
    with pytest.raises(avfmon.InputError, match=f"^{NAME}: .*{message}"):
        json_of("info", NAME)
    assert peak_mib() - before < 400


def test_the_largest_dictionary_is_read():
    assert json_of("info", saved(with_dictionary(29)))["instructions"] == 1000


@pytest.mark.parametrize(
    ("module", "limit", "content", "arguments", "message"),
    [
        (program, "MOST_SITES", COMMITS, [], "line 3: .* limit of 2 distinct instructions"),
        (trace_checks, "MOST_SHAPES", OWN, [], "up to 2 distinct instructions"),
        (trace_checks, "MOST_SHAPES", LOOP, ["-o", "out"], "up to 2 distinct instructions"),
        (archive, "MOST_MEMBERS", PACKED["a.tar.xz"], [], "first 2 files of this archive hold no trace"),
    ],
    ids=["log", "reading", "writing", "archive"],
)
def test_a_count_beyond_its_limit_is_refused(monkeypatch, module, limit, content, arguments, message):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(avfmon.InputError, match=message):
        json_of("convert" if arguments else "info", saved(content), *arguments)


def test_recorded_waits_cannot_add_up_without_end():
    waits = (
        fetched(k, 4 * k, "c_li a0, 1", *range(k * 10**9 // 2, k * 10**9 // 2 + 7)) for k in range(1, 99)
    )
    with pytest.raises(avfmon.InputError, match="98 instructions take 48,500,000,006 cycles"):
        json_of("run", saved("".join(waits)))


def test_many_squashed_instructions_end_a_block_early(monkeypatch):
    monkeypatch.setattr("emulator.workloads.formats.text.collecting._BLOCK_SQUASHED", 1)
    assert [len(block) for block in blocks_of(PIPEVIEW)] == [2, 2]
    assert through_every_command(saved(PIPEVIEW))["cycles"] == 37


def test_a_profile_may_be_saved_in_any_way():
    text = (STORED / "profile-format-1.toml").read_text() + '"décoder" = 0.5\n'
    plain, quoted = read_profile(Path(saved(text))), re.sub(r"= ([\d.]+)", r'= "\1"', text)
    assert plain.functions["décoder"].instructions == 0.5
    for content in (text.replace("\n", "\r\n").encode("utf-16"), text.encode("cp1252"), quoted):
        assert read_profile(Path(saved(content))) == plain


def test_a_file_name_need_not_be_utf_8():
    name = saved(LOOP, os.fsdecode(b"trac\xe9"))
    json_of("pvf", name, "-o", "pvf")
    assert json_of("run", name, "--pvf", "pvf")["instructions"] == 1000


@pytest.mark.parametrize("name", ["x" * 300, ".", "missing"], ids=len)
def test_what_cannot_be_opened_is_refused(name):
    with pytest.raises(avfmon.InputError, match=f"^{name}: "):
        json_of("info", name)
