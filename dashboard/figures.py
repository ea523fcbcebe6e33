"""The live page's plots. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import numpy as np

from dashboard import plots
from dashboard.actuals import ACTUALS, BOUND, CALIBRATED, MEASURED, Scoring, column_of
from dashboard.plots import GREY, Figure, colour
from dashboard.timeline import MOST_POINTS, Numbers, Timeline, Zoom
from emulator.runs import columns
from emulator.runs.core_wear import YEAR_S
from emulator.runs.functions import window_functions
from emulator.runs.reader import Run
from emulator.runs.service import stored_settings
from emulator.runs.structures import structures_of
from emulator.runs.weighted import WEIGHTED
from emulator.studies.die_maps import regions
from emulator.studies.injection.stored import Figures
from emulator.studies.injection.stretches import points_along
from emulator.studies.results import Axis, DieMap
from monitor.aging.settings import MECHANISMS
from monitor.thermal.settings import UNITS, ZERO_CELSIUS_K

_BOUND, _ESTIMATE, _ERROR = colour(0), colour(1), "rgba(213,94,0,0.16)"
ACTUAL_COLOURS = {BOUND: _BOUND, CALIBRATED: colour(2), MEASURED: "#8E5BD0"}
_PREDICTOR_COLOURS = (_ESTIMATE, colour(7), colour(3), colour(4), colour(5), colour(6))
_PREDICTOR_DASHES = ("dot", "dash", "dashdot")  # for when the colours run out
_MOST_MEASURED_POINTS = 200
_BOUNDS = {"HVF": "dash", "Occupancy": "solid"}
_LEGEND_ROW = 3  # entries
_BEHIND = {"zorder": -1}
_DASHES = ("solid", "solid", "solid", "dash", "dot")  # so that equal fields show through one another
NTTF_COLOURS = dict(zip(columns.NTTF_PERCENTS, map(colour, (5, 2, 1, 3)), strict=True))
_PVS = {"instructions": "Instructions", "int_registers": "Integer registers", "fp_registers": "FP registers"}
_AGE_UNITS = (("years", YEAR_S), ("days", 86400.0), ("s", 1.0), ("ms", 1e-3))
_MOST_FUNCTIONS = 11
OLDER_RUN = "This run was stored by an earlier avfmon, which kept no {}. Replay it to see them."
_ALL_CORRECTED = "ECC corrects every upset in every structure."
_RAN_AWAY = "After a thermal runaway, temperatures are unknown."


def avf(run: Run, structure: str, predictor: str, zoom: Zoom = None, *, bounds: bool = False) -> Figure:
    """`bounds` adds the HVF and the occupancy."""
    shown = Timeline(run, zoom)
    lines = [shown.line("ACE bound", 100 * shown.column(f"{structure}_avf"), _BOUND)]
    if structure in run.manifest["predictors"].get(predictor, ()):
        estimate = 100 * shown.column(columns.estimate(predictor, structure))
        band = {"fill": "tonexty", "fillcolor": _ERROR}
        lines.append(shown.line("Estimate", estimate, _ESTIMATE, "dot") | band)
    return _of_structure(shown, structure, lines, bounds)


def scored(scoring: Scoring, structure: str, zoom: Zoom = None, *, bounds: bool = False) -> Figure:
    """Every actual that the run has, of which the chosen one stands out, and the estimates."""
    run, shown = scoring.run, Timeline(scoring.run, zoom)
    known, watching = scoring.actuals(structure), scoring.watching(structure)
    actuals = {
        name: shown.line(
            ACTUALS[name],
            100 * shown.column(column_of(name, structure)),
            ACTUAL_COLOURS[name],
            width=2.4 if name == scoring.actual else 1.3,
        )
        for name in (BOUND, CALIBRATED)
        if name in known
    }
    lines = [actuals.pop(scoring.actual)] if scoring.actual in actuals else []
    band = {"fill": "tonexty", "fillcolor": _ERROR} if lines and len(watching) == 1 else {}
    for name in watching:
        turn = list(run.manifest["predictors"]).index(name) // len(_PREDICTOR_COLOURS)
        dash = _PREDICTOR_DASHES[turn % len(_PREDICTOR_DASHES)]
        estimate = 100 * shown.column(columns.estimate(name, structure))
        lines.append(shown.line(name, estimate, predictor_colour(run, name), dash) | band)
    lines += actuals.values()
    if scoring.measurement and MEASURED in known:
        window_cycles = run.manifest["machine"]["monitor"]["window_cycles"]
        lines.append(_measured(points_along(scoring.measurement, structure), window_cycles, zoom))
    made, governor = _of_structure(shown, structure, lines, bounds), run.manifest.get("governor")
    if governor and governor["goal"] != "lifetime" and governor["structure"] == structure:
        with_level(made, "Limit", 100 * governor["avf_limit"])
    return made


def beside_figures(made: Figure) -> Figure:
    """Large figures name most lines by their colours, so those leave a legend that would crowd the plot."""
    if len(made["data"]) + len(made["layout"].get("shapes", ())) > _LEGEND_ROW:
        made["layout"]["legend2"] = {"visible": False}
        for line in made["data"]:
            line |= {} if line["name"] in _BOUNDS else {"legend": "legend2"}
    return made


def predictor_colour(run: Run, predictor: str) -> str:
    """It stays, whichever others are shown."""
    return _PREDICTOR_COLOURS[list(run.manifest["predictors"]).index(predictor) % len(_PREDICTOR_COLOURS)]


def _measured(points: list[Figures], window_cycles: int, zoom: Zoom) -> Figure:
    """A point's arms span its cycles. Windows stand at their ends, so it stands amid those ends."""
    first, last = (1e6 * end for end in zoom or (0, np.inf))
    points = [each for each in points if first - each["cycles"] <= each["start_cycle"] <= last]
    step = -(-len(points) // _MOST_MEASURED_POINTS) or 1  # by place, as picking by value would bias them
    points, bars = points[::step], {"thickness": 1, "width": 0}
    starts, lengths = (np.array([each[key] for each in points]) / 1e6 for key in ("start_cycle", "cycles"))
    left = np.minimum((lengths + window_cycles / 1e6) / 2, lengths)
    return {
        "type": "scatter",
        "mode": "markers",
        "name": ACTUALS[MEASURED] + f" (1 in {step})" * (step > 1),
        "x": (starts + left).tolist(),
        "y": [100 * each["measured"] for each in points],
        "error_x": bars | {"array": (lengths - left).tolist(), "arrayminus": left.tolist()},
        "error_y": bars
        | {
            "array": [100 * (each["interval"][1] - each["measured"]) for each in points],
            "arrayminus": [100 * (each["measured"] - each["interval"][0]) for each in points],
        },
        "marker": {"size": 6, "color": ACTUAL_COLOURS[MEASURED]},
    }


def _of_structure(shown: Timeline, structure: str, lines: list[Figure], bounds: bool) -> Figure:
    for name, dash in _BOUNDS.items() if bounds else ():
        percents = 100 * shown.column(f"{structure}_{name.lower()}")
        lines.append(shown.line(name, percents, GREY, dash, 1.2) | _BEHIND)
    return _about(structure, shown.figure(lines, "Share (%)" if bounds else "AVF (%)"))


def with_level(made: Figure, name: str, y: float, line_colour: str = "#D62728") -> Figure:
    """A limit or a target, across the plot."""
    level = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "name": name}
    line = {"color": line_colour, "width": 1.5, "dash": "dash"}
    made["layout"].setdefault("shapes", []).append({**level, "line": line, "showlegend": True})
    return made


