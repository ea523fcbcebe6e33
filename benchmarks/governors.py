"""The governors on the demo's five programs in turn. docs/governors.md quotes its output.

python benchmarks/governors.py [throttle] [lifetime] [speed]
"""

import resource
import sys
import tempfile
from dataclasses import replace
from functools import partial
from typing import Any

from measuring import AVFMON, measure, print_header, print_row

from emulator.machine import load_machine
from emulator.replay.governed.sources import choose_governor, hosted, kind_of, ungoverned
from emulator.replay.options import Options
from emulator.replay.scratch import opened, scratch_run
from emulator.runs.governed import MOST_TIME_WELL_OVER, TARGET_TOLERANCE, against
from emulator.studies.compare.governed import fastest_that_holds
from monitor.base.allocator import reuse_memory
from monitor.hardware.governors.interface import Controls

PROGRAMS = ("sort", "matrix", "compress", "fft", "interpreter")
DEMO = "+".join(PROGRAMS)
# The lifetimes take some twenty replays, so they use the train inputs, played twice.
SHORT = [f"{name}:train" for name in PROGRAMS]
WINDOWS = {"monitor.window_cycles": 1 << 17}
AMBIENTS_C = (35, 55)
LONGER_LIFE = 1.25  # the target over the ungoverned 1-TTF
MOST_COST = 3

Figures = dict[str, Any]


def replay(trace: str, governing: Any, settings: dict[str, Any], predictor: str = "occupancy") -> Figures:
    options = Options(
        predictors=(predictor,), repeat=1 if trace == DEMO else 2, governor=replace(governing, has_twin=False)
    )
    with opened(trace, options) as source:
        run = scratch_run(source, load_machine("default", settings), options)
    return run.summary["governor"]["governed"]


def fixed_settings(governing: Any) -> list[Controls]:
    return hosted(kind_of(governing), governing, load_machine()).fixed_settings()


def throttle() -> bool:
    governing, own = choose_governor("throttle"), ungoverned(load_machine())
    plain = replay(DEMO, replace(governing, fixed=own), WINDOWS)

    def show(name: str, figures: Figures) -> None:
        ratios = against(figures, plain)
        shares = (f"{ratios[key]:.1%}" for key in ("time_over_limit", "time_a_point_over_limit", "slowdown"))
        print_row(
            name, *shares, *(f"{ratios[key]:.3f}" for key in ("energy_ratio", "failures_per_job_ratio"))
        )

    def fixed(controls: Controls) -> Figures:
        figures = plain if controls == own else replay(DEMO, replace(governing, fixed=controls), WINDOWS)
        holds = figures["time_a_point_over_limit"] <= MOST_TIME_WELL_OVER
        return figures | {"holds": holds, "cap": controls.rob_entries}

    print_header("ROB limit of 20%", "Time over", "A point over", "Slowdown", "Energy", "Failures per job")
    show("Ungoverned", plain)
    show("`throttle`, `weighted`", weighted := replay(DEMO, governing, WINDOWS, "weighted"))
    show("`throttle`, `baseline`", replay(DEMO, governing, WINDOWS, "baseline"))
    best = fastest_that_holds(fixed_settings(governing), fixed)
    show(f"Best fixed cap, {best['cap']} entries", best)
    return weighted["time_a_point_over_limit"] <= MOST_TIME_WELL_OVER


def lifetime() -> bool:
    governing, errors = choose_governor("lifetime"), []
    points, in_turn = fixed_settings(governing), "+".join(SHORT)

    def held(trace: str, settings: dict[str, Any], controls: Controls) -> Figures:
        figures = replay(trace, replace(governing, fixed=controls), settings)
        holds = figures["one_ttf_years"] >= settings.get("governor.target_years", 0)
        return figures | {"holds": holds, "controls": controls}

    hottest = min(SHORT, key=lambda name: held(name, {}, points[0])["one_ttf_years"])
    print_header("Setting", "Air (°C)", "Target (years)", "1-TTF (years)", "G instructions a second")
    for ambient_c in AMBIENTS_C:
        plain = held(in_turn, settings := {"thermal.ambient_c": ambient_c}, points[0])
        settings["governor.target_years"] = target = round(LONGER_LIFE * plain["one_ttf_years"], 1)
        best = fastest_that_holds(points, partial(held, hottest, settings))
        pair = best["controls"]
        verdict = "meets" if best["holds"] else "misses"
        fixed = f"{pair.vdd_v:g} V, {pair.frequency_ghz:g} GHz, which {verdict} it on `{hottest}`"
        governed = replay(in_turn, governing, settings | WINDOWS)
        for name, figures in {
            "Ungoverned": plain,
            "`lifetime`": governed,
            fixed: held(in_turn, settings, pair),
        }.items():
            work = figures["instructions_per_s"] / 1e9
            print_row(name, ambient_c, target, f"{figures['one_ttf_years']:.2f}", f"{work:.3f}")
        errors.append(abs(governed["one_ttf_years"] / target - 1))
    return max(errors) <= TARGET_TOLERANCE


def speed() -> bool:
    def cost(*options: str) -> tuple[float, float]:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        with tempfile.TemporaryDirectory() as runs:
            seconds = measure(
                *AVFMON, "run", "--runs", runs, "--set", "monitor.window_cycles=131072", *options
            )[0]
        return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    cost(
        "sort:train", "--instructions", "10k", "--governor", "throttle"
    )  # compiles whatever is not cached yet
    plain, governed = cost("sort"), cost("sort", "--governor", "throttle")
    print_header("Seconds", "Plain", "Governed, with its twin", "Ratio")
    for name, old, new in zip(("Elapsed", "CPU"), plain, governed, strict=True):
        print_row(name, f"{old:.1f}", f"{new:.1f}", f"{new / old:.2f}")
    return all(new <= MOST_COST * old for old, new in zip(plain, governed, strict=True))


if __name__ == "__main__":
    reuse_memory()
    parts = {part.__name__: part for part in (throttle, lifetime, speed)}
    missed = [name for name in sys.argv[1:] or parts if not parts[name]()]
    sys.exit(f"Missed a target: {', '.join(missed)}" if missed else 0)
