"""Whole replays of arbitrary input on arbitrary machines: a sound result or one clear line.

`python benchmarks/bounds.py` runs many more rounds of these, with the kernels' bounds checked.
"""

import io
import os
import random
import tarfile
from contextlib import closing, suppress
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from builders import record
from needs import TESTS

import avfmon
from emulator.machine import Machine, load_machine
from emulator.workloads.files import pvf_file, trace_file
from emulator.workloads.files.frames import FrameReader, FrameWriter
from emulator.workloads.opening import open_trace
from tests.emulator.core.test_recorded_timing import LOG as PIPEVIEW
from tests.emulator.workloads.test_cbp import arm, cbp_trace
from tests.emulator.workloads.test_stf import PASSED_OVER, TRAP, access, opcode, stf_trace, zstf
from tests.emulator.workloads.test_text_traces import LOGS, commit, listed

ROUNDS = int(os.environ.get("AVFMON_FUZZ_ROUNDS", 15))
FIRST_SEED = int(os.environ.get("AVFMON_FUZZ_SEED", 0))
STORED = TESTS / "stored"
EDGES = [0, 1, 2, 3, 4, 5, 8, 9, 31, 32, 63, 64, 127, 255, 2**16 - 1, 2**31, 2**32 - 1, 2**63, 2**64 - 1]
ODD_JSON = [
    None,
    True,
    -1,
    0,
    1,
    4,
    2**70,
    0.5,
    "",
    "none",
    "values",
    "dataflow",
    [],
    [[]],
    ["x"],
    [9] * 256,
    {},
]
PREDICTORS = [None, ["rob-all", "ldb-all", "stb-all", "rf", "occupancy", "error-bits"]]
# These only make a replay long or large.
CAPS = {"latency_cycles": 2000, "l2_kb": 4096, "history_bits": 16, "btb_sets": 1024}


def any_machine(draw):
    """Some settings are at the ends of their ranges."""
    settings = {
        "monitor.window_cycles": draw.choice([4096, 2**20]),
        "monitor.sample_cycles": draw.choice([4, *[512] * 9]),
    }
    share = draw.choice([0, 0.1, 0.6])
    for section in ("core", "units", "branch", "memory"):
        for name, field in Machine.model_fields[section].annotation.model_fields.items():
            ends = [getattr(end, "ge", getattr(end, "le", None)) for end in field.metadata]
            choices = [min(end, CAPS.get(name, end)) for end in ends if end is not None]
            choices = {"int_registers": [40, 4096], "fp_registers": [36, 4096]}.get(name, choices)
            if draw.random() < share:
                others = {"ldb_release": ["complete"]}.get(name, [field.default])
                value = draw.choice(choices or ([True, False] if field.annotation is bool else others))
                settings[f"{section}.{name}"] = value
    with suppress(avfmon.InputError):
        load_machine("default", settings)
        return settings
    return {key: value for key, value in settings.items() if not key.startswith("memory.")}


def replayed(draw, trace, is_truthful=True, **options):
    """Whether there was a result."""
    options |= draw.choice([{}, {}, {"warmup": 2}, {"repeat": 2}, {"instructions": 3}])
    try:
        summary = avfmon.replay(
            trace, settings=any_machine(draw), predictors=draw.choice(PREDICTORS), **options
        ).summary
    except avfmon.InputError as error:
        assert "\n" not in str(error)
        assert str(error).startswith(("input", "core.", "stored.pvf")), error
        return False
    for truth in summary["structures"].values():
        assert 0 <= truth["hvf"] <= truth["committed_occupancy"] <= truth["occupancy"] <= 1
        assert not is_truthful or 0 <= truth["avf"] <= truth["hvf"]
    return True


def saved(content):
    Path("input").write_bytes(content)
    return "input"


def any_word(draw):
    return draw.choice([draw.choice(EDGES), draw.getrandbits(64), draw.getrandbits(8)])


def champsim(draw):
    registers = draw.choice(
        [range(256), [0, 0, 1, 6, 10, 25, 26, 27, 56, 67, 91, 123, 255], [0, 10], [26, 6, 0]]
    )
    slots, pcs = draw.choice([2, 4]), [any_word(draw) or 4 for _ in range(draw.choice([1, 9]))]
    memory = draw.choice([0.1, 0.5, 1])

    def addresses(count):
        return [any_word(draw) * (draw.random() < memory) for _ in range(count)]

    records = [
        record(
            draw.choice(pcs), draw.choices(registers, k=slots), draw.choices(registers, k=4), addresses(4),
            addresses(slots), draw.getrandbits(1), slots == 4,
        )
        for _ in range(draw.choice([1, 5, 300]))
    ]  # fmt: skip
    return replayed(draw, saved(b"".join(records)))


