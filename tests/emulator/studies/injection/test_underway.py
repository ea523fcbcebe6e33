"""A campaign as another process follows it, and stops it."""

import shutil
from collections import Counter
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from needs import TESTS
from random_programs import random_program

import avfmon
from avfmon.cli import run_command
from emulator.studies.injection import rounds, underway
from emulator.studies.injection.stored import measurement_of, measurements

RUNS = Path("runs")
OPTIONS = {"structure": ["iq", "rf"], "faults": 120, "workers": 1}


@pytest.fixture
def seen(monkeypatch):
    """What another process would read after each pass. The passes are short, whatever the clock says."""
    Path("random.elf").write_bytes(random_program(1, 200))
    found, add = [], underway.Announcer.add
    monkeypatch.setattr(rounds._Pace, "share", lambda self, left_runs: min(1, 0.299 / left_runs))

    def noting(self, tally):
        add(self, tally)
        found.append(underway.underway(RUNS)[self.folder])

    monkeypatch.setattr(underway.Announcer, "add", noting)
    return found


def stop_after(monkeypatch, method, calls):
    made, plain = [], getattr(underway.Announcer, method)

    def stopping(self, *values, **named):
        plain(self, *values, **named)
        made.append(values)
        if len(made) == calls:
            underway.ask_to_stop(self.folder)

    monkeypatch.setattr(underway.Announcer, method, stopping)


def rows_of(folder):
    return pq.read_table(Path(folder, "faults.parquet")).to_pylist()


def test_each_tally_counts_the_first_faults_by_number_and_not_by_cycle(seen):
    summary = avfmon.inject("random.elf", **OPTIONS).summary
    rows = rows_of(summary["study"])
    assert [sum(progress.tallies[-1]["iq"].values()) for progress in seen] == [30, 60, 90, 120]
    for tally in seen[-1].tallies:
        for name, outcomes in tally.items():
            own = [row for row in rows if row["structure"] == name and row["number"] < sum(outcomes.values())]
            assert +Counter(outcomes) == Counter(row["outcome"] for row in own)
    assert (seen[0].wanted, summary["stopped"], underway.underway(RUNS)) == (
        {"iq": 120, "rf": 120},
        False,
        {},
    )
    assert not {"progress.json", ".lock"} & {path.name for path in Path(summary["study"]).iterdir()}
    assert measurement_of(Path(summary["run"])).structures == summary["structures"]


def test_a_stopped_campaign_stores_its_whole_passes_and_is_resumed(seen, monkeypatch, capsys):
    command = "inject random.elf --structure iq rf --faults 120 --workers 1"
    with monkeypatch.context() as patch:
        stop_after(patch, "add", 2)
        assert run_command(command.split()) == 130
    (stopped,) = measurements(RUNS)
    assert stopped.study.summary["stopped"]
    assert "only its first 120 faults" in stopped.study.warnings[0]
    assert f"stored in {stopped.folder}" in capsys.readouterr().err
    whole = avfmon.inject("random.elf", **OPTIONS).summary
    assert "120 of 240 faults are kept" in capsys.readouterr().err
    assert rows_of(stopped.folder) == [row for row in rows_of(whole["study"]) if row["number"] < 60]


@pytest.mark.parametrize("start_s", [0.3, 100])
def test_passes_stay_few_however_slowly_each_starts(start_s):
    pace, left, passes = rounds._Pace(run_s=0.3), 8000, 0
    while left:
        work = pace.share(left) * left
        pace.note(work, start_s + 0.01 * work)
        left, passes = left - work, passes + 1
    assert 5 <= passes <= 22  # 16 × (1.25²² − 1) / 0.25 is over 8,000


def test_one_stored_elsewhere_is_found_from_its_run(seen):
    summary = avfmon.inject("random.elf", output="out", **OPTIONS).summary
    measurement = measurement_of(Path(summary["run"]))
    assert [point["interval"] for point in measurement.points("rf")] == [
        summary["structures"]["rf"]["interval"]
    ]
    assert [path.suffix for path in RUNS.glob("studies/[!.]*")] == [".json"]


def test_one_stopped_before_its_first_pass_leaves_no_study(seen, monkeypatch):
    stop_after(monkeypatch, "update", 1)
    with pytest.raises(KeyboardInterrupt):
        avfmon.inject("random.elf", **OPTIONS)
    assert not list(RUNS.glob("studies/[!.]*"))


def test_the_stored_sample_is_under_way_only_while_its_writer_lives():
    with underway.announced(RUNS, "a", None) as announcer:
        shutil.copy(TESTS / "stored/campaign-progress-format-1.json", announcer.folder / "progress.json")
        shutil.copytree(announcer.folder, RUNS / "studies/killed")
        (progress,) = underway.underway(RUNS).values()
    assert progress.tallies[-1]["iq"] == {"masked": 95, "sdc": 2, "crash": 1, "hang": 2}


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("sortt --structure iq", "did you mean sort?"),
        ("sortt:ref", "did you mean sort?"),
        ("no.elf --structure iq --set soft_errors.l1d=ecc", "l1d has no effect without --structure l1d"),
        ("no.elf --structure iq --set soft_errors.interleaving=2", "no effect outside caches"),
    ],
)
def test_a_slip_is_named(words, said, capsys):
    run_command(["inject", *words.split()])
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("structures", ["iq,L1D", "all"])
def test_the_protection_of_a_struck_cache_is_not_idle(structures, capsys):
    settings = "--set soft_errors.l1d=ecc --set soft_errors.interleaving=2"
    run_command(["inject", "no.elf", "--structure", structures, *settings.split()])
    assert "no effect" not in capsys.readouterr().err
