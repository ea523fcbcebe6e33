from pathlib import Path

import pytest
from builders import Op, random_ops, random_settings, replay_ops
from needs import quick_first
from twins.core import SteppedCore
from twins.monitors import error_bits, estimates, weighted

import avfmon
from emulator.machine import load_machine
from emulator.replay.truth import Truth
from monitor.base.instructions import INT_DIVIDE
from monitor.hardware.catalogue import BUNDLED
from monitor.hardware.predictors.counters import COUNTERS
from monitor.hardware.predictors.predictor_file import model_text
from monitor.hardware.predictors.trained import Model

UNTRAINED = tuple(name for name in BUNDLED if name not in ("regression", "trees"))
IQ_FIELDS = {
    "opcode": (12, lambda op: True),
    "rob_index": (8, lambda op: True),
    "source_1": (9, lambda op: len(op.of) > 0),
    "source_2": (9, lambda op: len(op.of) > 1),
    "destination": (8, lambda op: op.to),
    "displacement": (32, lambda op: op.displacement),
    "branch_control": (16, lambda op: op.branch),
    "memory_control": (8, lambda op: op.loads or op.stores),
}
WHOLE_ENTRY = {"the rest": (1, lambda op: True)}
DESIGNS = {
    ("baseline", "iq"): WHOLE_ENTRY,
    ("baseline", "rob"): WHOLE_ENTRY,
    ("baseline", "ldb"): WHOLE_ENTRY,
    ("iq-3", "iq"): {
        "displacement": IQ_FIELDS["displacement"],
        "branch_control": IQ_FIELDS["branch_control"],
        "the rest": (54, lambda op: True),
    },
    ("iq-all", "iq"): IQ_FIELDS,
    ("stb", "stb"): WHOLE_ENTRY,
    ("ldb-all", "ldb"): {
        "control": (12, lambda op: True, ["commit"]),
        "destination": (8, lambda op: op.to, ["complete"]),
        "size_and_sign": (4, lambda op: True, ["complete"]),
        "address": (48, lambda op: True, ["complete"], "issue"),
    },
}


def estimate_columns(run):
    return {name: column for name, column in run.windows.to_pydict().items() if name.startswith("estimate")}


@pytest.mark.parametrize("seed", quick_first(4, range(12)))
def test_predictors_equal_hardware_clocked_every_cycle(seed):
    ops, settings = random_ops(seed, 600), random_settings(seed)
    settings |= {
        "monitor.sample_cycles": [1, 4, 16][seed % 3],
        "monitor.window_cycles": [250, 4096][seed % 2],
    }
    machine = load_machine("default", settings)
    run = replay_ops(ops, settings, block_length=41, pvs=0.75, seed=seed, predictors=UNTRAINED)
    measured = estimate_columns(run)
    stepped = SteppedCore(ops, machine).run()
    for (predictor, queue), hmus in DESIGNS.items():
        total_bits = sum(bits for bits, *_ in hmus.values())
        shares = [
            [
                e if e is None else e * bits / total_bits
                for e in estimates(
                    stepped, machine, queue, f"{predictor} {name}", uses, lambda _: 0.75, seed, *triggers
                )
            ]
            for name, (bits, uses, *triggers) in hmus.items()
        ]
        expected = [None if None in window else sum(window) for window in zip(*shares, strict=True)]
        assert measured[f"estimate_{predictor}_{queue}"] == pytest.approx(expected)
    for queue in ("iq", "rob", "ldb"):
        assert measured[f"estimate_weighted_{queue}"] == pytest.approx(
            weighted(stepped, machine, queue, 0.75, seed)
        )
    for queue in ("iq", "rob", "ldb", "rf", "fp_rf"):
        assert measured[f"estimate_error-bits_{queue}"] == pytest.approx(
            error_bits(stepped, machine, queue, seed)
        )


