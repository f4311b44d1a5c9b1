"""Recognize a column of weights in a table of samples, as ABC, SMC and nested sampling programs write one.

Every summary of a sweep counts each row once. For weighted draws that gives another distribution than the one that they
stand for, so such a table is refused.
"""

import re

import numpy as np
import pyarrow as pa

from tbsweep.errors import InputError

_KIND = r"(?:log|ln|norm|normali[sz]ed|importance|sample|sampling|particle|posterior|abc|smc|is|psis)"
_WEIGHTS = re.compile(rf"(?:{_KIND}_?)*(?:weights?|wts?|wgts?)(?:_?{_KIND})*|(?:{_KIND}_?)+w|lw")
_SUM_RTOL = 0.01  # Weights that were rounded may miss their sum by this much.


def may_hold_weights(header: str) -> bool:
    """Tell whether a header is one that programs give to weights, such as `weight`, `.log_weight` or pyABC's `w`."""
    return _bare(header) == "w" or bool(_WEIGHTS.fullmatch(_bare(header)))


def check_weights(header: str, column: pa.ChunkedArray) -> list[str]:
    """Refuse a column of unequal weights. Return a warning if only its short name suggests that it holds weights."""
    if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        return []
    values = column.drop_null().to_numpy()
    if not values.size or np.allclose(values, values[0], atol=0):
        return []
    advice = (
        "Draw rows with those weights first, as `draws.sample(n, replace=True, weights=…)` does in pandas and "
        "`slice_sample(draws, n = n, replace = TRUE, weight_by = …)` in R, and leave the column out."
    )
    is_normalized = np.isclose(values.sum(), [1, len(values)], rtol=_SUM_RTOL).any()
    if _bare(header) == "w" and not is_normalized:
        return [f"every row counts once. If the column '{header}' holds weights, the summaries are wrong. {advice}"]
    raise InputError(
        f"the column '{header}' gives the rows unequal weights, and every summary would count each row once. "
        f"{advice} If it holds something else, rename it."
    )


def _bare(header: str) -> str:
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")
