"""What a monitor's cost depends on in each preset, beyond its settings, as plain data."""

import hashlib
import json
from functools import cache
from typing import Any

from emulator.jobs.known_settings import known_settings
from emulator.jobs.questions import Answers, ask

_SIZER = "emulator.jobs.sizer"


@cache
def preset_monitors() -> dict[str, dict[str, Any]]:
    answers = Answers(_SIZER, hashlib.sha256(json.dumps(known_settings().presets).encode()).hexdigest()[:16])
    if not (described := answers.read()):
        answers.keep(described := ask(_SIZER))
    return described
