"""From what a page asks for to a command. It can name only bundled things and the traces folder's files."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from emulator.jobs.jobs import Job, Jobs
from emulator.workloads import catalogue
from monitor.base.errors import InputError
from monitor.hardware.catalogue import BUNDLED

_NO_TRACES = (".py", ".pyc", ".c", ".h", ".elf", ".toml", ".json", ".md", ".pvf", ".parquet", ".rows")
_MOST_FILES = 5000


@dataclass(frozen=True)
class Order:
    """Counts and settings are as they were typed. The command checks them."""

    traces: Sequence[str]
    machine: str = "default"
    predictors: Sequence[str] = ()
    settings: str = ""  # KEY=VALUE, apart by spaces
    instructions: str = ""
    warmup: str = ""
    pace: str = ""
    seeds: str = ""
    vary: str = ""  # KEY=A,B, apart by spaces


def machines() -> list[str]:
    files = (file.name for file in resources.files("emulator.presets").iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


class Launcher:
    def __init__(self, runs: Path, traces: Path) -> None:
        self.runs, self.traces, self.jobs = runs.absolute(), traces.absolute(), Jobs()
        self._tried: set[str] = set()

    def choices(self) -> dict[str, str]:
        """Every trace that can be named, with a description."""
        workloads = {
            name + suffix: text + note
            for name, text in catalogue.descriptions().items()
            for suffix, note in (("", ""), (":train", " (short input)"))
        }
        workloads["synthetic"] = "Five made-up loops; no real program"
        return self._files() | {
            name: text for name, text in workloads.items() if not (self._folder() / name).is_file()
        }

    def start(self, command: str, order: Order) -> Job:
        """`command` is run, compare or sweep."""
        if not order.traces:
            raise InputError("Choose a workload or a trace.")
        for kind, names, known in (
            ("trace or workload", order.traces, self.choices()),
            ("machine", [order.machine], machines()),
            ("built-in predictor", order.predictors, BUNDLED),
        ):
            if unknown := [name for name in names if name not in known]:
                raise InputError(f"There is no {kind} {unknown[0]}.")
        if command == "sweep" and not order.vary.strip():
            raise InputError("Say what to vary, such as core.rob=64,128,192.")
        options = {
            "runs": [str(self.runs)],
            "machine": [order.machine],
            "predictor": order.predictors,
            "set": _assignments(order.settings),
            "vary": _assignments(order.vary),
            **{name: [getattr(order, name).strip()] for name in ("instructions", "warmup", "pace", "seeds")},
        }
        flags = [f"--{name}={value}" for name, values in options.items() for value in values if value]
        traces = [f"./{name}" if name.startswith("-") else name for name in order.traces]
        return self.jobs.start(
            command, ", ".join(order.traces), ["avfmon", command, *flags, "--", *traces], self._folder()
        )

    def cut_slice(self, run: str, start_cycle: int) -> Job:
        arguments = ["emulator.jobs.slicer", str(self.runs / run), str(start_cycle), str(self.traces)]
        self._tried.add(title := slice_title(run, start_cycle))
        return self.jobs.start("slice", title, arguments, self.runs)

    def was_tried(self, title: str) -> bool:
        """Of a slice. One that was cancelled or failed is not tried again unasked."""
        return title in self._tried

    def measure_slowdowns(self, run: str) -> Job:
        """`avfmon design` measures every degraded core, and the run keeps the results."""
        arguments = ["avfmon", "design", str(self.runs / run), "--technique=gpd", "--target=1"]
        return self.jobs.start("slowdowns", run, arguments, self.runs)

    def _folder(self) -> Path:
        """Where commands run, so that a run is named after its trace's place in the traces folder."""
        return self.traces if self.traces.is_dir() else Path(self.traces.anchor)

    def _files(self) -> dict[str, str]:
        found, inside = {}, self.traces.resolve()
        for folder, folders, names in os.walk(self.traces):
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
            for name in sorted(names):
                path = Path(folder, name)
                if name.startswith(".") or name == "Makefile" or name.lower().endswith(_NO_TRACES):
                    continue
                if path.is_file() and path.resolve().is_relative_to(inside):
                    found[str(path.relative_to(self.traces))] = f"File, {path.stat().st_size / 1e6:,.1f} MB"
                if len(found) == _MOST_FILES:
                    return found
        return found


def slice_title(run: str, start_cycle: int) -> str:
    return f"{run} from cycle {start_cycle:,}"


def _assignments(text: str) -> list[str]:
    """Spaces beside an equals sign or in a list of values part nothing."""
    tight = re.sub(r"\s*([=,])\s*", r"\1", text.strip())
    return re.split(r"[\s;]+|,(?=[\w.]+=)", tight)
