"""avfmon rtl"""

from pathlib import Path
from typing import Annotated, Any

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, records, say, warn

MISMATCH = 1


def rtl(
    predictor: Annotated[str, typer.Argument(metavar="NAME|FILE", help="A bundled variant, or a TOML file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    check: Annotated[
        str | None,
        typer.Option(
            metavar="TRACE", help="Drive it in Icarus with this replay, and compare with the model."
        ),
    ] = None,
    windows: Annotated[int, typer.Option(parser=options.count, metavar="N", help="Windows to check.")] = 24,
    window_cycles: Annotated[
        int | None,
        typer.Option(parser=options.count, metavar="N", help="Their length; 16,384 by default."),
    ] = None,
    pvs: options.Pvs = None,
    calibration: options.Calibration = None,
    warmup: options.Warmup = 0,
    repeat: options.Repeat = 1,
    synthesis: Annotated[bool, typer.Option(help="Find its flip-flops and area with Yosys.")] = True,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Write a predictor variant as Verilog, find its area, and check it against the model.

    Example: avfmon rtl weighted -o weighted_rtl --check sort
    """
    result = avfmon.rtl(
        predictor,
        output,
        check=check,
        windows=windows,
        window_cycles=window_cycles,
        pvs=pvs,
        calibration=calibration,
        warmup=warmup,
        repeat=repeat,
        synthesis=synthesis,
        machine=machine,
        settings=changes,
        seed=seed,
    )
    if json:
        print_json(result.summary)
    else:
        _print(result.summary)
    warn(result.subject, result.warnings)
    if result.summary.get("mismatches"):
        first = next(each for each in records(result.tables[-1]) if not each["is_equal"])
        say(
            f"The Verilog differs from the model in window {first['window']}, for {first['structure']}: "
            f"{first['verilog']} against {first['model']}."
        )
        raise typer.Exit(MISMATCH)


def _print(summary: dict[str, Any]) -> None:
    counts = ("sample_cycles", "state_bits", "bits_read")
    rows = [(each["hmu"], each["fields"], *(f"{each[key]:,}" for key in counts)) for each in summary["hmus"]]
    print_table(rows, ("HMU", "Fields", "Cycles per pick", "State bits", "Bits read per pick"), texts=(0, 1))
    facts = [
        ("Verilog", ", ".join(summary["files"])),
        ("Random source", 'LFSRs, as in a replay of the variant with random = "lfsr"'),
        ("State bits", f"{summary['state_bits']:,} declared, with the cycle counter and the PVS"),
    ]
    if summary["flip_flops"] is not None:
        area = f"{summary['area_um2']:,.0f} µm², and {summary['read_ports_um2']:,.0f} for its read ports"
        facts += [("Flip-flops", f"{summary['flip_flops']:,}"), ("Area", area)]
    if "mismatches" in summary:
        over = f"{summary['windows_checked']:,} windows of {summary['window_cycles']:,} cycles"
        facts.append(("Mismatches", f"{summary['mismatches']:,} in {over}"))
    print()
    print_table(facts)
