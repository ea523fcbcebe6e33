"""Finds early that a log has too many distinct instructions. Counting them is far quicker than parsing."""

import re
from collections import deque
from collections.abc import Iterator

import numpy as np

from emulator.workloads.formats.text import program
from emulator.workloads.formats.text.scanning import Scanner, Syntax
from emulator.workloads.streams.compression import zstd
from monitor.base.errors import InputError

_FEWEST_NEW = 64  # in a chunk, for reading ahead to go on
_SKIPPED_CHUNKS = 15  # after one with nothing new, so that a log of loops pays little
_MOST_HELD_BYTES = 1 << 27
_LONGEST_REST_CHARACTERS = 1 << 12


class _Count:
    """Never more than the distinct instructions so far."""

    def __init__(self, instruction: re.Pattern[str], syntax: Syntax, line_end: str) -> None:
        self._scanner = Scanner(syntax, "\n", np.dtype(np.int32))  # by template: 1 + the instructions in it
        self._instruction, self._line_end = instruction, line_end
        self.seen: set[int] = set()
        self.lines = self.most_executed = 0
        self._rest, self._is_idle = "", False
        self._skipped: list[str] = []

    def add(self, chunk: str) -> int:
        """How many are new."""
        self.lines += chunk.count(self._line_end)
        whole, _, rest = (self._rest + chunk).replace("\r", "\n").rpartition("\n")
        self._rest, before = rest[-_LONGEST_REST_CHARACTERS:], len(self.seen)
        if self._is_idle and len(self._skipped) < _SKIPPED_CHUNKS:
            self._skipped.append(whole)
            return 0
        self._scan(whole)
        self._is_idle = len(self.seen) == before
        for skipped in self._skipped:
            if self._is_idle:
                self.most_executed += skipped.count("\n")
            else:  # the new code may have begun there
                self._scan(skipped)
        self._skipped = []
        return len(self.seen) - before

    def _scan(self, text: str) -> None:
        scanner = self._scanner
        scanner.scan(text + "\n")
        templates = scanner.templates
        new = scanner.first_rows(scanner.facts[templates] == 0)
        if 2 * len(new) > len(templates) or not templates.all():
            self.most_executed += self._note(text)
            return
        for row in new:
            scanner.facts[templates[row]] = 1 + self._note(scanner.line(row))
        self.most_executed += int(scanner.facts[templates].sum()) - len(templates)

    def _note(self, text: str) -> int:
        found = self._instruction.findall(text)
        self.seen.update(map(hash, found))
        return len(found)


def within_limit(
    name: str,
    chunks: Iterator[str],
    instruction: re.Pattern[str],
    syntax: Syntax,
    line_end: str,
    length: int | None,
) -> Iterator[str]:
    """The same chunks. While a large program keeps showing new code, they are read ahead and held packed.

    `instruction` captures what tells one from another. No more than `length` will be replayed.
    """
    count, held, held_bytes = _Count(instruction, syntax, line_end), deque[bytes](), 0
    try:
        for chunk in chunks:
            new = count.add(chunk)
            is_needed = length is None or count.most_executed <= length
            if is_needed and len(count.seen) > program.MOST_SITES:
                break
            is_growing = new >= _FEWEST_NEW and len(count.seen) > program.MOST_SITES // 64
            if is_needed and is_growing and held_bytes < _MOST_HELD_BYTES:
                held.append(zstd.compress(chunk.encode(), 1))
                held_bytes += len(held[-1])
            else:
                yield from _unpacked(held)
                held_bytes = 0
                yield chunk
        else:
            yield from _unpacked(held)
            return
    except InputError:  # what precedes damage is still replayed
        yield from _unpacked(held)
        raise
    raise InputError(f"{name}: by line {count.lines:,}, {program.too_many_sites()}")


def _unpacked(held: deque[bytes]) -> Iterator[str]:
    while held:
        yield zstd.decompress(held.popleft()).decode()
