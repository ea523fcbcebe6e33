"""The process that tells traces from other files: python -m emulator.jobs.sniffer, with paths as JSON."""

import json
import os
import sys
import time
from contextlib import closing

from emulator.workloads.opening import open_stream
from emulator.workloads.streams.byte_stream import ByteStream

_BATCH_S = 3.0  # then it answers for the files so far


class _Unhashed(ByteStream):
    """A checksum would take far longer than a look at the start."""

    def checksum(self) -> dict[str, str | int]:
        return {}


def format_of(path: str) -> str:
    """Empty for a file that cannot be replayed."""
    try:
        with closing(open_stream(_Unhashed(path), 1)) as trace:
            return trace.format
    except Exception:  # whatever one file does to a reader, the others must be listed
        return ""


def main() -> None:
    formats, deadline = [], time.monotonic() + _BATCH_S
    for path in json.load(sys.stdin):
        formats.append(format_of(path))
        if time.monotonic() > deadline:
            break
    print(json.dumps(formats), flush=True)


if __name__ == "__main__":
    main()
    os._exit(0)  # a normal exit would wait for threads that work ahead
