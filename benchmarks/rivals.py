"""The trained rivals at their best: fitted to all of the leaderboard's traces but one program's."""

import numpy as np
from measuring import print_header, print_row, standard_traces

from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.predictors.training import Examples, examples, train
from emulator.workloads.catalogue import kernels
from monitor.avf.fields import QUEUES
from monitor.hardware.predictors.counters import COUNTERS
from monitor.hardware.predictors.trained import Formula

WINDOWS_JOINED = 16  # training uses shorter windows than scoring


def mae(formula: Formula, seen: Examples, queue: str) -> float:
    starts = np.arange(0, len(seen.cycles), WINDOWS_JOINED)
    cycles = np.add.reduceat(seen.cycles, starts)
    columns = np.column_stack([seen.counters, seen.avf[queue]]) * np.array(seen.cycles)[:, None]
    windows = np.add.reduceat(columns, starts) / cycles[:, None]
    errors = [formula.estimate(dict(zip(COUNTERS, row, strict=True))) - avf for *row, avf in windows]
    return np.average(np.abs(errors), weights=cycles)


def main() -> None:
    machine = load_machine()
    programs = {name: name for name in kernels()} | {
        str(path): path.name.split("_")[0] for path in standard_traces()
    }
    seen = {name: examples(name, machine, Options()) for name in programs}
    print_header("Mean MAE (worst trace)", *(queue.upper() for queue in QUEUES))
    for kind in ("regression", "trees"):
        models = {
            program: train(kind, machine, [seen[name] for name in seen if programs[name] != program])
            for program in set(programs.values())
        }
        maes = [
            [mae(models[programs[name]].structures[queue], seen[name], queue) for name in seen]
            for queue in QUEUES
        ]
        print_row(f"`{kind}`", *(f"{100 * np.mean(each):.1f} ({100 * max(each):.1f})" for each in maes))


if __name__ == "__main__":
    main()