def any_encodings(draw):
    line, digits, pc, log = draw.choice([commit, commit, listed]), draw.choice([8, 16]), 0x1000, ""
    for _ in range(draw.choice([1, 200])):
        major = draw.choice([0x03, 0x07, 0x13, 0x1B, 0x23, 0x27, 0x2F, 0x33, 0x3B, 0x53, 0x63, 0x67, 0x73])
        encoding = draw.choice(
            [draw.getrandbits(16) & ~1, draw.getrandbits(draw.choice([18, 25])) << 7 | major]
        )
        value, address = (any_word(draw) % 16**digits for _ in range(2))
        effects = draw.choice(["", f"x{encoding >> 7 & 31} {{{value}}}", f"f1 {{{value}}} mem {{{address}}}"])
        log += line(pc, encoding, effects, digits=digits)
        pc = pc + (4 if encoding & 3 == 3 else 2) if draw.random() < 0.97 else address
    return replayed(draw, saved(log.encode()))


def edited(draw, text):
    """With pieces dropped, copied from elsewhere in it, or made up."""
    for _ in range(draw.choice([1, 1, 2, 6])):
        place, other = draw.randrange(len(text) + 1), draw.randrange(len(text) + 1)
        made_up = draw.choice([*'0123456789f -.@\n=[{"\0é٣²', "9" * 17, "9" * 5000, "nan", "true"]).encode()
        new = draw.choice([b"", made_up, made_up, text[other : other + draw.choice([3, 80])]])
        text = text[:place] + new + text[place + draw.choice([0, 1, 1, 1, 40]) :]
    return text


def edited_log(draw):
    return replayed(draw, saved(edited(draw, draw.choice([*LOGS.values(), PIPEVIEW, PIPEVIEW]).encode())))


def edited_records(draw, content):
    content = bytearray(content[: draw.choice([None, None, draw.randrange(len(content))])])
    for _ in range(draw.choice([0, 1, 1, 4]) if content else 0):
        content[draw.randrange(len(content))] = draw.choice([any_word(draw) % 256, draw.randrange(12)])
    return replayed(draw, saved(content))


def cbp(draw):
    def registers():
        return draw.choices(range(66), k=draw.choice([0, 1, 2, 3, 7]))

    kinds = draw.choices([0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 9, 10, 11], k=draw.choice([6, 200]))
    records = [
        arm(kind, registers(), registers(), any_word(draw), any_word(draw) % 256, draw.getrandbits(1))
        for kind in kinds
    ]
    return edited_records(draw, cbp_trace(*records))


def stf(draw):
    def instruction():
        before = draw.choice([b"", b"", access(any_word(draw), draw.choice([1, 2])), *PASSED_OVER, TRAP])
        encoding = draw.choice([draw.getrandbits(16) & ~1, draw.getrandbits(30) << 2 | 3])
        return before + opcode(encoding)

    content = stf_trace(*(instruction() for _ in range(draw.choice([1, 200]))), mode=draw.choice([1, 2]))
    return edited_records(draw, draw.choice([content, content, zstf(content)]))


def edited_archive(draw):
    """The headers' checksums are made right again."""
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w", format=draw.choice([1, 2])) as archive:
        for name, content in (("é" * draw.choice([1, 99]), b"notes"), ("trace", record() * 20)):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    content = bytearray(packed.getvalue()[: draw.choice([10240, draw.randrange(5000)])])
    for start in range(0, len(content) - 511, 512):
        is_header = content[start + 257 : start + 262] == b"ustar"
        if draw.random() < 0.3:
            place = draw.choice([124, 125, 130, 134, 156, 156, 482] if is_header else range(20))
            content[start + place] = draw.choice(b"\0\x80\xff0179SLKxg-")
        if is_header:
            content[start + 148 : start + 156] = b" " * 8
            content[start + 148 : start + 155] = b"%06o\0" % sum(content[start : start + 512])
    return replayed(draw, saved(content))


def frames_of(source, kind):
    with Path(source).open("rb") as file:
        reader = FrameReader(file, "source", kind)
        return [(reader.header, {}), *map(reader.read, range(len(reader))), (reader.end, {})]


