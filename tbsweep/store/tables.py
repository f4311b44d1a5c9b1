"""The columns of the result tables, and the conversion of records to Arrow tables.

Every run writes every table. A table that does not apply has its columns and no rows.
"""

import math
from typing import Any

import pyarrow as pa

from tbsweep.store import metadata

# The layout of each table: its columns after `model`. A prefix gives the type, which is otherwise float: $ is text, #
# is integer and ? is boolean.
TABLES = {
    "baseline": "R0 $R0_formula $bifurcation $status $dfe_stability $endemic_stability #n_endemic ?exhaustive bc_J",
    "parameters": "$parameter value $unit $range ?default_range ?assumed $description",
    "sensitivity": "$output $parameter value index $note",
    "thresholds": "$parameter value threshold $controlled_when eradication_threshold $note",
    "equilibria": "#equilibrium $kind $compartment value $stability bc_J max_real_eigenvalue ?exhaustive",
    "bifurcations": "$parameter $kind value R0 $direction infected",
    "time_course": "time $compartment value",
    "critical_delays": "$parameter value frequency $becomes",
    "theorems": "$theorem $verdict $scope $assumptions $reason $start $certificate",
    "claims": "$where $quantity $set $printed $computed computed_number $verdict $reason $note",
    "fits": "log_likelihood aic #estimated #data_points $verdict",
    "best_fit": "$parameter value starting_value $on_bound ?identified",
    "residuals": "$observation time observed expected residual",
    "estimates": "$sweep $kind $quantity $scenario best_fit median q025 q975 $note",
    "strategies": "$strategy objective saving $status",
    "policy": "$strategy $control time until value",
    "warnings": "$sweep $warning",
}
_TYPES = {"$": pa.string(), "#": pa.int64(), "?": pa.bool_()}


def as_table(name: str, layout: str, records: list[dict[str, Any]], about: dict[str, Any]) -> pa.Table:
    """Return the records as a table with the columns of `layout`, and with `about` as its metadata.

    Any other key of a record becomes a further column. In the summary these are counts of statuses, and in the other
    tables they are a model's own result columns.
    """
    types = {word.lstrip("$#?"): _TYPES.get(word[0], pa.float64()) for word in f"$model {layout}".split()}
    extra = [key for key in dict.fromkeys(key for record in records for key in record) if key not in types]
    counts = extra if name == "summary" else []
    types |= {key: pa.int64() if counts else _type_of([record.get(key) for record in records]) for key in extra}
    columns = {key: [_cell(record.get(key, 0 if key in counts else None)) for record in records] for key in types}
    return pa.table(columns, pa.schema(types, metadata.encoded({"table": name, **about})))


def _type_of(values: list[Any]) -> pa.DataType:
    """Infer a column's type from its first value that is not None."""
    known = next((value for value in values if value is not None), 0.0)
    return {str: pa.string(), bool: pa.bool_()}.get(type(known), pa.float64())


def _cell(value: Any) -> Any:
    """Replace empty text, NaN and infinities by None."""
    return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value
