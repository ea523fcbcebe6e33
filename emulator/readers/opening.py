"""From what a user names to an open trace."""

from pathlib import Path

from emulator.readers import synthetic
from emulator.readers.champsim import ChampSimTrace
from emulator.readers.streams import ByteStream
from emulator.readers.trace import Trace


def open_trace(name: str, seed: int = 0, length: int | None = None) -> Trace:
    """A file, "-" for standard input, or a bundled workload. `seed` and `length` shape a synthetic one."""
    if name.partition(":")[0] == synthetic.NAME and not Path(name).is_file():
        return synthetic.SyntheticTrace(name, seed, length)
    stream = ByteStream(name)
    try:
        return ChampSimTrace(stream)
    except BaseException:
        stream.close()
        raise
