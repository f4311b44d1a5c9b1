"""Bound the length of a step from the expressions themselves, so that no smooth pulse lies unseen inside it.

An error estimate sees a function only at the stages of a step. But an expression can change abruptly only if one of
its nonlinear operations does, and each of those has a natural scale: a unit of the argument for exp and tanh, a radian
for a sine, and a constant factor for a divisor, a root or a high power. Interval arithmetic bounds how far each
argument moves during a step, however it is written. The *roughness* of the step is the largest such distance in units
of its scale, and a step is short enough if that is at most 1.
"""

from collections.abc import Sequence

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.algebra.intervals import HUGE, Interval, TimeEnclosures, absolute, clipped
from tbsweep.compiled.lanes import Real
from tbsweep.compiled.program import Floats, Program, Values
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.ode.cells import MUST_SPLIT, Cells, by_row, cell_inputs, subdivided
from tbsweep.solvers.ode.switches import distinct, frozen, functions_of_time

# Far from 0 an exponent may move in proportion to its size, since the function is then flat or plainly visible.
_EXPONENT_SCALE, _MAX_EXPONENT = 4, 345
_LOG_FACTOR = 3  # a divisor or a radicand may change by the factor e³ in a step
_HIGH_DEGREE = 8  # a product of fewer functions of time is about as smooth as they are
_NEGLIGIBLE_POWER = 1e-18  # below this a power counts as 0, so that a zero of its base needs few steps
_SHORTEST = 1e-12  # of the time: no step is cut below this, as it would be without end at a pole
_MAX_HALVINGS = 60
_COARSEST_MESH = 8  # cells


def roughness(nodes: Sequence[Node], t: Node, first: Node, last: Node) -> Node:
    """Return the roughness of the nodes between two times. It is identically 0 if they can hold no pulse.

    The nodes must have no jump there (see `frozen`). Every other input, such as the state, is held constant. A sine
    with a constant frequency is left out, because `pace` gives its limit directly.
    """
    graph, bounds = t.graph, TimeEnclosures(t, first, last)
    degrees, exponential, distances = {t: 1}, set[Node](), []
    for node in ancestors(nodes):
        if not (varying := [degrees[arg] for arg in node.args if arg in degrees]):
            continue
        is_polynomial = node.op in ("add", "sub", "neg", "div", "abs", "min", "max")
        degrees[node] = sum(varying) if node.op == "mul" else max(varying) if is_polynomial else 1
        if node.op in ("exp", "expm1") or not exponential.isdisjoint(node.args):
            exponential.add(node)
        argument = node.args[-1]
        if node.op in ("exp", "expm1", "tanh"):
            distances.append(_exponent_distance(bounds(argument)))
        elif node.op in ("sin", "cos") and t in inputs_of(graph.gradient(argument, [t])):
            distances.append(bounds(argument).high - bounds(argument).low)
        elif node.op in ("div", "sqrt", "log") and argument in degrees:
            size = _log_size(bounds(argument), 1 / HUGE)
            # The divisor of a logistic curve keeps growing by a constant factor long after the curve is flat.
            distances.append(
                _exponent_distance(size) if argument in exponential else (size.high - size.low) / _LOG_FACTOR
            )
        elif node.op == "pow" or (node.op == "mul" and len(varying) == 2 and degrees[node] >= _HIGH_DEGREE):
            distances.append(_exponent_distance(_log_size(bounds(node), _NEGLIGIBLE_POWER)))
    return graph.fold("max", dict.fromkeys(distances), 0)


def _log_size(bounds: Interval, least: float) -> Interval:
    low, high = (size.graph.apply("log", clipped(size, least, HUGE)) for size in absolute(bounds))
    return Interval(low, high)


def _exponent_distance(bounds: Interval) -> Node:
    """Return the width of an exponent's range on a scale that is linear near 0 and logarithmic far from it."""
    graph = bounds.low.graph
    low, high = (
        (2 * graph.apply("step", x) - 1) * graph.apply("log", 1 + clipped(abs(x), 0, _MAX_EXPONENT) / _EXPONENT_SCALE)
        for x in bounds
    )
    return high - low


class PulseLimit:
    """A `StepLimit` inside the integrator's routine, which halves a step until its roughness is at most 1."""

    def __init__(self, routine: Routine, rough: Node, span: Real) -> None:
        """`rough` is the roughness between the `cell_inputs`, and `span` is the length of the whole integration."""
        self._routine, self._span = routine, span
        self._ends = routine.array(2, nodes=cell_inputs(rough.graph)[:2])
        self._roughness = routine.formulas([rough])

    def __call__(self, t: Real, h: Real) -> Real:
        length, shortest = self._routine.variable(h), _SHORTEST * (abs(t) + self._span)
        with self._routine.loop(_MAX_HALVINGS) as loop:
            self._ends[0], self._ends[1] = t, t + length
            loop.leave(~(self._roughness()[0] > 1) | (length < shortest))
            length.set(0.5 * length)
        return length.now()


class PulseMesh:
    """Finds the times that a fixed mesh needs in order to resolve the pulses among the nodes' functions of time."""

    def __init__(self, nodes: Sequence[Node], t: Node) -> None:
        first, last, middle = cell_inputs(t.graph)
        of_time = functions_of_time(nodes, t)
        # A divisor may depend on the time alone although its quotient depends on the state.
        known = set(of_time)
        reciprocals = [1 / node.args[1] for node in ancestors(nodes) if node.op == "div" and node.args[1] in known]
        rough = roughness(frozen([*of_time, *reciprocals], t, middle), t, first, last)
        self._test = Program([MUST_SPLIT * t.graph.apply("step", rough - 1), t.graph.one]) if rough else None

    def __call__(self, values: Values, rows: int, start: float, end: Floats, switches: Floats) -> Floats:
        """Return the times, in the form in which `Switches` gives the `switches`: (times, rows or 1).

        There are none where an eighth of the time span is short enough.
        """
        if self._test is None:
            return np.empty((0, 1))
        count = max(distinct(self._test, values, rows), len(end), switches.shape[1])
        even = start + np.linspace(0, 1, _COARSEST_MESH + 1)[:, None] * np.broadcast_to(end - start, count)
        cells = Cells.between(np.vstack([even, np.broadcast_to(np.clip(switches, start, end), (len(switches), count))]))
        rough, crowded = cells.only(cells.evaluate(self._test, values)[0] > 0), np.zeros(count, bool)
        found = Cells.joined([*subdivided(rough, self._test, values, np.zeros(count), crowded)])
        return by_row(np.append(found.first, rough.last), np.append(found.row, rough.row), crowded)
