"""Derive the printed steps of the next-generation method, and check each against the kernel.

`derive/symbolic/routes.py` finds the formulas. Each is evaluated at the model's values and at random values beside
them, and is kept only if it agrees with the kernel's numbers. Two different formulas do not agree at random values,
however near these are. Keeping them near keeps the disease-free state on the branch that the formulas describe.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tbsweep.algebra.matrices import flat
from tbsweep.analysis.point import Point
from tbsweep.compiled.program import Floats, Program, named
from tbsweep.derive.printed import Named, Reproduction
from tbsweep.language.expressions import Expr, evaluate
from tbsweep.language.parser import parse

MAX_INFECTED = 12  # Larger matrices F and V do not fit on a page.
_POINTS = 8
_SPREAD = 0.02  # the largest relative change of a parameter
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class PrintedR0:
    """The formulas that passed the check."""

    disease_free: Named  # empty if there is no short closed form
    steps: Reproduction | None
    whole: Expr | None  # R0 in the parameters alone, if `steps` has no formula of it
    values: dict[str, float]  # of the routes and the strains, at the model's values


class _Row(NamedTuple):
    """What the kernel computed at one set of parameter values."""

    values: dict[str, float]  # the parameters, the definitions and the disease-free state
    r0: float
    matrices: Floats  # the entries of F and then of V, or none in a large model


def printed_r0(point: Point) -> PrintedR0:
    """Return the checked formulas of the disease-free state, of F and V, and of R0."""
    if point.analysis.R0 is None:
        return PrintedR0({}, None, None, {})
    is_small = len(point.kernel.equations.infected) <= MAX_INFECTED
    rows, formulas, names = _rows(point, with_matrices=is_small), point.formulas, point.model.parameters
    state = {name: parse(text, names) for name, text in (formulas.disease_free or {}).items()}
    if not all(_agree(state.values(), row.values, [row.values[name] for name in state]) for row in rows):
        state = {}
    steps = _steps(point) if is_small else None
    if steps and not all(steps_agree(steps, row) for row in rows):
        steps = None
    whole = parse(formulas.R0, names) if formulas.R0 and not (steps and steps.R0) else None
    if whole and not all(_agree([whole], row.values, [row.r0]) for row in rows):
        whole = None
    known = extended(rows[0].values, steps.rates, steps.parts) if steps else {}
    listed = [*(route.name for route in steps.routes), *steps.strains] if steps else []
    return PrintedR0(state, steps, whole, {name: known[name] for name in listed})


def extended(values: Mapping[str, float], *groups: Mapping[str, Expr]) -> dict[str, float]:
    """Return a copy of `values` with these named expressions, which are evaluated in order."""
    known = dict(values)
    for name, expr in (pair for group in groups for pair in group.items()):
        known[name] = evaluate(expr, known)
    return known


def steps_agree(steps: Reproduction, row: _Row) -> bool:
    """Tell whether the printed F, V and R0 have the kernel's values."""
    values = extended(row.values, steps.rates, steps.parts)
    entries = [entry for matrix in (steps.F, steps.V) for line in matrix for entry in line]
    return _agree(entries, values, row.matrices) and (not steps.R0 or _agree([steps.R0], values, [row.r0]))


def _agree(formulas: Iterable[Expr], values: Mapping[str, float], expected: Floats | list[float]) -> bool:
    given, rounding = [evaluate(expr, values) for expr in formulas], 1e-13 * np.abs(expected).max(initial=0)
    return bool(np.allclose(given, expected, rtol=_TOLERANCE, atol=rounding))


def _steps(point: Point) -> Reproduction | None:
    from tbsweep.derive.symbolic.formulas import attempt  # Jobs that only read the result do not load SymPy.
    from tbsweep.derive.symbolic.routes import reproduction
    from tbsweep.derive.system import System

    kernel = point.kernel
    with np.errstate(all="ignore"):
        form = kernel.solvers.disease_free.form_at(kernel.values(point.model.values))
    return attempt(partial(reproduction, System(point.model), kernel.equations, form))


@np.errstate(all="ignore")
def _rows(point: Point, *, with_matrices: bool) -> list[_Row]:
    """Evaluate the kernel at the model's values, and at those random values at which its equations hold.

    In every second row, a parameter of 0 is given a small value, so that the terms with that factor are checked too.
    """
    model, kernel, eq, random = point.model, point.kernel, point.kernel.equations, np.random.default_rng(0)
    draws = {}
    for name, parameter in model.parameters.items():
        steps = _SPREAD * random.uniform(0, 1, _POINTS) * (np.arange(_POINTS) > 0)
        near = (
            parameter.value * (1 - steps) if parameter.value else steps * parameter.span()[1] * (np.arange(_POINTS) % 2)
        )
        draws[name] = np.clip(near, *parameter.bounds)
    batch = kernel.batch(draws, _POINTS)
    usable = np.isfinite(batch.r0) & kernel.holds(kernel.values(draws), _POINTS)
    usable[0] = True
    state, matrices = np.nan_to_num(batch.disease_free), np.empty((0, _POINTS))
    if with_matrices:
        matrices = Program([*flat(eq.linearized[0]), *flat(eq.linearized[1])])(
            batch.values | named("y", state), _POINTS
        )
    rows = []
    for k in np.flatnonzero(usable):
        values = {name: float(column[k]) for name, column in draws.items()}
        values |= dict(zip(model.equations, state[:, k].tolist(), strict=True))
        for name, expr in model.definitions.items():
            values[name] = evaluate(expr, values, model.start.time)
        rows.append(_Row(values, float(batch.r0[k]), matrices[:, k]))
    return rows
