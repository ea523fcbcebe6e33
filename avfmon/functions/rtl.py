"""avfmon.rtl"""

from contextlib import ExitStack, closing
from typing import Any

from avfmon.arguments import Count, PathName, Settings, count, optional_count, path, text
from avfmon.calls import progress, public
from avfmon.changes import check_for_rtl, chosen_machine
from avfmon.functions.replays import PredictorName, replay_options
from avfmon.results.result import Result, result
from avfmon.results.tables import table
from emulator.replay.simulation import machine_for
from emulator.studies.rtl import check as checking
from emulator.studies.rtl.area import Area, area
from emulator.studies.rtl.variants import rtl_of
from emulator.workloads.opening import open_trace
from monitor.base.atomic import saving
from monitor.base.errors import InputError
from monitor.hardware.predictors.reads import status_read
from monitor.hardware.rtl.top import Rtl


@public
def rtl(
    predictor: PredictorName,
    output: PathName,
    *,
    check: PathName | None = None,
    windows: Count = 24,
    window_cycles: Count | None = None,
    pvs: float | PathName | None = None,
    calibration: PathName | None = None,
    warmup: Count = 0,
    repeat: int = 1,
    synthesis: bool = True,
    machine: PathName = "default",
    settings: Settings = None,
    seed: int = 0,
) -> Result:
    """Write a variant as Verilog into the folder `output`, and find its flip-flops and area with Yosys.

    `check` is a trace. Icarus then drives the Verilog with its first `windows` windows of `window_cycles`,
    and `mismatches` counts the estimates that differ from the model's. The result's `text` is the Verilog.
    `calibration` is a file from `calibrate`, for the tables of a graded monitor.
    """
    folder, loaded = path(output), chosen_machine(machine, settings)
    check_for_rtl(settings)
    how = replay_options(pvs=pvs, calibration=calibration, warmup=warmup, repeat=repeat, seed=seed)
    windows, window_cycles = (
        count("--windows", windows, 1),
        optional_count("--window-cycles", window_cycles, 1),
    )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: it exists and is not a folder")
    trace, checked, warnings = None, None, list[str]()
    with ExitStack() as stack:
        if check is not None:
            with progress(text(check)) as advance:
                trace = stack.enter_context(closing(open_trace(text(check), how.seed, None, advance)))
            if how.repeat > 1 and not trace.can_repeat:
                raise InputError(f"{trace.name}: a stream cannot be repeated; save it to a file first")
            loaded, warnings = machine_for(trace, loaded)
        made = rtl_of(predictor, loaded, how.seed, how.calibration)
        window_cycles = checking.window_for(made, window_cycles)
        folder.mkdir(parents=True, exist_ok=True)
        with saving(folder / made.file_name) as file:
            file.write(made.text.encode())
        if trace:
            with progress(made.name, "windows") as advance:
                checked = checking.check(made, trace, loaded, how, windows, window_cycles, advance)
            warnings += checked.warnings
    cost = None
    try:
        with progress(made.name):
            cost = area(made, loaded.circuit.time_limit_s) if synthesis else None
    except InputError as error:
        warnings.append(f"There is no area, as {error}")
    summary = {"files": [str(folder / made.file_name)], **_summary(made, cost, checked), "warnings": warnings}
    tables = [
        table("hmus", "HMUs", summary["hmus"]),
        table("ports", "Ports", (port._asdict() for port in made.ports)),
        *([table("check", "Estimates", (each._asdict() for each in checked.compared))] if checked else []),
    ]
    return result("rtl", made.name, summary, tables, path=folder, text=made.text)


def _summary(made: Rtl, cost: Area | None, checked: checking.Check | None) -> dict[str, Any]:
    summary = {
        "predictor": made.name,
        "module": made.module,
        "random": "lfsr",
        "state_bits": made.state_bits,
        **(cost._asdict() if cost else dict.fromkeys(Area._fields)),
        "hmus": [
            {
                "hmu": unit.name,
                "structure": unit.design.structure,
                "fields": unit.design.name,
                "sample_cycles": unit.design.clock.cycles,
                "state_bits": unit.registers().total(),
                "bits_read": unit.bits_read,
                "status_read": status_read(unit.design),
            }
            for unit in made.units
        ],
    }
    if checked:
        summary |= {
            "windows_checked": checked.windows,
            "window_cycles": checked.window_cycles,
            "mismatches": checked.mismatches,
        }
    return summary
