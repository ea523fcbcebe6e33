"""A circuit's results as tables, charts and maps."""

from collections.abc import Iterator
from functools import reduce

from emulator.machine import Machine
from emulator.studies.circuit.flow import Outcome
from emulator.studies.circuit.models.wear import BY_TRANSISTOR, MECHANISMS
from emulator.studies.circuit.stages import Stages
from emulator.studies.circuit.summary import Json, summarise
from emulator.studies.die_maps import regions
from emulator.studies.results import Axis, Cell, Chart, Column, DieMap, Series, Study, Table

_MOST_PRINTED_TRANSISTORS = 50
_YEARS = ",.5g"
# Each column's path in the summary, its title and its format.
_SUBBLOCK = (
    ("name", "Subblock", ""),
    ("transistors", "Transistors", ","),
    ("area_mm2", "mm²", ".3g"),
    ("activity", "Toggles/cycle", ".3f"),
    ("power_w", "W", ".3g"),
    ("temperature_c", "°C", ".2f"),
    *((f"vulnerable/{name}", f"Vulnerable, {name.upper()}", ".3%") for name in BY_TRANSISTOR),
)
_LIVES = (
    ("name", "Subblock", ""),
    *(
        (f"mttf_years/{name}", name.upper(), ",.0f" if name not in BY_TRANSISTOR else _YEARS)
        for name in MECHANISMS
    ),
    ("combined_mttf_years", "All five", _YEARS),
)
_TRANSISTOR = (
    ("name", "Transistor", ""),
    ("cell", "Cell", ""),
    ("signal", "Feeds", ""),
    ("gate_v", "Gate V", ".3f"),
    ("duty", "Duty", ".1%"),
    *((f"mttf_years/{name}", f"{name.upper()}, years", _YEARS) for name in BY_TRANSISTOR),
)
_FULL_SPICE = (
    ("name", "Subblock", ""),
    ("full_spice/cycles", "Cycles", ",.0f"),
    ("full_spice/mean_duty_difference", "Mean duty difference", ".4f"),
    ("full_spice/worst_duty_difference", "Worst", ".3f"),
    ("full_spice/power_w", "Spice, W", ".3g"),
    ("full_spice/table_power_w", "Tables, W", ".3g"),
)


def circuit_study(outcome: Outcome, machine: Machine, stages: Stages, weakest: int) -> Study:
    summary = summarise(outcome, stages, weakest)
    blocks = [{"name": name, **block} for name, block in summary["subblocks"].items()]
    methods = [{"name": "Exact", **summary}, {"name": "Monte Carlo", **summary["monte_carlo"]}]
    design = (
        ("name", "Method", ""),
        ("mttf_years", "MTTF", _YEARS),
        ("paper_mttf_years", "Least of the means", _YEARS),
    )
    nttfs = [(f"nttf_years/{percent}", f"{percent}-TTF", ".3g") for percent in summary["nttf_years"]]
    transistors, in_spice = summary["weakest_transistors"], [block for block in blocks if block["full_spice"]]
    tables = [
        _table("subblocks", f"Subblocks of {summary['top']}", _SUBBLOCK, blocks),
        _table("mttf", "MTTF in years", _LIVES, blocks),
        _table("weakest_transistors", "Weakest transistors", _TRANSISTOR, transistors),
        _table("full_spice", "Full Spice against the per-cell tables", _FULL_SPICE, in_spice),
        _table("design", "The whole design, in years", (*design, *nttfs), methods),
    ]
    return Study(
        kind="circuit",
        title=f"Circuit wear-out of {summary['top']}",
        summary=summary,
        tables=[table for table in tables if table.rows],
        figures=[*_charts(blocks, summary["threshold_years"]), *_maps(outcome, blocks)],
        notes=list(_notes(summary, machine)),
        warnings=outcome.warnings,
    )


def _at(record: Json, path: str) -> Cell:
    return reduce(dict.__getitem__, path.split("/"), record)  # type: ignore[return-value]


