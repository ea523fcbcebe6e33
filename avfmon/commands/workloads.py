"""avfmon workloads"""

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, print_table


def workloads(json: options.Json = False) -> None:
    """List the bundled workloads.

    Example: avfmon workloads
    """
    summary = avfmon.workloads().summary
    if json:
        print_json(summary)
    else:
        programs = [(each["name"], each["description"]) for each in summary["workloads"]]
        print_table([*programs, ("synthetic", "Five made-up loops of any length; no real program")])
        print("\nNAME is the ref input, NAME:train the short one, and NAME+NAME plays several in turn.")
