"""Turn an equilibrium in floating point into an exact one, which is rational or lies in an algebraic field.

Newton's method gives several hundred digits. Continued fractions then recognize a rational number, and the PSLQ
algorithm (Ferguson, Bailey and Arno 1999) an algebraic one. The checker verifies the result, so this may guess.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from tbsweep.theorems.search.budget import Budget
from tbsweep.theorems.search.fields import AlgebraicField, RationalField
from tbsweep.theorems.search.laurent import Laurent
from tbsweep.theorems.search.system import System

_DIGITS = 600
_SPARE = 30  # the digits that confirm a guess
_DEGREES = ((2, 200), (3, 300), (3, _DIGITS), (4, _DIGITS))  # each with the digits that it uses


def exact_state(system: System, guess: Sequence[float], budget: Budget) -> tuple[RationalField, dict[int, Any]] | None:
    """Return a field, and the value of each compartment in it. `system` has rational coefficients."""
    context = mpmath.mp.clone()
    context.dps = _DIGITS + _SPARE
    if (state := _refined(system, guess, context)) is None:
        return None
    fractions = [_as_fraction(x) for x in state]
    simple = [x.limit_denominator(10 ** (_DIGITS // 2 - _SPARE)) for x in fractions]
    irrational = [i for i, x in enumerate(fractions) if abs(x - simple[i]) * 10 ** (_DIGITS - _SPARE) > x]
    if not irrational:
        return system.field, {i: system.field.of(x) for i, x in enumerate(simple)}
    if not all(float(state[i]) > 0 for i in irrational):  # Newton's method has left the face of the guess.
        return None
    # PSLQ needs numbers near 1, so each is divided by a power of 10.
    units = {i: Fraction(10) ** round(np.log10(float(state[i]))) for i in irrational}
    scaled = {i: state[i] * units[i].denominator / units[i].numerator for i in irrational}
    root = scaled[irrational[0]]
    for degree, digits in _DEGREES:
        powers = [root**k for k in range(degree + 1)]
        if not (minimal := _relation(powers, digits, context, budget)):
            continue
        while not minimal[-1]:
            minimal.pop()
        field = AlgebraicField(system.statement.values, minimal[::-1], _as_fraction(root))
        values = {i: field.of(x) for i, x in enumerate(simple)}
        # Times the polynomial's slope at the root, a compartment has much smaller coefficients (Rouillier 1999).
        slope = [k * c for k, c in enumerate(minimal)][1:]
        size = max(map(abs, slope))
        factor = context.fdot(slope, powers) / size
        for i in irrational:
            numbers = [scaled[i] * factor, *powers[: len(slope)]]
            found = _relation(numbers, min(2 * digits, _DIGITS), context, budget)
            if not found or not found[0]:
                return None
            values[i] = field.at_root(found[1:]) / field.at_root(slope) * field.of(units[i] * size / -found[0])
        return field, values
    return None


def _as_fraction(number: Any) -> Fraction:
    mantissa, exponent = number.man_exp
    return int(mantissa) * Fraction(2) ** int(exponent)


def _relation(numbers: list[Any], digits: int, context: Any, budget: Budget) -> list[int] | None:
    """Return small integers c with Σ c·number = 0, if there are any."""
    budget.left()
    with context.workdps(digits):
        largest = 10 ** ((digits - 2 * _SPARE) // len(numbers))
        tolerance = largest * context.mpf(10) ** (_SPARE - digits)  # The rounding errors grow with the integers.
        found = context.pslq(numbers, tolerance, largest, maxsteps=100 * digits)
    return found and list(map(int, found))


def _refined(system: System, guess: Sequence[float], context: Any) -> list[Any] | None:
    """Run Newton's method with the Jacobian of the guess. A compartment that is 0 stays 0."""
    present = [i for i in range(system.n) if guess[i] > 0]
    equations = [system.rates[i] for i in present] + system.planes(guess)
    state = [context.mpf(max(float(x), 0.0)) for x in guess]
    if not present:
        return state

    def evaluated(polynomials: Sequence[Laurent]) -> list[Any]:
        def value(polynomial: Laurent, point: Sequence[Any]) -> Any:
            return context.fsum(
                context.fprod(point[i] ** e for i, e in enumerate(m) if e) * int(c.numerator) / int(c.denominator)
                for m, c in polynomial.items()
            )

        point = [*state, *(value(d, state) for d in system.sums.values())]
        return [value(polynomial, point) for polynomial in polynomials]

    jacobian = np.array([evaluated([system.slope(p, j) for j in present]) for p in equations], float)
    jacobian *= np.array(guess)[present]
    sizes = np.maximum(np.abs(jacobian).max(axis=1), 1e-300)
    inverse = np.linalg.pinv(jacobian / sizes[:, None]) / sizes
    for _ in range(_DIGITS // 4):
        residuals = evaluated(equations)
        error = max(abs(residual) / size for residual, size in zip(residuals, sizes, strict=True))
        if error < context.mpf(10) ** -(_DIGITS + _SPARE // 2):
            return state
        for i, change in zip(present, inverse @ np.array([r / error for r in residuals], float), strict=True):
            state[i] -= error * float(change) * guess[i]
    return None