def _about(structure: str, made: Figure) -> Figure:
    """So that a click explains this structure."""
    made["layout"]["meta"]["structure"] = structure
    return made


def field_bits(run: Run, queue: str) -> dict[str, int]:
    table = run.manifest["machine"]["fields"][queue]
    return {name: field["bits"] for name, field in table.items() if field["bits"]}


def fields(run: Run, queue: str, zoom: Zoom = None) -> Figure:
    shown, lines = Timeline(run, zoom), []
    for place, name in enumerate(field_bits(run, queue)):
        percents, dash = 100 * shown.column(columns.field(queue, name, "avf")), _DASHES[place % len(_DASHES)]
        lines.append(shown.line(name.replace("_", " "), percents, colour(place), dash, 1.4))
    made = _about(queue, shown.figure(lines, "AVF of the field (%)"))
    made["layout"]["legend"] = plots.LEGEND_BESIDE
    return plots.captioned(made, f"ACE bound of each field of the {queue.upper()}")


def pvs(run: Run, zoom: Zoom = None) -> Figure:
    shown = Timeline(run, zoom)
    lines = [
        shown.line(title, 100 * shown.column(f"pvs_{register}"), colour(place), dash, 1.6)
        for place, ((register, title), dash) in enumerate(
            zip(_PVS.items(), ("solid", "dash", "dot"), strict=True)
        )
    ]
    return shown.figure(lines, "Live (%)")


