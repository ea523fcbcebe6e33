"""avfmon run"""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from avfmon.commands import options, service_options
from avfmon.commands.console import print_json, print_table, progress_bar, say, warn
from dashboard.text import UNSETTLED, percent, points, years
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from emulator.replay.options import Options
    from emulator.workloads.trace import Trace

_FUNCTIONS_SHOWN = 10


def run(
    traces: options.Traces,
    predictor: options.Predictors = None,
    pvs: options.Pvs = None,
    pvf: Annotated[Path | None, typer.Option(metavar="FILE", help="Reuse this PVF trace.")] = None,
    warmup: options.Warmup = 0,
    instructions: options.Instructions = None,
    repeat: options.Repeat = 1,
    continues: service_options.Continues = None,
    time_scale: service_options.TimeScale = "1",
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    runs: options.Runs = options.DEFAULT_RUNS,
    live: Annotated[bool, typer.Option("--live", help="Serve the live page, until Ctrl-C.")] = False,
    port: options.Port = options.DEFAULT_PORT,
    pace: options.Pace = None,
    json: options.Json = False,
) -> None:
    """Replay traces and store a run for each.

    Example: avfmon run gcc.champsimtrace.xz --instructions 100M --set core.rob=128 --live
    """
    loaded = options.chosen_machine(machine, changes)
    options.warn_of_idle_settings(changes)
    from emulator.replay.options import Options
    from emulator.replay.replay import Replay
    from emulator.runs.quick import open_quickly

    how = Options(
        tuple(predictor or ()),
        options.fraction_or_file(pvs),
        warmup,
        instructions,
        repeat,
        seed,
        pace,
        pvf,
        continues=continues,
        time_scale=time_scale,
    )
    server = None
    for name, trace in zip(traces, _check_all(traces, how), strict=True):
        with closing(trace or _open(name, how)) as opened:
            replay = Replay(opened, loaded, how)
            if live and server is None:
                from dashboard.server import Server

                server = Server(runs, options.DEFAULT_HOST, port)
                say(f"Watch it at {server.url}")
            try:
                with progress_bar(opened.name) as advance:
                    folder = replay.run(runs, advance)
            except KeyboardInterrupt:
                say(
                    f"Interrupted. The finished windows are in {replay.folder}"
                    if replay.folder
                    else "Interrupted."
                )
                raise
        if (summary := open_quickly(folder).summary)["state"] == "interrupted":
            say(f"Stopped from the dashboard. The finished windows are in {folder}")
            if server:
                continue
            raise typer.Exit(130)
        (print_json if json else _print_summary)(summary)
        warn(opened.name, summary["warnings"])
    if server:
        say(f"Done. The page stays up at {server.url} until Ctrl-C.")
        server.wait()


def _open(name: str, how: "Options") -> "Trace":
    from emulator.workloads.opening import open_trace

    with progress_bar(name) as advance:
        return open_trace(name, how.seed, how.last_instruction, advance)


def _check_all(names: list[str], how: "Options") -> list["Trace | None"]:
    """Refuse a bad trace before time goes into the others. The first stays open, as does any pipe."""
    if names.count("-") > 1:
        raise InputError("standard input can be read only once")
    traces: list[Trace | None] = []
    for name in names:
        trace = _open(name, how)
        reopen = bool(traces) and trace.can_repeat
        if reopen:
            trace.close()
        traces.append(None if reopen else trace)
    return traces


def _lifetime_rows(lifetime: dict[str, Any]) -> list[tuple[str, str]]:
    failures = [f"{n}-TTF {years(value)}" for n, value in lifetime["nttf_years"].items()]
    figures = ", ".join([*failures, f"MTTF {years(lifetime['mttf_years'])}"])
    if lifetime["settled"] is False:
        figures = f"no verdict: {UNSETTLED} (see the warning); years would be"
    return [("Years to fail", figures), ("", f"relative to {lifetime['relative_to']}")]


def _print_summary(summary: dict[str, Any]) -> None:
    from emulator.runs.structures import measure_titles
    from monitor.avf.structures import DECLARED

    measures = measure_titles(DECLARED[name] for name in summary["structures"])
    lifetime, dead = summary["lifetime"], summary["dead_fraction"]
    rates = summary["soft_errors"]["structures"]
    temperatures = {unit: kelvin for unit, kelvin in summary["temperature_k"].items() if kelvin}
    hottest = max(temperatures, key=temperatures.__getitem__, default=None)
    windows = f"{summary['windows']:,} window{'s' * (summary['windows'] != 1)}"
    print_table(
        [
            ("Trace", summary["trace"]),
            ("Stored in", summary["run"]),
            (
                "Replayed",
                f"{summary['instructions']:,} instructions, {summary['cycles']:,} cycles, {windows}",
            ),
            ("IPC", f"{summary['ipc']:.3f}"),
            (
                "Deadness",
                summary["deadness"] + ("" if dead is None else f", {percent(dead)} of instructions dead"),
            ),
            (
                "Hottest unit",
                f"{hottest.upper()}, {temperatures[hottest]:.1f} K on average" if hottest else "unknown",
            ),
            *_lifetime_rows(lifetime),
            *service_options.service_rows(summary["service"], lifetime["settled"] is not False),
            ("Raw upsets", f"{summary['soft_errors']['raw_fit_per_bit']:g} FIT per bit"),
        ]
    )
    print()
    print_table(
        [
            (
                name.upper(),
                *(percent(means[key]) if key in means else "–" for key in measures),
                *(f"{rates[name][key]:.3g}" for key in ("sdc_fit", "due_fit")),
            )
            for name, means in summary["structures"].items()
        ],
        ("Structure", *measures.values(), "SDC FIT", "DUE FIT"),
    )
    print()
    print_table(
        [
            (
                name,
                key.upper(),
                *map(percent, (summary["structures"][key]["avf"], score["estimate"])),
                points(score["mae"]),
            )
            for name, structures in summary["predictors"].items()
            for key, score in structures.items()
        ],
        ("Predictor", "Structure", "ACE bound", "Estimate", "MAE (points)"),
    )
    if functions := list(summary["functions"].items())[:_FUNCTIONS_SHOWN]:
        print()
        print_table(
            [
                (name, *map(percent, (function["cycles"] / summary["cycles"], *function["avf"].values())))
                for name, function in functions
            ],
            ("Function", "Cycles", "IQ AVF", "ROB AVF", "LDB AVF", "STB AVF"),
        )
    print(flush=True)
