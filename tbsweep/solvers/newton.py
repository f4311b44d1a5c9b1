"""Multistart Newton's method for the positive solutions of the balance equations inflowᵢ(x) = outflowᵢ(x).

The inflows and outflows are positive expressions in the unknowns x. The iteration solves log(inflow/outflow) = 0 for
relative changes of x, with a sparse LU factorization of the Jacobian. This form has three advantages. The iterate stays
positive, the units of x do not matter, and a boundary point at which both flows vanish is not a solution.

The caller marks a group of the unknowns. Before Newton's method, a few balancing steps improve each starting point
while they keep the sum of the marked unknowns fixed. Each row is an independent problem with its own parameter values.
The whole search is compiled as one `Routine`.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.algebra.inflow_outflow import Pair
from tbsweep.algebra.sparse import SparseMatrix, sparse_jacobian
from tbsweep.compiled.elementary import exp, log
from tbsweep.compiled.lanes import Number, Real, clip, maximum, minimum, where
from tbsweep.compiled.memory import Index
from tbsweep.compiled.program import Floats, Values, named, select
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.solvers.states import States

# Newton's method converges in a few steps or not at all, but a distant start first needs many to cross the decades.
_MAX_STEPS = 60
# A run has converged when both its residual |log(inflow/outflow)| and its last relative step are small.
_RESIDUAL_TOL, _STEP_RTOL = 1e-10, 1e-8
# Near a fold the steps stay large, so a larger step is accepted if the residual is at the level of rounding.
_FOLD_RESIDUAL_TOL, _FOLD_STEP_RTOL = 1e-14, 1e-4
# Two roots are the same within this relative distance, plus this rounding error times their condition number.
_SAME_ROOT_RTOL, _ROUNDING_ERROR = 1e-6, 1e-13
# A run is abandoned once a component lies this many decades above or below the sum of the starting point. In a chain
# of components each link can add a decade below, so that limit grows with the size, up to nearly the range of floats.
_DECADES_ABOVE, _DECADES_BELOW, _MAX_DECADES_BELOW = 25, 40, 250
# The number of roots that a row can store. Only the rows that overflow the small buffer are run with the large one.
_CAPACITIES = (2, 128)


class Multistart(NamedTuple):
    """A set of starting points. Each is given by the fraction that it moves from a base point; see `Newton`."""

    even: tuple[float, ...]  # the fractions of the plain starts
    perturbed: tuple[float, ...]  # the fractions of the starts whose components are also scaled by random factors
    balancing_steps: int
    steps: int = _MAX_STEPS  # the limit on Newton steps from each start
    other_pivots: bool = False  # whether to use a second pivot order, in case a pivot of the first is nearly 0

    @property
    def starts(self) -> list[tuple[float, int, int]]:
        """For each start: its fraction, its balancing steps, and the number of its random factors (0 for none)."""
        points = [(fraction, 0) for fraction in self.even] + [(f, k) for k, f in enumerate(self.perturbed, 1)]
        # Balancing undoes much of a perturbation, so a set with perturbed starts is also tried without balancing.
        balancing = (self.balancing_steps, 0) if self.perturbed else (self.balancing_steps,)
        return [(fraction, steps, k) for steps in balancing for fraction, k in points]


class Roots(NamedTuple):
    """The distinct roots of all rows."""

    states: States
    condition: Floats  # an estimate of the factor by which each root magnifies an error in the equations
    sign: Floats  # the sign of det(−Jacobian) at each root

    @property
    def tolerance(self) -> Floats:
        """The relative distance within which another root is the same one."""
        return _SAME_ROOT_RTOL + _ROUNDING_ERROR * self.condition


class Newton:
    """Finds the positive roots of one system of balance equations, for any number of rows."""

    def __init__(
        self, x: list[Node], flows: list[Pair], rank: list[int], marked: list[bool], multistarts: Sequence[Multistart]
    ) -> None:
        """Prepare the system in which each unknown in `x` has one pair (inflow, outflow) in `flows`.

        The LU factorization eliminates the unknowns of a higher `rank` later. `marked` flags the group whose sum the
        balancing steps keep fixed. `multistarts` lists every set of starts that a call may ask for.
        """
        self._multistarts = multistarts
        residuals = [x[0].graph.apply("log", inflow / outflow) for inflow, outflow in flows]
        jacobian = sparse_jacobian(residuals, x)
        rows = [{j: -a * x[j] if j < len(x) else -a for j, a in row.items()} for row in jacobian.rows]
        matrix = SparseMatrix(len(x), rows)  # This is minus the Jacobian with respect to log x.

        @cache
        def compiled(other_pivots: bool, capacity: int) -> Callable[[Values, int], Floats]:
            order = [*map(int, marked), *[2] * (len(rows) - len(x))] if other_pivots else rank
            return _Iteration(matrix, order, residuals, x, marked).compile(multistarts, capacity)

        self._compiled = compiled

    def __call__(self, values: Values, base: Floats, seed: Floats, multistart: Multistart) -> Roots:
        """Return the distinct roots that Newton's method reaches from the starts of `multistart`.

        `base` has the shape (unknowns, rows), and `seed` the shape (rows,). In the start with the fraction f, a
        positive component of `base` is multiplied by max(1 − f, 0.1), and a zero component becomes f·seed.
        """
        first = sum(len(earlier.starts) for earlier in self._multistarts[: self._multistarts.index(multistart)])
        span = {"first": first, "end": first + len(multistart.starts), "steps": multistart.steps}
        size, values = len(base), values | named("base", base) | {"seed": seed} | span
        rows, parts = np.arange(len(seed)), []
        for capacity in _CAPACITIES:
            # The first result is the number of roots. Each root follows as x, its condition number and its sign.
            found = self._compiled(multistart.other_pivots, capacity)(values, len(rows))
            overflow = (found[0] > capacity) & (capacity < _CAPACITIES[-1])
            for k, slot in enumerate(found[1:].reshape(capacity, size + 2, -1)[: int(found[0].max(initial=0))]):
                which = np.flatnonzero((found[0] > k) & ~overflow)
                parts.append(States(rows[which], slot[:, which]))
            if not overflow.any():
                break
            rows, values = rows[overflow], select(values, np.flatnonzero(overflow))
        rows, table = States.joined(parts, size + 2)
        return Roots(States(rows, table[:size]), table[size], table[size + 1])


class _Iteration:
    """Traces the search of one row into a `Routine`. The LU factorization also evaluates the residuals."""

    def __init__(
        self, matrix: SparseMatrix, rank: list[int], residuals: list[Node], x: list[Node], marked: list[bool]
    ) -> None:
        self._routine = routine = Routine()
        self._size, self._x, self._marked = len(x), routine.array(len(x), nodes=x), routine.constants(marked)
        self._lu = SparseLU(routine, matrix, rank, beside=residuals)

    def compile(self, multistarts: Sequence[Multistart], capacity: int) -> Callable[[Values, int], Floats]:
        """Compile the loop over the starts.

        The starts of all the sets form one table, so that one routine serves them all. The inputs `first` and `end`
        select a range of that table.
        """
        routine, x, size = self._routine, self._x, self._size
        base, seed = routine.inputs([f"base{k}" for k in range(size)]), routine.input("seed")
        starts = [start for multistart in multistarts for start in multistart.starts]
        fractions, balancing, perturbations = map(routine.constants, zip(*starts, strict=True))
        # The random factors are log-uniform from 0.01 to 10, and the same in every row and every run.
        random = 10 ** np.random.default_rng(0).uniform(-2, 1, max(k for *_, k in starts) * size)
        factors, start = routine.constants(np.append(np.ones(size), random)), routine.variable(routine.input("first"))
        self._count, self._found = routine.variable(), routine.array(capacity * (size + 2))
        with routine.loop(len(starts)) as loop:
            f, offset = fractions[start], perturbations[start] * routine.index(size).real()
            for i in routine.range(size):
                x[i] = factors[offset + i.real()] * where(base[i] > 0, base[i] * maximum(1 - f, 0.1), seed * f)
            self._balance(balancing[start])
            self._converge(capacity)
            start.set(start + 1)
            loop.leave(start >= routine.input("end"))
        return routine.compile(self._count, self._found)

    def _reduce(self, combine: Callable[[Real, Real], Real], start: float, term: Callable[[Index], Real]) -> Real:
        """Combine one term for each unknown, as in a sum or a maximum."""
        return self._routine.reduce(combine, start, self._size, term)

    def _balance(self, steps: Real) -> None:
        """Move the start towards the point where the unmarked residuals are 0 and the marked ones are all equal.

        The sum of the marked unknowns stays fixed. While their proportions are wrong, Newton's direction for that sum
        is unreliable, and with fast exchange among them it can point away from the root. The common residual is one
        more unknown, and the extended system is solved by bordering. A step changes log x by at most 4.
        """
        routine, x, marked, lu = self._routine, self._x, self._marked, self._lu

        def marked_sum(weight: Callable[[Index], Number]) -> Real:
            return self._reduce(Real.__add__, 0, lambda i: marked[i] * x[i] * weight(i))

        target, steps_left = marked_sum(lambda _: 1.0), routine.variable(steps)
        newton_step = routine.array(self._size, fill=None)
        with routine.loop(_MAX_STEPS) as loop:
            loop.leave(steps_left < 1)
            steps_left.set(steps_left - 1)
            lu.factor()
            newton_step.fill(lu.solve(lu.beside))
            response = lu.solve(marked)
            total = marked_sum(lambda _: 1.0)
            excess = marked_sum(newton_step.__getitem__) - total * log(target / total)
            common = excess / marked_sum(response.__getitem__)
            for i in routine.range(self._size):
                change = newton_step[i] - common * response[i]
                x[i] = x[i] * exp(where(change.is_nan(), 0.0, clip(change, -4.0, 4.0)))

    def _converge(self, capacity: int) -> None:
        """Run Newton's method from the current x, and store the root if the run converges."""
        routine, x, lu = self._routine, self._x, self._lu
        scale, change = self._reduce(Real.__add__, 0, lambda i: x[i]), routine.variable(1.0)
        floor = routine.constants([0.1 ** min(max(_DECADES_BELOW, self._size), _MAX_DECADES_BELOW)])[0]
        steps_left = routine.variable(routine.input("steps"))
        with routine.loop(_MAX_STEPS) as loop:
            lu.factor()
            residual = self._reduce(maximum, 0, lambda i: abs(lu.beside[i]))
            at_fold = (change < _FOLD_STEP_RTOL) & (residual < _FOLD_RESIDUAL_TOL)
            solved = ((change < _STEP_RTOL) & (residual < _RESIDUAL_TOL)) | at_fold
            with routine.when(solved):
                self._store(capacity)
            steps_left.set(steps_left - 1)
            loop.leave(solved | (steps_left < 1))
            step, lowest, highest = lu.solve(lu.beside), routine.variable(scale), routine.variable()
            change.set(0.0)
            for i in routine.range(self._size):
                # An increase is Newton's step in x, which is exact where the flows are linear. A decrease is its mirror
                # image in log x, so that x stays positive.
                x[i] = where(step[i] > 0, x[i] * (1 + minimum(step[i], 1e4)), x[i] / (1 - step[i]))
                change.set(maximum(change, abs(step[i])))
                lowest.set(minimum(lowest, x[i]))
                highest.set(maximum(highest, x[i]))
            loop.leave(~((lowest > floor * scale) & (highest < 10.0**_DECADES_ABOVE * scale)))

    def _store(self, capacity: int) -> None:
        """Store the current x with its condition number and its sign, unless it equals a stored root."""
        routine, x, found, size = self._routine, self._x, self._found, self._size
        # The response to an irregular right-hand side of size 1 estimates the norm of the inverse Jacobian.
        response = self._lu.solve(routine.constants(np.cos(np.arange(1.0, size + 1) ** 2) + 0.1))
        condition, is_new = self._reduce(maximum, 0, lambda i: abs(response[i])), routine.variable(1.0)
        condition, end = where(condition.is_nan(), float("inf"), condition), routine.index(size)
        for slot in routine.range(capacity):
            first = slot * (end + 2)
            with routine.when((self._count > slot.real()) & (is_new > 0)):
                tolerance = _SAME_ROOT_RTOL + _ROUNDING_ERROR * minimum(condition, found[first + end])
                is_new.set(where(self._distance(first) < tolerance, 0.0, 1.0))
            with routine.when(self._count.equals(slot.real()) & (is_new > 0)):
                for i in routine.range(size):
                    found[first + i] = x[i]
                found[first + end], found[first + end + 1] = condition, self._lu.determinant_sign()
        self._count.set(self._count + is_new)

    def _distance(self, first: Index) -> Real:
        """Return the largest relative difference between x and the stored root that begins at the index `first`."""
        return self._reduce(maximum, 0, lambda i: abs(self._found[first + i] / self._x[i] - 1))
