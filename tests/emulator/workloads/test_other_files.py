"""What is no trace is called what it is."""

import gzip
import io
import random
import struct
from pathlib import Path

import numpy as np
import pytest
from builders import record, x86_loop
from needs import TESTS

from emulator.workloads import foreign, recognise
from emulator.workloads.opening import open_trace
from monitor.base.errors import InputError
from tests.emulator.workloads.test_text_traces import COMMITS, PCS, Read

STORED = TESTS / "stored"
NOISE = random.Random(0).randbytes(20_000)
GEM5_FLAGS = ".*--debug-flags=Exec"
DEBUG_LINE = "    500: system.cpu.fetch: [tid:0] fetching line 0x10040\n"


def refusal(content):
    Path("input").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=r"^input: [^\n]+$") as caught:
        open_trace("input")
    return caught


TEXTS = {
    "gem5's debug output" + GEM5_FLAGS: DEBUG_LINE * 8,
    "add ExecThread": "    500: system.cpu: 0x10000    : addi a1, zero, 1 : IntAlu :\n",
    "gem5's console output" + GEM5_FLAGS: "gem5 Simulator System.  https://www.gem5.org\nHello\n",
    "gem5's statistics.*avfmon thermal": "\n---------- Begin Simulation Statistics ----------\nsimTicks 5\n",
    "gem5's configuration" + GEM5_FLAGS: "[root]\ntype=Root\nchildren=system\n",
    "gem5's configuration": '{\n    "type": "Root",\n    "name": null\n}\n',
    "Kanata.*O3PipeView": "Kanata\t0004\nC=\t0\nI\t0\t0\t0\nL\t0\t0\t1000: addi a0, a0, 1\n",
    "a QEMU log": "----------------\nIN: main\n0x00010000:  00100293  addi t0,zero,1\n",
    "a QEMU log.*spike": "Trace 0: 0x7f5c80000100 [00000000/0000000000010000/00201000/00000000] main\n",
    "a QEMU log.*capture": '0, 0x10000, 0x100293, "addi t0,zero,1"\n0, 0x10004, 0x8082, "ret"\n',
    "Spike's output.*--log-commits": "bbl loader\nHello\n",
    "Lackey": "==12== Lackey\nI  04000b30,3\n S 1ffefffd48,8\n",
    "Pin tool's memory trace": "0x401000: W 0x7ffc10\n0x401004: R 0x7ffc10\n",
    "ChampSim's output": "\n*** ChampSim Multicore Out-of-Order Simulator ***\n",
    "a McPAT report": "McPAT (version 1.3 of Feb, 2015) is computing the target processor...\n",
    "a HotSpot floorplan": "# die\ncore\t0.01\t0.01\t0\t0\ncache\t0.01\t0.01\t0.01\t0\n",
    "disassembly of a program": "a.out:     file format elf64-littleriscv\n",
    "source of a program.*avfmon capture": "#include <stdio.h>\nint main(void) { return 0; }\n",
    "Verilog.*avfmon circuit": "module adder(a, b);\nendmodule\n",
    "JSON": '[{"pc": 4096}]',
    "CSV": "pc,opcode\n4096,add\n4100,sub\n",
    "a file of settings": "# mine\n[core]\nrob = 64\n",
    "text that begins 'Chère Zoé'.*--log-commits" + GEM5_FLAGS: "Chère Zoé\nvoilà tout.\n" * 40,
    "blank": " \n" * 90,
}


@pytest.mark.parametrize("kind", TEXTS)
def test_a_text_is_named_in_any_encoding(kind):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-be"):
        assert refusal(TEXTS[kind].replace("\n", "\r\n").encode(encoding)).match(f"it is .*{kind}"), encoding


