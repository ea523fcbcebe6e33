"""avfmon.workloads"""

from avfmon.calls import public
from avfmon.results.result import Result, result
from avfmon.results.tables import table
from emulator.workloads import catalogue


@public
def workloads() -> Result:
    """List the bundled workloads, in the table `workloads`. Each name can be given as a trace."""
    listed = [
        {"name": name, "description": description, "inputs": catalogue.INPUTS}
        for name, description in catalogue.descriptions().items()
    ]
    return result("workloads", "", {"workloads": listed}, [table("workloads", "Bundled workloads", listed)])
