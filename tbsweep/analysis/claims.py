"""Check the numbers and formulas that a publication prints against the values that its equations give.

A number is compared to its printed digits, and a formula is compared at random parameter values. The verdict is
"reproduced", "close" (within 1%), "differs" or "undefined".
"""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from tbsweep.analysis.equilibria import number
from tbsweep.inputs.model import Claim, Model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.kernel.stages import Table
from tbsweep.language.expressions import Expr, evaluate
from tbsweep.language.pasted import printed_number
from tbsweep.model.columns import Column, Kind, Role
from tbsweep.model.status import NULL, Status

_DRAWS = 512  # the random parameter sets at which a formula is compared
_MIN_DRAWS = 5
_CLOSE = 0.01  # the largest relative error that gets the verdict "close"


@dataclass(frozen=True)
class Finding:
    """The result of checking one claim, which is one row of the table `claims`."""

    where: str
    quantity: str
    set: str
    printed: str
    computed: str | None  # a number or a word
    computed_number: float | None
    verdict: str
    reason: str
    note: str


def check_claim(model: Model, kernel: Kernel, claim: Claim) -> Finding:
    """Compute the claimed quantity at the claim's parameter values, and compare it with what is printed."""
    column = kernel.columns[claim.quantity]
    row = kernel.evaluate(model.values | claim.set, 1, [column])
    value = _floats(row, column)[0]
    computed = None if np.isnan(value) else column.words[int(value)] if column.words else f"{value:.10g}"
    reason = ""
    if claim.formula:
        verdict, reason = _compare_formula(model, kernel, claim, claim.formula)
    elif computed is None:
        verdict, reason = "undefined", _why_missing(column, Status(row["status"][0]))
    elif column.words:
        verdict = "reproduced" if computed == claim.printed.lower() else "differs"
    else:
        verdict = _compare_digits(value, printed_number(claim.printed))
    return Finding(
        where=claim.where,
        quantity=claim.quantity,
        set=", ".join(f"{name} = {value:.10g}" for name, value in claim.set.items()),
        printed=claim.printed,
        computed=computed,
        computed_number=None if column.words else number(value),
        verdict=verdict,
        reason=reason,
        note=claim.note,
    )


def _floats(table: Table, column: Column) -> np.ndarray:
    """Return a column as floats of the shape (rows,), with NaN for a missing value."""
    values = table[column.name]
    return values if column.kind is Kind.NUMBER else np.where(values == NULL, np.nan, values)


def _why_missing(column: Column, status: Status) -> str:
    return status.reason if status else column.absent


def _compare_digits(value: float, printed: Decimal) -> str:
    """Return the verdict on a printed number. The publication may have rounded or truncated it."""
    exact = Decimal(f"{value:.13g}")  # so that 0.2999999999999999 is not truncated to 0.29
    unit = Decimal(1).scaleb(int(printed.as_tuple().exponent))
    rounded = abs(exact - printed) <= unit / 2
    truncated = exact * printed >= 0 and 0 <= abs(exact) - abs(printed) < unit
    if rounded or truncated:
        return "reproduced"
    return "close" if abs(exact - printed) <= abs(exact) * Decimal(_CLOSE) else "differs"


def _draws(model: Model, claim: Claim) -> dict[str, np.ndarray]:
    """Draw values of the shape (_DRAWS,) for each parameter. Those that the claim sets stay fixed.

    Half are uniform in the parameter's range. The others are log-uniform within a factor of about 30 of its value,
    because the formula may describe an equilibrium that exists only outside the ranges.
    """
    generator = np.random.default_rng(0)
    draws = {}
    for name, parameter in model.parameters.items():
        near = generator.uniform(*parameter.span(), _DRAWS // 2)
        low, high = parameter.bounds
        far = (parameter.value or near) * 10 ** generator.uniform(-1.5, 1.5, _DRAWS // 2)
        wide = np.where((far >= low) & (far <= high), far, near)
        draws[name] = np.full(_DRAWS, claim.set[name]) if name in claim.set else np.concatenate([near, wide])
    return draws


def _compare_formula(model: Model, kernel: Kernel, claim: Claim, formula: Expr) -> tuple[str, str]:
    """Return the verdict on a printed formula and its reason, from the relative errors at random parameter values."""
    declared = {*model.parameters, *model.definitions}
    column = kernel.columns[claim.quantity]
    used = [kernel.columns[name] for name in dict.fromkeys(formula.names()) if name not in declared]
    draws = _draws(model, claim)
    table = kernel.evaluate(draws, _DRAWS, [column, *used])
    expected = _floats(table, column)
    known = np.flatnonzero(np.isfinite(expected + sum(_floats(table, other) for other in used)))
    if known.size < _MIN_DRAWS:
        cause = _why_missing(column, Status(int(np.bincount(table["status"]).argmax())))
        return "undefined", f"{cause}, at {_DRAWS - known.size} of {_DRAWS} random points"
    inputs = draws | {other.name: _floats(table, other) for other in used}
    points = ({name: float(values[row]) for name, values in inputs.items()} for row in known)
    given = np.array([evaluate(formula, model.with_definitions(point)) for point in points])
    floor = 1e-6 if column.role is Role.INDEX else 1e-300  # An index may be 0, where a relative error is undefined.
    errors = np.nan_to_num(np.abs(given - expected[known]) / np.maximum(np.abs(expected[known]), floor), nan=np.inf)
    if errors.max() < 1e-7:
        return "reproduced", f"equal at {known.size} random points"
    if errors.max() <= _CLOSE:
        return "close", f"within {errors.max():.2%} at {known.size} random points"
    return "differs", f"more than 1% off at {np.count_nonzero(errors > _CLOSE)} of {known.size} random points"
