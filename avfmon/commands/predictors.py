"""avfmon predictors"""

from typing import Annotated

import typer

from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, progress_bar
from monitor.hardware.catalogue import BUNDLED, DEFAULT_PREDICTORS


def predictors(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME|FILE]", help="Check this one, and list its registers.")
    ] = None,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    json: options.Json = False,
) -> None:
    """List the predictors, or show one's registers and definition.

    Example: avfmon predictors weighted
    """
    from emulator.replay.predictors.sources import choose, installed

    if name is None:
        listed = BUNDLED | {name: f"Installed: {point.value}" for name, point in installed().items()}
        if json:
            print_json({"predictors": listed, "default": DEFAULT_PREDICTORS})
        else:
            print_table(
                (name, "default" * (name in DEFAULT_PREDICTORS), text) for name, text in listed.items()
            )
        return
    from emulator.replay.predictors.building import build

    loaded, sources = options.chosen_machine(machine, changes), choose([name])
    with progress_bar(name):
        built = {source.name: build(source, loaded, None) for source in sources}
    if json:
        print_json(
            {
                name: {"registers": own.registers, "state_bits": own.state_bits()}
                for name, own in built.items()
            }
        )
        return
    rows = [
        (name, structure, register, "not declared" if bits is None else f"{bits:,}")
        for name, own in built.items()
        for structure, registers in own.registers.items()
        for register, bits in (*registers.items(), ("in all", own.state_bits()[structure]))
    ]
    print_table(rows, ("Predictor", "Structure", "Register", "Bits"), texts=range(3))
    if len(sources) == 1 and name.lower() in BUNDLED and sources[0].text:
        print(f"\n{sources[0].text}", end="")
