"""Short questions to a process that may import what its caller may not, such as the core's settings."""

import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from monitor.base.atomic import saving
from monitor.base.cache import cache_folder
from monitor.base.errors import InputError


def ask(module: str, question: object = None) -> Any:
    """The module reads JSON from its input, and prints JSON."""
    command = [sys.executable, "-P", "-m", module]
    try:
        done = subprocess.run(command, input=json.dumps(question).encode(), capture_output=True, check=False)
        return json.loads(done.stdout)
    except OSError as error:
        raise InputError(f"{module} cannot be started: {error}") from None
    except ValueError:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{module} gave no answer: {cause or f'status {done.returncode}'}") from None


class Answers:
    """What a module has said, in the user's cache until its code changes."""

    def __init__(self, module: str, name: str) -> None:
        folder = cache_folder(module.rpartition(".")[2], module)
        self._path: Path | None = folder and folder / f"{name}.json"

    def read(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if self._path and isinstance(kept := json.loads(self._path.read_bytes()), dict):
                return kept
        return {}

    def keep(self, answers: dict[str, Any]) -> None:
        if self._path:
            with suppress(OSError, InputError), saving(self._path) as file:
                file.write(json.dumps(answers).encode())
