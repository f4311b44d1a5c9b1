"""The four-stage Radau IIA collocation method (order 7) on a fixed mesh over one period of x′ = f(t, x).

See Hairer and Wanner (1996), Solving Ordinary Differential Equations II, section IV.5. The stage equations are solved
by Newton's method with a sparse LU factorization. The same factorization advances the variational equation, from which
the monodromy matrix follows.

The mesh is uniform, with extra points at and between the discontinuities of f in t. Unlike the result of an adaptive
integrator, the result is therefore a smooth function of the parameters. There is no error estimate: the caller doubles
the number of steps and compares. The classes trace their work into a `Routine`, which runs it for many rows.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

import numpy as np
from numpy.polynomial import legendre

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import Real, intrinsic, maximum, minimum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.solvers.ode.switches import frozen

# The coarsest mesh has this many steps, which at order 7 already resolve a sinusoid.
FIRST_STEPS = 8
# This is the finest mesh. It bounds the time that is spent on a row that does not converge.
MAX_STEPS = 1024
_STAGES = 4
# The nodes c of the Butcher tableau are the zeros of P₄ − P₃ (Legendre polynomials), mapped to [0, 1].
_NODES = np.append((np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real)[:-1] + 1) / 2, 1.0)
_POWERS = np.arange(1, _STAGES + 1)
# The matrix A of the tableau follows from the collocation conditions Σⱼ aᵢⱼ cⱼᵏ⁻¹ = cᵢᵏ/k. Its last row is b.
_TABLEAU = _NODES[:, None] ** _POWERS / _POWERS @ np.linalg.inv(_NODES[:, None] ** (_POWERS - 1))
# A⁻¹ maps the increments of the stages to h·f at the stages.
_INVERSE_TABLEAU = np.linalg.inv(_TABLEAU).tolist()
# If Newton's method needs more iterations than this, the step is too long and a finer mesh is the remedy.
_MAX_ITERATIONS = 12
# Convergence is quadratic, so a relative Newton step of this size leaves only rounding error.
_NEWTON_RTOL = 1e-9
# For a component below this fraction of the sum of |x|, the Newton step is measured in absolute terms.
_ERROR_FLOOR = 1e-6
# A phase within this fraction of a step from a point of the mesh has reached that point.
_ROUNDING = 1e-3


class Mesh:
    """The steps from the time `start` to `start + period`.

    The routine reads the number of uniform steps from its input `steps`. It reads the discontinuities from `switch0`,
    `switch1`, …, each of which is a fraction of the period, or NaN if the row has fewer.
    """

    def __init__(self, routine: Routine, t: Node, start: float, period: Node, discontinuities: int) -> None:
        self.routine, self._t = routine, t
        # The current step begins at `phase` and has the width `fraction`, both in units of the period.
        # The names of graph inputs break ties in the order of sums, so renaming them changes the last digits.
        phase, self._fraction = t.graph.input("done"), t.graph.input("share")
        self._step = routine.array(2, nodes=[phase, self._fraction])
        self._jumps = routine.inputs([f"switch{k}" for k in range(discontinuities)])
        self.h = self._fraction * period
        self._middle, *self._times = (start + (phase + c * self._fraction) * period for c in (0.5, *_NODES.tolist()))

    @contextmanager
    def steps(self) -> Iterator[None]:
        """Run the body of the `with` statement once for each step of the mesh."""
        routine, step = self.routine, self._step
        count, reached = routine.input("steps"), routine.variable()
        with routine.loop(2 * MAX_STEPS + len(self._jumps) * (MAX_STEPS // FIRST_STEPS + 1)) as loop:
            end = routine.variable((intrinsic("floor", reached * count) + 1) / count)
            if self._jumps:
                end.set(minimum(self._next_in_piece(reached.now(), count / FIRST_STEPS), end))
            step[0], step[1] = reached, end - reached
            yield
            reached.set(end)
            loop.leave(reached >= 1)

    def _next_in_piece(self, phase: Real, parts: Real) -> Real:
        """Divide the piece between two discontinuities into equal parts, and return the first point after `phase`.

        Without these points, a short piece would be the same single step on two meshes, which would wrongly agree.
        """
        left, right = self.routine.variable(0.0), self.routine.variable(1.0)
        for k in self.routine.range(len(self._jumps)):
            jump = self._jumps[k]
            left.set(where(jump <= phase, maximum(jump, left), left))
            right.set(where(jump > phase, minimum(jump, right), right))
        width = (right - left) / parts
        passed = intrinsic("floor", (phase - left) / width + _ROUNDING)
        point = left + (passed + 1) * width
        return where((passed + 1 < parts) & (point > phase), point, right)

    def at_stages(self, nodes: Sequence[Node], *states: "Stages") -> list[list[Node]]:
        """Return the expressions `nodes` at each stage of the current step, as a list (stages, nodes).

        The expressions depend on t and on the unknowns of `states`. A step function of t takes its value in the middle
        of the step, so that a discontinuity at either end has no effect.
        """
        smooth = frozen(nodes, self._t, self._middle)
        return [
            self._t.graph.substitute(smooth, {self._t: time} | dict(chain(*(state.at(j) for state in states))))
            for j, time in enumerate(self._times)
        ]

    def mean_increments(self, nodes: Sequence[Node], *states: "Stages") -> list[Node]:
        """Return what the current step adds to each expression's mean over the period, by Radau quadrature."""
        weights, columns = _TABLEAU[-1].tolist(), zip(*self.at_stages(nodes, *states), strict=True)
        return [self._fraction * sum(w * node for w, node in zip(weights, column, strict=True)) for column in columns]


