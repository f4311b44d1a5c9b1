"""The tables of a run and their columns. Every table exists in every run, with no rows where nothing fills it."""

import math
from typing import Any

import pyarrow as pa

from tbsweep.store import metadata

# After `model`. A column is a float unless it is marked as $text, #whole or ?true-or-false.
_INDEX = "$sweep $output $parameter"
_SOBOL = "S1 S1_low S1_high ST ST_low ST_high"
TABLES = {
    "baseline": "R0 $R0_formula $bifurcation $status $dfe_stability $endemic_stability #n_endemic ?exhaustive bc_J",
    "parameters": "$parameter value $unit $range ?default_range ?assumed $description",
    "sensitivity": "$output $parameter value index $note",
    "thresholds": "$parameter value threshold $controlled_when eradication_threshold $note",
    "equilibria": "#equilibrium $kind $compartment value $stability bc_J max_real_eigenvalue ?exhaustive",
    "bifurcations": "$parameter $kind value R0 $direction infected",
    "time_course": "time $compartment value",
    "summary": "$sweep $output mean sd min q025 q05 q25 median q75 q95 q975 max share_R0_above_1 "
    "$controlled_when controls_95_percent $note #rows #rows_used #rows_ok",
    "sobol": f"{_INDEX} {_SOBOL} $note",
    "sobol_pairs": f"{_INDEX} $parameter_2 S2 S2_low S2_high $note",
    "convergence": f"{_INDEX} #samples {_SOBOL}",
    "prcc": f"{_INDEX} prcc low high p_value #samples $note",
    "morris": f"{_INDEX} mu mu_star sigma mu_star_conf $note",
    "efast": f"{_INDEX} S1 ST $note",
    "claims": "$where $quantity $set $printed $computed computed_number $verdict $reason $note",
    "warnings": "$sweep $warning",
}
_TYPES = {"$": pa.string(), "#": pa.int64(), "?": pa.bool_()}


def as_table(name: str, records: list[dict[str, Any]], about: dict[str, Any]) -> pa.Table:
    """Keys beyond the fixed columns are a model's own sample columns, or the summary's counts of other statuses."""
    types = {word.lstrip("$#?"): _TYPES.get(word[0], pa.float64()) for word in f"$model {TABLES[name]}".split()}
    extra = [key for key in dict.fromkeys(key for record in records for key in record) if key not in types]
    counts = extra if name == "summary" else []
    types |= {key: pa.int64() if counts else _type_of([record.get(key) for record in records]) for key in extra}
    columns = {key: [_cell(record.get(key, 0 if key in counts else None)) for record in records] for key in types}
    return pa.table(columns, pa.schema(types, metadata.encoded({"table": name, **about})))


def _type_of(values: list[Any]) -> pa.DataType:
    known = next((value for value in values if value is not None), 0.0)
    return {str: pa.string(), bool: pa.bool_()}.get(type(known), pa.float64())


def _cell(value: Any) -> Any:
    return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value
