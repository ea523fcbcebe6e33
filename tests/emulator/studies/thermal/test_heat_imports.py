import gzip
import math
import re
from pathlib import Path

import numpy as np
import pytest
from builders import thermal

from avfmon.lifetimes import lifetime
from emulator.machine import load_machine
from emulator.runs.core_wear import CoreWear, WearSettings
from monitor.base.errors import InputError


def total(result, key, prefix=""):
    return sum(block[key] for name, block in result["blocks"].items() if name.startswith(prefix))


def saved(text):
    Path("input.txt").write_text(text)
    return "input.txt"


@pytest.fixture
def xeon(data):
    return (data / "mcpat" / "xeon.txt").read_text()


@pytest.fixture
def netperf(data):
    return data / "gem5-stats" / "netperf-two-dumps.stats.txt"


@pytest.mark.parametrize("detail", [0, 1, 2, 3])
@pytest.mark.parametrize(
    ("name", "area_mm2", "power_w"),
    [("xeon.txt", 410.507, 72.9199 + 36.8319), ("radix-16core.txt", 456.669, 263.559 + 84.2285)],
)
def test_mcpat_blocks_add_up_to_the_processor(data, name, area_mm2, power_w, detail):
    result = thermal(data / "mcpat" / name, "--detail", detail, "--grid", 1)
    assert (total(result, "area_mm2"), total(result, "power_w")) == pytest.approx(
        (area_mm2, power_w), rel=1e-5
    )
    assert all("grid cell" in warning for warning in result["warnings"])


def test_one_mcpat_section_for_two_cores_has_the_leakage_of_one_and_the_dynamic_power_of_both(xeon):
    result = thermal(saved(xeon))
    assert total(result, "area_mm2", "core1_") == pytest.approx(55.8565, rel=1e-5)
    assert result["blocks"]["core1_lsu"]["power_w"] == pytest.approx(
        5.41973 / 2 + 0.444866 + 0.0406801, rel=1e-4
    )
    assert result["blocks"]["core0_l2"]["area_mm2"] == pytest.approx(16.0033, rel=1e-5)
    assert result["blocks"]["l3"]["power_w"] == pytest.approx(4.32382 + 10.9824 + 0.165767)


def test_mcpat_cores_with_sections_of_their_own_keep_their_own_power(data):
    text = (data / "mcpat" / "radix-16core.txt").read_text()
    for new in ("26.3096", "6.3096"):
        text = text.replace("Runtime Dynamic = 16.3096", f"Runtime Dynamic = {new}", 1)
    result, leakage_w = thermal(saved(text)), 3.99601 + 0.311648
    powers_w = [total(result, "power_w", f"core{n}_") - leakage_w for n in range(3)]
    assert powers_w == pytest.approx([26.3096, 6.3096, 16.3096], rel=1e-4)


def test_mcpat_controllers_are_counted_from_their_areas(data):
    blocks = thermal(data / "mcpat" / "radix-16core.txt")["blocks"]
    kinds = [re.sub(r"\d+$", "", name) for name in blocks]
    assert [kinds.count(kind) for kind in ("l1_directory", "memory_controller", "niu", "pcie")] == [
        24,
        4,
        4,
        1,
    ]
    assert blocks["niu3"]["power_w"] == pytest.approx((1.51684 + 0.679449 + 0.202921) / 4)


def test_a_mcpat_summary_alone_gives_whole_cores(xeon):
    result = thermal(saved(xeon[: xeon.index("Core:")]))
    assert list(result["blocks"]) == ["core0", "core1", "l3", "noc"]
    assert result["blocks"]["core0"]["area_mm2"] == pytest.approx(111.713 / 2)
    assert "-print_level 5" in result["warnings"][0]


def test_mcpat_reports_in_one_file_are_rows(xeon):
    busier = xeon.replace("= 4.32382 W", "= 14.32382 W").replace("= 72.9199 W", "= 82.9199 W")
    result = thermal(saved(xeon + busier), "--interval", 0.5, "--transient")
    assert (result["rows"], result["seconds"], result["warnings"]) == (2, 1, [])
    assert result["blocks"]["l3"]["power_w"] == pytest.approx(9.32382 + 10.9824 + 0.165767)


