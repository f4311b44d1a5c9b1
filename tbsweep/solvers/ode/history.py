"""The history of a delay differential equation: the dense output of past steps, after a constant initial function.

A step no longer than a delay τ reads only the known past, as in the method of steps (Bellen and Zennaro 2003). A longer
step *overlaps* the delay. It reads x(s − τ) as x(s) + P(s − τ) − P(s), where the polynomial P extrapolates the previous
step, and the error of that extrapolation is added to the step's own. So a short delay forces no short steps, and a
delay of 0 is exact.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from tbsweep.algebra.graph import Node
from tbsweep.compiled.lanes import Real, clip, intrinsic, maximum, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.ode.problem import Delays, Problem
from tbsweep.solvers.ode.rodas5p import Observer, Step
from tbsweep.solvers.ode.solution import Fail, Outcome

_TERMS = 5  # the number of coefficients of a step's polynomial
_BUFFER_VALUES, _BUFFER_STEPS = 2**18, (1024, 16384)  # the size of the ring buffer, and the bounds on its steps
_MAX_DISCONTINUITIES = 12  # that are tracked for each original one
_LONG_AGO = 1e150  # the initial function is stored as a step of this length
_EXTRAPOLATION_WEIGHT = 10.0  # the extrapolation error counts more, since it keeps its sign over many steps
_MIN_OVERLAP = 3.0  # a step shorter than this many delays is cut to one delay, which needs no extrapolation


def propagated_discontinuities(delays: Delays) -> list[Node]:
    """Return the times after which a discontinuity recurs: the sums of up to four delays.

    It moves to the next higher derivative with each delay (Bellen and Zennaro 2003), so later ones do not matter.
    """
    lengths = delays.lengths if delays.components else ()
    sums = [some[0].graph.sum(some) for n in range(1, 5) for some in combinations_with_replacement(lengths, n)]
    return sums[: max(_MAX_DISCONTINUITIES, len(lengths))]


class History(Observer):
    """What the stepping loop asks about the past. This base class serves an ODE, which does not depend on it."""

    is_empty = True

    def substitute(self, nodes: list[Node]) -> list[Node]:
        """Return the nodes as they are to be evaluated within a step."""
        return nodes

    def total_derivatives(self, rates: list[Node], df_dt: list[Node]) -> list[Node]:
        """Add to ∂f/∂t the change of the rates that comes through their delayed arguments."""
        return df_dt

    def limit(self, t: Real, h: Real) -> Real:
        """Act as a `StepLimit`."""
        return h

    def prepare(self, step: Step) -> None:
        """Get ready for a step that is about to be tried."""

    def move(self, t: Real) -> None:
        """Set the delayed arguments for the time t."""

    def local_error(self, step: Step) -> Array:
        """Return the error estimate of the step that has just been tried."""
        return step.stepper.error


class DelayHistory(History):
    """Keeps the past steps in a ring buffer. Each is stored as its time, its size, and a quartic for each component.

    It binds the graph inputs of the delayed state, so it must be made before the formulas that read them.
    """

    is_empty = False

    def __init__(self, routine: Routine, problem: Problem, x: Array, fail: Fail) -> None:
        """`x` holds the initial state, which is also the state at all earlier times."""
        graph, (lengths, components, inputs) = problem.t.graph, problem.delays
        self._routine, self._problem, self._fail, self._size, count = (
            routine,
            problem,
            fail,
            len(components),
            len(lengths),
        )
        self._overlaps, self._directions = graph.inputs("overlap", count), graph.inputs("xslope", len(inputs))
        self._overlap = routine.array(count, nodes=self._overlaps)  # 1 for each delay that the step overlaps, else 0
        self._delayed = routine.array(len(inputs), nodes=inputs)
        self._slopes = routine.array(len(inputs), nodes=self._directions)
        self._delays, self._components = routine.formulas(lengths)(), routine.constants(components)
        width = 2 + _TERMS * self._size
        capacity = int(np.clip(2 ** (_BUFFER_VALUES // width).bit_length(), *_BUFFER_STEPS))
        self._capacity, self._width = routine.constants([capacity, width])
        self._steps, self._latest = routine.array(capacity * width, fill=None), routine.array(width)
        self._count, self._cursors = routine.variable(), routine.array(count)
        self._shortest, self._longest = routine.variable(np.inf), routine.variable()
        for k in routine.range(count):
            self._shortest.set(where(self._delays[k] >= self._shortest, self._shortest, self._delays[k]))
            self._longest.set(maximum(self._delays[k], self._longest))
        fail(~(self._shortest >= 0), Outcome.negative_delay)
        self._latest[0], self._latest[1] = -_LONG_AGO, _LONG_AGO
        for j in routine.range(self._size):
            self._latest[2 + j * _TERMS] = x[self._components[j]]
        self._store_latest()

    def substitute(self, nodes: list[Node]) -> list[Node]:
        """Add the present state x(s) to each delayed argument whose delay the step overlaps."""
        problem, delays = self._problem, self._problem.delays
        present = [overlap * problem.x[i] for overlap in self._overlaps for i in delays.components]
        return problem.t.graph.substitute(nodes, {a: a + x for a, x in zip(delays.inputs, present, strict=True)})

    def total_derivatives(self, rates: list[Node], df_dt: list[Node]) -> list[Node]:
        directions = dict(zip(self._problem.delays.inputs, self._directions, strict=True))
        self._tangents = self._problem.t.graph.tangents(rates, directions)
        return [own + delayed for own, delayed in zip(df_dt, self._tangents, strict=True)]

    def limit(self, t: Real, h: Real) -> Real:
        shortest = self._shortest.now()
        return where((h > shortest) & (h < _MIN_OVERLAP * shortest), shortest, h)

    def prepare(self, step: Step) -> None:
        """Find the delays that the step overlaps, and the derivatives of the delayed arguments just after its start."""
        t, h = step.t, step.h
        for k in self._routine.range(len(self._delays)):
            self._overlap[k] = where(h > self._delays[k], 1.0, 0.0)
            then = t - self._delays[k]
            first = self._find(k, then + (1e-6 * h + 1e-15 * abs(t)))  # rounding must not put it before a kink
            length = self._steps[first + 1]
            theta, beyond = clip((then - self._steps[first]) / length, 0.0, 1.0), self._beyond(t)
            for j in self._routine.range(self._size):
                past = _slope(self._stored(first, j), theta) / length
                self._slopes[k * self._size + j] = past - self._if_overlap(
                    k, _slope(self._newest(j), beyond) / self._latest[1]
                )

    def move(self, t: Real) -> None:
        for k in self._routine.range(len(self._delays)):
            then = t - self._delays[k]
            first = self._find(k, then)
            theta, beyond = (then - self._steps[first]) / self._steps[first + 1], self._beyond(t)
            for j in self._routine.range(self._size):
                past = _value(self._stored(first, j), theta)
                self._delayed[k * self._size + j] = past - self._if_overlap(k, _value(self._newest(j), beyond))

    def at_stop(self, since: Real, stop: Real, x: Array) -> list[Array]:
        """Return the delayed state."""
        self._overlap.fill(0.0)
        self.move(stop)
        return [self._delayed]

    def local_error(self, step: Step) -> Array:
        """Add the extrapolation error, which is about τ·∂f/∂x(t − τ)·(x − P) at the end of an overlapping step."""
        t, end = step.t + step.h, step.stepper.end
        beyond = self._beyond(t)
        for k in self._routine.range(len(self._delays)):
            for j in self._routine.range(self._size):
                defect = end[self._components[j]] - _value(self._newest(j), beyond)
                self._slopes[k * self._size + j] = self._if_overlap(k, _EXTRAPOLATION_WEIGHT * self._delays[k] * defect)
        error = self._routine.formulas(self._tangents)()  # in the direction that `_slopes` now holds
        error.fill(lambda i: abs(error[i]) + abs(step.stepper.error[i]))
        return error

    def accept(self, step: Step) -> None:
        """Store the step. A row fails if the buffer then no longer reaches back over the longest delay."""
        latest, t, h, x, stepper = self._latest, step.t, step.h, step.x, step.stepper
        latest[0], latest[1] = t, h
        for j in self._routine.range(self._size):
            i = self._components[j]
            a, b, c = stepper.dense_coefficients(i)
            for n, term in enumerate((x[i], stepper.end[i] - x[i] + a, b - a, c - b, -c)):
                latest[2 + n + j * _TERMS] = term
        self._store_latest()
        self._fail(self._steps[self._offset(self._oldest())] > t + h - self._longest, Outcome.too_many_steps)

    def _store_latest(self) -> None:
        first = self._offset(self._count.now())
        for n in self._routine.range(len(self._latest)):
            self._steps[first + n.real()] = self._latest[n]
        self._count.set(self._count + 1)

    def _oldest(self) -> Real:
        return maximum(self._count - self._capacity, 0.0)

    def _offset(self, number: Real) -> Real:
        return (number - self._capacity * intrinsic("floor", number / self._capacity)) * self._width

    def _find(self, k: Index, time: Real) -> Real:
        """Return the offset of the last step that began by this time, searching from delay k's previous result."""
        oldest = self._oldest()
        cursor = self._routine.variable(maximum(self._cursors[k], oldest))
        with self._routine.loop(2**62) as loop:
            back = (cursor > oldest) & (self._steps[self._offset(cursor)] > time)
            onward = (cursor + 1 < self._count) & (self._steps[self._offset(cursor + 1)] <= time)
            loop.leave(~(back ^ onward))
            cursor.set(cursor + where(back, -1.0, 1.0))
        self._cursors[k] = cursor
        return self._offset(cursor)

    def _beyond(self, t: Real) -> Real:
        """Return the time t as a fraction of the latest step, at which its polynomial is extrapolated."""
        return (t - self._latest[0]) / self._latest[1]

    def _if_overlap(self, k: Index, value: Real) -> Real:
        return where(self._overlap[k] > 0, value, 0.0)

    def _stored(self, first: Real, j: Index) -> list[Real]:
        own = first + (j * _TERMS + 2).real()
        return [self._steps[own + n] for n in range(_TERMS)]

    def _newest(self, j: Index) -> list[Real]:
        return [self._latest[2 + n + j * _TERMS] for n in range(_TERMS)]


def _value(terms: Sequence[Real], theta: Real) -> Real:
    """Evaluate a polynomial, given from its constant term up, by Horner's rule."""
    total = terms[-1]
    for term in terms[-2::-1]:
        total = total * theta + term
    return total


def _slope(terms: list[Real], theta: Real) -> Real:
    return _value([n * term for n, term in enumerate(terms) if n], theta)
