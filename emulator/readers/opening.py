"""From what a user names to an open trace."""

from pathlib import Path

from emulator.formats import trace_file
from emulator.programs import catalogue
from emulator.progress import OnProgress, silent
from emulator.readers import synthetic
from emulator.readers.champsim import ChampSimTrace
from emulator.readers.streams import ByteStream
from emulator.readers.text.recognise import open_text_trace
from emulator.readers.trace import Trace
from monitor.errors import InputError

_A_PROGRAM = "it is a program, not a trace; record one with `avfmon capture`"
_NO_TRACES = {
    b"\x7fELF": _A_PROGRAM,
    b"\x89avfmon PVF": "it is a PVF trace, which goes with --pvf beside its trace",
}


def open_trace(
    name: str, seed: int = 0, length: int | None = None, on_progress: OnProgress = silent
) -> Trace:
    """A file, "-" for standard input, or a bundled workload. `seed` and `length` shape a synthetic one."""
    if not Path(name).is_file():
        if name.partition(":")[0] == synthetic.NAME:
            return synthetic.SyntheticTrace(name, seed, length)
        if catalogue.is_workload(name.partition("+")[0]):
            from emulator.programs.playlist import Playlist
            from emulator.programs.workloads import Workload

            return Playlist(name) if "+" in name else Workload(name, on_progress)
    stream = ByteStream(name)
    try:
        return _recognise(stream)
    except BaseException:
        stream.close()
        raise


def _recognise(stream: ByteStream) -> Trace:
    head = stream.peek(len(trace_file.FORMAT.signature))
    if head == trace_file.FORMAT.signature:
        return trace_file.TraceFile.from_stream(stream)
    for signature, cause in _NO_TRACES.items():
        if head.startswith(signature):
            raise InputError(f"{stream.name}: {cause}")
    if stream.name.lower().endswith(".c"):
        raise InputError(f"{stream.name}: {_A_PROGRAM}")
    return open_text_trace(stream) or ChampSimTrace(stream)
