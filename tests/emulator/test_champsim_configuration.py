"""Expected values are worked by hand from ChampSim's defaults and from how its latencies add up."""

import json
import re
import tomllib
import warnings
from functools import reduce
from pathlib import Path

import pytest
from needs import NEEDS, needs

import avfmon
from emulator.machine import load_machine
from monitor.base.errors import InputError
from monitor.base.input_warnings import collected_warnings, collecting_warnings

# Only where the shipped configuration differs from ChampSim's defaults.
STOCK = {
    "ooo_cpu": [{"branch_predictor": "bimodal"}],
    "L1I": {"max_tag_check": 2, "mshr_size": 8},
    "L1D": {"sets": 64, "latency": 5, "max_tag_check": 2, "mshr_size": 16, "wq_size": 64},
    "L2C": {"latency": 10, "mshr_size": 32},
    "LLC": {"latency": 20, "mshr_size": 64},
    "STLB": {"sets": 128, "latency": 8, "mshr_size": 16},
}


def read(config, changes=None):
    """The machine and the warnings."""
    Path("config").write_text(config if isinstance(config, str) else json.dumps(config))
    with collecting_warnings():
        return load_machine("config", changes), collected_warnings()


def assert_settings(machine, expected):
    assert {key: reduce(getattr, key.split("."), machine) for key in expected} == expected


def memory(**values):
    return {f"memory.{key}": value for key, value in values.items()}


def test_the_shipped_values_give_the_presets():
    assert read(STOCK) == (load_machine("champsim-stock"), [])
    tuned = {
        key: STOCK[key] | {"prefetcher": name} for key, name in (("L1D", "next_line"), ("L2C", "ip_stride"))
    }
    assert read(STOCK | tuned | {"ooo_cpu": [{}]}) == (load_machine("champsim-tuned"), [])


@needs("reference data")
@pytest.mark.parametrize("name", ["stock", "tuned"])
def test_champsims_own_files_give_the_presets_without_a_warning(name):
    text = (NEEDS["reference data"].find() / f"champsim/modern/{name}.json").read_text()
    assert read(text) == (load_machine(f"champsim-{name}"), [])


def test_absent_keys_have_champsims_defaults_which_are_not_the_shipped_values():
    expected = memory(l1i_kb=32, l1d_kb=96, l2_kb=512, llc_kb=2048, stlb_entries=3072, walks=64)
    expected |= memory(l1i_fills=8, l1d_fills=24, l2_fills=640, llc_fills=4096, l1d_write_queue=32)
    expected |= memory(
        l1d_cycles=2, l2_cycles=1 + 4 + 3, llc_cycles=1 + 7 + 5, latency_cycles=8, stlb_cycles=7
    )
    assert_settings(read({})[0], expected | {"branch.predictor": "hashed_perceptron", "core.rob": 352})


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"rob_size": 100, "lq_size": 9, "ooo_cpu": [{"rob_size": 600}]}, {"core.rob": 600, "core.ldb": 9}),
        ({"decode_width": 8, "execute_latency": 2}, {"core.decode_width": 5, "units.fp_cycles": 2}),
        ({"L1D": {"sets": 32, "ways": 4}, "ooo_cpu": [{"L1D": {"ways": 8}}]}, memory(l1d_kb=16, l1d_ways=8)),
        ({"L2C": {"size": "1MB", "ways": 16}, "page_size": "2MiB"}, memory(l2_kb=1024, page_kb=2048)),
        ({"LLC": {"log2_size": 23, "log2_ways": 3}, "block_size": 128}, memory(llc_kb=8192, l1i_kb=64)),
        ({"L1D": {"latency": 1}}, memory(l1d_cycles=1, l2_cycles=1 + 4 + 1)),
        ({"L1D": {"hit_latency": 4, "fill_latency": 1}}, memory(l1d_cycles=4, l2_cycles=1 + 4 + 1)),
        ({"L1D": {"max_read": 4, "max_write": 2}}, memory(l1d_queue_lookups=2, l1d_fills=128 * 3 * 2 // 16)),
        ({"LLC": {"latency": 20, "frequency": 2000}}, memory(llc_cycles=1 + 20 + 5, latency_cycles=20)),
        ({"L2C": {"lower_level": "DRAM"}}, memory(llc_kb=0, latency_cycles=5)),
        ({"ITLB": {"lower_level": "cpu0_PTW"}, "DTLB": {"lower_level": "cpu0_PTW"}}, memory(stlb_entries=0)),
        (
            {
                "ooo_cpu": [{"L2C": "mid"}],
                "caches": [{"name": "mid", "sets": 256, "lower_level": "far"}, {"name": "far", "ways": 4}],
            },
            memory(l2_kb=128, llc_kb=512),
        ),
        (
            {"physical_memory": {"frequency": 1600, "tCAS": 12.5, "banks": 8, "columns": 256, "rows": 16384}},
            memory(
                dram_cas_cycles=60,
                dram_line_cycles=20,
                dram_banks=64,
                dram_row_kb=16,
                dram_refresh_cycles=1040,
            ),
        ),
        ({"frequency": 2000}, memory(dram_rp_cycles=30, dram_line_cycles=5, l2_cycles=8)),
        ({"PTW": {"pscl2_set": 16}, "DIB": {"sets": 4}}, memory(pscl2_entries=128, dib_windows=32)),
        ({"branch_predictor": "gshare"}, {"branch.predictor": "gshare", "branch.taken_threshold": 1}),
        ({"L1I": {"prefetcher": "next_line_instr"}}, memory(l1i_prefetcher="next_line")),
        (
            {"LLC": {"prefetcher": ["no", {"path": "prefetcher/ip_stride/"}]}},
            memory(llc_prefetcher="ip_stride"),
        ),
    ],
)
def test_each_way_of_saying_it_is_understood(config, expected):
    assert_settings(read(config)[0], expected)


