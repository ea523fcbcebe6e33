"""Trains the regression and the trees on replays, and keeps what they are scored on out of it."""

import json
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field

import numpy as np

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.predictors.provenance import machine_digest, workloads_in
from emulator.replay.simulation import Simulation
from emulator.workloads import catalogue
from emulator.workloads.opening import open_trace
from monitor.avf.fields import QUEUES
from monitor.base.atomic import replacing
from monitor.base.cache import cache_folder
from monitor.base.progress import OnProgress, silent
from monitor.hardware.predictors.counters import COUNTERS, read_counters
from monitor.hardware.predictors.fitting import fit
from monitor.hardware.predictors.predictor_file import model_text, parse_model
from monitor.hardware.predictors.trained import Kind, Model
from monitor.hardware.settings import MonitorSettings

_WINDOW_CYCLES = 1 << 16  # the counters are rates, so short windows give more examples from short traces


@dataclass(frozen=True)
class Examples:
    """One trace's windows."""

    workloads: list[str]
    cycles: list[int]
    counters: list[list[float]]
    avf: dict[str, list[float]]
    warnings: list[str] = field(default_factory=list)


def examples(name: str, machine: Machine, options: Options, on_progress: OnProgress = silent) -> Examples:
    finer = machine.model_copy(update={"monitor": MonitorSettings(window_cycles=_WINDOW_CYCLES)})
    # The PVS plays no part here, and a fixed one saves profiling.
    how = Options(pvs=1, warmup=options.warmup, instructions=options.instructions, seed=options.seed)
    with closing(open_trace(name, how.seed, how.last_instruction, on_progress)) as trace:
        run = Simulation(trace, finer, how, predictors={}).run_in_memory(on_progress)
        windows, workloads = run.windows, sorted(workloads_in(trace))
    return Examples(
        workloads,
        windows["cycles"].to_pylist(),
        [[counters[key] for key in COUNTERS] for counters in map(read_counters, windows.to_pylist())],
        {queue: windows[f"{queue}_avf"].to_pylist() for queue in QUEUES},
        run.manifest["warnings"],
    )


def train(kind: Kind, machine: Machine, traces: Iterable[Examples]) -> Model:
    """Every trace weighs the same, however long it is."""
    traces = list(traces)
    counters = np.concatenate([trace.counters for trace in traces])
    weights = np.concatenate([np.divide(trace.cycles, sum(trace.cycles)) for trace in traces])
    formulas = {
        queue: fit(kind, counters, np.concatenate([trace.avf[queue] for trace in traces]), weights)
        for queue in QUEUES
    }
    trained_on = sorted({workload for trace in traces for workload in trace.workloads})
    return Model.model_validate(
        {"kind": kind, "trained_on": trained_on, "machine": machine_digest(machine), "structures": formulas}
    )


def bundled_model(kind: Kind, machine: Machine, held_out: frozenset[str]) -> Model:
    """Trained for this machine on the bundled kernels' train inputs and the synthetic one."""
    sources = {name: f"{name}:train" for name in catalogue.kernels()} | {"synthetic": "synthetic"}
    left_out = sorted(sources.keys() & held_out)

    def replayed(name: str) -> Examples:
        text = _kept(machine, name, lambda: json.dumps(asdict(examples(sources[name], machine, Options()))))
        return Examples(**json.loads(text))

    def fitted() -> str:
        return model_text(train(kind, machine, [replayed(name) for name in sources if name not in left_out]))

    return parse_model(_kept(machine, "-".join([kind, "without", *left_out]), fitted), f"the cached {kind}")


def _kept(machine: Machine, name: str, make: Callable[[], str]) -> str:
    folder = cache_folder("training", __name__)
    if folder is None:
        return make()
    path = folder / f"{catalogue.digest()}-{machine_digest(machine)}-{name}.json"
    with suppress(OSError):
        return path.read_text("utf-8")
    text = make()
    with suppress(OSError), replacing(path) as file:
        file.write(text.encode())
    return text