def value_championship():
    """A loop of a load, a store, a vector operation and a branch."""
    access = struct.pack("<QB", 0x9000, 8)
    loop = [
        b"\1" + access + b"\1\2\1\3" + bytes(8),
        b"\2" + access + b"\2\2\3\0",
        b"\6\1\x20\1\x21" + bytes(16),
        b"\3\1" + struct.pack("<Q", 0x4000) + b"\1\x40\0",
    ]
    return b"".join(struct.pack("<Q", 0x4000 + 4 * k) + rest for k, rest in enumerate(loop)) * 20


def array():
    np.save(file := io.BytesIO(), np.ones(99))
    return file.getvalue()


BINARIES = {
    "a program.*record one with": b"\x7fELF\2\1\1" + bytes(9) + b"\2\0\xf3\0" + bytes(44),
    "a program.*built for RISC-V": b"\x7fELF\2\1\1" + bytes(9) + b"\2\0\x3e\0" + bytes(44),
    "a Windows program": b"MZ" + bytes(126) + b"PE\0\0" + NOISE,
    "protobuf" + GEM5_FLAGS: gzip.compress(b"gem5\x20\n\x14system.cpu.traceListener" + NOISE),
    "a CVP-1 trace": gzip.compress(value_championship()),
    "a PNG image": b"\x89PNG\r\n\x1a\n" + NOISE,
    "a JPEG image": b"\xff\xd8\xff\xe0\0\x10JFIF" + NOISE,
    "a PDF document": b"%PDF-1.7\n" + NOISE,
    "a NumPy array": array(),
    "a Parquet table": (STORED / "run-format-1/windows/0000000000.parquet").read_bytes(),
    "a run's manifest": (STORED / "run-format-1/manifest.json").read_bytes(),
    "avfmon's own model file": (STORED / "model-format-1.json").read_bytes(),
    "avfmon's own rows file": (STORED / "rows-format-1").read_bytes(),
    "a PVF trace.*--pvf": (STORED / "pvf-format-1").read_bytes(),
    "binary data of no known format": NOISE,
}


@pytest.mark.parametrize("kind", BINARIES)
def test_a_binary_file_is_named(kind):
    assert refusal(BINARIES[kind]).match(f"it is .*{kind}")


def test_a_log_past_the_preamble_limit_is_told_so(monkeypatch):
    monkeypatch.setattr(recognise, "_SEARCHED_BYTES", (1 << 20,))
    monkeypatch.setattr(foreign, "MOST_PREAMBLE_BYTES", 1 << 20)
    assert Read(DEBUG_LINE * 18_000 + COMMITS).pcs == PCS
    assert refusal(DEBUG_LINE * 19_000 + COMMITS).match(
        "gem5's debug output.*limit of 1 MiB.*remove the lines"
    )
    assert "MiB" not in str(refusal(DEBUG_LINE * 18_000).value)


def records(size, rest):
    return b"".join(
        (struct.pack("<Q", 0x402000 + 3 * (k % 50)) + rest).ljust(size, b"\0") for k in range(200)
    )


@pytest.mark.parametrize(
    ("size", "rest"),
    [
        (48, b"\n\n\t"),  # DPC-2's have registers where the branch flags would be
        (48, b"\0\0\n"),  # every second would pass for a cloudsuite record
        (32, b"\0\0\n"),  # every second would pass for a standard one
        (128, b"\0\0\n".ljust(56, b"\0") + b"\7"),  # each half would
        (640, b"\0\0\n"),
        (4096, b"\0\0\n"),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_records_of_another_size_are_refused_with_it(size, rest):
    assert refusal(records(size, rest)).match(f"its records are {size} bytes long")


def test_only_what_begins_like_champsim_records_is_called_a_damaged_trace():
    assert refusal(record() * 5 + NOISE).match("damaged ChampSim trace.*record 6: a branch flag")
    assert refusal(records(64, b"\n\n\t")).match("another layout: record 1: a branch flag")
    assert refusal(x86_loop(9, cloudsuite=True) + bytes(96)).match("record 46: its instruction address is 0")
    assert refusal(record()[:40]).match("40 bytes are too few")
