"""Runs small designs through `avfmon circuit`'s stages."""

from pathlib import Path

from needs import CIRCUIT_FLOW, require

from emulator.machine import load_machine
from emulator.studies.circuit.flow import Flow
from emulator.studies.circuit.request import Request
from emulator.studies.circuit.stages import Stages
from emulator.studies.circuit.summary import summarise

DESIGNS = Path(__file__).parent / "designs"


def saved(text, name="design.v"):
    Path(name).write_text(text)
    return Path(name)


def simulated(design, settings=None, **options):
    """`design` is a path, Verilog text, or texts by file name. Only synthesis and simulation are done."""
    require(*CIRCUIT_FLOW)
    texts = {"design.v": design} if isinstance(design, str) else design
    files = [design] if isinstance(design, Path) else [saved(text, name) for name, text in texts.items()]
    machine = load_machine("default", settings)
    request = Request(files, **{"cycles": 200, "trials": 10} | options)
    return Flow(request, machine, Stages(machine.circuit.time_limit_s))


def analysed(design, settings=None, **options):
    flow = simulated(design, settings, **options)
    outcome = flow.outcome()
    return summarise(outcome, flow.stages, 10) | {"warnings": outcome.warnings}
