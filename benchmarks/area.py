"""The leaderboard's error against area. As a script it takes files from `avfmon compare --json`."""

import json
import sys
from pathlib import Path

from matplotlib import ticker
from matplotlib.figure import Figure
from measuring import print_header, print_row

from emulator.machine import load_machine
from emulator.replay.predictors.sources import choose
from emulator.studies.compare.truths import TITLES
from emulator.studies.rtl.area import area
from emulator.studies.rtl.variants import rtl_of
from monitor.base.errors import InputError

STRUCTURES = ("iq", "rob", "ldb")
MARKERS = "os^Dv<>PX"
PICTURE = Path(__file__).parents[1] / "docs" / "leaderboard-area.png"


def areas_um2(names: set[str], structure: str) -> dict[str, float]:
    """Of the variants among them, as if each watched no other structure, with its read ports."""
    machine, found = load_machine(), {}
    for source in choose(sorted(names - {"misweighted"})):  # it is `weighted` with other constants
        if source.form == "variant":
            cost = area(rtl_of(source, machine, only=structure), machine.circuit.time_limit_s)
            found[source.name] = cost.area_um2 + cost.read_ports_um2
    return dict(sorted(found.items(), key=lambda each: each[1]))


def report_areas(summaries: list[dict]) -> None:
    """Prints a table and draws PICTURE, with a row of plots for each comparison."""
    watching = {
        structure: {
            name for each in summaries for name, own in each["predictors"].items() if structure in own
        }
        for structure in STRUCTURES
    }
    try:
        areas = {structure: areas_um2(names, structure) for structure, names in watching.items() if names}
    except InputError as error:
        print(f"\nThere are no areas, as {error}")
        return
    print_header("Predictor", "Area, µm²", *(f"MAE against {TITLES[each['truth']]}" for each in summaries))
    for structure, own in areas.items():
        for name, um2 in own.items():
            errors = (error_points(summary, name, structure) for summary in summaries)
            cells = ("" if error is None else f"{error:.2f}" for error in errors)
            print_row(f"{structure.upper()} `{name}`", f"{um2:,.0f}", *cells)
    draw(summaries, areas)


def error_points(summary: dict, name: str, structure: str) -> float | None:
    scores = summary["predictors"].get(name, {}).get(structure)
    return 100 * scores["mae"] if scores else None


def draw(summaries: list[dict], areas: dict[str, dict[str, float]]) -> None:
    figure = Figure((10, 0.4 + 2.7 * len(summaries)), layout="constrained")
    rows = figure.subplots(len(summaries), len(areas), sharex="col", sharey="row", squeeze=False)
    names, shown = sorted({name for own in areas.values() for name in own}), {}
    for summary, row in zip(summaries, rows, strict=True):
        row[0].set_ylabel(f"MAE in points against\n{TITLES[summary['truth']]}")
        for (structure, own), axes in zip(areas.items(), row, strict=True):
            for name, um2 in own.items():
                if error := error_points(summary, name, structure):
                    marker = MARKERS[names.index(name) % len(MARKERS)]
                    (shown[name],) = axes.plot(um2, error, marker, color=f"C{names.index(name)}")
            axes.set(yscale="log", xlim=(0, 1.1 * max(own.values())))
            axes.yaxis.set(major_locator=ticker.LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
            axes.yaxis.set_minor_formatter(ticker.NullFormatter())
            axes.xaxis.set(major_locator=ticker.MaxNLocator(4), major_formatter="{x:,.0f}")
            axes.margins(y=0.15)
            axes.grid(alpha=0.3)
    for structure, top, bottom in zip(areas, rows[0], rows[-1], strict=True):
        top.set_title(structure.upper())
        bottom.set_xlabel("Area with read ports, µm²")
    figure.suptitle(f"Mean error on {len(summaries[0]['traces'])} traces")
    figure.legend(list(shown.values()), list(shown), loc="outside right center", frameon=False)
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    report_areas([json.loads(Path(name).read_text("utf-8")) for name in sys.argv[1:]] or sys.exit(__doc__))