@pytest.mark.parametrize("phase", quick_first(1, ["compute", "streaming", "branchy"]))
def test_baseline_converges_to_committed_occupancy_times_pvs(phase):
    # With these sizes and a fast memory, no instruction stays for 512 cycles.
    settings = {"memory.latency_cycles": 5, "core.rob": 64, "core.iq": 16}
    run = avfmon.replay(
        f"synthetic:{phase}", instructions=20e6, settings=settings, pvs=0.6, predictors="baseline"
    )
    samples = run.summary["cycles"] / 512
    for queue in ("iq", "rob"):
        occupancy = run.summary["structures"][queue]["committed_occupancy"]
        noise = 0.6 * ((occupancy * (1 - occupancy) / samples) ** 0.5 + 8 / samples)
        assert noise < 0.03 * 0.6 * occupancy
        assert run.summary["predictors"]["baseline"][queue]["estimate"] == pytest.approx(
            0.6 * occupancy, abs=3.5 * noise
        )


def test_a_sample_is_forgotten_after_512_cycles():
    # Each load waits in a full IQ behind 15 others, and only one issues per 1013 cycles.
    ops = [Op(to=[1], of=[1], loads=(64 * i,)) for i in range(20_000)]
    summary = replay_ops(ops, {"memory.latency_cycles": 1000, "core.iq": 16}, pvs=1).summary
    assert summary["structures"]["iq"]["committed_occupancy"] > 0.99
    assert summary["predictors"]["baseline"]["iq"]["estimate"] == pytest.approx(512 / 1013 / 16, rel=0.1)


@pytest.mark.parametrize("queue", ["iq", "rob", "ldb"])
def test_weighted_forgets_no_sample(queue):
    ops = [Op(to=[1], of=[1], loads=(64 * i,)) for i in range(5000)]
    summary = replay_ops(ops, {"memory.latency_cycles": 400, "core.iq": 16}, pvs=1).summary
    assert summary["predictors"]["weighted"][queue]["mae"] < 0.01


def test_weighted_keeps_step_with_no_loop():
    # Two divisions in a row take 64 cycles, and a fixed clock meets them at the same step every time.
    ops = [Op(to=[1], of=[1], operation=INT_DIVIDE, displacement=bool(i % 2)) for i in range(16_000)]
    summary = replay_ops(ops, {"units.int_divide_cycles": 32, "core.iq": 1}, pvs=1).summary
    assert summary["predictors"]["iq-all"]["iq"]["mae"] > 0.1
    assert summary["predictors"]["weighted"]["iq"]["mae"] < 0.01


def test_each_register_file_converges_to_its_hvf_times_its_own_pvs():
    Path("pvs.toml").write_text(
        'format = "avfmon-profile"\nversion = 1\n'
        "start = { int_registers = 0.25, fp_registers = 0.75, instructions = 0 }"
    )
    settings = {"monitor.sample_cycles": 64, "core.int_registers": 96, "core.fp_registers": 96}
    run = avfmon.replay(
        "synthetic:compute", instructions=3e6, settings=settings, pvs="pvs.toml", predictors="rf"
    )
    for file, pvs in (("rf", 0.25), ("fp_rf", 0.75)):
        hvf = run.summary["structures"][file]["hvf"]
        assert hvf > 0.34  # so more than the architectural registers alone
        assert run.summary["predictors"]["rf"][file]["estimate"] == pytest.approx(hvf * pvs, rel=0.02)


class Inquisitive(avfmon.Predictor):
    """Mixes everything that it is given into its estimate."""

    structures = ("iq", "rob", "ldb", "stb", "rf")

    def estimate(self, window):
        picks = window.picks
        seen = [picks.bits_in_use(), picks.maskable_bits(), picks.cycles_until("write"), picks.are("load")]
        return (sum(map(sum, seen)) / 7 + sum(window.counters.values()) + window.pvs + window.samples) % 1


