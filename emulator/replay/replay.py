"""A replay as a user asks for it: its predictors are built, and trained if need be, before it starts."""

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.predictors.building import build_all
from emulator.replay.simulation import Simulation, machine_for
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError


class Replay(Simulation):
    def __init__(self, trace: Trace, machine: Machine, options: Options) -> None:
        if options.repeat > 1 and not trace.can_repeat:
            raise InputError(f"{trace.name}: a stream cannot be repeated; save it to a file first")
        timed_on, _ = machine_for(trace, machine)
        super().__init__(
            trace, machine, options, build_all(options.predictors, timed_on, trace, options.calibration)
        )
