import math
import os
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from needs import TESTS
from random_programs import random_program
from scipy import stats

from emulator.core.executing.faults import targets
from emulator.machine import load_machine
from emulator.studies.injection import request as requests
from emulator.studies.injection import workers
from emulator.studies.injection.campaign import run_campaign
from emulator.studies.injection.campaign_files import fingerprint, read_campaign, write_campaign
from emulator.studies.injection.intervals import wilson_interval
from emulator.studies.injection.records import (
    are_in,
    did_harm,
    outcome_names,
)
from emulator.studies.injection.report import study_of
from emulator.studies.injection.request import Request
from emulator.studies.injection.summary import summary_of, warnings_of
from emulator.studies.injection.trials import Injector, Strike
from emulator.studies.lab.cluster import Lab
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.program import Program
from monitor.base.errors import InputError

PROGRAM = Program(parse_executable("random", random_program(1, 400)))
# Small structures are mostly occupied, so few faults say much.
SMALL = {"core.iq": 12, "core.rob": 24, "core.ldb": 6, "core.stb": 6, "memory.latency_cycles": 20}
SMALL |= {"core.int_registers": 48, "core.fp_registers": 48}
SMALL |= {"monitor.window_cycles": 1024, "monitor.sample_cycles": 8}
BOUNDED = ("iq", "rob", "ldb", "stb", "rf", "fp_rf")
STORED = TESTS / "stored" / "campaign-format-1"


