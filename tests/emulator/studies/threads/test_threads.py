import csv
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from builders import json_of, record, uncalibrated, x86_loop

import avfmon
from avfmon.cli import app
from emulator.machine import load_machine
from emulator.studies.store import read_study
from emulator.studies.threads.models.chips import ModelledCore
from emulator.studies.threads.models.comparison import Comparer, Job
from emulator.studies.threads.models.load import Load, shared_out, side_by_side
from emulator.studies.threads.models.nodes import BASE_NODE, find_node
from emulator.studies.threads.models.sharing import unit_classes, usual_class
from emulator.studies.threads.models.speedup import parse_speedup
from monitor.aging.settings import MECHANISMS
from monitor.base.errors import InputError
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.settings import UNITS

NO_LEAKAGE = {"chip.leakage_w_per_mm2": 0}
# With no power the die stays at the air's temperature, so only current tells thread counts apart.
NO_HEAT = NO_LEAKAGE | {f"chip.{unit}.peak_w_per_mm2": 0 for unit in UNITS}


@pytest.fixture
def threads(monkeypatch):
    monkeypatch.setattr("emulator.studies.pictures.draw", lambda figure, file: None)
    return lambda *arguments: json_of("threads", *arguments)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """It has several windows after the first 2^20 cycles, so the die moves."""
    settings = {"monitor.window_cycles": 1 << 18, "memory.latency_cycles": 2000, "chip.vdd_v": 1.05}
    runs = tmp_path_factory.mktemp("runs")
    misses = [record(to=[3], of=[3], loads=[0x100000 + 64 * i]) for i in range(900)]
    (runs / "trace").write_bytes(b"".join([*misses[:600], x86_loop(30_000), *misses[600:]]))
    run = avfmon.replay(runs / "trace", settings=settings, predictors="baseline", runs=runs)
    assert run.summary["cycles"] > 1.5 * 2**20
    return run, [f"--set={key}={value}" for key, value in settings.items()]


def steady(*activities):
    """One step, with one activity for each thread in all units."""
    return Load(np.array([1e6]), np.outer(activities, np.ones(len(UNITS)))[None])


def compare(job, settings=None, sharing=(), node=BASE_NODE):
    machine = load_machine("default", settings)
    chip = ModelledCore(machine.chip, machine.thermal, machine.aging)
    return Comparer(chip, unit_classes(UNITS, sharing)).compare(job, node)


def estimate(activity, count, speedup, **options):
    load = steady(activity)
    return compare(Job([load], shared_out(load, count, speedup), speedup), **options)


def write_two_blocks():
    Path("chip.flp").write_text("IntExec 0.002 0.002 0 0\nIBuffer 0.002 0.002 0.002 0\n")
    Path("chip.ptrace").write_text("IntExec IBuffer\n4 1\n")
    Path("chip.steady").write_text("IntExec 338.15\nIBuffer 328.15\n")


def test_with_delta_1_and_linear_speedup_aging_per_job_is_exactly_1_over_n(threads, stored):
    found = threads(stored[0].path, "--delta", 1, "--max-threads", 7)
    assert list(found["threads"]) == list("1234567")
    for count, units in found["threads"].items():
        for report in (*units.values(), found["core"][count]):
            assert (report["alpha"], report["delta"], report["aging_ratio"]) == (
                int(count),
                1,
                1 / int(count),
            )


def assert_has_the_runs_wear(units, run):
    last, machine = run.windows.to_pylist()[-1], run.manifest["machine"]
    # Only windows as long as the steps of wear hold the means that it goes by.
    settings = {"memory": machine["memory"], "chip": machine["chip"]}
    steps = avfmon.replay(run.path.parent / "trace", settings=settings, predictors="baseline").windows
    for unit, report in units.items():
        for key in ("temperature_k", "power_w"):
            assert report[key] == pytest.approx(
                np.average(steps[f"{unit}_{key}"], weights=steps["cycles"]), rel=1e-9
            )
    # Age times MTTF is the elapsed time times the qualified MTTF, which is one constant over the area.
    constants = [
        years * last[f"{unit}_{mechanism}_age_s"] * getattr(load_machine().chip, unit).area_mm2
        for unit, report in units.items()
        for mechanism, years in report["mttf_years"].items()
    ]
    assert constants == pytest.approx([constants[0]] * 28, rel=1e-9)
    # That constant gives back the run's own projection, which has thermal cycling too.
    ages = [
        last[f"{unit}_{mechanism}_age_s"] * getattr(load_machine().chip, unit).area_mm2
        for unit in UNITS
        for mechanism in MECHANISMS
    ]
    assert SeriesLifetime(constants[0] / np.array(ages), 0.5).mean() == pytest.approx(
        last["mttf_years"], rel=1e-6
    )


