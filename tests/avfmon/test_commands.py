import csv
import gzip
import json
import os
import pty
import re
import signal
import socket
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest
from builders import AVFMON, command, json_of, read_to_end, x86_loop
from needs import long_test

import avfmon
from avfmon.cli import app, run_command
from avfmon.commands.options import count


@pytest.fixture(autouse=True)
def _loop():
    Path("loop.trace").write_bytes(x86_loop(2000))


def test_run_prints_one_json_line_per_trace_with_the_promised_keys():
    done = command(
        "run", "loop.trace", "synthetic", "--instructions", "20k", "--set", "core.rob=64", "--json"
    )
    first, second = map(json.loads, done.stdout.splitlines())
    assert done.returncode == 0
    assert (first["instructions"], second["instructions"]) == (10_000, 20_000)
    assert first == avfmon.open_run(first["run"]).summary
    assert {"run", "trace", "cycles", "ipc", "windows", "deadness", "dead_fraction", "warnings"} <= set(first)
    assert all(
        {"occupancy", "hvf", "avf"} <= set(first["structures"][name])
        for name in ("iq", "rob", "ldb", "stb", "rf")
    )
    watched = {name: list(structures) for name, structures in first["predictors"].items()}
    assert watched == {
        "baseline": ["iq", "rob", "ldb"],
        "iq-3": ["iq"],
        "iq-all": ["iq"],
        "weighted": ["iq", "rob", "ldb"],
    }
    assert list(first["lifetime"]["nttf_years"]) == ["0.1", "0.5", "1", "5"]
    assert b"ended after 10,000 of the 20,000" in done.stderr
    assert b"\x1b" not in done.stderr


def test_the_table_shows_percent_and_keeps_names_as_text():
    Path("loop.trace").rename("[bold]a\nb.trace")
    text = command("run", "[bold]a\nb.trace").stdout.decode()
    summary = avfmon.open_run(next(Path("runs").iterdir())).summary
    assert r"[bold]a\nb.trace" in text
    assert f"{100 * summary['structures']['rob']['avf']:.1f}%" in text
    assert "relative to an MTTF of 30 years" in text


def test_standard_input_gives_the_same_numbers_as_the_file():
    piped = json.loads(command("run", "-", "--json", input=gzip.compress(x86_loop(2000))).stdout)
    assert avfmon.open_run(piped["run"]).windows == avfmon.replay("loop.trace").windows


def test_info():
    facts = json_of("info", "loop.trace")
    assert [facts[key] for key in ("format", "instructions", "branches", "deadness")] == [
        "champsim",
        10_000,
        2000,
        "dataflow",
    ]
    assert b"2,000 (20.0%)" in command("info", "loop.trace").stdout


def test_export_keeps_every_digit():
    run = avfmon.replay("loop.trace", settings={"monitor.window_cycles": 512})
    assert json_of("export", run.path, "-o", "out.csv")["windows"] == len(run.windows)
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    read = [{name: json.loads(cell or "null") for name, cell in row.items()} for row in rows]
    assert read == run.windows.to_pylist()


def test_machine_prints_toml_or_json():
    arguments = ("machine", "--machine", "power4", "--set", "Thermal.Ambient_C = 25")
    printed = tomllib.loads(command(*arguments).stdout.decode())
    assert (printed["core"]["rob"], printed["thermal"]["ambient_c"]) == (150, 25)
    assert json_of(*arguments) == printed


@pytest.mark.parametrize("name", [command.callback.__name__ for command in app.registered_commands])
def test_help_has_an_example_and_loads_no_numeric_library(name):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "avfmon", name, "--help"], capture_output=True
    )
    assert f"Example: avfmon {name}".encode() in done.stdout
    assert b"typer" in done.stderr
    assert b"numpy" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        ("run synthetic --instructions 1k --set core.rob=64", "circuit.frequency_ghz"),
        ("thermal one.flp one.ptrace --set r_convec=1", "init_temp"),
    ],
)
def test_a_setting_that_the_command_does_not_use_gets_a_warning(arguments, key, capsys):
    Path("one.flp").write_text("core 0.01 0.01 0 0\n")
    Path("one.ptrace").write_text("core\n1\n")
    assert run_command([*arguments.split(), "--set", f"{key}=3"]) == 0
    assert re.findall("--set (.*) has no effect", capsys.readouterr().err) == [key]


