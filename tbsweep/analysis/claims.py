"""What a publication prints, against what its equations give."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from tbsweep.analysis.equilibria import number
from tbsweep.inputs.columns import WORD_COLUMNS
from tbsweep.inputs.expressions import Expr, evaluate
from tbsweep.inputs.model import Claim, Model
from tbsweep.inputs.printed import printed_number
from tbsweep.kernel.evaluation import INTEGER_COLUMNS, Kernel, Table
from tbsweep.kernel.status import NULL, STABILITY, Status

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
    row = kernel.evaluate(claim.set, 1, [claim.quantity])
    value = _floats(row, claim.quantity)[0]
    computed = None if np.isnan(value) else STABILITY[int(value)] if claim.quantity in WORD_COLUMNS else f"{value:.10g}"
    reason = ""
    if claim.formula:
        verdict, reason = _formula(model, kernel, claim, claim.formula)
    elif computed is None:
        verdict, reason = "undefined", _absence(claim.quantity, Status(row["status"][0]))
    elif claim.quantity in WORD_COLUMNS:
        verdict = "reproduced" if computed == claim.printed.lower() else "differs"
    else:
        verdict = _digits(value, printed_number(claim.printed))
    return Finding(
        where=claim.where,
        quantity=claim.quantity,
        set=", ".join(f"{name} = {value:.10g}" for name, value in claim.set.items()),
        printed=claim.printed,
        computed=computed,
        computed_number=None if claim.quantity in WORD_COLUMNS else number(value),
        verdict=verdict,
        reason=reason,
        note=claim.note,
    )


def _floats(table: Table, column: str) -> np.ndarray:
    return np.where(table[column] == NULL, np.nan, table[column]) if column in INTEGER_COLUMNS else table[column]


def _absence(quantity: str, status: Status) -> str:
    if status:
        return status.reason
    if quantity.startswith("threshold_"):
        return "R0 does not cross 1 within the parameter's bounds"
    return "no endemic state exists there" if quantity.startswith(("endemic_", "bc_J")) else "it has no finite value"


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
    columns = list(dict.fromkeys(name for name in formula.names() if name not in declared))
    draws = _draws(model, claim)
    table = kernel.evaluate(draws, _DRAWS, list(dict.fromkeys([claim.quantity, *columns])))
    truth = _floats(table, claim.quantity)
    known = np.flatnonzero(np.isfinite(truth + sum(_floats(table, name) for name in columns)))
    if known.size < _LEAST_DRAWS:
        cause = _absence(claim.quantity, Status(int(np.bincount(table["status"]).argmax())))
        return "undefined", f"{cause}, at {_DRAWS - known.size} of {_DRAWS} random points"
    inputs = draws | {name: _floats(table, name) for name in columns}
    points = ({name: float(column[row]) for name, column in inputs.items()} for row in known)
    given = np.array([evaluate(formula, model.with_definitions(point)) for point in points])
    floor = 1e-6 if claim.quantity.startswith("sens_") else 1e-300
    errors = np.nan_to_num(np.abs(given - truth[known]) / np.maximum(np.abs(truth[known]), floor), nan=np.inf)
    if errors.max() < 1e-7:
        return "reproduced", f"equal at {known.size} random points"
    if errors.max() <= _CLOSE:
        return "close", f"within {errors.max():.2%} at {known.size} random points"
    return "differs", f"more than 1% off at {np.count_nonzero(errors > _CLOSE)} of {known.size} random points"