def test_one_thread_of_the_estimate_has_the_stored_runs_wear(threads, stored):
    assert_has_the_runs_wear(threads(stored[0].path)["threads"]["1"], stored[0])


def test_one_hardware_thread_gives_the_same_numbers_as_a_plain_run(threads, stored):
    run, settings = stored
    found = threads(run.path.parent / "trace", "--max-threads", 1, *settings)
    replay, plain = found["replay"]["1"], run.summary
    assert [replay[key] for key in ("instructions", "cycles", "ipc")] == [
        plain[key] for key in ("instructions", "cycles", "ipc")
    ]
    for structure, figures in plain["structures"].items():
        measures = uncalibrated(figures)
        assert {key: replay["structures"][structure][key] for key in measures} == pytest.approx(
            measures, rel=1e-12
        )
    assert_has_the_runs_wear(found["threads"]["1"], run)


def test_amdahls_law_by_hand():
    assert parse_speedup("Amdahl: 0.9", 4) == pytest.approx([1, 1 / 0.55, 1 / 0.4, 1 / 0.325])
    assert parse_speedup("amdahl:0", 3) == [1, 1, 1]


def test_each_class_has_its_own_activity_and_power():
    units = estimate(0.2, 4, 3.0, settings=NO_LEAKAGE).units
    shared, partitioned, private = units["isu"], units["lsu"], units["idu"]
    assert [shared["activity"], partitioned["activity"], private["activity"]] == pytest.approx(
        [0.6, 0.6, 0.15]
    )
    assert shared["power_w"] == pytest.approx(1.92 * 2.0 * (0.1 + 0.9 * 0.6))
    assert private["power_w"] == pytest.approx(4 * 1.12 * 1.2 * (0.1 + 0.9 * 0.15))
    assert (shared["gamma"], shared["beta"]) == pytest.approx((0.64 / 0.28, 0.64 / 0.28 / 3))


def test_delta_follows_from_current_and_temperature():
    one, many = (estimate(0.2, count, count).units["fxu"] for count in (1, 2))
    before_k, after_k = one["temperature_k"], many["temperature_k"]
    arrhenius = math.exp(0.9 / 8.617e-5 * (1 / before_k - 1 / after_k))
    assert after_k > before_k + 5
    assert many["delta_by_mechanism"]["em"] == pytest.approx((0.46 / 0.28) ** 1.1 * arrhenius)
    assert many["delta_by_mechanism"]["sm"] == pytest.approx(
        ((500 - after_k) / (500 - before_k)) ** 2.5 * arrhenius
    )
    assert many["delta"] == pytest.approx(one["lifetime_years"] / many["lifetime_years"])
    assert (many["aging_ratio"], many["aging_per_hour"]) == (many["delta"] / 2, many["delta"])


def test_the_cores_life_is_the_first_failure_among_weibull_parts_and_copies():
    found = estimate(0.2, 3, 2.5)
    means = [
        years
        for unit, report in found.units.items()
        for years in report["mttf_years"].values()
        for _ in range(3 if unit == "idu" else 1)
    ]
    lives = np.random.default_rng(1).weibull(4, (40_000, len(means))) * means / math.gamma(1.25)
    assert found.core["lifetime_years"] == pytest.approx(lives.min(axis=1).mean(), rel=0.005)


def test_private_copies_at_the_same_stress_age_as_one_but_fail_sooner():
    one, many = (estimate(0.2, count, count, settings=NO_HEAT).units["idu"] for count in (1, 4))
    assert (many["delta"], many["aging_ratio"]) == pytest.approx((1, 0.25))
    assert many["lifetime_years"] == pytest.approx(one["lifetime_years"] / math.sqrt(2))


