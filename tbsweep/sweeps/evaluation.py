"""Evaluate a range of a sweep's rows with the kernel, and return the parameters and the results as Arrow tables.

Most designs generate their rows from the seed. A fit, or a sweep of the user's table, reads them from a parquet file.
Throughout this file, `stored` is the path of that file, or None.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.columns import Columns
from tbsweep.store import rows
from tbsweep.store.samples import GROUP_ROWS, floats, rows_between
from tbsweep.sweeps.space import Rows

_MAX_GROUP_VALUES = 2**22  # the computed values in one parquet row group, 32 MB, which limits a job's memory


def columns_of(kernel: Kernel, stored: Path | None) -> Columns:
    """Return the model's result columns, renamed where a column of the stored table already has the name."""
    return kernel.columns.beside(pq.read_schema(stored).names) if stored else kernel.columns


def result_names(kernel: Kernel, sweep: Sweep, columns: Columns) -> list[str]:
    """Return the names under which the sweep's results are written.

    A sweep lists its columns by the model's names, which differ from those in `columns` if a stored table has taken
    one.
    """
    renamed = dict(zip(kernel.columns.available, columns.available, strict=True))
    return [renamed[name] for name in sweep.columns or kernel.columns.default(kernel.controls())]


def fixed_values(kernel: Kernel, sweep: Sweep) -> dict[str, float]:
    """Return the value of each parameter that the sweep does not vary."""
    values = dict(zip(kernel.equations.parameters, kernel.equations.values, strict=True)) | sweep.fixed
    return {name: value for name, value in values.items() if name not in sweep.varied}


def sample_tables(
    kernel: Kernel, sweep: Sweep, numbers: range, design: Rows | None, stored: Path | None, threads: int
) -> Iterator[pa.Table]:
    """Evaluate the rows with these `numbers`, and yield them in tables of bounded size.

    The parameter values come from `design`, which maps a range of rows to one array (rows,) for each varied parameter.
    If `design` is None, they come from the stored table. A yielded table has the row number,
    the varied parameters, the status, the results, and any other columns of the stored table.
    """
    columns = columns_of(kernel, stored)
    wanted = [kernel.column("status"), *(columns[name] for name in result_names(kernel, sweep, columns))]
    step = max(min(_MAX_GROUP_VALUES // (len(wanted) + len(sweep.varied)), GROUP_ROWS) // 1024, 1) * 1024
    for first in numbers[::step]:
        last = min(first + step, numbers.stop)
        if design:
            values, carried = design(first, last), {}
        else:
            assert stored
            given = rows_between(stored, first, last)
            values = {name: floats(given[header]) for name, header in sweep.table_parameters.items()}
            carried = {h: given[h] for h in given.column_names if h not in sweep.table_parameters.values()}
        results = kernel.evaluate(sweep.fixed | values, last - first, wanted[1:], threads=threads)
        table = {"sample": rows.numbers(np.arange(first, last))}
        table |= {
            columns.of_parameter(name): rows.numbers(v, None if design else ~np.isnan(v)) for name, v in values.items()
        }
        table |= {column.name: rows.result_array(column, results[column.name]) for column in wanted}
        for header, column in carried.items():
            table[rows.carried_name(header, columns, list(table))] = column
        yield pa.Table.from_arrays(list(table.values()), list(table))
