"""Predictors from TOML, Python, entry points and training."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from builders import random_ops, replay_ops, x86_loop
from needs import TESTS
from sklearn.ensemble import GradientBoostingRegressor

import avfmon
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.predictors import training
from emulator.replay.predictors.building import build
from emulator.replay.predictors.sources import choose
from emulator.workloads.playlist import Playlist
from monitor.hardware.predictors.counters import COUNTERS
from monitor.hardware.predictors.fitting import fit
from monitor.hardware.predictors.predictor_file import model_text, parse_model
from monitor.hardware.predictors.trained import Model

FINE = {"monitor.sample_cycles": 4, "monitor.window_cycles": 1024}
VARIANT = (
    'counter_bits = 2\n[[hmu]]\nstructure = "iq"\nfields = ["displacement"]\n[[hmu]]\nstructure = "iq"\n'
)
PYTHON = """import avfmon

class Mine(avfmon.Predictor):
    structures = ("rob",)

    def estimate(self, window):
        return {}
"""


def watch(*predictors, settings=FINE, ops=500):
    return replay_ops(random_ops(5, ops), settings, predictors=predictors, pvs=0.5)


def state_bits(name, **settings):
    return build(choose([name])[0], load_machine("default", settings), None).state_bits()


def test_state_bits_of_the_papers_monitor_are_counted_by_hand():
    # A ROB bit per entry, an LFSR, the watched ROB index and its valid bit, and the ACU's two counters.
    one_hmu, cycle_counter_and_pvs = 192 + 16 + (8 + 1) + 3 + 19, 20 + 11
    assert state_bits("baseline")["iq"] == one_hmu + cycle_counter_and_pvs
    assert state_bits("iq-3")["iq"] == 3 * one_hmu + cycle_counter_and_pvs


@pytest.mark.parametrize("rob", [2, 64, 192, 1024])
def test_weighted_has_no_more_state_than_iq_3(rob):
    settings = {"core.rob": rob, "core.iq": min(rob, 64)}
    assert max(state_bits("weighted", **settings).values()) <= state_bits("iq-3", **settings)["iq"]


def test_a_variant_without_pvs_gives_twice_the_estimate_at_a_pvs_of_a_half():
    for folder, extra in (("with", ""), ("without", 'pvs = "none"\n')):
        Path(folder).mkdir()
        Path(folder, "mine.toml").write_text(extra + VARIANT)
    halved, whole = (
        watch(f"{folder}/mine.toml").windows["estimate_mine_iq"].to_numpy() for folder in ("with", "without")
    )
    assert whole.any()
    assert whole == pytest.approx(2 * halved)


def test_a_longer_timeout_finds_more_and_costs_a_watcher_per_interval():
    Path("mine.toml").write_text('[[hmu]]\nstructure = "rob"\n')
    hasty, hasty_bits = watch("mine.toml"), state_bits("mine.toml")["rob"]
    Path("mine.toml").write_text('[[hmu]]\nstructure = "rob"\ntimeout_cycles = 2048\n')
    assert state_bits("mine.toml")["rob"] == hasty_bits + 3 * (8 + 1)
    estimates = [run.summary["predictors"]["mine"]["rob"]["estimate"] for run in (hasty, watch("mine.toml"))]
    assert estimates[1] > 2 * estimates[0]


@pytest.mark.parametrize(
    "saved",
    [
        VARIANT.encode("utf-16"),
        VARIANT.upper().encode("utf-8-sig"),
        VARIANT.replace("\n", "\r\n").strip().encode(),
    ],
)
def test_a_variant_as_editors_save_it(saved):
    Path("mine.toml").write_text(VARIANT)
    clean = watch("mine.toml").windows
    Path("mine.toml").write_bytes(saved)
    assert watch("mine.toml").windows == clean


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("a.toml", "[[hmu]\n", "a.toml: not valid TOML: .*line 1"),
        ("a.toml", "pvs = 'all'", "a.toml: not a predictor"),
        ("a.toml", "version = 2\n" + VARIANT, "version 2 is unknown"),
        ("a.toml", "[[hmu]]\nstructur = 'iq'", "hmu 1: there is no key structur; did you mean structure"),
        ("a.toml", "[[hmu]]\nstructure = 'cache'", "hmu 1: structure = 'cache': must be 'iq'"),
        (
            "a.toml",
            VARIANT.replace("displacement", "displacment"),
            "hmu 1: iq has no field 'displacment'; did",
        ),
        ("a.toml", VARIANT + "fields = 'displacement'", "hmu 2: iq's displacement is watched twice"),
        ("a.toml", VARIANT + "fields = 'opcode'", "a.toml: no HMU watches iq's rob_index, source_1"),
        ("a.toml", VARIANT + "trigger = 'commit'", "hmu 2: an instruction leaves the iq at issue"),
        ("a.toml", VARIANT + "[[hmu]]\nstructure = 'iq'", "hmu 3: hmu 2 already takes the rest of iq's"),
        ("a.toml", VARIANT + "[[hmu]]\nstructure = []", "hmu 3: structure is empty"),
        ("a.toml", VARIANT + "[[hmu]]\nstructure = 'iq'\nfields = []", "hmu 3: fields is empty"),
        ("a.toml", VARIANT + "sample_cycles = 0", "hmu 2: sample_cycles = 0: must be greater"),
        ("a.toml", VARIANT + "sample_cycles = 5000", "hmu 2: sample_cycles is longer than"),
        ("a.py", PYTHON.format("(1"), r"a.py, line 7: loading it: SyntaxError"),
        ("a.py", "import nothing_here", "a.py, line 1: loading it: ModuleNotFoundError"),
        ("a.py", "raise SystemExit", "a.py, line 1: loading it: SystemExit"),
        ("a.py", "x = 1", "a.py: it has no subclass of avfmon.Predictor"),
        ("a.py", PYTHON.format("1 / 0"), "a.py, line 7: estimating the rob in window 0: ZeroDivisionError"),
        ("a.py", PYTHON.format("window.avf"), "line 7: .* has no attribute 'avf'"),
        ("a.py", PYTHON.format("37.0"), "a.py: .* a fraction from 0 to 1 or None, not 37.0"),
        ("a.py", PYTHON.format("float('nan')"), "or None, not nan"),
        ("a.py", PYTHON.format("0").replace("rob", "robe"), "no structure 'robe'; did you mean rob"),
        ("a.py", PYTHON.format("0\n    def registers(self): return 5"), "registers.. must map names"),
        ("a.py", PYTHON.format("0").replace("structures", "structure"), "name what it watches as structures"),
        ("a.py", PYTHON.format("0\n    def __init__(self): self.jitter = True"), "jitter is read before"),
        ("a.json", "{", "a.json: not valid JSON"),
        ("a.json", '{"format": "avfmon-model", "version": 2}', "model version 2 is unknown"),
        ("a.pkl", "", "a.pkl: a predictor's file must end in"),
    ],
)
def test_a_broken_predictor_is_named_with_the_place_and_the_cause(file, text, message):
    Path(file).write_text(text)
    with pytest.raises(avfmon.InputError, match=message):
        watch(file, ops=100)


def test_a_python_predictor_sees_counters_and_modules_beside_it_and_prints_to_standard_error(capsys):
    Path("lab").mkdir()
    Path("lab/constants.py").write_text("SHARE = 0.5")
    estimate = "print('hello') or SHARE * window.counters['rob_occupancy']"
    Path("lab/mine.py").write_text("from constants import SHARE\n" + PYTHON.format(estimate))
    run = watch("lab/mine.py")
    assert run.windows["estimate_mine_rob"].to_numpy() == pytest.approx(
        run.windows["rob_occupancy"].to_numpy() / 2
    )
    assert run.manifest["state_bits"] == {"mine": {"rob": None}}
    assert capsys.readouterr().out == ""
    before = choose(["lab/mine.py"])
    Path("lab/constants.py").write_text("SHARE = 0.25")
    assert choose(["lab/mine.py"]) != before  # so that a study does not reuse its points


def test_an_entry_point_names_a_predictor(monkeypatch, tmp_path):
    Path("plugin.py").write_text(PYTHON.format("0.25"))
    Path("plugin-1.dist-info").mkdir()
    Path("plugin-1.dist-info/METADATA").write_text("Name: plugin\nVersion: 1\n")
    Path("plugin-1.dist-info/entry_points.txt").write_text("[avfmon.predictors]\nQuarter = plugin:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert watch("quarter").summary["predictors"]["quarter"]["rob"]["estimate"] == 0.25
    assert "quarter" in [source.name for source in choose(["all"])]
    del sys.modules["plugin"]


def test_two_files_cannot_share_a_name():
    for folder in "ab":
        Path(folder).mkdir()
        Path(folder, "mine.toml").write_text(VARIANT)
    with pytest.raises(avfmon.InputError, match=r"b/mine\.toml: the name mine is also that of a/mine\.toml"):
        choose(["a/mine.toml", "b/mine.toml"])


def examples():
    counters = np.random.default_rng(0).random((200, len(COUNTERS))).astype(np.float32).astype(float)
    return counters, 0.1 + 0.5 * counters[:, 0] + 0.2 * counters[:, 5]


def test_the_regression_finds_a_known_line():
    formula = fit("regression", *examples(), np.ones(200))
    expected = dict.fromkeys(COUNTERS, 0) | {"iq_occupancy": 0.5, "ipc": 0.2}
    assert (formula.intercept, formula.weights) == (pytest.approx(0.1), pytest.approx(expected, abs=1e-9))


def test_stored_trees_predict_as_scikit_learn_does():
    counters, avf = examples()
    fitted = fit("trees", counters[:150], avf[:150], np.ones(150))
    model = Model(kind="trees", trained_on=[], machine="", structures={"iq": fitted})
    formula = parse_model(model_text(model), "").structures["iq"]
    peer = GradientBoostingRegressor(random_state=0).fit(counters[:150], avf[:150], np.ones(150))
    ours = [formula.estimate(dict(zip(COUNTERS, row, strict=True))) for row in counters[150:]]
    assert ours == pytest.approx(peer.predict(counters[150:]))


def test_a_bundled_model_is_never_trained_on_what_it_is_scored_on(monkeypatch, tmp_path):
    replayed, (counters, avf) = [], examples()

    def recorded(name, *_):
        replayed.append(name)
        avfs = dict.fromkeys(("iq", "rob", "ldb", "stb"), avf.tolist())
        return training.Examples([name.partition(":")[0]], [1] * 200, counters.tolist(), avfs)

    monkeypatch.setattr(training, "examples", recorded)
    monkeypatch.setattr(training, "cache_folder", lambda *_: tmp_path)
    model = build(choose(["regression"])[0], load_machine(), Playlist("sort+fft")).monitor
    assert len(replayed) == len(model.trained_on) == 10
    assert not {"sort", "fft"} & {name.partition(":")[0] for name in replayed}


def test_a_trained_model_is_refused_on_its_own_trace_under_any_name():
    for name in ("loop.trace", "copy.trace"):
        Path(name).write_bytes(x86_loop(2000))
    machine = load_machine()
    seen = [
        training.examples(name, machine, Options(instructions=200_000))
        for name in ("loop.trace", "synthetic:compute")
    ]
    Path("mine.json").write_text(model_text(training.train("regression", machine, seen)))
    assert json.loads(Path("mine.json").read_text())["structures"]["iq"]["weights"]
    for trace in ("copy.trace", "synthetic:branchy"):
        with pytest.raises(avfmon.InputError, match=f"mine.json: it was trained on {trace}"):
            avfmon.replay(trace, predictors="mine.json", pvs=1)
    assert "other settings" in watch("mine.json", settings={"core.rob": 64}, ops=100).summary["warnings"][0]


def test_soft_error_rates_follow_bits_avf_and_protection():
    protection = {"soft_errors.rob": "parity", "soft_errors.rf": "ECC", "soft_errors.raw_fit_per_bit": 0.01}
    summary = watch("baseline", settings=protection).summary
    truth, rates = summary["structures"], summary["soft_errors"]
    rob_fit = 0.01 * 192 * 98
    assert rates["structures"]["iq"]["sdc_fit"] == pytest.approx(0.01 * 64 * 102 * truth["iq"]["avf"])
    assert rates["structures"]["rf"] == {"protection": "ecc", "sdc_fit": 0, "due_fit": 0, "false_due_fit": 0}
    assert rates["structures"]["rob"]["sdc_fit"] == 0
    assert rates["due_fit"] == pytest.approx(rob_fit * truth["rob"]["avf"])
    assert rates["due_fit"] + rates["false_due_fit"] == pytest.approx(rob_fit * truth["rob"]["hvf"])


def test_a_variant_and_a_model_of_format_1_still_work():
    stored = TESTS / "stored"
    files = [stored / "predictor-format-1.toml", stored / "model-format-1.json"]
    summary = avfmon.replay("synthetic", predictors=files, instructions=3e5).summary
    variant, model = summary["predictors"].values()
    assert list(variant) == ["iq", "rob"]
    assert variant["rob"]["mae"] < 0.03
    assert model["rob"]["estimate"] == 0.125 + 0.25 + 0.0625
    assert model["iq"]["estimate"] == pytest.approx(0.25 + 0.5 * summary["structures"]["iq"]["occupancy"])