def campaign(*structures, program=PROGRAM, settings=None, lab=None, **options):
    machine = load_machine(changes=SMALL | (settings or {}))
    return run_campaign(program, machine, Request(structures, **options), lab or Lab(Path("runs"), workers=1))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("runs"), workers=1)
    code = PROGRAM.executable.code
    middle = code[len(code) // 2]
    symbols = {"functions": ["", "early", "late"], "_starts": [code.start, middle]}
    halved = replace(PROGRAM.executable, **symbols, _extents=[(middle, 1), (code.stop, 2)])
    return campaign(*BOUNDED, program=Program(halved), faults=1200, by_window=True, lab=lab)


@pytest.fixture
def trials(monkeypatch):
    """The number of faults in each task that is run."""
    counts, tried = [], workers.tried

    def counting(injector, task):
        counts.append(len(task))
        return tried(injector, task)

    counting.__module__ = tried.__module__
    monkeypatch.setattr(workers, "tried", counting)
    return counts


def is_plausible(hits, trials, share):
    return stats.binomtest(int(hits), int(trials), share).pvalue > 1e-4


@pytest.mark.parametrize("structure", BOUNDED)
def test_the_share_of_faults_called_ace_is_the_runs_bound(large, structure):
    rows = large.table().to_pylist()
    rows = [row for row in rows if row["structure"] == structure]
    figures = summary_of(large)["structures"][structure]
    assert figures["ace_bound"] == large.run.summary["structures"][structure]["avf"] > 0.02
    assert is_plausible(sum(row["ace"] for row in rows), len(rows), figures["ace_bound"])
    for name, field in figures["fields"].items():
        own = [row["ace"] for row in rows if row["field"] == name]
        assert is_plausible(sum(own), len(own), field["ace_bound"]), name
        assert is_plausible(len(own), len(rows), field["bits"] / figures["bits"]), name
    for point in figures["windows"]:
        own = [row["ace"] for row in rows if 0 <= row["cycle"] - point["start_cycle"] < point["cycles"]]
        assert len(own) == point["faults"]
        assert is_plausible(sum(own), len(own), point["ace_bound"])


def test_the_figures_are_counts_of_the_rows(large):
    summary, rows = summary_of(large), large.table().to_pylist()
    for structure, figures in summary["structures"].items():
        for field, part in [(None, figures), *figures["fields"].items()]:
            own = [row for row in rows if row["structure"] == structure and field in (None, row["field"])]
            outcomes = Counter(row["outcome"] for row in own)
            missed = [row for row in own if row["outcome"] != "masked" and not row["ace"]]
            assert +Counter(part["outcomes"]) == outcomes
            assert part["measured"] == pytest.approx(1 - outcomes["masked"] / len(own))
            assert [part[key] for key in ("sdc", "crash", "hang")] == [
                outcomes[key] / len(own) for key in ("sdc", "crash", "hang")
            ]
            assert part["false_dead"] == len(missed)
            assert part["false_dead_wrong_path"] == sum(row["wrong_path"] for row in missed)
    stb = summary["structures"]["stb"]
    assert stb["sdc_fit"] == pytest.approx(0.001 * 6 * 124 * stb["sdc"])
    assert stb["sdc_fit_bound"] == pytest.approx(0.001 * 6 * 124 * stb["ace_bound"])
    assert all(row["outcome"] == "masked" for row in rows if not row["occupied"])


def test_functions_share_out_the_faults_as_they_do_the_cycles(large):
    summary, rows = summary_of(large), large.table().to_pylist()
    functions = summary["structures"]["rob"]["functions"]
    assert set(functions) == {"early", "late"}
    for name, ran in large.run.summary["functions"].items():
        own = [row["ace"] for row in rows if (row["structure"], row["function"]) == ("rob", name)]
        assert (functions[name]["faults"], functions[name]["ace_bound"]) == (len(own), ran["avf"]["rob"])
        assert is_plausible(len(own), 1200, ran["cycles"] / summary["cycles"])
        assert is_plausible(sum(own), len(own), ran["avf"]["rob"])


def test_a_worker_that_dies_gets_one_line(monkeypatch):
    monkeypatch.setattr(workers, "_serve", lambda injector, connection: os._exit(1))
    with pytest.raises(InputError, match="a worker died"):
        campaign("iq", faults=10, lab=Lab(Path("runs"), workers=2))


def test_points_along_the_run_cover_it_once(large):
    summary = summary_of(large)
    points = summary["structures"]["rob"]["windows"]
    assert 1 < len(points) <= 1200 / 200
    assert [point["start_cycle"] for point in points] == [0, *np.cumsum([p["cycles"] for p in points[:-1]])]
    assert sum(point["cycles"] for point in points) == summary["cycles"]
    assert sum(point["windows"] for point in points) == large.run.window_count


def test_the_default_window_is_shortened_for_a_short_run(large):
    default = {"monitor.window_cycles": 1 << 20}
    whole, divided = (campaign("ldb", faults=3, by_window=on, settings=default) for on in (False, True))
    assert whole.faults.tolist() == divided.faults.tolist()
    assert whole.run.window_count == 1
    assert 16 <= divided.run.window_count <= 32
    assert large.run.manifest["machine"]["monitor"]["window_cycles"] == 1024


def test_harm_in_values_called_dead_is_warned_of_as_a_bug(large):
    assert not any("bug" in warning for warning in warnings_of(large, summary_of(large)))
    verdicts = large.verdicts.copy()
    verdicts["is_ace"] = False
    blind = replace(large, verdicts=verdicts)
    summary = summary_of(blind)
    bugs = dict(warning.split()[:2] for warning in warnings_of(blind, summary) if "bug" in warning)
    assert list(bugs) == ["stb:", "rf:", "fp_rf:"]
    assert int(bugs["stb:"]) == summary["structures"]["stb"]["fields"]["data"]["false_dead"] > 0


def test_plain_draws_the_same_faults_and_agrees(large):
    plain = campaign("iq", "rf", faults=60, plain=True).faults
    fast = large.faults[are_in(large.faults, "iq", "rf") & (large.faults["number"] < 60)]
    assert plain.tolist() == fast.tolist()
    assert set(outcome_names(plain)) > {"masked"}


def test_forks_and_dask_give_what_one_process_gives(large):
    from distributed import LocalCluster

    expected = large.faults[are_in(large.faults, "rob") & (large.faults["number"] < 150)].tolist()
    assert campaign("rob", faults=150, lab=Lab(Path("forks"), workers=3)).faults.tolist() == expected
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:
        lab = Lab(Path("dask"), cluster.scheduler_address)
        assert campaign("rob", faults=150, lab=lab).faults.tolist() == expected


def test_it_resumes_from_whole_parts_only(trials):
    def stop_halfway(stage, count, fraction):
        if stage == "injecting" and count >= 50:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        campaign("iq", faults=100, lab=Lab(Path("runs"), workers=1, on_progress=stop_halfway))
    assert 50 <= sum(trials) < 60
    damaged = next(Path("runs/studies/.faults").glob("*/*.part"))
    damaged.write_bytes(damaged.read_bytes()[:-1])
    resumed = campaign("iq", faults=100).faults
    assert sum(trials) == 100 + trials[0]
    trials.clear()
    fresh = campaign("iq", faults=100, lab=Lab(Path("runs"), workers=1, fresh=True)).faults
    assert (sum(trials), fresh.tolist()) == (100, resumed.tolist())


def test_what_is_kept_depends_on_all_that_decides_an_outcome(large, trials, monkeypatch):
    experiment = large.experiment
    changes = {"arguments": ("a",), "stdin": b"a", "readable": {"a": b""}, "keeps_memory_live": True}
    changes["executable"] = parse_executable("random", random_program(2, 10))
    others = [replace(experiment, program=replace(PROGRAM, **{key: new})) for key, new in changes.items()]
    others += [replace(experiment, **change) for change in ({"bits": 2}, {"plain": True})]
    others += [replace(experiment, machine=load_machine(changes=SMALL | {"core.recovery": "checkpoint"}))]
    assert len({*map(fingerprint, [experiment, *others])}) == 1 + len(others)
    for seed in (0, 0, 1):
        campaign("iq", faults=3, seed=seed)
    assert sum(trials) == 6
    monkeypatch.setattr(workers, "sources_digest", lambda _: "another")
    campaign("iq", faults=3)
    assert sum(trials) == 9


def test_a_margin_is_reached_in_rounds_of_the_same_faults(large):
    narrowed = campaign("iq", "stb", margin=0.04)
    for name, figures in summary_of(narrowed)["structures"].items():
        low, high = figures["interval"]
        assert 0.03 < (high - low) / 2 <= 0.04
        own = narrowed.faults[are_in(narrowed.faults, name)]
        assert own.tolist() == large.faults[are_in(large.faults, name)][: len(own)].tolist()


@pytest.mark.parametrize("share", [0, 0.002, 0.1, 0.5, 1])
def test_rounds_are_few_and_overshoot_little(share):
    request = Request(("iq",), margin=0.005)
    rounds = [request.first_round(["iq"], 1000)]
    while (wanted := request.next_round(rounds[-1], {"iq": round(share * rounds[-1]["iq"])})) != rounds[-1]:
        rounds.append(wanted)
    low, high = wilson_interval(round(share * wanted["iq"]), wanted["iq"])
    assert high - low <= 0.01
    assert len(rounds) <= 5
    assert wanted["iq"] <= max(800, 1.1 * share * (1 - share) * (1.96 / 0.005) ** 2)


def test_a_margin_beyond_the_limit_of_faults_ends_with_a_warning(monkeypatch):
    monkeypatch.setattr(requests, "MOST_FAULTS", 500)
    limited = campaign("iq", "rf", margin=0.02)
    assert 498 <= len(limited.faults) <= 500
    assert sum("was not reached" in warning for warning in study_of(limited).warnings) == 2


def test_the_default_is_fewer_faults_where_each_costs_more():
    short, long = (Request(("all",)).first_round(["iq", "free_list"], count) for count in (2e6, 25e6))
    plain = Request(("all",), plain=True).first_round(["iq", "free_list"], 2e6)
    assert short["iq"] > long["iq"] > plain["iq"] > 0
    assert short["iq"] > short["free_list"] > long["free_list"] > 0
    assert Request(("iq",), plain=True).first_round(["iq"], 5e8) == {"iq": 1}


def test_several_bits_strike_the_same_places_and_do_more_harm(large):
    wide = campaign("rf", faults=300, bits=40, settings={"soft_errors.rf": "parity"})
    single = large.faults[are_in(large.faults, "rf")][:300]
    assert wide.faults[["cycle", "entry", "bit"]].tolist() == single[["cycle", "entry", "bit"]].tolist()
    assert did_harm(wide.faults).sum() > did_harm(single).sum()
    study = study_of(wide)
    assert any("bound is for one bit" in note for note in study.notes)
    assert study.summary["structures"]["rf"]["sdc_fit"] is None
    assert ["parity" in warning for warning in study.warnings] == [True]


def test_a_stored_campaign_has_all_that_its_faults_need(large):
    program = replace(PROGRAM, arguments=("a b",), stdin=b"\xff", readable={"../x": b"y"}, writable=("z",))
    experiment = replace(large.experiment, program=program, bits=3)
    write_campaign(experiment, large.table(), 0, Path())
    stored = read_campaign(Path())
    assert (stored.experiment.program, stored.experiment.bits) == (program, 3)
    assert fingerprint(stored.experiment) == fingerprint(experiment)
    assert stored.faults.equals(large.table())


def test_the_stored_sample_opens_and_its_faults_run_again():
    experiment, faults = read_campaign(STORED)
    rows, injector = faults.sort_by("cycle").to_pylist(), Injector(experiment)
    fields = targets(experiment.machine, experiment.machine.fields)
    assert {row["outcome"] for row in rows} > {"masked"}
    for row in rows:
        assert injector.trial(Strike(*(row[key] for key in Strike._fields))).outcome == row["outcome"]
        assert fields[row["structure"]].field_at(row["bit"])[0] == row["field"]
        assert (row["ace"] is None) == (row["structure"] == "rename_map")


def test_a_newer_or_damaged_campaign_gets_one_line():
    folder = Path(shutil.copytree(STORED, "copy"))
    (folder / "experiment.zip").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"experiment\.zip: damaged"):
        read_campaign(folder)
    newer = {"avfmon": '{"format": "avfmon-campaign", "format_version": 2}'}
    faults = pq.read_table(folder / "faults.parquet").replace_schema_metadata(newer)
    pq.write_table(faults, folder / "faults.parquet")
    with pytest.raises(InputError, match="campaign format version 2"):
        read_campaign(folder)
    with pytest.raises(InputError, match="not a campaign"):
        read_campaign(Path())


@pytest.mark.parametrize("margin", [0.0, 0.5, 5, -0.1, math.nan, "wide"])
def test_a_margin_is_a_small_fraction(margin):
    with pytest.raises(InputError, match="--margin must be a fraction"):
        Request(("iq",), margin=margin)
