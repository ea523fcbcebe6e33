import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import FILES, ListTrace, Op, block_of, in_blocks, json_of, random_ops, random_settings
from needs import long_test
from twins import ace
from twins.core import SteppedCore
from twins.deadness import Search
from twins.monitors import estimates

import avfmon
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.replay import Replay
from emulator.workloads.files.profile_file import profile_text, read_profile
from monitor.avf.deadness import analyse
from monitor.base.instructions import CALL, DETAIL, RETURN
from monitor.hardware import profiler
from monitor.hardware.profile import InstrumentedProgram, Profile
from monitor.hardware.pvs import PvsValues

HEAD = 'format = "avfmon-profile"\nversion = 1\n'


def with_functions(block, functions):
    details = np.zeros(len(block), DETAIL)
    details["function"] = functions
    return replace(block, details=details)


def work(name, length, dead_share):
    """Register 1 is overwritten at once, and stores of unknown size are live."""
    dead = round(length * dead_share)
    return [(name, Op(to=[1]))] * dead + [(name, Op(to=[1], stores=(8,), size=0))] * (length - dead)


def call(caller, body):
    return [(caller, Op(branch=CALL)), *body, (body[0][0], Op(branch=RETURN))]


def train(steps, threshold=0.03):
    names = ["", *dict.fromkeys(name for name, _ in steps)]
    block = with_functions(block_of([op for _, op in steps]), [names.index(name) for name, _ in steps])
    return profiler.train(
        lambda: analyse(in_blocks(block, 333)), names, FILES, threshold, short_instructions=100
    )


def live_shares(training):
    return {
        name: pytest.approx(values.instructions, abs=0.005)
        for name, values in training.profile.functions.items()
    }


def test_each_long_function_gets_its_own_values():
    steps = [
        *work("main", 1000, 0),
        *call("main", work("a", 1000, 0.5)),
        *work("main", 10, 0),
        *call("main", work("b", 1000, 0.2)),
    ]
    training = train(steps)
    assert live_shares(training) == {"main": 1, "a": 0.5, "b": 0.8}
    assert training.profile.start.instructions == pytest.approx(1 - 700 / len(steps))
    assert training.memory_ops == 2 * 4  # one register, on entering main, a, main and b


def test_changes_of_up_to_three_points_are_not_written():
    steps = [*work("main", 1000, 0.1), *call("main", work("near", 1000, 0.12)), *work("main", 1000, 0.1)]
    assert train(steps).memory_ops == 0
    assert train(steps, threshold=0.01).memory_ops == 2 * 2


def test_a_short_function_counts_towards_its_caller():
    training = train(
        [step for _ in range(50) for step in [*work("main", 18, 0), *call("main", work("tiny", 20, 1))]]
        + work("main", 1, 0)
    )
    assert live_shares(training) == {"main": 0.5}
    assert training.own["tiny"][1].instructions == pytest.approx(1 / 21)
    assert training.memory_ops == 0


def test_a_recursion_lasts_as_long_as_its_outermost_call():
    leaves = [step for _ in range(100) for step in call("deep", work("deep", 5, 0))]
    assert "deep" in train([*work("main", 1, 0), *call("main", leaves)]).profile.functions


def test_functions_called_in_turn_share_one_value():
    turn = [
        *call("main", work("a", 200, 0)),
        *call("main", work("b", 200, 0.3)),
        *call("main", work("c", 200, 0.6)),
    ]
    training = train([*turn * 10, *call("main", work("once", 1000, 0.9))])
    assert training.merged == [["main", "a", "b", "c"]]
    assert live_shares(training) == {"main": 0.7, "a": 0.7, "b": 0.7, "c": 0.7, "once": 0.1}
    assert training.memory_ops == 2 * 2


def test_odd_function_names_survive_the_file():
    name = 'opérator"\\\n.x<y>'
    training = train(work(name, 200, 0.5) + call(name, work("short\n", 3, 0)))
    Path("profile").write_text(profile_text(training, "abc"))
    assert read_profile(Path("profile")).functions == {
        name: pytest.approx(training.profile.functions[name], abs=1e-4)
    }