def test_a_partitioned_unit_wears_more_than_a_shared_one_only_under_uneven_work():
    def em_delta(sharing, *activities):
        found = compare(Job([steady(0.4)], steady(*activities), 1.0), NO_HEAT, [f"lsu={sharing}"])
        return found.units["lsu"]["delta_by_mechanism"]["em"]

    assert [em_delta("partitioned", 0.2, 0.2), em_delta("shared", 0.3, 0.1)] == pytest.approx([1, 1])
    rates = np.array([0.64 / 0.46, 0.28 / 0.46]) ** 1.1  # the halves are at 0.6 and 0.2 of their capacity
    assert em_delta("partitioned", 0.3, 0.1) == pytest.approx(np.mean(rates**4) ** 0.25)


def test_activity_is_capped_at_1_and_the_unit_is_named():
    found = estimate(0.4, 3, 3.0)
    assert (found.units["isu"]["activity"], found.units["idu"]["activity"]) == pytest.approx((1, 0.4))
    assert found.overloaded == [unit for unit in UNITS if unit != "idu"]


def test_jobs_side_by_side_keep_their_work_and_their_phases():
    phased = Load(np.array([100.0, 300.0]), np.array([[[0.8]], [[0.4]]]))
    flat = Load(np.array([200.0]), np.array([[[0.3]]]))
    both = side_by_side([phased, flat], 1.5)
    assert both.cycles == pytest.approx([100, 300])
    assert both.demand[..., 0] == pytest.approx(np.array([[0.8, 0.15], [0.4, 0.15]]))


@pytest.mark.parametrize(
    ("nm", "area", "density", "vdd_v"),
    [("32", 0.62, 1.2, 1.0), ("22nm", 0.62, 2.1, 0.8), ("14", 0.46, 3.09, 0.7), ("10 NM", 0.43, 3.64, 0.6)],
)
def test_a_node_scales_power_and_current_but_not_the_oxides_voltage(nm, area, density, vdd_v):
    def at(node, settings):
        return estimate(0.3, 1, 1.0, settings=settings, node=node)

    node = find_node(nm)
    assert at(node, NO_LEAKAGE).core["power_w"] == pytest.approx(
        at(BASE_NODE, NO_LEAKAGE).core["power_w"] * area * density
    )
    before, after = (at(each, NO_HEAT).units["fxu"]["mttf_years"] for each in (BASE_NODE, node))
    assert after == pytest.approx(before | {"em": before["em"] * (density * 1.1 / vdd_v) ** -1.1})


def test_mttf_falls_from_node_to_node_and_the_chosen_node_is_the_one_reported(threads, stored):
    found = threads(stored[0].path, "--node", 22, "--max-threads", 2)
    assert [node["core"]["1"]["trend"] for node in found["nodes"].values()] == [None, *["falls"] * 4]
    assert found["core"]["2"]["lifetime_years"] == found["nodes"]["22"]["core"]["2"]["lifetime_years"]


def test_with_the_same_heat_sink_32_nm_runs_cooler_as_it_takes_less_power(threads, stored):
    nodes = threads(stored[0].path, "--same-cooling", "--max-threads", 1)["nodes"]
    kelvin = {nm: node["core"]["1"]["temperature_k"] for nm, node in nodes.items()}
    assert kelvin["32"] < kelvin["45"] < kelvin["22"]


def test_units_are_classed_by_table_v():
    classes = {
        "private": ["IBuffer", "idu"],
        "shared": ["Icache", "IntExec", "FPMul_0", "Dcache", "IntReg_1", "L2_left", "ifu", "IntQ"],
        "partitioned": [
            "BTB",
            "Bpred_2",
            "core0.Instruction Decoder",
            "ITB_0",
            "DTB_1",
            "LdStQ",
            "bxu",
            "lsu",
        ],
    }
    for sharing, names in classes.items():
        assert {usual_class(name) for name in names} == {sharing}


def test_hotspots_files_give_hotspots_temperatures_and_twice_the_rise_on_two_threads(threads, data):
    case = data / "hotspot/ev6-gcc"
    files = ("--floorplan", case / "floorplan.flp", "--ptrace", case / "power.ptrace")
    found = threads(*files, "--config", case / "hotspot.config", "--max-threads", 2)["threads"]
    hotspot_k = dict(line.split() for line in (case / "block.steady").read_text().splitlines())
    assert len(found["1"]) == 30
    for unit, report in found["1"].items():
        rise_k = float(hotspot_k[unit]) - 318.15
        assert report["temperature_k"] - 318.15 == pytest.approx(rise_k, abs=0.1)
        assert found["2"][unit]["temperature_k"] - 318.15 == pytest.approx(2 * rise_k, abs=0.2)


