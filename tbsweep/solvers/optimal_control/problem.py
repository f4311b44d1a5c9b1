"""The description of an optimal control problem, which is all that the solver knows of a model, and its solutions."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.compiled.program import Floats


class Term(NamedTuple):
    """A function of t and x that applies from the time `first` to the time `last`, which may be equal."""

    value: Node
    first: Node
    last: Node


class ControlProblem(NamedTuple):
    """Minimize ∫ running_cost dt + Σ point_costs subject to dx/dt = rates(t, x, u), the constraints, and limits on u.

    Every graph input but t, x and u is a parameter, which each row supplies. The times of the terms must be points of
    the mesh. A constraint is value ≤ 0, scaled so that 1 is a gross violation. One that holds over a span of time may
    also depend on u.
    """

    t: Node
    x: tuple[Node, ...]
    u: tuple[Node, ...]
    rates: tuple[Node, ...]
    running_cost: Node
    point_costs: tuple[Term, ...] = ()
    constraints: tuple[Term, ...] = ()


class Policy(NamedTuple):
    """Controls that are constant on each interval of a mesh. Intervals of length 0 may pad the end of a row."""

    times: Floats  # (intervals + 1, rows), rising
    controls: Floats  # (intervals, controls, rows)

    def packed(self, after: Floats) -> Floats:
        """Return one array of the shape (rows, intervals + 1, 1 + controls): each time, and the controls from it on.

        `after` is (controls, rows), and holds from the last time on. With the rows first, `select` can choose some.
        """
        controls = np.vstack([self.controls, after[None]])
        return np.concatenate([self.times[:, None], controls], axis=1).transpose(2, 0, 1)


def controls_at(packed: Floats, times: Floats) -> Floats:
    """Return the controls of a packed policy, (times, controls, rows), at `times` of the shape (times, rows or 1).

    At a point of the mesh, they are those of the interval that ends there.
    """
    rows = len(packed)
    order = np.argsort(np.hstack([np.broadcast_to(times.T, (rows, len(times))), packed[:, :, 0]]), kind="stable")
    earlier = np.empty_like(order)  # the number of points of the mesh before each time
    np.put_along_axis(earlier, order, np.cumsum(order >= len(times), axis=1), axis=1)
    pieces = np.maximum(earlier[:, : len(times)] - 1, 0)
    return packed[np.arange(rows)[:, None], pieces, 1:].transpose(1, 2, 0)


class Verdict(IntEnum):
    """How the optimization of a row ended."""

    converged = 0
    not_converged = 1
    infeasible = 2