def test_mcpat_leakage_follows_the_heat_from_its_stated_temperature_and_counts_once(xeon):
    with pytest.raises(InputError, match="leakage_reference_k=KELVIN"):
        thermal(saved(xeon), "--leakage")
    l3 = thermal("input.txt", "--leakage", "--set", "leakage_reference_k=380")["blocks"]["l3"]
    assert l3["power_w"] == pytest.approx(
        4.32382 + 0.165767 + 10.9824 * math.exp(0.036 * (l3["steady_k"] - 380))
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 5.41973 W", "= -nan W", "line 209: Runtime Dynamic of Load Store Unit is '-nan W'"),
        ("= 4.40911 mm^2", "= -4.40911 mm^2", "line 204: Area of Load Store Unit is '-4.40911 mm^2'"),
        (
            "= 5.41973 W",
            "= 5419.73 mW",
            "line 209: Runtime Dynamic of Load Store Unit is in 'mW'; expected W",
        ),
        ("Runtime Dynamic = 5.41973 W", "", "line 203: Load Store Unit has no Runtime Dynamic"),
        (
            "= 55.8565 mm^2",
            "= 70 mm^2",
            "line 22: Total Cores: 2 cores has 1.6 times the area of its 1 sections",
        ),
    ],
)
def test_a_fault_in_a_mcpat_report_is_named_with_its_line(xeon, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"input.txt: {message}")):
        thermal(saved(xeon.replace(old, new)))


def test_a_cut_mcpat_report_is_noticed(xeon):
    assert "may be cut off" in thermal(saved(xeon[: xeon.index("      Execution Unit")]))["warnings"][0]


def test_reports_of_different_chips_are_refused(xeon, data):
    with pytest.raises(InputError, match="another chip than the first"):
        thermal(saved(xeon + (data / "mcpat" / "radix-16core.txt").read_text()))


def test_a_report_given_as_a_power_trace_is_recognised(xeon):
    Path("a.flp").write_text("core 0.01 0.01 0 0\n")
    with pytest.raises(InputError, match="this is a McPAT report; give it alone"):
        thermal("a.flp", saved(xeon))


@pytest.mark.parametrize("name", ["mcpat/xeon.txt", "gem5-stats/netperf-two-dumps.stats.txt"])
def test_exported_files_give_the_same_steady_state(data, name):
    direct = thermal(data / name, "--export", "chip")
    again = thermal("chip.flp", "chip.ptrace", "--config", "chip.config")
    assert (again["warnings"], again["seconds"]) == ([], pytest.approx(direct["seconds"]))
    for block, values in direct["blocks"].items():
        assert again["blocks"][block]["steady_k"] == pytest.approx(values["steady_k"], abs=1e-5)


@pytest.mark.parametrize("name", ["mcpat/xeon.txt", "gem5-stats/netperf-two-dumps.stats.txt"])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("A title\n" + text.rstrip()).encode("utf-8-sig"),
        lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text).encode(),
        lambda text: text.upper().encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_reports_as_people_save_them_read_like_clean_ones(data, name, save):
    Path("saved").write_bytes(save((data / name).read_text()))
    assert list(thermal("saved")["blocks"].values()) == list(thermal(data / name)["blocks"].values())


def test_old_gem5_names_give_each_dump_its_own_interval(netperf):
    result = thermal(netperf, "--cpu", "testsys")
    assert [i["seconds"] for i in result["intervals"]] == [0.200409271, 0.0004073415]
    cycles = 407341500 / 500
    expected = {"ifu": 36126 / 8, "bxu": 5238 / 2, "idu": 36126 / 8, "isu": 36126 / 8, "fpu": 0}
    expected |= {"fxu": (21664 + 44 + 1545 - 5238) / 6, "lsu": (7674 + 3938) / 4}
    activity = {f"cpu_{unit}": events / cycles for unit, events in expected.items()}
    assert result["intervals"][1]["activity"] == pytest.approx(activity)


def test_new_gem5_names_are_read_under_any_prefix(data):
    result = thermal(data / "gem5-stats" / "four-core.stats.txt")
    activity, cycles = result["intervals"][0]["activity"], 3875651290180 / 333
    assert list(result["cores"]) == ["cores0", "cores1", "cores2", "cores3"]
    assert activity["cores0_isu"] == pytest.approx(2105903346 / 8 / cycles)
    assert activity["cores0_bxu"] == pytest.approx(293129274 / 2 / cycles)
    assert activity["cores0_lsu"] == pytest.approx((205489737 + 126259458) / 4 / cycles)
    assert result["warnings"] == []


def test_two_gem5_systems_on_one_die_get_a_warning(netperf):
    assert "drivesys, testsys share one die" in thermal(netperf)["warnings"][0]


