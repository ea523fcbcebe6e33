import gzip
import json
from contextlib import closing
from pathlib import Path

import pytest
from builders import command, json_of, x86_loop
from needs import TESTS

import avfmon
from emulator.workloads.files import trace_file
from emulator.workloads.files.frames import FrameWriter
from emulator.workloads.files.profile_file import read_profile
from emulator.workloads.opening import open_trace

STORED = TESTS / "stored"
SHORT_WINDOWS = {"monitor.window_cycles": 65536}


def results(trace, **options):
    run = avfmon.replay(trace, settings=SHORT_WINDOWS, **options)
    return run.windows, run.summary | {"run": None, "trace": None}


@pytest.mark.parametrize("name", ["hello", "gcc_001"])
def test_a_converted_trace_gives_the_same_run(shared_trace, name):
    json_of("convert", shared_trace(name), "-o", "own")
    assert results("own") == results(shared_trace(name))


@pytest.mark.parametrize("name", ["synthetic:pointer-chasing", "queens:train"])
def test_a_converted_workload_gives_the_same_run(name):
    json_of("convert", name, "-o", "own")
    assert results("own", pvs=1) == results(name, pvs=1)


def test_a_trace_of_our_own_may_be_piped_and_compressed_again():
    packed = gzip.compress((STORED / "trace-format-1").read_bytes())
    piped = json.loads(command("info", "-", "--json", input=packed).stdout)
    assert (piped["format"], piped["instructions"], piped["deadness"]) == ("avfmon", 2009, "values")


def test_files_stored_in_format_1_still_open():
    # A loop of 400 rounds of five instructions, of which one is dead, and the exit.
    stored = {"pvf": STORED / "pvf-format-1", "pvs": STORED / "profile-format-1.toml"}
    summary = avfmon.replay(STORED / "trace-format-1", **stored).summary
    assert summary["instructions"] == 2009
    assert summary["dead_fraction"] == pytest.approx(400 / 2009)
    assert summary["pvs"]["instructions"] == pytest.approx(1 - 400 / 2009, abs=1e-4)
    assert summary["structures"] == avfmon.replay(STORED / "trace-format-1").summary["structures"]


@pytest.mark.parametrize("trace", ["loop", "fft:train"])
def test_a_stored_pvf_trace_gives_the_same_run_on_any_machine(trace):
    Path("loop").write_bytes(x86_loop(40_000))
    report = json_of("pvf", trace, "-o", "stored.pvf")
    assert set(report["dead_events"]) == {"dead", "transitively_dead", "masked", "transitively_masked"}
    for options in ({}, {"machine": "power4", "warmup": 1000, "repeat": 2}):
        assert results(trace, pvf="stored.pvf", **options) == results(trace, **options)
    assert results(trace)[1]["dead_fraction"] == pytest.approx(report["dead_fraction"])


def test_a_coarser_pvf_trace_raises_the_bound():
    reports = [json_of("pvf", "image:train", "-o", size, "--granularity", size) for size in (1, 2, 4, 8)]
    pvfs, events = zip(*((r["register_pvf"], sum(r["dead_events"].values())) for r in reports), strict=True)
    assert list(pvfs) == sorted(set(pvfs))
    assert list(events) == sorted(set(events), reverse=True)
    fine, coarse = (avfmon.replay("image:train", pvf=name).summary["structures"]["rf"] for name in "18")
    assert fine["avf"] < coarse["avf"] < coarse["hvf"] == fine["hvf"]


@pytest.mark.parametrize(
    ("trace", "pvf", "message"),
    [
        ("queens:train", "pvf-format-1", r"made for another trace \(trace-format-1\), not for queens:train"),
        (STORED / "trace-format-1", "trace-format-1", "not a PVF trace"),
        (STORED / "pvf-format-1", None, "it is a PVF trace"),
    ],
)
def test_the_wrong_file_is_refused(trace, pvf, message):
    with pytest.raises(avfmon.InputError, match=message):
        avfmon.replay(trace, pvf=pvf and STORED / pvf)
    assert not Path("runs").exists()


def test_a_trace_without_deadness_has_no_pvf_and_leaves_no_file(shared_trace):
    for name in ("pvf", "profile"):
        done = command(name, shared_trace("client_001"), "-o", "out")
        assert (done.returncode, b"it has no PVF" in done.stderr) == (2, True)
    assert not any(Path().iterdir())


def test_any_damage_to_a_trace_is_noticed():
    good = (STORED / "trace-format-1").read_bytes()
    expected = results(STORED / "trace-format-1")
    for place in range(0, len(good), 23):
        Path("harmed").write_bytes(good[:place] + bytes([good[place] ^ 0x10]) + good[place + 1 :])
        try:
            found = results("harmed")
        except avfmon.InputError:
            continue
        assert found == expected or "cut off" in found[1]["warnings"][0]


def test_a_cut_off_capture_is_replayed_with_its_end_unknown():
    json_of("capture", "queens:train", "-o", "whole")
    Path("cut").write_bytes(Path("whole").read_bytes()[:-1000])
    with closing(open_trace("cut")) as cut, closing(open_trace("whole")) as whole:
        assert (cut.ends_at_exit, whole.ends_at_exit) == (False, True)
    summary = avfmon.replay("cut").summary
    assert summary["instructions"] % 2**17 == 0
    assert "cut off" in summary["warnings"][0]


def test_a_newer_format_is_refused_by_name():
    with Path("newer").open("wb") as file:
        FrameWriter(file, trace_file.FORMAT._replace(version=2)).end()
    with pytest.raises(avfmon.InputError, match="newer: format version 2 is unknown"):
        avfmon.replay("newer")
    Path("newer").write_text('format = "avfmon-profile"\nversion = 3\n')
    with pytest.raises(avfmon.InputError, match="newer: profile version 3 is unknown"):
        read_profile(Path("newer"))
