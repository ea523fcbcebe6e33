"""The monitor designer, under its page: the same bits and files as the commands give, and data only."""

import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

import avfmon
from dashboard.app import create_app
from dashboard.designer import blueprint, scores
from dashboard.designer.hardware import build, lost_share
from dashboard.library import Library
from dashboard.view import View, address
from monitor.base.errors import InputError

IQ = "hmus=1&h1.structure=iq"


def design(query):
    view = View(query)
    keys = blueprint.starting_keys(view)
    return blueprint.read(View(f"{address('', **keys)}&{query}") if keys else view)


@pytest.mark.parametrize("name", blueprint.built_in())
def test_a_start_is_the_built_in_design_with_its_state_bits(name):
    built, listed = build(design(f"start={name}")), avfmon.predictors(name)
    assert built.registers == listed.summary[name]["registers"]
    bundled = blueprint.built_in()[name]
    written = tomllib.loads(built.toml)
    for table in (*bundled["hmu"], *written["hmu"]):
        table |= {
            key: [table[key]] for key in ("structure", "fields", "trigger") if isinstance(table.get(key), str)
        }
    assert [{"fields": ["rest"]} | table for table in written["hmu"]] == [
        {"fields": ["rest"]} | table for table in bundled["hmu"]
    ]
    assert written.get("truth") == bundled.get("truth") and not built.cautions()


@pytest.mark.parametrize(
    ("query", "machine", "settings"),
    [
        ("start=graded&name=Graded", "power4", {}),
        ("start=graded&name=../A+b%0Aendmodule", "champsim-tuned", {}),
        (
            f"{IQ}&h1.sample_cycles=1,000&h1.jitter=on&random=lfsr&window=65536",
            "default",
            {"window_cycles": 65536},
        ),
    ],
)
def test_its_files_are_those_of_avfmon_rtl(query, machine, settings):
    client, query = create_app(Path("runs")).server.test_client(), f"{query}&machine={machine}"
    toml, verilog = (client.get(f"/design/{kind}?{query}") for kind in ("toml", "verilog"))
    names = [answer.headers["Content-Disposition"].split('"')[1] for answer in (toml, verilog)]
    assert names[0] in ("my-graded.toml", "a-b-endmodule.toml", "my-monitor.toml")
    Path(names[0]).write_bytes(toml.data)
    made = avfmon.rtl(names[0], "rtl", synthesis=False, machine=machine, settings={"monitor": settings})
    assert Path("rtl", names[1]).read_bytes() == verilog.data
    assert build(design(query)).rtl.state_bits == made.summary["state_bits"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("start=nothing", "HMU 1 watches nothing yet"),
        (f"{IQ}&h1.fields=opcode", "no HMU watches iq's rob_index, "),
        (f"{IQ}&h1.trigger=commit", "HMU 1: an instruction leaves the iq at issue, before its commit"),
        (f"{IQ}&h1.mark_bits=17", "HMU 1: mark_bits = 17"),
        (f"{IQ}&h1.mark_bits=1%0Apvs='none'", "HMU 1: mark_bits must be a whole number"),
        (f"{IQ}&h1.sample_cycles=1,5", "must be a whole number, not '1,5'"),
        (f"{IQ}&h1.width_factors=[x]%0A=1", "it watches no field"),
        (f"{IQ}&h1.width_factors=rest=nan", "write FIELD=FACTOR"),
        (f"{IQ}&window=100", "The window must have from 512"),
        (f"{IQ}&truth=calibrated", "grades whole entries"),
        (f"{IQ.replace('1&', '2&')}&h2.structure=iq", "HMU 2: HMU 1 already takes the rest"),
    ],
)
def test_a_design_that_cannot_work_gets_one_line(query, cause):
    with pytest.raises(InputError) as raised:
        build(design(query))
    assert cause in str(raised.value) and "\n" not in str(raised.value)


def test_no_unknown_word_reaches_the_toml():
    odd = '"]%0Aimport+os%ff'
    keys = (
        "machine",
        "truth",
        "random",
        "hmus",
        *(f"h1.{key}" for key in ("fields", "trigger", "pvs", "jitter")),
    )
    query = "&".join(f"{key}={odd}" for key in (*keys, "h1.structure"))
    assert tomllib.loads(design(f"{query}&{IQ}").toml()) == {"version": 1, "hmu": [{"structure": ["iq"]}]}


def test_the_share_of_hits_that_a_mark_loses():
    # Two picks among two entries give one hit on average, and a second with odds of a quarter.
    assert lost_share(2, 2, 1) == 0.25
    assert lost_share(4, 1, 2) == 0.25 and lost_share(3, 1, 2) == lost_share(0, 8, 1) == 0


@pytest.mark.parametrize(
    ("query", "words"),
    [
        # 1 − (1 − (63/64)^150) / (150/64) is 61%.
        (
            "h1.trigger=bit_in_use&h1.sample_cycles=2",
            "1-bit marks saturate. An instruction that stays 300 cycles loses up to 61%",
        ),
        ("h1.counter_bits=8", "steps of 12.5 points"),  # 256 of 2,048 picks
        ("h1.timeout_cycles=64", "forgotten after 64 cycles"),
        ("h1.counter_bits=0&window=51200", "only 100 picks, so its noise is up to 5.0 points"),
    ],
)
def test_counters_that_fall_short_are_named(query, words):
    (caution,) = build(design(f"{IQ}&{query}")).cautions()
    assert caution.startswith("iq: ") and words in caution


def test_scores_are_kept_by_all_that_decides_them():
    Path("traces").mkdir()
    library = Library(Path("runs"))

    def trial(more=""):
        query = f"{more}&{IQ}&trace=mine"
        return scores.trial(library, View(query), design(query))

    changes = "h1.mark_bits=2 name=b machine=power4 window=4096 "
    changes += "trace=sort rival=rf against=calibrated seeds=1 instructions=9"
    names = [trial(more).name for more in ("", *changes.split())]
    for content in (b"a", b"ab"):
        Path("traces/mine").write_bytes(content)
        names.append(trial().name)
    assert len(set(names)) == len(names) and trial("h1.pvs=all").name == names[-1]
    for order in ({"traces": ["../mine"]}, {"predictors": ["mine.py"]}, {"traces": []}):
        with pytest.raises(InputError):
            replace(trial(), order=replace(trial().order, **order)).start()
    assert not Path("runs").exists()
