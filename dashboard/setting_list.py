"""The settings as assets/settings.js lists them."""

import json
from functools import cache

from emulator.jobs.known_settings import Setting, as_typed, flat, known_settings


@cache
def as_json(left_out: tuple[str, ...], takes_lists: bool) -> str:
    """`left_out` are the starts of keys."""
    known = known_settings()
    values = flat(known.presets["default"])
    settings = [
        {
            "key": key,
            "meaning": setting.meaning,
            "value": as_typed(values[key]),
            "allowed": _allowed(setting),
            "choices": setting.choices,
        }
        for key, setting in known.settings.items()
        if not key.startswith(left_out)
    ]
    presets = {
        name: {key: as_typed(value) for key, value in changes.items()}
        for name, changes in known.changes.items()
    }
    return json.dumps({"settings": settings, "presets": presets, "takesLists": takes_lists})


def _allowed(setting: Setting) -> str:
    if setting.choices:
        return ", ".join(setting.choices)
    ends = [
        f"{word} {as_typed(end)}"
        for word, end in (("from", setting.least), ("to", setting.most))
        if end is not None
    ]
    return " ".join(["whole numbers"] * setting.is_whole + ends)