def test_power_and_temperature_files_need_no_floorplan(threads):
    write_two_blocks()
    found = threads("--ptrace", "chip.ptrace", "--temperatures", "chip.steady", "--static-share", 0.5)[
        "threads"
    ]
    # On 3 threads IntExec takes 2 + 3 × 2 W and the IBuffers 3 × 1 W, so the package's 10 K grow by 11/5.
    assert [report["power_w"] for report in found["3"].values()] == pytest.approx([8, 3])
    assert [report["temperature_k"] - 318.15 for report in found["3"].values()] == pytest.approx(
        [22 + 20, 22]
    )


def test_given_temperatures_win_over_the_floorplans_and_a_difference_is_reported(threads):
    write_two_blocks()
    found = threads("--ptrace", "chip.ptrace", "--temperatures", "chip.steady", "--floorplan", "chip.flp")
    assert [report["temperature_k"] for report in found["threads"]["1"].values()] == pytest.approx(
        [338.15, 328.15]
    )
    assert "K from what the floorplan, power and package give" in found["warnings"][0]


def test_a_machines_package_is_said_not_to_apply_to_a_power_trace(threads):
    write_two_blocks()
    Path("cool.toml").write_text("[thermal]\nambient_c = 25")
    found = threads("--ptrace", "chip.ptrace", "--temperatures", "chip.steady", "--machine", "cool.toml")
    assert "thermal section is not used" in found["warnings"][0]


def test_the_core_follows_its_weakest_unit():
    """Rates go with area, and the LSU is the largest, until the FPU gets far more power."""
    assert estimate(0.5, 2, 1.5, settings=NO_HEAT).core["weakest_unit"] == "lsu"
    hot = NO_HEAT | {"chip.fpu.peak_w_per_mm2": 12}
    assert estimate(0.5, 2, 1.5, settings=hot).core["weakest_unit"] == "fpu"


def test_a_long_power_trace_is_averaged_with_its_energy_kept(threads):
    write_two_blocks()
    Path("chip.ptrace").write_text("IntExec IBuffer\n" + "".join(f"{row % 7} 1\n" for row in range(9001)))
    found = threads("--ptrace", "chip.ptrace", "--floorplan", "chip.flp", "--max-threads", 1)
    assert found["threads"]["1"]["IntExec"]["power_w"] == pytest.approx(np.mean(np.arange(9001) % 7))
    assert "The 9,001 rows were averaged 3 at a time." in read_study(Path(found["study"])).notes


def test_a_runaway_gives_nulls_and_a_warning(threads):
    write_two_blocks()
    found = threads("--ptrace", "chip.ptrace", "--temperatures", "chip.steady", "--max-threads", 12)
    assert found["core"]["2"]["delta"] > 1
    assert (found["core"]["12"]["delta"], found["core"]["12"]["alpha"]) == (None, 12)
    assert "Thermal runaway where the thread count is 10, 11, 12 " in found["warnings"][0]


def test_a_replay_measures_its_speedup_against_plain_runs_and_keeps_the_estimate_beside_it(threads):
    Path("loop").write_bytes(x86_loop(2000))
    plain = [avfmon.replay(name, instructions=10_000).summary for name in ("loop", "synthetic")]
    found = threads("loop", "synthetic", "--instructions", "10k", "--speedup", "1,1.5")
    replay = found["replay"]["2"]
    assert replay["cycles_in_turn"] == sum(summary["cycles"] for summary in plain)
    assert [trace["ipc_alone"] for trace in replay["traces"]] == [summary["ipc"] for summary in plain]
    assert found["core"]["2"]["alpha"] == replay["cycles_in_turn"] / replay["cycles"]
    assert found["estimate"]["core"]["2"]["alpha"] == 1.5
    # The same instructions issue in the same time, so this estimate of activity has to be right.
    informed = found["estimate_at_measured_speedup"]["threads"]["2"]
    for unit in ("isu", "idu", "fxu", "lsu"):
        assert informed[unit]["activity"] == pytest.approx(found["threads"]["2"][unit]["activity"])


