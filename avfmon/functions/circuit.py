"""avfmon.circuit"""

from collections.abc import Iterable, Mapping

from avfmon.arguments import (
    Count,
    Names,
    PathName,
    PathNames,
    Settings,
    count,
    listed,
    optional_count,
    optional_number,
    optional_path,
    paths,
    several,
    text,
    texts,
)
from avfmon.calls import progress, public
from avfmon.changes import (
    changed_settings,
    check_for_a_circuit,
    chosen_machine,
)
from avfmon.defaults import DEFAULT_RUNS, MOST_WEAKEST
from avfmon.functions.storing import check_destination, stored
from avfmon.results.result import Result
from emulator.studies.circuit.flow import Flow
from emulator.studies.circuit.request import Request
from emulator.studies.circuit.stages import Stages
from emulator.studies.circuit.study import circuit_study
from monitor.base.atomic import saving
from monitor.base.errors import InputError
from monitor.thermal.floorplan_file import floorplan_text

_MOST_CYCLES, _MOST_TRIALS, _MOST_YEARS = 10**6, 10**7, 1e12

Assignments = Mapping[str, object] | Names  # {"WIDTH": 8} or "WIDTH=8"


@public
def circuit(
    verilog: PathNames | None = None,
    *,
    top: str | None = None,
    testbench: PathNames | None = None,
    include: PathNames | None = None,
    define: Assignments = None,
    parameter: Assignments = None,
    clock: Names = None,
    reset: Assignments = None,
    hold: Assignments = None,
    cycles: Count | None = None,
    depth: int | None = None,
    floorplan: PathName | None = None,
    liberty: PathName | None = None,
    spice_cells: PathNames | None = None,
    models: PathNames | None = None,
    full_spice: Names = None,
    spice_cycles: Count | None = None,
    redundant: str | Iterable[str | Iterable[str]] | None = None,
    threshold_years: float | None = None,
    trials: Count = Request.trials,
    weakest: int = 10,
    save_netlist: PathName | None = None,
    save_floorplan: PathName | None = None,
    cache: bool = True,
    machine: PathName = "default",
    settings: Settings = None,
    seed: int = 0,
    output: PathName | None = None,
    runs: PathName | None = DEFAULT_RUNS,
) -> Result:
    """Find which subblocks and transistors of a Verilog design, by default a router, wear out first.

    It needs Yosys, Icarus Verilog, ngspice and the circuit extra. Without a `testbench` the inputs are
    random, for `cycles`. Subblocks lie `depth` levels below `top`. Each entry of `redundant` names
    subblocks of which one is enough, as in "a,b". `avfmon circuit --help` describes every option.
    """
    cycles = optional_count("--cycles", cycles, 4, _MOST_CYCLES)
    spice_cycles = optional_count("--spice-cycles", spice_cycles, 2, _MOST_CYCLES)
    trials, weakest = (
        count("--trials", trials, 10, _MOST_TRIALS),
        count("--weakest", weakest, 0, MOST_WEAKEST),
    )
    if spice_cycles and not full_spice:
        raise InputError("--spice-cycles goes with --full-spice")
    years = optional_number("--threshold-years", threshold_years)
    if years is not None and not 0 < years <= _MOST_YEARS:
        raise InputError(f"--threshold-years {years:g}: it must be more than 0, and at most {_MOST_YEARS:g}")
    request = Request(
        verilog=paths(verilog),
        top=top,
        testbench=paths(testbench),
        include=paths(include),
        define=texts(define),
        parameter=texts(parameter),
        clock=texts(clock),
        reset=texts(reset),
        hold=texts(hold),
        cycles=cycles,
        depth=optional_count("--depth", depth),
        floorplan=optional_path(floorplan),
        liberty=optional_path(liberty),
        spice_cells=paths(spice_cells),
        models=paths(models),
        full_spice=texts(full_spice),
        spice_cycles=spice_cycles or Request.spice_cycles,
        redundant=[listed(group) for group in several(redundant)],
        threshold_years=years,
        trials=trials,
        seed=count("--seed", seed),
    )
    save_netlist, save_floorplan, output, runs = map(
        optional_path, (save_netlist, save_floorplan, output, runs)
    )
    loaded = chosen_machine(machine, settings)
    check_for_a_circuit(changed_settings(settings))
    check_destination(output, runs)
    stages = Stages(loaded.circuit.time_limit_s, cache, progress)
    outcome = Flow(request, loaded, stages).outcome()
    sources = outcome.synthesised.design.sources.origins.values()
    inputs = (
        *sources,
        request.floorplan,
        request.liberty,
        text(machine),
        *request.spice_cells,
        *request.models,
    )
    for target, content in (
        (save_netlist, outcome.synthesised.synthesis.netlist_verilog),
        (save_floorplan, floorplan_text(outcome.floorplan)),
    ):
        if target:
            with saving(target, *inputs) as file:
                file.write(content.encode())
    return stored(circuit_study(outcome, loaded, stages, weakest), output, runs)