def dump(ticks, final, counts, clock=500):
    values = {"simTicks": ticks, "finalTick": final, "simFreq": 10**12, "system.clk_domain.clock": 1000}
    values |= {"system.cpu_clk_domain.clock": clock} | {f"system.{name}": n for name, n in counts.items()}
    lines = "".join(f"{name}   {value}   # a count\n" for name, value in values.items())
    return f"\n----- Begin Simulation Statistics -----\n{lines}\n----- End Simulation Statistics   -----\n"


def simple(operations, cycles=1000, cpu="cpu"):
    return {f"{cpu}.numCycles": cycles, f"{cpu}.op_class::FloatAdd": operations}


def fpu(result, block="cpu_fpu"):
    return [interval["activity"][block] for interval in result["intervals"]]


@pytest.mark.parametrize(
    ("fetched", "dispatched", "classes", "branches", "committed"),
    [
        ("fetch.Insts", "iew.iewDispatchedInsts", "iq.FU_type_0", "iew.exec_branches", "commit.op_class_0"),
        (
            "fetch.insts",
            "iew.dispatchedInsts",
            "statIssuedInstType_0",
            "numBranches",
            "commit.committedInstType_0",
        ),
        (
            *("fetchStats0.numInsts", "iew.dispatchedInsts", "issuedInstType_0", "executeStats0.numBranches"),
            "commitStats0.committedInstType",
        ),
    ],
)
def test_an_out_of_order_cpu_counts_its_wrong_path_in_every_release(
    fetched, dispatched, classes, branches, committed
):
    counts = {"numCycles": 1000, fetched: 4000, dispatched: 3200, branches: 400, f"{committed}::IntAlu": 7}
    kinds = {
        "IntAlu": 1600,
        "SimdFloatMult": 200,
        "FloatMemRead": 500,
        "SimdStridedStore": 100,
        "total": 2400,
    }
    counts |= {f"{classes}::{kind}": count for kind, count in kinds.items()}
    result = thermal(saved(dump(500_000, 500_000, {f"cpu.{name}": n for name, n in counts.items()})))
    assert list(result["intervals"][0]["activity"].values()) == pytest.approx(
        [0.5, 0.2, 0.4, 0.3, 0.2, 0.05, 0.15]
    )


@pytest.mark.parametrize(
    "classes", ["op_class_0", "committedInstType_0", "exec_context.thread_0.statExecutedInstType"]
)
def test_in_order_cpus_are_read_under_each_name(classes):
    counts = {"cpu.numCycles": 1000, f"cpu.{classes}::FloatDiv": 400, "cpu.branchPred.lookups": 100}
    result = thermal(saved(dump(500_000, 500_000, counts)))
    assert (fpu(result), fpu(result, "cpu_bxu")) == ([0.1], [0.05])


def test_dumps_without_a_reset_are_taken_less_the_one_before():
    text = dump(500_000, 500_000, simple(400)) + dump(1_500_000, 1_500_000, simple(2800, 3000))
    result = thermal(saved(text + dump(500_000, 2_000_000, simple(800)) + dump(0, 2_000_000, simple(0, 0))))
    assert [interval["seconds"] for interval in result["intervals"]] == [5e-7, 1e-6, 5e-7]
    assert (fpu(result), result["warnings"]) == ([0.1, 0.3, 0.2], [])
    assert fpu(thermal("input.txt", "--dumps", "2-3")) == [0.3, 0.2]


def test_power_follows_the_clock_and_a_sleeping_cpu_is_idle():
    result = thermal(saved(dump(500_000, 500_000, simple(800, cycles=200), clock=250)), "--no-leakage")
    assert fpu(result) == [0.1]
    assert result["blocks"]["cpu_fpu"]["power_w"] == pytest.approx(0.96 * 2.0 * (0.1 + 0.9 * 0.1) * 4 / 2)


def test_a_clock_that_the_cycles_contradict_is_replaced():
    result = thermal(saved(dump(500_000, 500_000, simple(400, cycles=2000))))
    assert result["cores"]["cpu"]["frequency_ghz"] == pytest.approx(4)
    assert "taken to run at 4 GHz" in result["warnings"][0]


def test_switched_cpu_models_are_one_core():
    first, second = simple(400) | simple(0, 0, "switch_cpus"), simple(0, 0) | simple(1200, cpu="switch_cpus")
    result = thermal(saved(dump(500_000, 500_000, first) + dump(500_000, 1_000_000, second)))
    assert (len(result["blocks"]), fpu(result)) == (7, [0.1, 0.3])
    both = saved(dump(500_000, 500_000, simple(400) | simple(1200, cpu="switch_cpus")))
    assert "add --cpu system.switch_cpus" in thermal(both, "--cpu", "system.cpu")["warnings"][0]


