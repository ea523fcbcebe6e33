"""avfmon.machine"""

from collections.abc import Iterator, Mapping
from typing import Any

from avfmon.arguments import PathName, Settings, text
from avfmon.calls import public
from avfmon.changes import chosen_machine
from avfmon.results.result import Result, result
from avfmon.results.tables import table
from emulator.machine.toml import as_toml


@public
def machine(
    name: PathName | None = None, *, machine: PathName = "default", settings: Settings = None
) -> Result:
    """Every setting of a preset or a machine file, given as `name` or as `machine`, after `settings`.

    The table is `settings`, and the result's `text` is the commented TOML.
    """
    loaded = chosen_machine(name or machine, settings)
    summary = loaded.model_dump()
    listed = table("settings", "Settings", _records(summary), value="")
    return result("machine", text(name or machine), summary, [listed], text=as_toml(loaded))


def _records(section: Mapping[str, Any], start: str = "") -> Iterator[dict[str, Any]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _records(value, f"{start}{key}.")
        else:
            yield {"key": start + key, "value": str(value) if isinstance(value, list | tuple) else value}
