"""The points of a study: how a worker measures them, and how finished ones are kept."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.predictors.python_predictors import digest
from emulator.replay.scratch import opened, scratch_run
from emulator.runs.reader import Run
from emulator.studies.lab.programs import ProgramTrace
from emulator.studies.lab.subjects import Subject
from emulator.studies.store import STUDIES, prepare_folder
from emulator.workloads.trace import Trace
from monitor.avf.calibration.calibration_file import bundled_calibration
from monitor.avf.structures import DECLARED
from monitor.base.atomic import saving
from monitor.base.cache import sources_digest
from monitor.base.errors import InputError
from monitor.hardware.predictors.hosting import PredictorError
from monitor.hardware.predictors.source import Source

Result = dict[str, Any]
Outcome = dict[str, Result | str]  # by key: the result, or why there is none
Measure = Callable[[Run, Options, tuple[Source, ...]], Result]


def _code_digest() -> str:
    modules = {f"emulator.studies.{study}" for study in ("compare.study", "compare.governed", "sweep.study")}
    always = (each for each in DECLARED.values() if not each.on_request)
    modules |= {each.accountant_class().__module__ for each in always}  # no import names these
    return "".join(map(sources_digest, sorted(modules))) + bundled_calibration().checksum


@dataclass(frozen=True)
class Point:
    """One result. Points that differ only in their predictors share a replay."""

    subject: Subject
    machine: Machine
    options: Options
    sources: tuple[Source, ...]
    measure: Measure

    def replay_key(self) -> str:
        pvs = self.options.pvs
        options = replace(self.options, pvs=None), digest([str(pvs)]) if isinstance(pvs, Path) else pvs
        measure = f"{self.measure.__module__}.{self.measure.__name__}"
        subject = self.subject.fingerprint, self.subject.program
        return _hash(_code_digest(), measure, subject, self.machine.model_dump(), options)

    def key(self) -> str:
        """Changes with anything that could change the result."""
        return _hash(
            self.replay_key(), [asdict(replace(source, origin="", folder="")) for source in self.sources]
        )


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Job:
    """One replay, as it travels to a worker."""

    trace: str
    fingerprint: str | None  # of a file
    machine: Machine
    options: Options
    points: dict[str, tuple[Source, ...]]  # by key
    measure: Measure
    code_digest: str
    program: str = ""  # that the study captured the trace from

    @classmethod
    def of(cls, points: dict[str, Point]) -> "Job":
        first = next(iter(points.values()))
        subject, pvs = first.subject, first.options.pvs
        return cls(
            subject.name,
            subject.fingerprint if Path(subject.name).is_absolute() else None,
            first.machine,
            replace(first.options, pvs=pvs.absolute() if isinstance(pvs, Path) else pvs),
            {key: point.sources for key, point in points.items()},
            first.measure,
            _code_digest(),
            subject.program,
        )

    def work(self) -> Outcome:
        """A predictor that fails costs only its own points: the replay starts again without it."""
        outcome: Outcome = {}
        while remaining := {key: sources for key, sources in self.points.items() if key not in outcome}:
            try:
                run = self._replay(tuple(source for sources in remaining.values() for source in sources))
                outcome |= {
                    key: self.measure(run, self.options, sources) for key, sources in remaining.items()
                }
            except InputError as error:
                culprit = error.name if isinstance(error, PredictorError) else None
                own = [
                    key for key, sources in remaining.items() if any(each.name == culprit for each in sources)
                ]
                outcome |= dict.fromkeys(own or remaining, str(error))
        return outcome

    def sources(self) -> tuple[Source, ...]:
        return tuple(source for sources in self.points.values() for source in sources)

    def _replay(self, sources: tuple[Source, ...]) -> Run:
        with self.opened() as trace:
            return scratch_run(trace, self.machine, replace(self.options, predictors=sources))

    @contextmanager
    def opened(self) -> Iterator[Trace]:
        if self.code_digest != _code_digest():
            raise InputError("the worker has another version of avfmon; install the same one everywhere")
        if self.fingerprint and not Path(self.trace).is_file():
            raise InputError(f"{self.trace}: the worker cannot see it; traces need the same path everywhere")
        with self._opened() as trace:
            if self.fingerprint and trace.fingerprint() != self.fingerprint:
                raise InputError(f"{self.trace}: the worker sees other content than the study began with")
            yield trace

    def _opened(self) -> closing[Trace]:
        if self.program:
            return closing(ProgramTrace(Path(self.trace), self.program))
        return opened(self.trace, self.options)


class Kept:
    """Finished points, on the disk of whoever started the study."""

    def __init__(self, runs: Path) -> None:
        self._folder = runs / STUDIES / ".points"
        prepare_folder(self._folder)

    def get(self, key: str) -> Result | None:
        try:
            stored = json.loads((self._folder / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        is_whole = isinstance(stored, dict) and stored.get("check") == _hash(key, stored.get("result"))
        return stored["result"] if is_whole else None

    def put(self, key: str, result: Result) -> None:
        with saving(self._folder / f"{key}.json") as file:
            file.write(json.dumps({"check": _hash(key, result), "result": result}).encode())