@pytest.mark.parametrize("cores", [1, 2, 5, 11])
def test_any_number_of_gem5_cores_fills_the_die(cores):
    counts = {name: n for core in range(cores) for name, n in simple(400, cpu=f"cpu{core}").items()}
    thermal(saved(dump(500_000, 500_000, counts)), "--export", "chip")
    result = thermal("chip.flp", "chip.ptrace")
    assert (total(result, "area_mm2"), result["warnings"]) == (pytest.approx(cores * 11.52), [])


def test_a_machines_cooling_is_that_of_one_core_however_it_is_given():
    stats = saved(dump(500_000, 500_000, simple(500, cpu="cpu0") | simple(500, cpu="cpu1")))
    Path("cool.toml").write_text("[thermal]\nconvection_k_per_w = 1.5\n")
    ways = [
        ("--machine", "cool.toml"),
        ("--set", "thermal.convection_k_per_w=1.5"),
        ("--set", "r_convec=0.75"),
    ]
    assert [thermal(stats, *way)["config"]["r_convec"] for way in ways] == [0.75] * 3


def test_a_setting_that_changes_no_temperature_of_an_import_is_refused(xeon):
    with pytest.raises(InputError, match=r"core\.rob: it changes no temperature"):
        thermal(saved(dump(500_000, 500_000, simple(500))), "--set", "core.rob=64")
    with pytest.raises(InputError, match="gives its own leakage"):
        thermal(saved(xeon), "--set", "leakage_w_per_mm2=1")


def test_an_exported_gem5_core_lives_as_long_as_a_replays_core_with_that_activity():
    busy = {"cpu.op_class::IntAlu": 3000, "cpu.op_class::MemRead": 1200}
    stats = saved(dump(500_000, 500_000, simple(900) | busy))
    (interval,) = thermal(stats, "--no-leakage", "--export", "chip")["intervals"]
    files = {"floorplan": "chip.flp", "ptrace": "chip.ptrace", "config": "chip.config"}
    # A floorplan has one power density for all blocks at its qualification point, and a core one for each.
    settings = {"leakage_used": 1, "aging.em.current_exponent": 0}
    machine = load_machine("default", {"aging.em.current_exponent": 0})
    wear = CoreWear(WearSettings(machine.chip, machine.thermal, machine.aging))
    wear.add(np.array(list(interval["activity"].values())), 1 << 20)
    (parts,) = (table for table in lifetime(**files, settings=settings).tables if table.name == "parts")
    assert [row[2] for row in parts.rows] == pytest.approx(wear.mttf_years().ravel(), rel=1e-4)


def test_exported_leakage_counts_as_current(data):
    def lives(*options, **settings):
        blocks = thermal(data / "gem5-stats" / "four-core.stats.txt", *options, "--export", "chip")["blocks"]
        study = lifetime(floorplan="chip.flp", ptrace="chip.ptrace", config="chip.config", settings=settings)
        (parts,) = (table for table in study.tables if table.name == "parts")
        return blocks["cores0_ifu"]["power_w"], np.array([row[2] for row in parts.rows[:5]])

    (whole_w, together), (dynamic_w, apart) = lives(), lives("--no-leakage", leakage_used=1)
    assert apart / together == pytest.approx([(whole_w / dynamic_w) ** 1.1, 1, 1, 1, 1], rel=1e-4)


def test_a_cut_last_dump_is_left_out_with_a_warning():
    whole = dump(500_000, 500_000, simple(400))
    result = thermal(saved(whole + whole[: whole.index("400")]))
    assert (fpu(result), "last dump is cut off" in result["warnings"][0]) == ([0.1], True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dump(500, 500, simple("nan")), "line 9: system.cpu.op_class::FloatAdd is 'nan'"),
        (dump(500, 500, simple(-4)), "line 9: system.cpu.op_class::FloatAdd is '-4'"),
        (dump(500, 500, {}), "it has no CPU"),
        (dump(500, 500, {"cpu.numCycles": 1}), "no CPU counts any instruction"),
        (dump(500, 500, simple(4)).replace("simFreq", "x"), "line 2: this dump lacks simTicks or simFreq"),
        (dump(500, 500, simple(4)) + dump(900, 900, simple(3)), "line 13: counts of system.cpu fall"),
        ("core 0.01 0.01 0 0\n", "neither a McPAT report nor gem5's statistics"),
    ],
    ids=lambda _: "",
)
def test_unusable_statistics_are_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=re.escape(f"input.txt: {message}")):
        thermal(saved(text))
