"""The traces of a study, checked before any work is handed out."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from emulator.studies.lab.programs import ProgramTrace, program_content
from emulator.workloads import catalogue
from emulator.workloads.opening import open_trace
from emulator.workloads.playlist import Playlist
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError


@dataclass(frozen=True)
class Subject:
    label: str
    name: str  # for a file its absolute path, as workers have other working folders
    fingerprint: str
    trace: Trace  # closed; it still knows its registers and its identity

    @property
    def program(self) -> str:
        """What the study captured its trace from, if it did."""
        return self.trace.program if isinstance(self.trace, ProgramTrace) else ""


OpenProgram = Callable[[str], ProgramTrace | None]  # None for a name that is to be opened as a trace


def _look_at(name: str, open_program: OpenProgram | None) -> tuple[str, str, Trace]:
    if open_program and (captured := open_program(name)):
        with closing(captured):
            return captured.identity()["path"], captured.fingerprint(), captured
    is_file = Path(name).is_file()
    if name == "-" or (Path(name).exists() and not is_file and not Path(name).is_dir()):
        raise InputError(f"{name}: a study reads a trace many times, so it cannot be a stream")
    # A playlist knows all that is needed of a workload without capturing it.
    is_workload = not is_file and catalogue.is_workload(name.partition("+")[0])
    with closing(Playlist(name) if is_workload else open_trace(name)) as trace:
        if is_file:
            return str(Path(name).absolute()), trace.fingerprint(), trace
        return name, f"{trace.fingerprint()} {catalogue.digest()}", trace


def subjects(
    names: Iterable[str],
    open_program: OpenProgram | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> tuple[list[Subject], dict[str, str]]:
    """The traces that open, each once under whatever names, and why the others do not."""
    found, failures, firsts = {}, {}, dict[str, str]()
    for name in dict.fromkeys(names):
        try:
            # A program is known before it is captured, as its path would make its trace another.
            first = firsts.get(program := program_content(name) if open_program else "")
            if not first:
                opened = _look_at(name, open_program)
                first = firsts.setdefault(opened[1], name)
            if first != name:
                warn(f"{name} is the same as {first}, and counts once.")
                continue
            found[name] = opened
            firsts |= {program: name} if program else {}
        except InputError as error:
            failures[name] = str(error)
    if not found:
        raise InputError(next(iter(failures.values())))
    short_names = [trace.name for _, _, trace in found.values()]
    return [
        Subject(trace.name if short_names.count(trace.name) == 1 else name, path, fingerprint, trace)
        for name, (path, fingerprint, trace) in found.items()
    ], failures
