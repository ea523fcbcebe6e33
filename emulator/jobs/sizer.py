"""The process that sizes each preset as a replay's monitors see it: python -m emulator.jobs.sizer"""

import json
from typing import Any

from emulator.machine import PRESETS, Machine, load_machine
from emulator.replay.calibrated import calibration_for


def _sizes(machine: Machine) -> dict[str, Any]:
    return {
        "entries": machine.entries(),
        "commit_width": machine.core.commit_width or machine.core.width,
        "is_calibrated": calibration_for(machine).fields.model_dump() == machine.fields.model_dump(),
    }


if __name__ == "__main__":
    print(json.dumps({name: _sizes(load_machine(name)) for name in PRESETS}))