def _table(name: str, title: str, columns: tuple[tuple[str, str, str], ...], records: list[Json]) -> Table:
    return Table(
        name=name,
        title=title,
        columns=[Column(key=path.replace("/", "_"), title=head, format=form) for path, head, form in columns],
        rows=[[_at(record, path) for path, _, _ in columns] for record in records],
        printed=name != "weakest_transistors" or len(records) <= _MOST_PRINTED_TRANSISTORS,
    )


def _charts(blocks: list[Json], threshold_years: float) -> Iterator[Chart]:
    def bars(key: str, mechanism: str, title: str, explanation: str, y: Axis) -> Chart:
        names, values = [block["name"] for block in blocks], [block[key][mechanism] for block in blocks]
        return Chart(
            kind="bars",
            name=f"{key.removesuffix('_years')}_{mechanism}",
            title=f"{title} under {mechanism.upper()}",
            explanation=explanation,
            x=Axis(title="Subblock"),
            y=y,
            series=[Series(name=mechanism.upper(), x=names, y=values)],
        )

    for name in BY_TRANSISTOR:
        explanation = f"The share of each subblock's transistors that fail within {threshold_years:,g} years."
        yield bars(
            "vulnerable", name, "Vulnerable transistors", explanation, Axis(title="Share", percent=True)
        )
    for name in MECHANISMS:
        explanation = (
            "The mean time to the first failure, relative to the qualification point. Lower is weaker."
        )
        yield bars("mttf_years", name, "MTTF", explanation, Axis(title="MTTF (years)"))


def _maps(outcome: Outcome, blocks: list[Json]) -> Iterator[DieMap]:
    idle = [None] * (len(outcome.floorplan) - len(blocks))
    celsius = [block["temperature_c"] for block in blocks]
    spread = f"The steady state, with leakage. The colours span {max(celsius) - min(celsius):.2g} K."
    for name, key, scale, explanation in (
        ("temperature", "temperature_c", "Temperature (°C)", spread),
        (
            "lifetime",
            "combined_mttf_years",
            "MTTF (years)",
            "All five mechanisms. Large subblocks fail sooner.",
        ),
    ):
        yield DieMap(
            name=f"floorplan_{name}",
            title=f"Floorplan by {name}",
            explanation=explanation,
            scale=Axis(title=scale),
            regions=regions(outcome.floorplan, [*(block[key] for block in blocks), *idle]),
            low_is_bad=name == "lifetime",
        )


def _notes(summary: Json, machine: Machine) -> Iterator[str]:
    simulation, sampled = summary["simulation"], summary["monte_carlo"]
    resets = [f"{name}={value}" for name, value in simulation["resets"].items()]
    yield (
        f"{simulation['cycles']:,.0f} cycles of {simulation['stimulus']} stimulus at "
        f"{machine.circuit.frequency_ghz:g} GHz and {machine.chip.vdd_v:g} V. "
        f"Clocks: {', '.join(simulation['clocks']) or 'none'}. Resets: {', '.join(resets) or 'none'}."
    )
    if simulation["testbench_said"]:
        yield f"The testbench's last line: {simulation['testbench_said']}"
    if simulation["compared_bits"] and not simulation["mismatched_bits"]:
        yield f"The netlist matched its source in all {simulation['compared_bits']:,} output bits compared."
    for name, block in summary["subblocks"].items():
        if check := block["full_spice"]:
            yield f"The stress in {name} is from full Spice, over the first {check['cycles']:,.0f} cycles."
    for group in summary["redundant"]:
        yield f"One of these is enough: {', '.join(group)}."
    low, high = sampled["interval"]
    yield f"After {sampled['trials']:,} trials, the MTTF's 95% interval is {low:,.4g} to {high:,.4g} years."
    yield (
        f"Years are relative: a minimum-size transistor, always stressed at "
        f"{machine.aging.qualification_k:g} K, is taken to last {machine.circuit.reference_years:,g}. "
        f"Vulnerable ones fail within {summary['threshold_years']:,g}."
    )
