"""avfmon workloads"""

from avfmon.commands import options
from avfmon.commands.console import print_json, print_table
from emulator.workloads import catalogue


def workloads(json: options.Json = False) -> None:
    """List the bundled workloads.

    Example: avfmon workloads
    """
    programs = catalogue.descriptions()
    if json:
        print_json(
            {
                "workloads": [
                    {"name": name, "description": text, "inputs": catalogue.INPUTS}
                    for name, text in programs.items()
                ]
            }
        )
    else:
        print_table([*programs.items(), ("synthetic", "Five made-up loops of any length; no real program")])
        print("\nNAME is the ref input, NAME:train the short one, and NAME+NAME plays several in turn.")