def test_case_encoding_and_numbers_in_quotes_do_not_matter():
    Path("saved.txt").write_text(re.sub(r": (\d+)", r': "\1"', json.dumps(STOCK, indent=1)).upper(), "utf-16")
    assert load_machine("saved.txt") == load_machine("champsim-stock")


@pytest.mark.parametrize(
    ("config", "remedy"),
    [
        ({"branch_predictor": "perceptron"}, "branch.predictor=hashed_perceptron"),
        ({"branch_predictor": "tage"}, "branch.predictor=tage"),
        ({"branch_predictor": "../mine/bimodal"}, "branch.predictor=bimodal"),
        ({"btb": "ittage"}, "branch.btb=basic_btb"),
        ({"L2C": {"prefetcher": "spp_dev"}}, "memory.l2_prefetcher=ip_stride"),
        ({"L1D": {"prefetcher": ["next_line", "ip_stride"]}}, "memory.l1d_prefetcher=ip_stride"),
        ({"STLB": {"prefetcher": "next_line"}}, "memory.stlb_prefetcher=none"),
        (
            {"btb": "x", "LLC": {"replacement": "ship"}},
            "branch.btb=basic_btb --set memory.llc_replacement=lru",
        ),
    ],
)
def test_a_missing_module_is_refused_until_its_stand_in_is_picked(config, remedy):
    with pytest.raises(InputError, match=f"^config: .* avfmon has no such .* --set {remedy}$") as error:
        read(config)
    assert re.findall(r'"([^"]+)"', json.dumps(config))[-1] in str(error.value)
    changes = dict(change.split("=") for change in remedy.split(" --set "))
    machine, _ = read(config, changes)
    assert machine.branch.predictor == changes.get("branch.predictor", "hashed_perceptron")


def test_a_stand_in_must_exist_too():
    with pytest.raises(InputError, match="the only replacement policy to pick is lru"):
        read({"LLC": {"replacement": "ship"}}, {"memory.llc_replacement": "ship"})


