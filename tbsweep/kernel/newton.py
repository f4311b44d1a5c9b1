"""Newton's method for the equilibria that fill a given set of compartments.

It solves log(inflow/outflow) = 0 for relative changes of the state. So the state stays positive, no unit matters, and
the disease-free state, where inflow and outflow both vanish, is no solution.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import flat, solve_vector
from tbsweep.algebra.program import Floats, Mask, Program, Rows, Values, select
from tbsweep.kernel import batched
from tbsweep.kernel.states import States
from tbsweep.kernel.supports import Support

_LARGEST_TRACED = 12
_MOST_STEPS = 60


class Newton:
    def __init__(self, equations: Equations, signs: Sequence[int], support: Support) -> None:
        eq, graph = equations, equations.graph
        self.members, self._count = sorted(support), len(eq.x)
        self._x = [eq.x[i] for i in self.members]
        self.ill = np.isin(self.members, eq.infected)
        empty = {x: 0 for i, x in enumerate(eq.x) if i not in support}
        shapes = graph.substitute([shape for _, _, shape in eq.terms], empty)
        sides = {i: [graph.zero, graph.zero] for i in self.members}  # inflow and outflow
        for (i, rate, _), shape, sign in zip(eq.terms, shapes, signs, strict=True):
            if i in support and sign:
                sides[i][sign < 0] += (rate if sign > 0 else -rate) * shape
        replaced: set[int] = set()
        for pivot, weights, total in eq.laws:
            for i in [j for j in [pivot, *self.members] if weights[j] and j in support - replaced][:1]:
                replaced.add(i)
                held = [
                    graph.sum(abs(w.value) * eq.x[j] for j, w in enumerate(weights) if j in support and w.value * s > 0)
                    for s in (1, -1)
                ]
                sides[i] = [total + held[1], held[0]]
        self.is_possible = all(inflow and outflow for inflow, outflow in sides.values())
        self._residuals = [graph.apply("log", inflow / outflow) for inflow, outflow in sides.values()]
        self._matrix = []  # minus the Jacobian in log x
        for inflow, outflow in sides.values():
            gains, losses = graph.jacobian([inflow, outflow], self._x)
            per_gain, per_loss = 1 / inflow, 1 / outflow
            self._matrix.append(
                [(loss * per_loss - gain * per_gain) * x for gain, loss, x in zip(gains, losses, self._x, strict=True)]
            )
        self._system = Program([*self._residuals, *flat(self._matrix)])

    def __call__(self, values: Values, rows: Rows, start: Floats, *, pivoting: bool) -> States:
        """One run for each column of `start`, (members, runs), which belongs to the row in `rows`."""
        found, x, scale = [], start, start.sum(axis=0)
        here = self._inputs(values, rows)
        for _ in range(_MOST_STEPS):
            results = self._step(here | self._named(x), len(rows), pivoting)
            x, (change, residual, lowest, highest) = results[:-4], results[-4:]
            done = ((change < 1e-8) & (residual < 1e-7)) | ((residual < 1e-14) & (change < 1e-4))
            if done.any():
                found.append(States(rows[done], x[:, done]))
            going = np.flatnonzero(~done & (lowest > 1e-40 * scale) & (highest < 1e25 * scale))
            if not going.size:
                break
            if going.size < len(rows):
                rows, x, scale, here = rows[going], x[:, going], scale[going], select(here, going)
        rows, x = States.joined(found, len(self.members))
        whole = np.zeros((self._count, len(rows)))
        whole[self.members] = x
        return States(rows, whole)

    def balanced(self, values: Values, rows: Rows, start: Floats, steps: int) -> Floats:
        """Better starts: at the same total of infected, the uninfected are at rest and the infected grow alike.

        Newton's direction along that total means little while the proportions are wrong, and with fast cycles among
        the infected it can point away from the solution.
        """
        size, x = len(self.members), start
        here = self._inputs(values, rows) | {"z": start[self.ill].sum(axis=0)}
        for _ in range(steps):
            if size <= _LARGEST_TRACED:
                changes = self._bordered(here | self._named(x), len(rows))
            else:
                parts = self._bordered(here | self._named(x), len(rows))
                changes = batched.solve(batched.stacked(parts[size + 1 :], size + 1), parts[: size + 1])[:size]
            x = x * np.exp(np.fmax(np.fmin(changes, 4, out=changes), -4, out=changes), out=changes)
        return x

    @cached_property
    def _bordered(self) -> Program:
        """One more unknown, the common growth of the infected, and one more equation, their total z."""
        graph, ill = self._x[0].graph, self.ill.tolist()
        total = graph.sum(compress(self._x, ill))
        matrix = [[*row, graph.lift(int(sick))] for row, sick in zip(self._matrix, ill, strict=True)]
        matrix.append([*(x / total * int(sick) for x, sick in zip(self._x, ill, strict=True)), graph.zero])
        right = [*self._residuals, graph.apply("log", graph.input("z") / total)]
        return Program(solve_vector(matrix, right)[:-1] if len(ill) <= _LARGEST_TRACED else [*right, *flat(matrix)])

    def _inputs(self, values: Values, rows: Rows) -> Values:
        return select({name: values[name] for name in self._system.inputs if name[0] != "x"}, rows)

    def examine(self, values: Values, states: States) -> tuple[Mask, Floats, Floats]:
        """Whether each state solves the equations, how much it magnifies an error, and the sign of det(−Jacobian)."""
        size = len(self.members)
        parts = self._system(select(values, states.rows) | self._named(states.x[self.members]), len(states.rows))
        matrices = batched.stacked(parts[size:], size)
        nudge = np.broadcast_to(np.cos(np.arange(1.0, size + 1) ** 2)[:, None] + 0.1, parts[:size].shape)
        gain = np.abs(batched.solve(matrices, nudge.copy())).max(axis=0)
        return np.abs(parts[:size]).max(axis=0) < 1e-10, gain, np.linalg.slogdet(matrices).sign

    def _named(self, x: Floats) -> Values:
        return {f"x{i}": row for i, row in zip(self.members, x, strict=True)}

    def _step(self, values: Values, rows: int, pivoting: bool) -> Floats:
        size = len(self.members)
        if size <= _LARGEST_TRACED and not pivoting:
            return self._traced(values, rows)
        parts = self._system(values, rows)
        steps = batched.solve(batched.stacked(parts[size:], size), parts[:size])
        extra = {
            f"{name}{k}": row for name, block in (("d", steps), ("r", parts[:size])) for k, row in enumerate(block)
        }
        return self._update(values | extra, rows)

    @cached_property
    def _traced(self) -> Program:
        return self._moved(solve_vector(self._matrix, self._residuals), self._residuals)

    @cached_property
    def _update(self) -> Program:
        graph, size = self._x[0].graph, len(self._x)
        return self._moved(graph.inputs("d", size), graph.inputs("r", size))

    def _moved(self, steps: list[Node], residuals: list[Node]) -> Program:
        """A rise is Newton's step in x, which is exact near the disease-free state. A fall is its mirror image."""
        graph = steps[0].graph
        up = [graph.apply("max", step, 0) for step in steps]
        moved = [
            x * (1 + graph.apply("min", u, 1e4)) / (1 + (u - step))
            for x, u, step in zip(self._x, up, steps, strict=True)
        ]
        largest = [graph.fold("max", map(abs, nodes), 0) for nodes in (steps, residuals)]
        return Program([*moved, *largest, graph.fold("min", moved, 0), graph.fold("max", moved, 0)])