def test_until_first_compares_only_the_instructions_that_ran_together(threads):
    Path("short").write_bytes(x86_loop(300))
    Path("long").write_bytes(x86_loop(5000))
    assert "--until first" in " ".join(threads("long", "short")["warnings"])
    replay = threads("long", "short", "--until", "first")["replay"]["2"]
    ran = replay["traces"][0]["instructions"]
    assert (ran, replay["overlap"]) == (pytest.approx(1500, rel=0.1), pytest.approx(1, abs=0.05))
    assert replay["traces"][0]["ipc_alone"] == avfmon.replay("long", instructions=ran).summary["ipc"]


def test_the_study_is_printed_and_stored_under_runs_with_tables_and_pictures(stored, capsys):
    app(["threads", str(stored[0].path), "--max-threads", "2"], standalone_mode=False)
    printed = capsys.readouterr().out
    (folder,) = Path("runs/studies").iterdir()
    study, rows = read_study(folder), list(csv.DictReader((folder / "units.csv").read_text().splitlines()))
    assert float(rows[-1]["aging_ratio"]) == study.summary["threads"]["2"]["lsu"]["aging_ratio"]
    assert "Who gains and who loses" in printed
    assert "Years are relative to" in printed
    assert all((folder / f"{figure.name}.png").read_bytes()[1:4] == b"PNG" for figure in study.figures)
    assert {"sharing", "nodes", "die-2"} <= {figure.name for figure in study.figures}


def test_a_floorplans_qualification_is_not_called_idle(threads, capsys):
    write_two_blocks()
    threads("--ptrace", "chip.ptrace", "--floorplan", "chip.flp", "--set", "aging.qualification_w_per_mm2=2")
    assert "has no effect" not in capsys.readouterr().err


def test_a_run_with_a_setting_from_a_newer_avfmon_is_refused(threads, stored):
    path = shutil.copytree(stored[0].path, Path("newer")) / "manifest.json"
    manifest = json.loads(path.read_text())
    manifest["machine"]["chip"]["body_bias_v"] = 0.1
    path.write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="from a newer avfmon: its machine cannot be read"):
        threads("newer")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("RUN --speedup 1,1.9", "from 1 to 4, found 2"),
        ("RUN --speedup 2,3,4,5", "must be 1"),
        ("RUN --speedup 1,-2,3,4", "each value must be from"),
        ("RUN --speedup 1,inf,3,4", "each value must be from"),
        ("RUN --speedup amdahl:1.5", "fraction from 0 to 1"),
        ("RUN --speedup fast", "expected linear"),
        ("RUN --node 28", "no such node; choose from 45, 32, 22, 14, 10"),
        ("RUN --delta 0", "--delta 0"),
        ("RUN --delta nan", "--delta nan"),
        ("RUN --sharing lsu", "expected NAME=CLASS"),
        ("RUN --sharing lsu=privat", "did you mean private"),
        ("RUN --sharing rob=private", "no 'rob' to share here"),
        ("RUN --set core.rob=8", "--set goes with"),
        ("RUN synthetic", "a stored run goes alone"),
        (".", "not a run"),
        ("chip.ptrace --floorplan chip.flp", "chip.ptrace: give it with --ptrace"),
        ("", "give a stored run"),
        ("synthetic --max-threads 9", "at most 8 hardware threads"),
        ("synthetic synthetic --max-threads 1", "without a thread"),
        ("synthetic --policy fair", "no such policy"),
        ("synthetic --until last", "expected all or first"),
        ("synthetic --floorplan chip.flp", "--floorplan goes with --ptrace"),
        ("--ptrace chip.ptrace", "needs --floorplan, --temperatures or both"),
        ("--ptrace chip.ptrace --floorplan chip.flp --static-share 2", "fraction from 0 to 1"),
        ("--ptrace chip.ptrace --floorplan chip.flp --set thermal.ambient_c=20", "only aging"),
        ("--ptrace chip.ptrace --floorplan chip.flp --set -R_CONVEC=0.3", "--config sets its package"),
        ("--ptrace chip.ptrace --temperatures two.ttrace", "it has 2 rows, but chip.ptrace has 1"),
        ("--ptrace chip.ptrace --temperatures cold.steady", "300 K is below the air's 318.15 K"),
    ],
)
def test_impossible_values_get_a_clear_message(threads, stored, arguments, message):
    write_two_blocks()
    Path("two.ttrace").write_text("IntExec IBuffer\n330 330\n331 331\n")
    Path("cold.steady").write_text("IntExec 330\nIBuffer 300\n")
    with pytest.raises(InputError, match=message):
        threads(*arguments.replace("RUN", str(stored[0].path)).split())