def no_functions(run: Run) -> str:
    """Why a run has no functions by window."""
    if run.manifest["functions"] and WEIGHTED in run.manifest:
        return "A weighted run has its functions only over all its windows together."
    if run.manifest["functions"] and "function_names" not in run.manifest:
        return OLDER_RUN.format("functions by window")
    if run.manifest["functions"]:
        return f"The run's {columns.FUNCTIONS} is missing or damaged. Replay it to see its functions."
    return "This trace names no functions. Bundled programs and those that you capture do."


def running(run: Run, zoom: Zoom = None) -> Figure:
    """A row for each of the functions that lead most windows, and one for the rest."""
    if not (functions := window_functions(run)):
        return plots.blank(no_functions(run) if run.window_count else "")
    shown = Timeline(run, zoom)
    leaders = functions.running(shown.part)
    known = np.flatnonzero(~np.isnan(leaders))
    found, which, counts = np.unique(leaders[known].astype(int), return_inverse=True, return_counts=True)
    listed = np.sort(np.argsort(-counts, kind="stable")[:_MOST_FUNCTIONS])
    rows = np.full(len(found), len(listed))
    rows[listed] = np.arange(len(listed))
    # One mark for each row in each stretch, so that a short visit is not lost.
    _, drawn = np.unique(
        known * MOST_POINTS // max(len(leaders), 1) * len(found) + rows[which], return_index=True
    )
    names = [functions.names[place] for place in found.tolist()]
    labels = [plots.short_label(names[place]) for place in listed.tolist()]
    labels += ["(others)"] * (len(found) > len(listed))
    marks = {
        "type": "scatter",
        "mode": "markers",
        "name": "Function",
        "x": shown.x[known[drawn]].tolist(),
        "y": rows[which[drawn]].tolist(),
        "text": [plots.inert(names[place]) for place in which[drawn].tolist()],
        "hovertemplate": "%{text}<extra></extra>",
        "marker": {"symbol": "square", "size": 7, "color": _BOUND},
    }
    ticks = {"tickvals": list(range(len(labels))), "ticktext": labels, "tickfont": {"size": 11}}
    made = shown.figure([marks], "", range=[len(labels) - 0.5, -0.5], zeroline=False, **ticks)
    made["layout"] |= {"showlegend": False, "margin": {"l": 48, "r": 12, "t": 8, "b": 40}}
    return made


def soft_errors(run: Run, zoom: Zoom = None) -> Figure:
    if "soft_errors" not in run.manifest["machine"]:
        return plots.blank(OLDER_RUN.format("soft-error rates"))
    shown, lines, totals = Timeline(run, zoom), [], dict[str, Numbers | int]()
    for place, structure in enumerate(structures_of(run.manifest)):
        protection = run.manifest["machine"]["soft_errors"][structure]
        if rate := {"none": "sdc", "parity": "due"}.get(protection):
            fit = shown.column(f"{structure}_{rate}_fit")
            totals[rate] = totals.get(rate, 0) + fit
            name = structure.upper().replace("_", " ") + " (DUE)" * (rate == "due")
            lines.append(shown.line(name, fit, colour(place), width=1.3))
    lines += [
        shown.line(f"All {rate.upper()}", np.asarray(fit), GREY, "solid" if rate == "sdc" else "dash", 2.4)
        for rate, fit in totals.items()
    ]
    return shown.figure(lines, "FIT") if lines else plots.blank(_ALL_CORRECTED)


