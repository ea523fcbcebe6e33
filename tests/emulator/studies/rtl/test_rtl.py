"""Monitors as Verilog: against the model in Icarus, and against their declared state in Yosys."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from needs import needs

import avfmon
from avfmon.cli import app
from emulator.machine import load_machine
from emulator.replay.predictors.sources import choose
from emulator.studies.rtl.variants import rtl_of
from monitor.hardware.catalogue import BUNDLED
from monitor.hardware.rtl.top import generate

# Small, so that the queues fill, marks saturate and the tools are quick.
SMALL = {"core.rob": 12, "core.iq": 7, "core.ldb": 4, "core.stb": 3, "core.width": 3}
SMALL |= {"core.int_registers": 44, "core.fp_registers": 40, "memory.latency_cycles": 30}
SMALL |= {"monitor.sample_cycles": 16, "monitor.window_cycles": 256, "monitor.counter_bits": 1}
ODD = {
    "timers": """
        sample_cycles = 5
        [[hmu]]
        structure = "iq"
        fields = ["source_1", "displacement"]
        jitter = true
        timeout_cycles = 13
        mark_bits = 2
        pvs = "maskable"
        [[hmu]]
        structure = ["iq", "ldb"]
        trigger = "last_use"
        timeout_cycles = 15
        pvs = "none"
        counter_bits = 3
    """,
    "bits": """
        trigger = "bit_in_use"
        mark_bits = 2
        width_factors = { address = 0.5 }
        [[hmu]]
        structure = ["stb", "rf"]
        sample_cycles = 1
        pvs = "maskable"
        [[hmu]]
        structure = ["ldb", "fp_rf"]
        sample_cycles = 3
        jitter = true
    """,
    "clocks": """
        [[hmu]]
        structure = "stb"
        fields = "data"
        trigger = ["complete", "commit"]
        sample_cycles = 2
        timeout_cycles = 6
        [[hmu]]
        structure = ["stb", "rob"]
        fields = "each"
        trigger = "last_use"
        sample_cycles = 64
        counter_bits = 3
        pvs = "none"
    """,
}


def variant(name):
    if name in BUNDLED:
        return name
    Path(f"{name}.toml").write_text(ODD[name])
    return f"{name}.toml"


def checked(name, settings=None, **options):
    options = {"check": "synthetic", "windows": 20, "pvs": 0.7, "warmup": 2000, "synthesis": False} | options
    return avfmon.rtl(variant(name), "out", settings=SMALL | (settings or {}), **options)


def estimates(result, structure):
    return [row["verilog"] for row in result.to_arrow("check").to_pylist() if row["structure"] == structure]


@needs("iverilog")
@pytest.mark.parametrize("name", ["baseline", "iq-3", "weighted", "graded", *ODD])
def test_the_verilog_gives_the_models_estimates(name):
    settings = {"core.ldb_release": "complete" if name == "timers" else "commit"}
    result = checked(name, settings, check="fft:train", warmup=60_000)
    assert (result.summary["windows_checked"], result.summary["mismatches"]) == (20, 0)
    assert all(len(set(estimates(result, hmu["structure"]))) > 1 for hmu in result.summary["hmus"])


@needs("iverilog")
def test_a_run_with_lfsrs_has_the_verilogs_estimates_also_in_shortened_windows():
    Path("own.toml").write_text('random = "lfsr"\n' + avfmon.predictors("weighted").text)
    given = {"pvs": 0.7, "seed": 5}
    longer = SMALL | {"monitor.window_cycles": 1 << 20}
    result = avfmon.rtl(
        "own.toml",
        "out",
        check="synthetic",
        windows=8,
        window_cycles=256,
        synthesis=False,
        settings=longer,
        **given,
    )
    run = avfmon.replay("synthetic", predictors="own.toml", instructions=5000, settings=SMALL, **given)
    assert estimates(result, "rob") == run.windows["estimate_own_rob"].to_pylist()[:8]


@needs("iverilog")
def test_the_programs_writes_reach_the_pvs():
    Path("p.toml").write_text(
        'format = "avfmon-profile"\nversion = 1\n'
        "start = { int_registers = 1, fp_registers = 1, instructions = 1 }\n[functions]\ngenerate_keys = 0\n"
    )
    result = checked("baseline", check="sort:train", pvs="p.toml", warmup=0)
    assert result.summary["mismatches"] == 0
    assert any(estimates(result, "rob")[:5]) and not any(estimates(result, "rob")[-5:])


@needs("iverilog")
@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("baseline", "rob_commit | rob_squash", "rob_commit"),
        ("baseline", ".trigger(rob_issue)", ".trigger(rob_commit)"),
        ("baseline", "random <= leap(random)", "random <= leap(leap(random))"),
        ("weighted", "? ~is_full & (", "? ("),
        ("weighted", "? iq_exposed : iq_exposed - iq_maskable", "? iq_exposed : iq_exposed"),
        ("weighted", "if (reset) avf_counter <= 0;\n    else ", ""),
    ],
)
def test_a_mutation_fails_the_check(name, right, wrong, monkeypatch, capsys):
    def mutated(*arguments):
        made = rtl_of(*arguments)
        assert right in made.text
        return replace(made, text=made.text.replace(right, wrong))

    monkeypatch.setattr("avfmon.functions.rtl.rtl_of", mutated)
    settings = [f"--set={key}={value}" for key, value in SMALL.items()]
    line = f"rtl {name} -o out --check synthetic --windows 10 --pvs 0.5 --no-synthesis"
    assert app([*line.split(), *settings], standalone_mode=False) == 1
    assert "differs from the model" in capsys.readouterr().err


@needs("yosys")
@pytest.mark.parametrize("name", ["timers", "bits"])
def test_the_flip_flops_are_the_declared_state_bits(name):
    summary = avfmon.rtl(variant(name), "out", settings=SMALL).summary
    assert summary["flip_flops"] == summary["state_bits"]
    assert summary["area_um2"] > 3.724 * summary["flip_flops"]  # the library's plain flip-flop


@pytest.mark.parametrize("source", [each for each in choose(BUNDLED) if each.form == "variant"])
def test_every_bundled_variant_is_written_with_its_fields_names(source):
    made = rtl_of(source, load_machine())
    for unit in made.units:
        assert all(name in made.text for name in made.hardware.fields(unit.design.structure))


def test_state_that_structures_share_is_counted_once():
    declared = avfmon.predictors("baseline").summary["baseline"]["state_bits"]
    assert rtl_of("baseline", load_machine()).state_bits == sum(declared.values()) - 2 * (20 + 11)


def test_reads_are_counted_by_hand():
    hmus = avfmon.rtl("weighted", "out", synthesis=False).summary["hmus"]
    # Each reads a valid bit, and outside the ROB an index of 8 bits.
    assert [hmu["bits_read"] for hmu in hmus] == [1 + 8 + 9, 1 + 5, 1 + 8 + 3]
    assert hmus[2]["status_read"] == ["RESULT", "ISSUED", "COMPLETED"]


def test_without_tools_the_file_is_written_and_the_install_line_shown(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    result = avfmon.rtl("iq-3", "out")
    assert result.summary["area_um2"] is None
    assert "sudo apt-get install yosys" in result.warnings[0]
    with pytest.raises(avfmon.InputError, match="sudo apt-get install iverilog"):
        avfmon.rtl("iq-3", "other", check="synthetic")
    assert Path("other/avfmon_iq_3_monitor.v").read_text() == result.text


def test_a_users_name_stays_text():
    made = rtl_of("baseline", load_machine())
    name = '9 größe\nendmodule `include "x" */'
    text = generate(name, made.predictor, made.hardware, 8).text
    code = re.sub("//.*", "", text)
    assert text.isascii() and "`" not in code
    assert len(re.findall(r"\bendmodule\b", code)) == len(re.findall(r"^module \w+ #\($", code, re.M))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("trees", {}, "one variant at a time"),
        ("all", {}, "one variant at a time"),
        ("baseline", {"window_cycles": 1000}, "a multiple of 512"),
        ("baseline", {"windows": 0}, "--windows"),
    ],
)
def test_refusals(name, options, cause):
    with pytest.raises(avfmon.InputError, match=cause):
        avfmon.rtl(name, "out", **options)
    assert not Path("out").exists()
