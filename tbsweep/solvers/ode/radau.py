"""Radau IIA collocation of order 7 over one period, on an even mesh that also holds the switches.

Unlike an adaptive course, its result is a smooth function of the parameters. The caller doubles the mesh to judge it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

import numpy as np
from numpy.polynomial import legendre

from tbsweep.algebra.graph import Node
from tbsweep.algebra.sparse import sparse_jacobian
from tbsweep.compiled.lanes import intrinsic, maximum, minimum, where
from tbsweep.compiled.memory import Array
from tbsweep.compiled.routine import Routine
from tbsweep.compiled.sparse_lu import SparseLU
from tbsweep.model.kinds import Periodic
from tbsweep.solvers.ode.switches import frozen

MOST_STEPS = 1024
_STAGES = 4
_TIMES = np.append((np.sort(legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real)[:-1] + 1) / 2, 1.0)
_POWERS = np.arange(1, _STAGES + 1)
_TABLEAU = _TIMES[:, None] ** _POWERS / _POWERS @ np.linalg.inv(_TIMES[:, None] ** (_POWERS - 1))
_SLOPES = np.linalg.inv(_TABLEAU).tolist()  # from the stages' distances to the start, to h times their rates
_MOST_ITERATIONS = 12
_SOLVED = 1e-9  # a Newton step of this share leaves only rounding
_FLOOR = 1e-6  # of the total: smaller compartments are measured against this


class Period:
    """Reads the inputs `steps` and `switch0`, `switch1`, …, which are shares of the period or NaN."""

    def __init__(self, routine: Routine, seasons: Periodic, switches: int) -> None:
        graph = seasons.t.graph
        self.routine, self._t = routine, seasons.t
        done, self._share = graph.input("done"), graph.input("share")
        self._place = routine.array(2, nodes=[done, self._share])
        self._switches = routine.inputs([f"switch{k}" for k in range(switches)])
        self.length = self._share * seasons.period
        self._middle, *self._times = (
            seasons.start + (done + c * self._share) * seasons.period for c in (0.5, *_TIMES.tolist())
        )

    @contextmanager
    def steps(self) -> Iterator[None]:
        routine, place = self.routine, self._place
        count, reached = routine.input("steps"), routine.variable()
        with routine.loop(MOST_STEPS + len(self._switches)) as loop:
            end = routine.variable((intrinsic("floor", reached * count) + 1) / count)
            for k in routine.range(len(self._switches)):
                end.set(where(self._switches[k] > reached, minimum(self._switches[k], end), end))
            place[0], place[1] = reached, end - reached
            yield
            reached.set(end)
            loop.leave(reached >= 1)

    def at_stages(self, nodes: Sequence[Node], *states: "Stages") -> list[list[Node]]:
        """Functions of t and of these states, at each stage of the present step."""
        held = frozen(nodes, self._t, self._middle)
        return [
            self._t.graph.substitute(held, {self._t: time} | dict(chain(*(state.at(j) for state in states))))
            for j, time in enumerate(self._times)
        ]

    def shares_of_mean(self, nodes: Sequence[Node], *states: "Stages") -> list[Node]:
        """What the present step adds to the means over the period."""
        weights, columns = _TABLEAU[-1].tolist(), zip(*self.at_stages(nodes, *states), strict=True)
        return [self._share * sum(w * node for w, node in zip(weights, column, strict=True)) for column in columns]


class Stages:
    """The collocation equations of x′ = rates, which may also read the stages of the `driving` states."""

    def __init__(self, period: Period, name: str, x: list[Node], rates: list[Node], *driving: "Stages") -> None:
        routine, graph, self.size = period.routine, period.length.graph, len(x)
        self._routine, self._x = routine, x
        first, self._stages = graph.inputs(f"{name}_first", len(x)), graph.inputs(f"{name}_stage", _STAGES * len(x))
        self.state = routine.array(len(x), nodes=first)
        self._values = routine.array(len(self._stages), nodes=self._stages)
        self._residuals = [
            graph.sum(a * (z - first[i]) for a, z in zip(slopes, self._stages[i :: len(x)], strict=True))
            - period.length * rate
            for slopes, stage_rates in zip(_SLOPES, period.at_stages(rates, self, *driving), strict=True)
            for i, rate in enumerate(stage_rates)
        ]
        self._lu = SparseLU(routine, sparse_jacobian(self._residuals, self._stages))
        self.linearize = self._lu.factor

    def at(self, stage: int) -> Iterator[tuple[Node, Node]]:
        return zip(self._x, self._stages[stage * self.size :], strict=False)

    def advance(self) -> None:
        """Moves `state` to the end of the step, by Newton's method; NaN where that fails."""
        routine, values, residuals = self._routine, self._values, self._routine.formulas(self._residuals)
        total, failed = routine.variable(), routine.variable(np.nan)
        for i in routine.range(self.size):
            total.set(total + abs(self.state[i]))
            for j in range(_STAGES):
                values[i + j * self.size] = self.state[i]
        with routine.loop(_MOST_ITERATIONS) as loop:
            self.linearize()
            changes, excess = self._lu.solve(residuals()), routine.variable()
            for k in routine.range(len(values)):
                values[k] = values[k] - changes[k]
                excess.set(maximum(excess, abs(changes[k]) - _SOLVED * (abs(values[k]) + _FLOOR * total)))
            failed.set(where(excess <= 0, 0.0, np.nan))
            loop.leave(~(excess > 0))
        self.state.fill(lambda i: values[i + (_STAGES - 1) * self.size] + failed)

    def carry(self, columns: Array) -> None:
        """Moves small changes of the state, one after the other in `columns`, to the end of the linearized step."""
        routine, size = self._routine, self.size
        for column in routine.range(len(columns) // size):
            for i in routine.range(size):
                for j, slopes in enumerate(_SLOPES):
                    self._lu.right[i + j * size] = sum(slopes) * columns[column * size + i]
            moved = self._lu.solve()
            for i in routine.range(size):
                columns[column * size + i] = moved[i + (_STAGES - 1) * size]

    def reset(self, columns: Array) -> None:
        """To the unit matrix."""
        columns.fill(0.0)
        for i in self._routine.range(self.size):
            columns[i * (self.size + 1)] = 1.0