@pytest.mark.parametrize("text", ["2500000", "2,500,000", "2_500_000", "2.5e6", "2.5M", "2500k"])
def test_counts_as_people_type_them(text):
    assert count(text) == 2_500_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.xz", "missing.xz: No such file"),
        ("run loop.trace missing.xz", "missing.xz: No such file"),
        ("run .", "Is a directory"),
        ("run synthetic:sorting", "no such phase"),
        ("run loop.trace --set core.robb=3", "did you mean core.rob?"),
        ("run loop.trace --set core.rob", "expected KEY=VALUE"),
        ("run loop.trace --set core.iq=-1", "core.iq = -1"),
        ("run loop.trace --machine pentium", "choose from default, power4, champsim"),
        ("run loop.trace --predictor iq3", "did you mean iq-3?"),
        ("run loop.trace --pvs 1.5", "fraction from 0 to 1"),
        ("run loop.trace --instructions 1,5M", "not a count"),
        ("run loop.trace --instructions 100.000", "ambiguous; write 100 or 100k"),
        ("run loop.trace --instructions 0", "at least 1"),
        ("run loop.trace --warmup 10k", "leaves none of its 10,000"),
        ("run loop.trace --runs loop.trace", "not a folder"),
        ("run loop.trace --lvie", "--lvie"),
        ("export nowhere -o out.csv", "no such run"),
        ("dashboard --host example", "loopback only"),
        ("replay", "No such command"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, message, capfd):
    status = run_command(arguments.split())
    printed, said = capfd.readouterr()
    assert (status, printed, said.count("\n")) == (2, "", 1)
    assert message in said
    assert not Path("runs").exists()


def test_empty_standard_input_ends_the_process_with_one_line_and_status_2():
    done = command("run", "-", input=b"")
    assert (done.returncode, done.stdout, done.stderr) == (2, b"", b"avfmon: standard input: it is empty\n")


@pytest.mark.parametrize("arguments", ["dashboard", "demo", "run loop.trace --live"])
def test_a_port_in_use(arguments):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = command(*arguments.split(), "--port", port)
    assert done.returncode == 2
    assert done.stderr.decode() == f"avfmon: port {port} on 127.0.0.1 is in use; choose another with --port\n"
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_an_interrupted_run_keeps_its_finished_windows(sent, status):
    arguments = ["run", "synthetic", "--set", "monitor.window_cycles=8192", "--pace", "10"]
    with subprocess.Popen([*AVFMON, *arguments], stderr=subprocess.PIPE) as process:
        try:
            deadline = time.monotonic() + 120
            while len(parts := list(Path("runs").glob("*/windows/*.parquet"))) < 3:
                assert time.monotonic() < deadline
                time.sleep(0.02)
            running = avfmon.open_run(parts[0].parents[1])
            process.send_signal(sent)
            assert b"Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    kept = avfmon.open_run(running.path)
    assert (running.state, kept.state, process.returncode) == ("running", "interrupted", status)
    assert kept.summary["windows"] == len(kept.windows) >= len(running.windows) >= 3
    whole = avfmon.replay("synthetic", instructions=1e6, settings={"monitor.window_cycles": 8192})
    assert kept.windows == whole.windows.slice(0, len(kept.windows))


def test_a_terminal_gets_a_bar_with_rate_and_time_left():
    reader, terminal = pty.openpty()
    arguments = ["run", "synthetic", "--instructions", "15M", "--pace", "4", "--json"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(
        [*AVFMON, *arguments], stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as process:
        os.close(terminal)
        shown = read_to_end(reader)
        assert json.loads(process.stdout.read())["instructions"] == 15_000_000
    assert b"M/s" in shown
    assert b"0:00:0" in shown


@long_test
def test_a_cache_that_cannot_be_written_only_costs_time():
    done = command("info", "loop.trace", "--json", env=os.environ | {"AVFMON_CACHE": "loop.trace/cache"})
    assert json.loads(done.stdout)["instructions"] == 10_000