def temperatures(run: Run, zoom: Zoom = None) -> Figure:
    shown = Timeline(run, zoom)
    lines = [
        shown.line(
            unit.upper(), shown.column(f"{unit}_temperature_k") - ZERO_CELSIUS_K, colour(place), width=1.4
        )
        for place, unit in enumerate(UNITS)
    ]
    return shown.figure(lines, "Temperature (°C)", rangemode="normal")


def floorplan(run: Run, zoom: Zoom = None) -> Figure:
    """In the last window shown, on a scale that spans all of them."""
    shown = Timeline(run, zoom)
    celsius = np.array([shown.column(f"{unit}_temperature_k") for unit in UNITS]) - ZERO_CELSIUS_K
    if not celsius.size or np.isnan(celsius[:, -1]).any():
        return plots.blank(_RAN_AWAY if celsius.size else "")
    blocks = dict(zip(map(str.upper, UNITS), stored_settings(run).chip.floorplan(), strict=True))
    die = DieMap(
        name="floorplan",
        title="",
        explanation="",
        scale=Axis(title="°C"),
        regions=regions(blocks, celsius[:, -1].tolist()),
        limits=(np.floor(np.nanmin(celsius)), np.ceil(np.nanmax(celsius))),
    )
    return plots.die_map(die, show_values=".1f")


def aging(run: Run, zoom: Zoom = None) -> Figure:
    shown = Timeline(run, zoom)
    ages_s: list[Numbers] = [
        np.mean([shown.column(columns.age(unit, mechanism)) for mechanism in MECHANISMS], axis=0)
        for unit in UNITS
    ]
    oldest_s = np.nan_to_num(ages_s).max(initial=0)
    name, unit_s = next((unit for unit in _AGE_UNITS if oldest_s >= 10 * unit[1]), _AGE_UNITS[-1])
    lines = [
        shown.line(unit.upper(), 1 / unit_s * age_s, colour(place), width=1.4)
        for place, (unit, age_s) in enumerate(zip(UNITS, ages_s, strict=True))
    ]
    return shown.figure(lines, f"Equivalent age ({name})")


def lifetime(run: Run, zoom: Zoom = None, target_years: float | None = None, *, bold: str = "") -> Figure:
    """`bold` is the n of the line that stands out."""
    shown = Timeline(run, zoom)
    lines = [
        shown.line(f"{n}-TTF", shown.column(columns.nttf(n)), own, width=2.6 if n == bold else 1.3)
        for n, own in NTTF_COLOURS.items()
    ]
    lines.append(shown.line("MTTF", shown.column("mttf_years"), GREY, "dash", 1.3))
    made = shown.figure(lines, "Relative years")
    made["layout"] |= {"legend": plots.LEGEND_BESIDE, "margin": made["layout"]["margin"] | {"t": 8}}
    if run.summary["lifetime"]["settled"] is False:
        plots.captioned(made, "Time until n% of chips fail (nTTF), provisional")
    return with_level(made, "Target", target_years) if target_years else made


def absent(run: Run) -> dict[str, str]:
    """The plots that would have nothing to show, and why."""
    rates, reasons = run.manifest["machine"].get("soft_errors"), {}
    if not window_functions(run):
        reasons["running"] = no_functions(run)
    if not rates:
        reasons["soft-errors"] = OLDER_RUN.format("soft-error rates")
    elif all(rates[structure] == "ecc" for structure in structures_of(run.manifest)):
        reasons["soft-errors"] = _ALL_CORRECTED
    if not any((run.column(f"pvs_{register}") < 1).any() for register in _PVS):
        reasons["pvs"] = "They call everything live, throughout."
    for place, keys in ((-1, ["floorplan"]), (0, ["temperatures", "aging"])):
        if np.isnan(run.column(f"{UNITS[0]}_temperature_k", slice(place, place + 1 or None))).any():
            reasons |= dict.fromkeys(keys, _RAN_AWAY)
    return reasons