@pytest.mark.parametrize("seed", range(4))
def test_the_acu_and_avf_by_function_follow_the_running_function(seed):
    ops = random_ops(seed, 600)
    settings = random_settings(seed) | {"monitor.sample_cycles": 1, "monitor.window_cycles": 500}
    functions = [1 + number // 25 % 3 for number in range(len(ops))]
    trace = ListTrace(ops, 41)
    trace.functions, trace._block = ["", "a", "b", "c"], with_functions(trace._block, functions)
    Path("profile").write_text(f"{HEAD}start = 1\n[functions]\na = 0.25\nb = 0.75\nc = 0.75\n")
    machine = load_machine("default", settings)
    run = avfmon.open_run(Replay(trace, machine, Options(pvs=Path("profile"))).run(Path("runs")))

    stepped, search = SteppedCore(ops, machine).run(), Search(ops)
    commits = [flight.commit for flight in stepped.flights]
    running = [
        functions[max(0, np.searchsorted(commits, cycle, "right") - 1)] for cycle in range(commits[-1] + 1)
    ]

    def pvs(cycle):
        return 1 if cycle <= commits[0] else 0.25 if running[cycle - 1] == 1 else 0.75

    expected = estimates(stepped, machine, "rob", "baseline the rest", lambda op: True, pvs, 0)
    assert run.windows["estimate_baseline_rob"].to_pylist() == pytest.approx(expected)
    assert sum(run.windows["pvs_memory_ops"].to_pylist()) == 16 * 3 * 2
    for number, name in enumerate("abc", 1):
        cycles = [cycle for cycle, function in enumerate(running) if function == number]
        counted = ace.count_queues(stepped, search, cycles, machine.entries())
        avf = {queue: counted[f"{queue}_avf"] for queue in ("iq", "rob", "ldb", "stb")}
        assert run.summary["functions"][name] == {"instructions": 200, "cycles": len(cycles), "avf": avf}


@long_test
def test_a_workload_uses_its_train_profile_and_a_programmer_can_overrule_it():
    made = json_of("profile", "sort:train", "-o", "sort.toml")
    assert {"quicksort", "merge_sort", "heap_sort"} <= set(made["functions"])
    assert "sift_down" in made["skipped"]
    default, named = avfmon.replay("sort:train"), avfmon.replay("sort:train", pvs="sort.toml")
    assert default.windows == named.windows
    assert default.summary["pvs"]["memory_ops_per_million"] == pytest.approx(made["memory_ops_per_million"])
    assert default.summary["pvs"]["scored_on_training_fraction"] == 1
    assert avfmon.replay("sort", instructions=1000).summary["pvs"]["scored_on_training_fraction"] == 0

    with Path("sort.toml").open("a") as file:
        file.write("sift_down = 0\nsift_dwon = 0\n")
    tolerant = avfmon.replay("sort:train", pvs="sort.toml").summary
    assert tolerant["structures"] == default.summary["structures"]
    assert (
        tolerant["predictors"]["baseline"]["rob"]["estimate"]
        < 0.9 * default.summary["predictors"]["baseline"]["rob"]["estimate"]
    )
    assert "this trace lacks: sift_dwon" in tolerant["warnings"][0]


def test_a_tolerant_callee_gives_the_registers_back_to_an_unlisted_caller():
    steps = [
        *work("main", 5, 0),
        *call("main", [*work("blur", 3, 0), *call("blur", work("helper", 2, 0)), *work("blur", 1, 0)]),
        *work("main", 5, 0),
    ]
    names, live, tolerant = ["", "main", "blur", "helper"], PvsValues(1, 1, 1), PvsValues(0, 0, 0)
    block = with_functions(block_of([op for _, op in steps]), [names.index(name) for name, _ in steps])
    assert list(InstrumentedProgram(Profile(live, {"blur": tolerant}), names).writes(block)) == [
        (6, tolerant, 6),
        (15, live, 6),
    ]


def test_a_playlist_plays_its_workloads_in_turn():
    both = avfmon.replay("queens:train+hash:train").summary
    for name in ("queens", "hash"):
        alone = avfmon.replay(f"{name}:train").summary["functions"]
        for function, figures in alone.items():
            assert both["functions"].pop(f"{name}/{function}")["instructions"] == figures["instructions"]
    assert both["functions"] == {}
    assert both["pvs"]["scored_on_training_fraction"] == 1
    assert {name.split("/")[0] for name in both["pvs"]["functions"]} == {"queens", "hash"}


def test_a_profile_as_any_editor_saves_it():
    text = f"{HEAD.upper()}[Functions]\nMain = {{ Instructions = 0.5, INT_registers = 0, fp_registers = 1 }}"
    Path("profile").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert read_profile(Path("profile")).functions == {"Main": PvsValues(0, 1, 0.5)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[core]\nrob = 1", "not a PVS profile"),
        (f"{HEAD}treshold = 0.1", "did you mean threshold"),
        (f"{HEAD}[functions]\nmain = 95", r"functions.main = 95: must be a fraction"),
        (f"{HEAD}[functions]\nmain = {{ instructions = 1 }}", "functions.main: int_registers is missing"),
        (f"{HEAD}start = {{ instruction = 1 }}", "did you mean instructions"),
        (f"{HEAD}start = 0,5", "line 3"),
    ],
)
def test_a_bad_profile_gets_its_name_the_place_and_the_cause(text, message):
    Path("profile").write_text(text)
    with pytest.raises(avfmon.InputError, match=f"^profile: .*{message}"):
        avfmon.replay("synthetic", pvs="profile")
    assert not Path("runs").exists()


def test_a_script_that_leaves_a_playlist_early_exits_cleanly():
    script = "import avfmon; avfmon.replay('queens:train+hash:train+graph:train', instructions=1000, pvs=1)"
    without_warnings = [sys.executable, "-W", "ignore::UserWarning"]  # the run is too short for a verdict
    done = subprocess.run([*without_warnings, "-c", script], capture_output=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, b"")
