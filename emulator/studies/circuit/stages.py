"""Shows, times and caches the stages of an analysis."""

import hashlib
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TypeVar

from emulator.studies.circuit.models.tools import Scratch, scratch_folder, tools_stamp
from monitor.base.atomic import replacing
from monitor.base.cache import cache_folder
from monitor.base.progress import OnProgress, silent

Result = TypeVar("Result")
Advance = Callable[[int, float], None]  # called with the things done, and the fraction of the stage
# Opens a progress bar, given the stage and what it counts.
OpenBar = Callable[[str, str], AbstractContextManager[OnProgress]]


def no_bar(stage: str, counting: str) -> AbstractContextManager[OnProgress]:
    return nullcontext(silent)


def fingerprint(*parts: object) -> str:
    """The parts must show all of themselves in their `repr`."""
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:32]


class Stages:
    def __init__(
        self,
        time_limit_s: float,
        use_cache: bool = True,
        open_bar: OpenBar = no_bar,
        tools: list[str] | None = None,
    ) -> None:
        self._time_limit_s, self._open_bar, self._tools = time_limit_s, open_bar, tools_stamp(tools)
        self._folder = cache_folder("circuit", "emulator.studies.circuit.flow") if use_cache else None
        self._found: dict[str, object] = {}
        self._current = ""
        self.seconds: dict[str, float] = {}
        self.cacheable: set[str] = set()
        self.computed: set[str] = set()  # those of them that the cache could not serve whole

    @contextmanager
    def stage(self, name: str, counting: str = "") -> Iterator[Advance]:
        self._current, started = name, time.perf_counter()
        with self._open_bar(name.replace("_", " "), counting) as advance:
            yield lambda count, fraction: advance("done", count, fraction)
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - started

    def bypass_cache(self) -> None:
        self._folder = None

    def cached(self, key: object, compute: Callable[[Scratch], Result]) -> Result:
        """A damaged or full cache only costs the work again."""
        self.cacheable.add(self._current)
        name = fingerprint(self._tools, key)
        file = self._folder and self._folder / f"{name}.pickle"
        if file and name not in self._found:
            with suppress(Exception):  # unpickling damaged bytes can raise almost anything
                self._found[name] = pickle.loads(file.read_bytes())
        if name not in self._found:
            self.computed.add(self._current)
            with scratch_folder(self._time_limit_s) as scratch:
                self._found[name] = compute(scratch)
            if file:
                with suppress(OSError), replacing(file) as draft:
                    pickle.dump(self._found[name], draft)
        return self._found[name]  # type: ignore[return-value]