def written(frames, kind, target):
    with Path(target).open("wb") as file:
        header = {key: value for key, value in frames[0][0].items() if key not in ("arrays", "version")}
        writer = FrameWriter(file, kind, **header)
        for facts, arrays in frames[1:]:
            writer.write(arrays, **{key: value for key, value in facts.items() if key != "arrays"})
    return target


def forged(draw, source, kind, target):
    """A copy with valid checksums, in which some entries, numbers or lengths are changed."""
    frames = frames_of(source, kind)
    for _ in range(draw.choice([1, 1, 2, 5])):
        facts, arrays = draw.choice(frames)
        name = draw.choice([*arrays, *arrays, *arrays, None])
        if name is None and facts:
            key = draw.choice(list(facts))
            facts[key] = draw.choice(ODD_JSON)
            if draw.random() < 0.2:
                del facts[key]
        elif name and draw.random() < 0.1:
            arrays[name] = draw.choice(
                [arrays[name][1:], arrays[name][::-1], np.tile(arrays[name], 2)]
            ).copy()
            if draw.random() < 0.3:
                del arrays[name]
        elif name and len(column := arrays[name]):
            while column.dtype.names:
                column = column[draw.choice(column.dtype.names)]
            rows = draw.choice([slice(None), draw.randrange(len(column))])
            column[rows] = np.array(draw.choice([any_word(draw), draw.randrange(12)]), np.uint64).astype(
                column.dtype
            )
    return written(frames, kind, target)


def forged_trace(draw):
    if not Path("source 0").exists():
        for number, log in enumerate([*LOGS.values(), PIPEVIEW]):
            with (
                closing(open_trace(saved(log.encode()))) as trace,
                Path(f"source {number}").open("wb") as file,
            ):
                trace.blocks = lambda whole=trace.blocks: next(whole()).split(2)
                trace_file.write_trace(trace, file, lambda *_: None)
    source = draw.choice([STORED / "trace-format-1", *(f"source {number}" for number in (0, 0, 1, 2, 3, 3))])
    return replayed(draw, forged(draw, source, trace_file.FORMAT, "input"), is_truthful=False)


def forged_pvf(draw):
    pvf = forged(draw, STORED / "pvf-format-1", pvf_file.FORMAT, "stored.pvf")
    return replayed(draw, saved((STORED / "trace-format-1").read_bytes()), is_truthful=False, pvf=pvf)


def edited_profile(draw):
    Path("input").write_bytes(edited(draw, (STORED / "profile-format-1.toml").read_bytes()))
    return replayed(draw, STORED / "trace-format-1", pvs="input")


@pytest.mark.parametrize(
    "attempt",
    [champsim, cbp, stf, any_encodings, edited_log, edited_archive, forged_trace, forged_pvf, edited_profile],
)
def test_any_input_gives_a_sound_result_or_one_clear_line(attempt):
    results = 0
    for seed in range(FIRST_SEED, FIRST_SEED + ROUNDS):
        try:
            results += attempt(random.Random(seed))
        except Exception as error:
            error.add_note(f"AVFMON_FUZZ_SEED={seed} AVFMON_FUZZ_ROUNDS=1 repeats this.")
            raise
    assert results >= ROUNDS // 15  # refusing everything would prove nothing


def test_a_last_read_that_is_no_read_is_refused():
    """In a later block it would release a register before the block's first window."""
    frames = frames_of(STORED / "pvf-format-1", pvf_file.FORMAT)
    frames[1][1]["marks"]["last_read_bytes"][-1, 3] ^= 1
    with pytest.raises(avfmon.InputError, match="block 1 does not fit the trace"):
        avfmon.replay(STORED / "trace-format-1", pvf=written(frames, pvf_file.FORMAT, "stored.pvf"))


@pytest.mark.parametrize(
    ("frame", "path", "value"),
    [
        (1, "shapes.instruction.int_results", 4),
        (1, "shapes.detail.rule", 3),  # AND, without its values
        (2, "numbers", 10**6),
        (2, "effects.instruction", 2009),
        (2, "effects.place", 256),
        (2, "effects.bytes", 2**40),
    ],
)
def test_what_would_lead_a_kernel_astray_is_refused(frame, path, value):
    frames = frames_of(STORED / "trace-format-1", trace_file.FORMAT)
    reduce(getitem, path.split("."), frames[frame][1])[:] = value
    with pytest.raises(avfmon.InputError, match=r"^input: .* is damaged"):
        avfmon.replay(written(frames, trace_file.FORMAT, "input"))
