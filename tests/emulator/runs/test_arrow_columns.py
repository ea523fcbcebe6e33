"""Windows go to Arrow and back as by PyArrow's own conversions."""

import math
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

from emulator.runs.arrow_columns import floats_of, table_of, table_of_floats

SCHEMA = pa.schema({"window": "int64", "partial": "bool", "dead_instructions": "int64", "ipc": "float64"})
ROWS = [
    {
        "window": (1 << 60) + number,
        "partial": number % 3 == 0,
        "dead_instructions": None if number % 4 else np.int64(number),
        "ipc": (1.5, None, 2, math.inf, np.float64(0.1))[number % 5],
    }
    for number in range(19)
]


@pytest.mark.parametrize("count", [1, 8, 19])
def test_a_table_has_the_types_and_nulls_of_its_rows(count):
    assert table_of(ROWS[:count]).equals(pa.Table.from_pylist(ROWS[:count], SCHEMA))


@pytest.mark.parametrize(("first", "count"), [(0, 19), (3, 11), (9, 1), (4, 0)])
def test_any_part_of_a_column_gives_its_floats(first, count):
    part = pa.Table.from_pylist(ROWS, SCHEMA).slice(first, count)
    for column in (*part.columns, *pa.concat_tables([part, part]).columns):
        np.testing.assert_array_equal(floats_of(column), np.array(column.to_pylist(), float))


def test_floats_become_the_table_that_pyarrow_makes():
    columns = {"some": np.array([0.5, np.nan, 2.0] * 4), "strided": np.arange(24.0)[::2]}
    expected = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    assert table_of_floats(columns) == expected


def test_storing_and_summing_windows_imports_no_pandas():
    code = """
import io, sys, pyarrow.parquet as pq
from emulator.runs.arrow_columns import table_of
from emulator.runs.summary import values
table = table_of([{"window": 0, "partial": True, "ipc": None}])
pq.write_table(table, io.BytesIO())
print(values(table, "window"), values(table, "ipc"), "pandas" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[0.] [nan] False\n"
