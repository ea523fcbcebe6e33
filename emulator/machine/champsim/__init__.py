"""A ChampSim configuration as a machine."""

import json
import re
from contextlib import suppress

from emulator.machine.champsim.configuration import Configuration
from emulator.machine.champsim.leftovers import leftovers
from emulator.machine.champsim.modules import chosen_modules
from emulator.machine.champsim.translation import Translation
from monitor.base.errors import InputError
from monitor.base.input_warnings import warn_of_input
from monitor.base.json_file import parse_json

BASE_PRESET = "champsim-stock"


def is_json(text: str) -> bool:
    """Damaged JSON counts too, if it starts as no TOML can."""
    with suppress(ValueError, RecursionError):
        json.loads(text)
        return True
    return bool(re.match(r"\s*(\[\s*)?\{", text))


def read_configuration(
    text: str, origin: str, changes: dict[str, object]
) -> list[tuple[str, dict[str, object]]]:
    """Settings on top of BASE_PRESET, each with its place in the file.

    `changes` are the user's. They must pick a stand-in for each module that avfmon lacks, and lose the keys
    that do no more than that.
    """
    content = parse_json(text, origin)
    try:
        config = Configuration(content)
        translation = Translation(config)
        modules = chosen_modules(config, changes)
        notes = [*translation.notes, *leftovers(config)]
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    for note in notes:
        warn_of_input(f"{origin}: {note}.")
    placed = [(f"{origin}: {place}", {key: value}) for key, (value, place) in translation.settings.items()]
    return [*placed, (origin, modules)]