@pytest.mark.parametrize(
    ("config", "warning"),
    [
        ({"L2C": {"pq_size": 4, "rq_size": 32}}, "no setting for L2C.pq_size = 4, and"),
        ({"L1D": {"prefetch_activate": "LOAD,RFO"}}, "no setting for L1D.prefetch_activate"),
        ({"PTW": {"ptw_mshr_size": 9, "ptw_rq_size": 16}}, "no setting for PTW.ptw_mshr_size = 9, and"),
        ({"ooo_cpu": [{"rob_sise": 64}]}, "passes over ooo_cpu[0].rob_sise = 64"),
        ({"num_cores": 4}, "num_cores = 4: avfmon runs the first core alone"),
        ({"fetch_width": 8}, "fetch_width: avfmon has one width for both, and takes 6"),
        ({"LLC": {"size": "3MB"}}, "LLC.size: as in ChampSim, it has 4096 sets of 16 ways"),
        ({"caches": [{"name": "L4"}]}, "does not reach caches[0]"),
        ({"virtual_memory": {"randomization": False}}, "randomization = false: pages keep"),
    ],
)
def test_a_key_that_is_not_honoured_is_named(config, warning):
    (said,) = read(config)[1]
    assert said.startswith("config: ") and warning in said


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"name": "left-pad", "version": "1.0"}, "not a ChampSim configuration: it has the key name"),
        ([1, 2], "not a ChampSim configuration"),
        ([STOCK, STOCK], "it lists 2 ChampSim configurations"),
        ('{"L1D": {"sets": 64,}}', "not valid JSON: .* line 1 column 21"),
        ({"ooo_cpu": {"rob_size": 1}}, "ooo_cpu = .*: must be a list"),
        ({"L1D": 64}, "L1D = 64: must be an object"),
        ({"L1D": {"ways": 0}}, "L1D.ways = 0: must be at least 1"),
        ({"L1D": {"sets": "many"}}, 'L1D.sets = "many": must be a number'),
        ('{"L1D": {"sets": NaN}}', "L1D.sets = NaN: must be a number"),
        ({"rob_size": 1.5}, "rob_size = 1.5: must be a whole number"),
        ({"ooo_cpu": [{"rob_size": 9999}]}, r"ooo_cpu\[0\].rob_size: core.rob = 9999: must be .* 4096"),
        ({"L1D": {"size": 100}}, "L1D.size: 100 bytes do not hold one set"),
        ({"L1D": {"latency": 4, "fill_latency": 9}}, "L1D.fill_latency = 9: it is part of the latency"),
        ({"block_size": 48}, "block_size = 48: must be a power of two"),
        ({"page_size": 32}, "page_size: a page must hold a block"),
        ({"physical_memory": {"channels": 3}}, "physical_memory.channels = 3: must be a power of two"),
        ({"physical_memory": {"refresh_period": 0}}, "physical_memory.refresh_period: a refresh would last"),
        ({"LLC": {"lower_level": "cpu0_L2C"}}, "LLC.lower_level = .*: the levels form a circle"),
        ({"L2C": {"lower_level": "L3"}}, "L2C.lower_level = .*: there is no cache of that name"),
        ({"LLC": {"lower_level": "L4"}, "caches": [{"name": "L4"}]}, "LLC.lower_level = .* is 4 levels"),
        ({"L1I": {"lower_level": "LLC"}}, "L1I.lower_level = .* the same level below them"),
        ({"STLB": {"lower_level": "DRAM"}}, "STLB.lower_level = .* must end in cpu0_ptw"),
        ({"caches": [{"sets": 4}]}, r"caches\[0\]: it has no name"),
        ({"L2C": {"prefetcher": 3}}, "L2C.prefetcher = 3: must name a prefetcher"),
    ],
)
def test_a_bad_configuration_gets_the_key_and_the_cause(config, message):
    with pytest.raises(InputError, match=f"^config: {message}"):
        read(config)


@pytest.mark.parametrize("text", ["", "// mine\n{}"])
def test_a_damaged_json_file_is_not_taken_for_toml(text):
    Path("mine.json").write_text(text)
    with pytest.raises(InputError, match="not valid JSON"):
        load_machine("mine.json")


def test_a_bad_change_is_not_blamed_on_the_file():
    with pytest.raises(InputError, match=r"^memory: l1d_kb"):
        read(STOCK, {"memory.l1d_kb": 33})


def test_the_machine_command_prints_it_as_toml_with_its_warnings():
    loaded, said = read({"rob_size": 1024, "num_cores": 2})
    with warnings.catch_warnings(record=True):
        result = avfmon.machine("config")
    assert tomllib.loads(result.text) == loaded.model_dump()
    assert loaded.fields.iq["rob_index"].bits == 10
    assert result.warnings == said != []