def watched_by_all(ops, window_cycles, **options):
    weights = dict.fromkeys(COUNTERS, 0.03)
    model = Model(
        kind="regression", trained_on=[], machine="", structures={"iq": {"intercept": 0, "weights": weights}}
    )
    Path("model.json").write_text(model_text(model))
    settings = {"monitor.sample_cycles": 4, "monitor.window_cycles": window_cycles}
    return replay_ops(ops, settings, predictors=(*UNTRAINED, Inquisitive, "model.json"), pvs=0.9, **options)


def test_estimates_do_not_depend_on_the_truth(monkeypatch):
    ops = random_ops(5, 3000)
    masked, unmasked = (watched_by_all(ops, 1024, deadness=level) for level in ("dataflow", "none"))
    assert masked.summary["structures"]["iq"]["avf"] < unmasked.summary["structures"]["iq"]["avf"]
    assert estimate_columns(masked) == estimate_columns(unmasked)

    honest = Truth._fractions

    def forged(*arguments):
        return {
            name: 0.123 if name.endswith(("_avf", "_hvf", "_committed_occupancy", "_fit")) else value
            for name, value in honest(*arguments).items()
        }

    monkeypatch.setattr(Truth, "_fractions", forged)
    altered = watched_by_all(ops, 1024)
    assert set(altered.windows["rob_avf"].to_pylist()) == {0.123}
    assert estimate_columns(altered) == estimate_columns(masked)


def test_estimates_do_not_depend_on_the_future():
    ops = random_ops(5, 3000)
    whole, half = (estimate_columns(watched_by_all(part, 512)) for part in (ops, ops[:1500]))
    assert sum(any(column[:-3]) for column in half.values()) > 0.8 * len(half)
    for name, column in half.items():
        assert column[:-3] == whole[name][: len(column) - 3]


def test_estimates_follow_the_seed_and_not_the_company():
    def baseline(**options):
        return replay_ops(random_ops(5, 3000), {"monitor.sample_cycles": 4}, **options).summary["predictors"][
            "baseline"
        ]

    assert baseline() == baseline(predictors=("iq-all", "baseline")) != baseline(seed=1)


def test_default_pvs_is_the_live_share_of_a_hand_counted_program():
    # Of each four, the first two are dead. Register 1 is needed for one step in four, and register 2 never.
    ops = [
        op
        for _ in range(1000)
        for op in (Op(to=[2]), Op(to=[2], of=[2]), Op(to=[1]), Op(of=[1], stores=(8,), size=0))
    ]
    pvs = replay_ops(ops).summary["pvs"]
    assert pvs["instructions"] == pytest.approx(0.5, abs=0.001)
    assert pvs["int_registers"] == pytest.approx(
        (0.25 + 0 + 4) / 6, abs=0.001
    )  # four are never seen, so live
    assert pvs["fp_registers"] == 1


@pytest.mark.parametrize(
    ("options", "fraction"),
    [
        ({"instructions": 1 << 20}, 0.25),
        ({"instructions": 1 << 18, "warmup": 1 << 17}, 0.5),
        ({"instructions": 1000, "warmup": 1 << 18}, 0),
        ({"instructions": 1000, "pvs": 0.5}, 0),
        ({"repeat": 5}, 1),
    ],
)
def test_the_run_says_how_much_was_scored_on_training_data(options, fraction):
    summary = avfmon.replay("synthetic:pointer-chasing", **options).summary
    assert summary["pvs"]["scored_on_training_fraction"] == fraction
    assert any(f"{fraction:.2%} of this run" in warning for warning in summary["warnings"]) == bool(fraction)


def test_very_short_windows_lose_no_hits():
    long, short = (
        avfmon.replay(
            "synthetic:streaming", instructions=100_000, settings={"monitor.window_cycles": cycles}
        ).summary
        for cycles in (1 << 20, 1024)
    )
    estimate = long["predictors"]["baseline"]["iq"]["estimate"]
    assert short["predictors"]["baseline"]["iq"]["estimate"] == pytest.approx(estimate, rel=0.05)
    assert "2 samples per window" in short["warnings"][-1]
