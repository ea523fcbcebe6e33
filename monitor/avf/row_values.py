"""A value for each row of the core's latest timeline, as blocks come and spans ask for theirs."""

import numpy as np

from monitor.base.jit import Array
from monitor.base.timeline import Span


class RowValues:
    def __init__(self, dtype: type) -> None:
        self.values: Array = np.zeros(0, dtype)
        self._stop = 0  # the instruction at which they end

    def add(self, values: Array, rows: int, stop: int) -> None:
        """A block's, which ends at instruction `stop` and is the last of a timeline of so many rows.

        The core's first timeline begins with rows that stand for nothing.
        """
        older = self.values[max(0, len(self.values) + len(values) - rows) :]
        self.values = np.concatenate([np.full(rows - len(older) - len(values), values[0]), older, values])
        self._stop = stop

    def first_of(self, span: Span) -> int:
        return span.first_instruction - self._stop + len(self.values)

    def of(self, span: Span) -> Array:
        """From its first row on."""
        return self.values[self.first_of(span) :]
