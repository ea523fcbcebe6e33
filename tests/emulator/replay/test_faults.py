"""Kills, full disks, rivals for one folder, and the cache."""

import functools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from builders import AVFMON
from needs import TESTS, long_test

import avfmon
from emulator.runs import writer
from emulator.runs.control import read_control
from emulator.runs.rows_file import open_rows
from monitor.base import cache

SHORT_WINDOWS = {"monitor.window_cycles": 8192}
KERNEL = """
from monitor import cache, jit
cache.ON_COMPILING.append(lambda: print("compiling"))
print(jit.kernel(lambda: 42)())
"""


def start(*more):
    arguments = ["run", "synthetic", "--set", "monitor.window_cycles=8192", "--instructions", "1M", *more]
    return subprocess.Popen([*AVFMON, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def parts_written_by(process):
    return [
        part
        for manifest in Path().glob("runs/*/manifest.json")
        if json.loads(manifest.read_text())["process_id"] == process.pid
        for part in manifest.parent.glob("windows/[0-9]*")
    ]


def test_a_kill_harms_neither_its_own_windows_nor_a_run_started_with_it():
    whole = avfmon.replay("synthetic", settings=SHORT_WINDOWS, instructions=1e6, runs="alone").windows
    with start("--pace", "10") as doomed, start() as other:
        while len(parts := parts_written_by(doomed)) < 3:
            assert doomed.poll() is None
            time.sleep(0.01)
        doomed.kill()
    assert other.returncode == 0
    runs = {run.state: run for run in map(avfmon.open_run, Path("runs").iterdir())}
    assert runs["complete"].windows == whole
    assert all(part.exists() for part in parts)
    if len(kept := runs["interrupted"].windows):
        assert kept == whole.slice(0, len(kept))


def test_a_run_opens_whole_after_every_step_of_its_writing(monkeypatch):
    """A kill can only fall between two renames."""
    seen, rename = [], Path.replace

    def rename_and_look(draft, path):
        rename(draft, path)
        folder = path.parent if path.name == "manifest.json" else path.parents[1]
        if folder.parent.name == "runs":
            seen.append(avfmon.open_run(folder).windows)

    monkeypatch.setattr(Path, "replace", rename_and_look)
    monkeypatch.setattr(writer, "_SECONDS_BETWEEN_PARTS", 0)
    whole = avfmon.replay("synthetic", settings=SHORT_WINDOWS, instructions=4e5).windows
    assert len(seen) >= 5
    assert all(windows == whole.slice(0, len(windows)) for windows in seen[1:])


def test_a_disk_that_fills_keeps_the_windows_stored_before(monkeypatch):
    earlier = avfmon.replay("synthetic", settings=SHORT_WINDOWS, instructions=2e6)
    stored, write = [], writer.pq.write_table

    def write_one_part(table, file, **options):
        if stored:
            file.write(b"PAR1")
            raise OSError(28, "No space left on device")
        stored.append(len(table))
        write(table, file, **options)

    monkeypatch.setattr(writer.pq, "write_table", write_one_part)
    monkeypatch.setattr(writer, "_SECONDS_BETWEEN_PARTS", 0)
    with pytest.raises(avfmon.InputError, match="cannot store the run: No space left"):
        avfmon.replay("synthetic", settings=SHORT_WINDOWS, instructions=2e6)
    (folder,) = set(Path("runs").iterdir()) - {earlier.path}
    assert avfmon.open_run(folder).state == "interrupted"
    assert avfmon.open_run(folder).windows == avfmon.open_run(earlier.path).windows.slice(0, stored[0])
    assert not list(folder.rglob("*.tmp"))


def test_rows_and_controls_of_format_1_still_open():
    stored = TESTS / "stored"
    assert open_rows(stored / "rows-format-1").column("function").tolist() == [3, 0.5]
    assert read_control(stored / "control-format-1") == ("Small ROB", True, False, 2)


@long_test
def test_compiling_is_announced_and_a_damaged_or_unwritable_cache_only_costs_it_again():
    Path("program.py").write_text(KERNEL)

    def printed(folder):
        environment = os.environ | {"AVFMON_CACHE": folder}
        return subprocess.run(
            [sys.executable, "program.py"], env=environment, capture_output=True
        ).stdout.split()

    assert [printed("cache"), printed("cache")] == [[b"compiling", b"42"], [b"42"]]
    for file in Path("cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert printed("cache") == printed("program.py/cache") == [b"compiling", b"42"]


def test_cache_folders_that_nothing_has_used_for_a_month_go(monkeypatch):
    monkeypatch.setenv("AVFMON_CACHE", "cache")
    for name, days in (("0" * 16, 40), ("1" * 16, 20), ("not ours", 40)):
        Path("cache/things", name).mkdir(parents=True)
        os.utime(Path("cache/things", name), (time.time() - days * 86400,) * 2)
    current = cache.cache_folder("things", "monitor.base.errors")
    assert {folder.name for folder in Path("cache/things").iterdir()} == {current.name, "1" * 16, "not ours"}


def test_a_cache_folder_follows_what_its_module_imports_and_nothing_else(monkeypatch, tmp_path):
    def digest(**changed):
        sources = {
            "top": "from monitor import (\n    middle,\n)",
            "middle": "from monitor.deep import x",
            "deep": "x = 1",
            "other": "",
            "__init__": "",
        }
        for name, text in (sources | changed).items():
            Path("monitor", f"{name}.py").write_text(text)
        for remembered in (cache._source, cache._imports, cache.sources_digest):
            remembered.cache_clear()
        return cache.sources_digest("monitor.top")

    Path("monitor").mkdir()
    monkeypatch.setattr(cache, "_ROOT", tmp_path)
    for name in ("_source", "_imports", "sources_digest"):  # so that the real ones remember nothing of this
        monkeypatch.setattr(cache, name, functools.cache(getattr(cache, name).__wrapped__))
    assert digest() == digest(other="y = 1") != digest(deep="x = 2")
    with pytest.raises(ModuleNotFoundError, match=r"monitor\.gone"):
        digest(deep="from monitor.gone import x")
