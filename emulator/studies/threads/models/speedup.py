"""How much faster a job runs on more threads."""

import math

from monitor.base.errors import InputError

_LEAST, _MOST = 0.001, 1000


def parse_speedup(text: str, threads: int) -> list[float]:
    """The speed-up on 1 to `threads` threads, from `linear`, `amdahl:FRACTION` or a measured list."""
    law, _, fraction = (part.strip() for part in text.lower().partition(":"))
    counts = range(1, threads + 1)
    if (law, fraction) == ("linear", ""):
        return [float(count) for count in counts]
    if law == "amdahl":
        parallel = _number(fraction)
        if not 0 <= parallel <= 1:
            raise InputError(f"--speedup {text}: expected a parallel fraction from 0 to 1, as in amdahl:0.9")
        return [count / (count - parallel * (count - 1)) for count in counts]
    measured = [_number(item) for item in text.split(",")]
    if any(map(math.isnan, measured)):
        raise InputError(f"--speedup {text}: expected linear, amdahl:0.9, or a list such as 1,1.9,2.7,3.4")
    if len(measured) != threads:
        raise InputError(
            f"--speedup {text}: expected one value for each count of threads from 1 to {threads}, "
            f"found {len(measured)}; change the list or --max-threads"
        )
    if measured[0] != 1:
        raise InputError(f"--speedup {text}: the first value is one thread's, so it must be 1")
    if not all(_LEAST <= speedup <= _MOST for speedup in measured):
        raise InputError(f"--speedup {text}: each value must be from {_LEAST} to {_MOST}")
    return measured


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
