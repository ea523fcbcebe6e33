import json
from pathlib import Path

import pytest
from builders import json_of
from needs import TESTS
from pytest import approx
from random_programs import random_program

import avfmon
from emulator.machine import load_machine
from emulator.studies.calibration.counting import count_cells
from emulator.studies.injection import workers
from emulator.studies.injection.campaign import run_campaign
from emulator.studies.injection.request import Request
from emulator.studies.lab.cluster import Lab
from emulator.workloads import catalogue
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.program import Program
from monitor.avf.calibration.calibration_file import bundled_calibration, read_calibration
from monitor.avf.calibration.cells import STRETCHES
from monitor.avf.fields import EVENTS, QUEUES
from monitor.base.errors import InputError

# Small structures are mostly occupied, so few faults say much.
SMALL = {"core.iq": 12, "core.rob": 24, "core.ldb": 6, "core.stb": 6, "memory.latency_cycles": 20}
SMALL |= {"core.int_registers": 48, "core.fp_registers": 48}
STORED = TESTS / "stored" / "calibration-format-1.json"


def calibrate(*names, output="fit.json"):
    for seed, name in enumerate(("one.elf", "two.elf"), 1):
        Path(name).write_bytes(random_program(seed, 200))
    return avfmon.calibrate(names, output, faults=150, settings=SMALL, workers=1)


def test_the_cells_hold_each_fault_as_its_verdict_does():
    machine, program = (
        load_machine(changes=SMALL),
        Program(parse_executable("random", random_program(1, 400))),
    )
    campaign = run_campaign(
        program, machine, Request(tuple(QUEUES), faults=400), Lab(Path("runs"), workers=1)
    )
    rows = campaign.table().to_pandas()
    for queue, counts in count_cells(campaign).items():
        own = rows[rows.structure == queue]
        assert [sum(each) for each in zip(*counts.values(), strict=True)] == [
            own.occupied.sum(),
            *((own.outcome == harm).sum() for harm in ("sdc", "crash", "hang")),
        ]
        assert (
            sum(n for cell, (n, *_) in counts.items() if cell.state == "wrong_path") == own.wrong_path.sum()
        )
        for name, field in machine.fields.of(queue).items():
            exposed = STRETCHES[EVENTS.index(field.start) : EVENTS.index(field.stop)]
            states = ("live", "dead") if field.masked == "never" else ("live",)
            inside = [cell for cell in counts if cell.field == name and cell.stretch in exposed]
            ace = sum(counts[cell][0] for cell in inside if cell.state in states)
            if field.masked != "unless_address":
                assert ace == own.ace[own.field == name].sum()


def test_each_program_is_scored_by_a_fit_to_the_others_and_faults_are_kept(monkeypatch):
    both = calibrate("one.elf", "two.elf")
    monkeypatch.setattr(workers.Injector, "trial", None)
    alone = calibrate("two.elf", output="two.json")
    assert alone.summary["structures"]["iq"]["mean_error"] is None and "no spread" in str(alone.warnings)

    avfmon.capture("one.elf", "one.trace")
    by_other, by_both = (avfmon.run("one.trace", settings=SMALL, calibration=fit) for fit in (alone, both))
    scores = [own["iq"] for own in both.summary["programs"].values()]
    assert scores[0]["left_out"] == approx(by_other.summary["structures"]["iq"]["calibrated"])
    errors = [abs(each["left_out"]["avf"] - each["measured"]["avf"]) for each in scores]
    assert both.summary["structures"]["iq"]["worst_error"] == max(errors) < 0.15

    iq, facts = by_both.summary["structures"]["iq"], by_both.summary["calibration"]
    share = (sum(e**2 for e in errors) / sum(each["left_out"]["avf"] ** 2 for each in scores)) ** 0.5
    assert iq["calibrated_spread"]["avf"] == approx(share * iq["calibrated"]["avf"], rel=0.01)
    assert (facts["name"], facts["programs"], facts["outside"]) == ("fit.json", ["one.elf", "two.elf"], [])


@pytest.mark.parametrize(
    ("names", "output", "cause"),
    [
        ((), "fit.json", "at least one"),
        (("one.elf", "synthetic"), "fit.json", "synthetic: it is a trace"),
        (("one.elf", "none.elf"), "fit.json", "none.elf: No such file"),
        (("one.elf",), "one.elf", "would replace an input"),
        (("one.elf",), "none/fit.json", "none/fit.json: No such file"),
    ],
)
def test_bad_input_is_refused_before_any_fault(names, output, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(*names, output=output)
    assert not Path("runs").exists()


def test_the_stored_sample_opens_however_it_is_laid_out():
    content = json.loads(STORED.read_text())
    Path("saved.json").write_text(json.dumps(content, indent=4, sort_keys=True), "utf-16", newline="\r\n")
    stored, saved = (
        json_of("run", "synthetic", "--instructions", 2000, "--calibration", path)
        for path in (STORED, "saved.json")
    )
    for name, figures in stored["structures"].items():
        assert saved["structures"][name]["calibrated"] == approx(figures["calibrated"])
    assert "core.iq is 64, not 12" in str(saved["warnings"])
    ((faults, silent, *_),) = (row[5:] for row in content["cells"] if row[0] == "rf")
    rf = stored["structures"]["rf"]
    assert rf["calibrated"]["sdc"] == approx(rf["avf"] * silent / faults)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2 is unknown.*upgrade"),
        (lambda text: text.replace('"rob": 24', '"rob": 25'), "damaged.*checksum"),
        (lambda text: text.replace('"wrong_path"', '"lost"'), r"damaged: cells: cell \d+ is impossible"),
        (lambda text: text.replace('"spread"', '"sprea"'), "damaged: spread"),
        (lambda _: "[]", "not a calibration"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_by_name(change, cause):
    Path("bad.json").write_text(change(STORED.read_text()))
    with pytest.raises(InputError, match=rf"^bad\.json: .*{cause}"):
        read_calibration(Path("bad.json"))


def test_the_bundled_calibration_is_of_every_workload():
    assert set(bundled_calibration().programs) == set(catalogue.descriptions())
