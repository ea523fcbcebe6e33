"""The presets of ChampSim's stock and tuned machines, against what was measured in ChampSim."""

import csv
import random
from pathlib import Path

import pytest
from builders import record

import avfmon

BASE, CHAIN = 0x10000000, {"to": [3], "of": [3]}


def _one_line_of_each(pages):
    return lambda i: CHAIN | {"loads": [BASE + 4096 * (page := i % pages) + 64 * (page % 64)]}


def _random_lines(i):
    return CHAIN | {"loads": [BASE + 64 * (i * 40_503 % (1 << 16))]}  # 4 MB, each line once per round


def _branch(i):
    return {"pc": 0x1000, "to": [26], "of": [26, 25], "taken": random.Random(i).getrandbits(1)}


def cycles_each(shape, warmup, machine="champsim-stock", instructions=10_000):
    records = (record(**{"pc": 0x1001 + 4 * (i % 64)} | shape(i)) for i in range(warmup + instructions))
    Path("trace").write_bytes(b"".join(records))
    summary = avfmon.replay("trace", machine=machine, warmup=warmup).summary
    return 1 / summary["ipc"], summary["mpki"]


@pytest.mark.parametrize(
    ("shape", "warmup", "measured", "tolerance"),
    [
        (lambda i: {"to": [3 + i % 2]}, 100, 0.25, 0.02),
        (lambda i: CHAIN, 100, 1, 0.02),
        (lambda i: CHAIN | {"loads": [BASE]}, 100, 5, 0.02),
        (lambda i: CHAIN | {"loads": [BASE + 64 * (i % 2048)]}, 4096, 14, 0.02),
        (lambda i: CHAIN | {"loads": [BASE + 64 * (i % 16384)]}, 32768, 30, 0.02),
        (_random_lines, 1 << 16, 218, 0.02),
        (lambda i: CHAIN | {"loads": [BASE + 64 * (i % 65536)]}, 1 << 16, 187, 0.06),
        (_one_line_of_each(256), 512, 13, 0.02),
        (_one_line_of_each(2048), 4096, 46, 0.05),
        (_one_line_of_each(1 << 20), 100, 843, 0.02),
        (lambda i: {"loads": [BASE + 64 * (i % 256)]}, 512, 1, 0.02),
        (lambda i: {"stores": [BASE + 64 * (i % 256)]}, 512, 1, 0.02),
        (lambda i: {"loads": [BASE + 64 * (i % 65536)]}, 1 << 16, 14.2, 0.15),
    ],
)
def test_the_stock_machine_repeats_the_microbenchmarks(shape, warmup, measured, tolerance):
    assert cycles_each(shape, warmup)[0] == pytest.approx(measured, rel=tolerance)


def test_a_misprediction_that_hits_the_dib_costs_nine_cycles():
    cycles, mpki = cycles_each(_branch, 100)
    assert 1000 * cycles / mpki["branch"] == pytest.approx(9, rel=0.03)


def test_both_machines_are_close_to_champsim_on_real_traces(data):
    """The whole table is in benchmarks/modern_champsim.py."""
    with (data / "champsim/modern/reference-modern.tsv").open(newline="") as file:
        rows = [
            row
            for row in csv.DictReader(file, delimiter="\t")
            if row["trace"].startswith(("x264", "gcc_002"))
        ]
    assert len(rows) == 4
    for row in rows:
        counts = {key: int(row[key]) for key in ("warmup", "instructions")}
        summary = avfmon.replay(
            data / "champsim" / row["trace"], machine=f"champsim-{row['machine']}", **counts
        ).summary
        assert summary["ipc"] == pytest.approx(float(row["ipc"]), rel=0.1)
        for level, mpki in summary["mpki"].items():
            assert mpki == pytest.approx(float(row[f"{level}_mpki"]), rel=0.1, abs=0.2), level
