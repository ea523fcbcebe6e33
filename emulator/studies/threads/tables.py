"""The tables of a study of threads, from its summary."""

from collections.abc import Iterable, Mapping
from typing import Any

from emulator.studies.results import Column, Table
from emulator.studies.threads.models.wear import STUDIED_MECHANISMS

Summary = Mapping[str, Any]

_MOST_PRINTED_ROWS = 128
_EVEN = 0.005  # a ratio this near to 1 is neither gain nor loss
_TITLES_AND_FORMATS = {
    "threads": ("Threads", "d"),
    "thread": ("Thread", "d"),
    "unit": ("Unit", ""),
    "weakest_unit": ("Weakest", ""),
    "class": ("Class", ""),
    "alpha": ("α", ".2f"),
    "gamma": ("γ", ".2f"),
    "beta": ("β", ".2f"),
    "delta": ("δ", ".2f"),
    "aging_ratio": ("Aging per job", ".3f"),
    "aging_per_hour": ("Per hour", ".3f"),
    "activity": ("Activity", ".1%"),
    "power_w": ("W", ".2f"),
    "temperature_k": ("K", ".1f"),
    "lifetime_years": ("Life, years", ".4g"),
    **{f"{name}_mttf_years": (name.upper(), ".4g") for name in STUDIED_MECHANISMS},
    "change_per_job": ("Aging per job", "+.1%"),
    "change_per_hour": ("Per hour", "+.1%"),
    "per_job": ("Per job it", ""),
    "per_hour": ("Per hour it", ""),
    "node_nm": ("nm", "d"),
    "vdd_v": ("V", ".1f"),
    "relative_power_density": ("W/mm², relative", ".2f"),
    "relative_lifetime": ("Of 45 nm", ".1%"),
    "trend": ("Here it", ""),
    "paper_trend": ("In the paper it", ""),
    "instructions": ("Instructions", ",d"),
    "cycles": ("Cycles", ",d"),
    "ipc": ("IPC", ".3f"),
    "ipc_alone": ("IPC alone", ".3f"),
    "overlap": ("All running", ".0%"),
    "trace": ("Trace", ""),
    "mispredictions": ("Mispredictions", ",d"),
    "mispredictions_alone": ("Alone", ",d"),
    "structure": ("Structure", ""),
    "occupancy": ("Occupancy", ".1%"),
    "hvf": ("HVF", ".1%"),
    "unknown": ("Unknown", ".1%"),
    "avf": ("AVF", ".1%"),
    "avf_in_turn": ("AVF in turn", ".1%"),
    "soft_errors_per_job": ("Soft errors per job", ".2f"),
    "assumed_alpha": ("α assumed", ".2f"),
    "assumed_aging_ratio": ("Estimate", ".3f"),
    "informed_activity": ("Activity estimated", ".1%"),
    "informed_aging_ratio": ("Estimate at measured α", ".3f"),
}


def tables(summary: Summary) -> list[Table]:
    ratios = "alpha gamma beta delta aging_ratio aging_per_hour"
    units = [
        {"threads": int(count), "unit": unit, **report}
        | {f"{name}_mttf_years": years for name, years in report["mttf_years"].items()}
        for count, reports in summary["threads"].items()
        for unit, report in reports.items()
    ]
    mechanisms = " ".join(f"{name}_mttf_years" for name in STUDIED_MECHANISMS)
    return [
        *(_replay_tables(summary) if "replay" in summary else []),
        _table(
            "units",
            "Each unit",
            f"threads unit class activity power_w temperature_k {ratios}",
            units,
        ),
        _table(
            "mttf",
            "Instantaneous MTTF in years, and the life of each unit with all its copies",
            f"threads unit {mechanisms} lifetime_years",
            units,
        ),
        _table(
            "core",
            f"The whole core at {summary['node_nm']} nm, with its hottest unit's temperature",
            f"threads power_w temperature_k {ratios} lifetime_years weakest_unit",
            ({"threads": int(count), **report} for count, report in summary["core"].items()),
        ),
        _table(
            "sharing",
            "Who gains and who loses",
            "threads unit class change_per_job per_job change_per_hour per_hour",
            (row for count in list(summary["threads"])[1:] for row in verdicts(summary, count)),
        ),
        _table(
            "nodes",
            "The core by technology node, each qualified at its own voltage",
            "threads node_nm vdd_v relative_power_density power_w temperature_k aging_ratio lifetime_years "
            "relative_lifetime trend paper_trend",
            (
                {"threads": int(count), "node_nm": int(nm), **node, **node["core"][count]}
                for count in summary["nodes"][str(summary["node_nm"])]["core"]
                for nm, node in summary["nodes"].items()
            ),
        ),
    ]


