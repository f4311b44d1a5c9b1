"""What a publication prints, against what its equations give."""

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

_DRAWS = 512
_LEAST_DRAWS = 5
_CLOSE = 0.01


@dataclass(frozen=True)
class Finding:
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
    column = kernel.columns[claim.quantity]
    row = kernel.evaluate(claim.set, 1, [column])
    value = _floats(row, column)[0]
    computed = None if np.isnan(value) else column.words[int(value)] if column.words else f"{value:.10g}"
    reason = ""
    if claim.formula:
        verdict, reason = _formula(model, kernel, claim, claim.formula)
    elif computed is None:
        verdict, reason = "undefined", _absence(column, Status(row["status"][0]))
    elif column.words:
        verdict = "reproduced" if computed == claim.printed.lower() else "differs"
    else:
        verdict = _digits(value, printed_number(claim.printed))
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
    values = table[column.name]
    return values if column.kind is Kind.NUMBER else np.where(values == NULL, np.nan, values)


def _absence(column: Column, status: Status) -> str:
    return status.reason if status else column.absent


def _digits(value: float, printed: Decimal) -> str:
    exact = Decimal(f"{value:.13g}")  # so that 0.2999999999999999 is not cut to 0.29
    unit = Decimal(1).scaleb(int(printed.as_tuple().exponent))
    rounded = abs(exact - printed) <= unit / 2
    cut = exact * printed >= 0 and 0 <= abs(exact) - abs(printed) < unit
    if rounded or cut:
        return "reproduced"
    return "close" if abs(exact - printed) <= abs(exact) * Decimal(_CLOSE) else "differs"


def _draws(model: Model, claim: Claim) -> dict[str, np.ndarray]:
    """Half from the ranges, half from far around the values, where a state may exist that the ranges never reach."""
    generator = np.random.default_rng(0)
    draws = {}
    for name, parameter in model.parameters.items():
        near = generator.uniform(*parameter.span(), _DRAWS // 2)
        low, high = parameter.bounds
        far = (parameter.value or near) * 10 ** generator.uniform(-1.5, 1.5, _DRAWS // 2)
        wide = np.where((far >= low) & (far <= high), far, near)
        draws[name] = np.full(_DRAWS, claim.set[name]) if name in claim.set else np.concatenate([near, wide])
    return draws


def _formula(model: Model, kernel: Kernel, claim: Claim, formula: Expr) -> tuple[str, str]:
    declared = {*model.parameters, *model.definitions}
    column = kernel.columns[claim.quantity]
    used = [kernel.columns[name] for name in dict.fromkeys(formula.names()) if name not in declared]
    draws = _draws(model, claim)
    table = kernel.evaluate(draws, _DRAWS, [column, *used])
    truth = _floats(table, column)
    known = np.flatnonzero(np.isfinite(truth + sum(_floats(table, other) for other in used)))
    if known.size < _LEAST_DRAWS:
        cause = _absence(column, Status(int(np.bincount(table["status"]).argmax())))
        return "undefined", f"{cause}, at {_DRAWS - known.size} of {_DRAWS} random points"
    inputs = draws | {other.name: _floats(table, other) for other in used}
    points = ({name: float(values[row]) for name, values in inputs.items()} for row in known)
    given = np.array([evaluate(formula, model.with_definitions(point)) for point in points])
    floor = 1e-6 if column.role is Role.INDEX else 1e-300
    errors = np.nan_to_num(np.abs(given - truth[known]) / np.maximum(np.abs(truth[known]), floor), nan=np.inf)
    if errors.max() < 1e-7:
        return "reproduced", f"equal at {known.size} random points"
    if errors.max() <= _CLOSE:
        return "close", f"within {errors.max():.2%} at {known.size} random points"
    return "differs", f"more than 1% off at {np.count_nonzero(errors > _CLOSE)} of {known.size} random points"
