"""Between windows and Arrow, by way of buffers.

PyArrow's own conversions import pandas where it is installed, which takes longer than a short replay.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from emulator.runs.columns import COLUMN_TYPES, Row

_NUMPY_TYPES = {pa.float64(): np.float64, pa.int64(): np.int64}


def table_of(rows: list[Row]) -> pa.Table:
    """The first row names the columns. None is null."""
    names = list(rows[0])
    cells = np.array([list(map(row.get, names)) for row in rows], object).T
    is_known = np.not_equal(cells, np.array(None))
    cells[~is_known] = 0
    valid, floats = np.packbits(is_known, axis=1, bitorder="little").copy(), cells.astype(float, order="C")
    arrays = []
    for place, name in enumerate(names):
        kind = COLUMN_TYPES.get(name)
        data = cells[place].astype(kind) if kind else floats[place]
        if kind == "bool":
            data = np.packbits(data, bitorder="little")
        buffers = [pa.py_buffer(valid[place]), pa.py_buffer(data)]
        arrays.append(pa.Array.from_buffers(pa.type_for_alias(kind or "float64"), len(rows), buffers))
    return pa.Table.from_arrays(arrays, names)


def table_of_floats(columns: Mapping[str, NDArray[Any]]) -> pa.Table:
    """NaN is null."""
    arrays = []
    for values in columns.values():
        floats = np.ascontiguousarray(values, np.float64)
        buffers = [pa.py_buffer(np.packbits(~np.isnan(floats), bitorder="little")), pa.py_buffer(floats)]
        arrays.append(pa.Array.from_buffers(pa.float64(), len(floats), buffers))
    return pa.Table.from_arrays(arrays, list(columns))


def floats_of(column: pa.ChunkedArray) -> NDArray[np.float64]:
    """With NaN for null."""
    if column.num_chunks != 1 or column.type not in _NUMPY_TYPES or not len(column):
        return np.asarray(column.to_numpy(), np.float64)
    chunk = column.chunk(0)
    (valid, data), first, stop = chunk.buffers(), chunk.offset, chunk.offset + len(chunk)
    floats = np.frombuffer(data, _NUMPY_TYPES[chunk.type], stop)[first:].astype(np.float64, copy=False)
    if not chunk.null_count:
        floats.flags.writeable = chunk.type != pa.float64()  # floats are the table's own memory
        return floats
    is_known = np.unpackbits(np.frombuffer(valid, np.uint8), count=stop, bitorder="little")[first:]
    return np.where(is_known, floats, np.nan)