class Stages:
    """The collocation equations of one system x′ = rates. `state` holds x at the current mesh point.

    The rates may depend on the unknowns of the `driving` systems, which must be advanced first in each step. `name` is
    a unique prefix for this system's inputs in the graph. `linearize` factorizes the Jacobian of the stage equations.
    """

    def __init__(self, mesh: Mesh, name: str, x: list[Node], rates: list[Node], *driving: "Stages") -> None:
        routine, graph, self.size = mesh.routine, mesh.h.graph, len(x)
        self._routine, self._x = routine, x
        first, self._stages = graph.inputs(f"{name}_first", len(x)), graph.inputs(f"{name}_stage", _STAGES * len(x))
        self.state = routine.array(len(x), nodes=first)
        self._values = routine.array(len(self._stages), nodes=self._stages)
        self._residuals = [
            graph.sum(a * (z - first[i]) for a, z in zip(weights, self._stages[i :: len(x)], strict=True))
            - mesh.h * rate
            for weights, stage_rates in zip(_INVERSE_TABLEAU, mesh.at_stages(rates, self, *driving), strict=True)
            for i, rate in enumerate(stage_rates)
        ]
        self._lu = SparseLU(routine, sparse_jacobian(self._residuals, self._stages))
        self.linearize = self._lu.factor

    def at(self, stage: int) -> Iterator[tuple[Node, Node]]:
        """Pair each unknown with the input that stands for its value at this stage."""
        return zip(self._x, self._stages[stage * self.size :], strict=False)

    def advance(self) -> None:
        """Move `state` to the end of the step by Newton's method. It becomes NaN if that does not converge."""
        routine, values, residuals = self._routine, self._values, self._routine.formulas(self._residuals)
        total, failed = routine.variable(), routine.variable(np.nan)
        for i in routine.range(self.size):
            total.set(total + abs(self.state[i]))
            for j in range(_STAGES):
                values[i + j * self.size] = self.state[i]
        with routine.loop(_MAX_ITERATIONS) as loop:
            self.linearize()
            changes, excess = self._lu.solve(residuals()), routine.variable()
            for k in routine.range(len(values)):
                values[k] = values[k] - changes[k]
                excess.set(maximum(excess, abs(changes[k]) - _NEWTON_RTOL * (abs(values[k]) + _ERROR_FLOOR * total)))
            failed.set(where(excess <= 0, 0.0, np.nan))
            loop.leave(~(excess > 0))
        self.state.fill(lambda i: values[i + (_STAGES - 1) * self.size] + failed)

    def propagate(self, columns: Array) -> None:
        """Advance solutions of the variational equation to the end of the step, with the last factorization.

        `columns` holds the solutions one after another, each with `size` components.
        """
        routine, size = self._routine, self.size
        for column in routine.range(len(columns) // size):
            for i in routine.range(size):
                for j, weights in enumerate(_INVERSE_TABLEAU):
                    self._lu.right[i + j * size] = sum(weights) * columns[column * size + i]
            moved = self._lu.solve()
            for i in routine.range(size):
                columns[column * size + i] = moved[i + (_STAGES - 1) * size]

    def reset(self, columns: Array) -> None:
        """Set `columns` to the identity matrix."""
        columns.fill(0.0)
        for i in self._routine.range(self.size):
            columns[i * (self.size + 1)] = 1.0
