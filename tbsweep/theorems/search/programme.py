"""Find an exact identity between polynomials by linear programming.

The programme is solved in floating point by HiGHS, which only chooses the columns. Their coefficients are then computed
again by exact Gaussian elimination, so that no tolerance enters a certificate.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from tbsweep.theorems.search.budget import Budget
from tbsweep.theorems.search.fields import RationalField

MAX_COLUMNS = 60_000
_NEGLIGIBLE = 1e-13  # A smaller coefficient in the scaled programme is taken for 0.
_PATIENCE = 4  # HiGHS counts time on the clock, which runs faster than the budget on a busy machine.


@dataclass
class Column:
    """A polynomial with an unknown coefficient. The limits and the reward apply once it is divided by its `size`."""

    entries: Mapping[Any, Any]  # by row; each is an integer or an element of the field
    low: float = 0
    high: float = math.inf  # a power of 2, which is exact in floating point
    reward: float = 0
    size: float | None = None  # by default, that of its largest entry


def solve(
    target: Mapping[Any, Any],
    columns: Sequence[Column],
    field: RationalField,
    weight: Callable[[Any], float],
    budget: Budget,
) -> dict[int, Any] | None:
    """Return the non-zero u with target + Σ uⱼ columnⱼ = 0 and the highest reward, or None if none is found.

    `weight` gives the typical magnitude of a row's monomial.
    """
    if not columns or len(columns) > MAX_COLUMNS:
        return None
    row_of: dict[Any, int] = {}
    rows, places, entries, sizes, weight = [], [], [], [], cache(weight)
    for j, column in enumerate([*columns, Column(target)]):
        values = [(c if type(c) is int else field.approximate(c)) * weight(row) for row, c in column.entries.items()]
        sizes.append(2.0 ** round(math.log2(column.size or max(map(abs, values), default=0) or 1)))
        rows += [row_of.setdefault(row, len(row_of)) for row in column.entries]
        places += [j] * len(values)
        entries += [value / sizes[-1] for value in values]
    matrix = csc_array((entries, (rows, places)), shape=(len(row_of) + 1, len(sizes)))
    result = linprog(
        [-column.reward for column in columns],
        A_eq=matrix[:, :-1],
        b_eq=-matrix[:, [-1]].toarray().ravel(),
        bounds=np.array([(column.low, column.high) for column in columns]),
        options={"time_limit": _PATIENCE * budget.left(), "primal_feasibility_tolerance": 1e-10},
    )
    budget.left()
    if result.status:
        return None
    used = [int(j) for j in np.flatnonzero(np.abs(result.x) > _NEGLIGIBLE)]
    guesses = {j: Fraction(result.x[j]) * Fraction(sizes[-1] / sizes[j]) for j in used}
    at_limit = {j for j in used if result.x[j] in (columns[j].low, columns[j].high)}
    return _exact(target, {j: columns[j].entries for j in used}, guesses, at_limit, field, budget)


def _exact(
    target: Mapping[Any, Any],
    columns: Mapping[int, Mapping[Any, Any]],
    guesses: Mapping[int, Fraction],
    at_limit: set[int],
    field: RationalField,
    budget: Budget,
) -> dict[int, Any] | None:
    """Solve by sparse elimination, shortest equation first. An unknown that stays free keeps its guess."""
    constant = -1  # the key of the target among the unknowns
    equations: dict[Any, dict[int, Any]] = defaultdict(dict)
    for j, entries in {**columns, constant: target}.items():
        for row, c in entries.items():
            equations[row][j] = field.of(c) if type(c) is int else c
    waiting, solved = list(equations.values()), []
    while waiting := [equation for equation in waiting if equation]:
        budget.left()
        equation = waiting.pop(min(range(len(waiting)), key=lambda k: len(waiting[k])))
        if equation.keys() == {constant}:
            return None
        pivot = min(equation.keys() - {constant}, key=lambda j: (j in at_limit, len(columns[j]), j))
        factor = -field.domain.one / equation.pop(pivot)
        formula = {j: c * factor for j, c in equation.items()}
        solved.append((pivot, formula))
        for other in waiting:
            if multiple := other.pop(pivot, None):
                for j, c in formula.items():
                    other[j] = other[j] + multiple * c if j in other else multiple * c
                    if not other[j]:
                        del other[j]
    values = {j: field.of(guess) for j, guess in guesses.items()} | {constant: field.domain.one}
    for pivot, formula in reversed(solved):
        budget.left()
        values[pivot] = sum((c * values[j] for j, c in formula.items()), field.domain.zero)
    return {j: value for j, value in values.items() if value and j != constant}
