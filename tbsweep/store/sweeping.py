"""From a design's rows, through the kernel, to Arrow tables."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from tbsweep.inputs.columns import Columns
from tbsweep.inputs.sweep import Sweep
from tbsweep.kernel.evaluation import Kernel
from tbsweep.sampling.designs import design_of
from tbsweep.store import layout, rows
from tbsweep.store.samples import floats, rows_between

_GROUP_VALUES = 2**22  # in a row group


def columns_of(kernel: Kernel) -> Columns:
    eq = kernel.equations
    return Columns(eq.parameters, eq.compartments, list(eq.outputs))


def result_names(kernel: Kernel, sweep: Sweep) -> list[str]:
    return sweep.columns or columns_of(kernel).default(kernel.controls())


def fixed_values(kernel: Kernel, sweep: Sweep) -> dict[str, float]:
    values = dict(zip(kernel.equations.parameters, kernel.equations.values, strict=True)) | sweep.fixed
    return {name: value for name, value in values.items() if name not in sweep.varied}


def sample_tables(kernel: Kernel, sweep: Sweep, start: int, stop: int, root: Path) -> Iterator[pa.Table]:
    """Rows `start` to `stop`, in pieces of bounded size."""
    columns, wanted = columns_of(kernel), result_names(kernel, sweep)
    design = None if sweep.design == "table" else design_of(sweep)
    step = max(min(_GROUP_VALUES // (len(wanted) + len(sweep.varied)), 2**18) // 1024, 1) * 1024
    for first in range(start, stop, step):
        last = min(first + step, stop)
        if design:
            values, carried = design(first, last), {}
        else:
            given = rows_between(root / layout.sample_table(sweep.table), first, last)
            values = {name: floats(given[header]) for name, header in sweep.table_parameters.items()}
            carried = {h: given[h] for h in given.column_names if h not in sweep.table_parameters.values()}
        results = kernel.evaluate(sweep.fixed | values, last - first, wanted)
        table = {"sample": rows.numbers(np.arange(first, last))}
        table |= {
            columns.of_parameter(name): rows.numbers(v, None if design else ~np.isnan(v)) for name, v in values.items()
        }
        table |= {name: rows.result_column(name, column) for name, column in results.items()}
        for header, column in carried.items():
            table[rows.carried_name(header, columns, list(table))] = column
        yield pa.Table.from_arrays(list(table.values()), list(table))
