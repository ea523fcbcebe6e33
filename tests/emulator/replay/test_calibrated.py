from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import Op, json_of, random_ops, random_settings, replay_ops
from calibrations import by_rule
from needs import TESTS
from pytest import approx

import avfmon
from monitor.avf.calibration.cells import STRETCHES, Cell
from monitor.avf.calibration.rates import Rates
from monitor.avf.fields import EVENTS, QUEUES, FieldTables
from monitor.base.errors import InputError

STRUCTURES = (*QUEUES, "rf", "fp_rf")
SHORT = {"monitor.sample_cycles": 16, "monitor.window_cycles": 500}
NONE = (0, 0, 0)


def column(run, structure, figure="avf"):
    return run.column(f"{structure}_{figure}_calibrated")


def test_thin_cells_are_shrunk_towards_their_fields_mean():
    thick = Cell("tag", "live", "dispatch_to_issue", "int")
    thin = thick._replace(instruction_class="fp")
    other = Cell("spare", "live", "dispatch_to_issue", "int")
    rates = Rates({thick: (99_990, 49_990, 0, 20_000), thin: (10, 10, 0, 0), other: (100_000, 0, 0, 0)})
    assert rates.of(thick) == approx([0.5, 0, 0.2], abs=1e-3)
    assert rates.of(thin) == approx([0.75, 0, 0.1], abs=1e-3)  # ten faults weigh as much as the field
    assert rates.of(Cell("tag", "dead", "issue_to_complete", "load")) == approx([0.5, 0, 0.2], abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_rates_that_restate_the_field_tables_give_the_bound(seed):
    tables = FieldTables()
    masked = {name: replace_masking(field) for queue in QUEUES for name, field in named(tables, queue)}
    settings = random_settings(seed) | SHORT
    settings |= {f"fields.{name}.masked": field.masked for name, field in masked.items()}
    fields = FieldTables(**{q: {n.split(".")[1]: masked[n] for n, _ in named(tables, q)} for q in QUEUES})

    def rule(structure, cell):
        if structure not in QUEUES:
            return 0.5, 0.3, 0.2
        field = fields.of(structure)[cell.field]
        exposed = STRETCHES[EVENTS.index(field.start) : EVENTS.index(field.stop)]
        counts = cell.state == "live" or (cell.state == "dead" and field.masked == "never")
        return (0.5, 0.3, 0.2) if counts and cell.stretch in exposed else NONE

    run = replay_ops(random_ops(seed, 600), settings, calibration=by_rule(rule, fields))
    for name in STRUCTURES:
        bound = run.column(f"{name}_avf")
        for figure, share in {"avf": 1, "sdc": 0.5, "crash": 0.3, "hang": 0.2}.items():
            assert column(run, name, figure) == approx(share * bound, abs=1e-9)
        own = run.summary["structures"][name]
        assert own["calibrated"]["avf"] == approx(own["avf"], abs=1e-9)


def named(tables, queue):
    return [(f"{queue}.{name}", field) for name, field in tables.of(queue).items()]


def replace_masking(field):
    """No cell tells whether a source is an address."""
    return field.model_copy(update={"masked": field.masked.replace("unless_address", "when_dead")})


def test_every_bit_of_an_occupied_entry_is_in_one_cell():
    def rule(_, cell):
        return (0, 1, 0) if cell.state == "wrong_path" else (1, 0, 0)

    run = replay_ops(random_ops(2, 1500), SHORT, calibration=by_rule(rule))
    for name in QUEUES:
        committed = run.column(f"{name}_committed_occupancy")
        assert column(run, name, "sdc") == approx(committed, abs=1e-9)
        assert column(run, name, "crash") == approx(run.column(f"{name}_occupancy") - committed, abs=1e-9)
    assert column(run, "rob", "crash").max() > 0.001


def test_fit_and_spread_follow_from_the_figures():
    calibration = replace(by_rule(lambda *_: (0.1, 0.2, 0.3)), spread={"iq": {"avf": 0.25, "sdc": None}})
    settings = {"soft_errors.raw_fit_per_bit": 0.01, "soft_errors.rob": "parity"}
    run = avfmon.open_run(replay_ops(random_ops(1, 500), settings, calibration=calibration).path)
    iq, rates = run.summary["structures"]["iq"], run.summary["soft_errors"]["calibrated"]
    assert iq["calibrated_spread"]["avf"] == approx(0.25 * 0.6 * iq["occupancy"])
    assert iq["calibrated_spread"]["sdc"] is None is run.summary["structures"]["rob"]["calibrated_spread"]
    hang_fit = 0.01 * 64 * 102 * 0.3 * iq["occupancy"]
    assert rates["structures"]["iq"]["hang_fit"] == approx(hang_fit)
    assert run.to_arrow("structures")["hang_fit_calibrated"][0].as_py() == approx(hang_fit)
    assert rates["structures"]["rob"] == {"sdc_fit": 0, "crash_fit": 0, "hang_fit": 0}
    assert rates["crash_fit"] == approx(sum(each["crash_fit"] for each in rates["structures"].values()))


def doubts(summary):
    return " ".join(warning for warning in summary["warnings"] if warning.startswith("Calibrated"))


def test_a_run_says_what_lies_outside_its_calibration():
    def replayed(*options, trace="sort:train"):
        return json_of("run", trace, "--instructions", 5000, "--pvs", 1, *options)

    inside = replayed("--set", "soft_errors.rf=ecc")
    assert not doubts(inside) and inside["calibration"]["outside"] == []
    assert all(0 < share < 1 for share in inside["structures"]["iq"]["calibrated_spread"].values())
    assert "core.rob is 96, not 192." in doubts(replayed("--set", "core.rob=96"))
    assert "more settings" in doubts(replayed("--machine", "power4"))
    foreign = doubts(replay_ops(random_ops(0, 50)).summary)
    assert "not RV64" in foreign and "lacks opcodes" in foreign

    other = replayed("--set", "fields.iq.displacement.bits=20", "--predictor", "graded")
    assert other["structures"]["iq"]["calibrated"] is None is other["soft_errors"]["calibrated"]["sdc_fit"]
    assert other["structures"]["rob"]["calibrated"] == inside["structures"]["rob"]["calibrated"]
    assert "null for IQ" in doubts(other) and "iq" not in other["predictors"]["graded"]


def test_a_run_warns_of_a_calibration_with_few_faults():
    ops, rich = random_ops(0, 50), by_rule(lambda *_: NONE)
    few = {"rf": {Cell("value", "live"): (99, *NONE)}, "fp_rf": {Cell("value", "live"): (100, *NONE)}}
    thin = replay_ops(ops, calibration=replace(rich, counts={**rich.counts, **few})).summary
    assert "too few faults in bits in use: 99 in RF. " in str(thin["warnings"])
    assert "too few faults" not in str(replay_ops(ops).summary["warnings"])


def test_a_field_that_widened_by_itself_keeps_its_rates_per_bit():
    ops, calibration = random_ops(0, 300), by_rule(lambda *_: (0.1, 0, 0))
    wide = replay_ops(ops, SHORT | {"core.rob": 512}, calibration=calibration)
    assert wide.manifest["machine"]["fields"]["iq"]["rob_index"]["bits"] == 9
    assert column(wide, "iq", "sdc") == approx(0.1 * wide.column("iq_occupancy"))
    assert "core.rob is 512" in doubts(wide.summary)


def test_a_released_run_has_null():
    run = avfmon.open_run(TESTS / "stored" / "run-format-1")
    assert [each["calibrated"] for each in run.summary["structures"].values()] == [None] * 6
    assert run.summary["calibration"] is None and np.isnan(column(run, "iq")).all()
    assert run.to_arrow("structures")["avf_calibrated"].null_count == 6


def test_graded_counts_each_pick_by_its_class_and_the_pvs():
    def rule(_, cell):
        is_load = cell.instruction_class == "load"
        return {"live": (0.25, 0.5 * is_load, 0), "dead": (0.125, 0, 0)}.get(cell.state, NONE)

    ops = [Op(to=[1], of=[1], loads=(8,) * (i % 2)) for i in range(12_000)]
    settings = {"monitor.sample_cycles": 256}
    live, dead = (
        replay_ops(ops, settings, deadness="none", predictors=("graded",), pvs=pvs, calibration=by_rule(rule))
        for pvs in (1, 0)
    )
    figures, score = (
        live.summary["structures"]["iq"]["calibrated"],
        live.summary["predictors"]["graded"]["iq"],
    )
    assert figures["avf"] > 1.8 * figures["sdc"] > 0.1
    assert score["estimate"] == approx(figures["avf"], abs=0.03)
    assert score["sdc_estimate"] == approx(figures["sdc"], abs=0.03)
    assert score["mae"] == approx(abs(score["estimate"] - figures["avf"]))
    assert score["mae_against"] == "calibrated"
    score = dead.summary["predictors"]["graded"]["iq"]
    assert score["estimate"] == approx(figures["sdc"] / 2, abs=0.02)
    assert dead.summary["predictors"]["graded"]["rf"]["estimate"] == 0


def test_gradeds_silent_part_is_within_its_estimate_and_its_state_within_iq_3s():
    run = replay_ops(random_ops(3, 3000), SHORT, predictors=("graded", "iq-3"))
    bits = run.manifest["state_bits"]
    assert list(bits["graded"]) == list(STRUCTURES[:5]) and max(bits["graded"].values()) <= bits["iq-3"]["iq"]
    for name in bits["graded"]:
        whole, silent = run.column(f"estimate_graded_{name}"), run.column(f"sdc_estimate_graded_{name}")
        assert (silent <= whole).all() and silent.sum() < whole.sum()


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ('structure = "iq"\ntruth = "calibrated"', "needs trigger"),
        ('structure = "iq"\n[[hmu]]\nstructure = "rob"\ntruth = "calibrated"', "hmu 2: its truth differs"),
    ],
)
def test_a_variant_that_cannot_be_graded_is_refused(tables, cause):
    Path("mine.toml").write_text(f"[[hmu]]\n{tables}\n")
    with pytest.raises(InputError, match=rf"mine\.toml.*{cause}"):
        avfmon.predictors("mine.toml")
