"""Released classes and functions whose successors are called otherwise. Only released.toml leads here."""

import simpy

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.predictor_ports import PredictorPorts
from emulator.replay.predictors.building import build_all
from emulator.workloads.trace import Trace
from monitor.base.signals import Broadcast
from monitor.hardware.pvs import PvsRegisters


class Monitors(PredictorPorts):
    def __init__(
        self,
        env: simpy.Environment,
        machine: Machine,
        trace: Trace,
        options: Options,
        pvs: PvsRegisters,
        spans: Broadcast,
    ) -> None:
        super().__init__(
            env, machine, trace, options, pvs, spans, build_all(options.predictors, machine, trace)
        )