def verdicts(summary: Summary, count: str) -> list[dict[str, Any]]:
    """For each unit, by class."""
    rows = []
    for unit, report in summary["threads"][count].items():
        rows.append({"threads": int(count), "unit": unit, "class": report["class"]})
        for per, key in (("job", "aging_ratio"), ("hour", "aging_per_hour")):
            change = None if report[key] is None else report[key] - 1
            rows[-1] |= {f"change_per_{per}": change, f"per_{per}": _verdict(change)}
    return sorted(rows, key=lambda row: row["class"])


def _verdict(change: float | None) -> str | None:
    if change is None:
        return None
    return "is even" if abs(change) < _EVEN else "gains" if change < 0 else "loses"


def _replay_tables(summary: Summary) -> list[Table]:
    replays = summary["replay"].items()
    estimates = {"assumed": summary["estimate"], "informed": summary["estimate_at_measured_speedup"]}

    def beside_estimates(*path: str) -> dict[str, Any]:
        row = dict(_at(summary, path))
        for name, estimate in estimates.items():
            row |= {f"{name}_{key}": value for key, value in _at(estimate, path).items()}
        return row

    return [
        _table(
            "replay",
            f"Measured speed-up and aging of the core, beside the estimate for {summary['speedup']}",
            "threads cycles ipc overlap alpha assumed_alpha "
            "aging_ratio assumed_aging_ratio informed_aging_ratio",
            (
                {"threads": int(count), **replay, **beside_estimates("core", count)}
                for count, replay in replays
            ),
        ),
        _table(
            "hardware-threads",
            "Each hardware thread",
            "threads thread trace instructions ipc ipc_alone mispredictions mispredictions_alone",
            (
                {"threads": int(count), "thread": thread, **report}
                for count, replay in replays
                for thread, report in enumerate(replay["traces"], 1)
            ),
        ),
        _table(
            "avf",
            "ACE bound, beside that of the same traces in turn on one thread",
            "threads structure class occupancy hvf avf unknown avf_in_turn soft_errors_per_job",
            (
                {"threads": int(count), "structure": name, "class": summary["sharing"][name], **report}
                for count, replay in replays
                for name, report in replay["structures"].items()
            ),
        ),
        _table(
            "estimate",
            "Measured activity and aging of each unit, beside the estimate",
            "threads unit activity informed_activity aging_ratio assumed_aging_ratio informed_aging_ratio",
            (
                {"threads": int(count), "unit": unit, **beside_estimates("threads", count, unit)}
                for count, reports in summary["threads"].items()
                for unit in reports
                if count != "1"
            ),
        ),
    ]


def _at(tree: Summary, path: Iterable[str]) -> Summary:
    for key in path:
        tree = tree[key]
    return tree


def _table(name: str, title: str, keys: str, rows: Iterable[Summary]) -> Table:
    cells = [[row[key] for key in keys.split()] for row in rows]
    columns = [
        Column(key=key, title=_TITLES_AND_FORMATS[key][0], format=_TITLES_AND_FORMATS[key][1])
        for key in keys.split()
    ]
    printed = len(cells) <= _MOST_PRINTED_ROWS
    return Table(name=name, title=title, columns=columns, rows=cells, printed=printed)
