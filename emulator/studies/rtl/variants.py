"""From a predictor as a user names it to its Verilog. This needs no tool."""

from emulator.machine import Machine
from emulator.replay.predictor_ports import hardware_of
from emulator.replay.predictors.building import build
from emulator.replay.predictors.sources import choose
from monitor.avf.calibration.rates import Calibration
from monitor.base.errors import InputError
from monitor.hardware.predictors.sampling import SamplingPredictor
from monitor.hardware.predictors.source import Named
from monitor.hardware.rtl.top import Rtl, generate


def rtl_of(
    predictor: Named,
    machine: Machine,
    seed: int = 0,
    calibration: Calibration | None = None,
    only: str | None = None,
) -> Rtl:
    """`only` is the one structure to keep, for its cost as if the monitor watched no other."""
    source, *others = choose([predictor])
    if others or source.form != "variant":
        raise InputError(
            f"{predictor if others else source.origin}: Verilog is written for one variant at a time: "
            "a TOML file, or a bundled one such as baseline, iq-3 or weighted"
        )
    variant, core = build(source, machine, None, calibration).monitor, machine.core
    assert isinstance(variant, SamplingPredictor)
    return generate(
        source.name, variant, hardware_of(machine, calibration), core.commit_width or core.width, seed, only
    )
