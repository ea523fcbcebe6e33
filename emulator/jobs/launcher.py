"""From what a page asks for to a command. It can name only bundled things and the traces folder's files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from emulator.jobs.jobs import Job, Jobs
from emulator.jobs.trace_folder import Found, TraceFolder
from emulator.workloads import catalogue
from monitor.avf.structures import DECLARED
from monitor.base.errors import InputError
from monitor.hardware.catalogue import BUNDLED

GOVERNORS = {
    "throttle": "caps a queue to hold an AVF limit",
    "protect": "switches redundancy on above an AVF limit",
    "lifetime": "lowers voltage and frequency to reach a target",
}
CACHES = tuple(name for name, each in DECLARED.items() if each.on_request)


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
    governor: str = ""
    caches: Sequence[str] = ()  # or "all"
    truth: str = ""


def machines() -> list[str]:
    files = (file.name for file in resources.files("emulator.presets").iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


class Launcher:
    def __init__(self, runs: Path, traces: Path) -> None:
        self.runs, self.traces, self.jobs = runs.absolute(), traces.absolute(), Jobs()
        self.trace_folder = TraceFolder(self.traces)
        self._tried: set[str] = set()

    def choices(self) -> dict[str, str]:
        """Every trace, with a description. One that lies under several names has the first."""
        workloads = {
            name + suffix: text + note
            for name, text in catalogue.descriptions().items()
            for suffix, note in (("", ""), (":train", " (short input)"))
        }
        workloads["synthetic"] = "Five made-up loops; no real program"
        files = {trace.names[0]: _described(trace) for trace in self.trace_folder.contents().traces}
        return files | {name: text for name, text in workloads.items() if not (self.home / name).is_file()}

    def start(self, command: str, order: Order) -> Job:
        """`command` is run, compare or sweep."""
        return self.jobs.start(command, ", ".join(order.traces), *self.command_line(command, order))

    def command_line(self, command: str, order: Order, more: Sequence[str] = ()) -> tuple[list[str], Path]:
        """And the folder that it runs in. `more` are options that no page has worded."""
        if not order.traces:
            raise InputError("Choose a workload or a trace.")
        copies = [name for trace in self.trace_folder.contents().traces for name in trace.names]
        for kind, names, known in (
            ("trace or workload", order.traces, [*self.choices(), *copies]),
            ("built-in governor", [order.governor], ["", *GOVERNORS]),
            ("cache or TLB", order.caches, ["all", *CACHES]),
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
            "governor": [order.governor],
            "structure": order.caches,
            "truth": [order.truth],
            "set": assignments(order.settings),
            "vary": assignments(order.vary),
            **{name: [getattr(order, name).strip()] for name in ("instructions", "warmup", "pace", "seeds")},
        }
        flags = [f"--{name}={value}" for name, values in options.items() for value in values if value]
        traces = [f"./{name}" if name.startswith("-") else name for name in order.traces]
        return ["avfmon", command, *flags, *more, "--", *traces], self.home

    def cut_slice(self, run: str, start_cycle: int) -> Job:
        arguments = ["emulator.jobs.slicer", str(self.runs / run), str(start_cycle), str(self.traces)]
        self._tried.add(title := slice_title(run, start_cycle))
        return self.jobs.start("slice", title, arguments, self.runs)

    def tell_story(self, campaign: Path, structure: str, number: int) -> Job:
        arguments = ["emulator.jobs.storyteller", str(campaign.absolute()), structure, str(number)]
        self._tried.add(title := story_title(campaign, structure, number))
        return self.jobs.start("story", title, arguments, campaign)

    def was_tried(self, title: str) -> bool:
        """Of a slice or a story. One that was cancelled or failed is not tried again unasked."""
        return title in self._tried

    def measure_slowdowns(self, run: str) -> Job:
        """`avfmon design` measures every degraded core, and the run keeps the results."""
        arguments = ["avfmon", "design", str(self.runs / run), "--technique=gpd", "--target=1"]
        return self.jobs.start("slowdowns", run, arguments, self.runs)

    @property
    def home(self) -> Path:
        """Where commands run, so that a run is named after its trace's place in the traces folder."""
        return self.traces if self.traces.is_dir() else Path(self.traces.anchor)


def _described(trace: Found) -> str:
    copies = f"; also as {', '.join(trace.names[1:])}" if trace.names[1:] else ""
    return f"{trace.format} trace, {trace.size_bytes / 1e6:,.1f} MB{copies}"


def slice_title(run: str, start_cycle: int) -> str:
    return f"{run} from cycle {start_cycle:,}"


def story_title(campaign: Path, structure: str, number: int) -> str:
    return f"fault {number} in {structure} of {campaign}"


def assignments(text: str) -> list[str]:
    """Spaces beside an equals sign or in a list of values part nothing."""
    tight = re.sub(r"\s*([=,])\s*", r"\1", text.strip())
    return re.split(r"[\s;]+|,(?=[\w.]+=)", tight)
