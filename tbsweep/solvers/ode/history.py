"""The past of a course with delays: the dense output of its steps, after a constant history.

A step no longer than a delay reads only what is known. A longer one reads x(s − τ) as x(s) + P(s − τ) − P(s), where P
continues the step before, and answers for the error of that. So a short delay forces no short steps, and 0 is exact.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.compiled.lanes import Lanes, Real, clip, intrinsic, maximum, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.program import Floats, Program, Values
from tbsweep.compiled.routine import Routine
from tbsweep.model.equations import Equations
from tbsweep.solvers.ode.rodas5p import Stepper
from tbsweep.solvers.ode.switches import distinct, stacked

_TERMS = 5  # of a step's polynomial
_KEPT_VALUES, _KEPT_STEPS = 2**18, (1024, 16384)  # within the longest delay
_MOST_ECHOES = 12
_LONG_AGO = 1e150
_CAUTION = 10.0  # the error of a long step has one sign over many steps, unlike the estimate of the method's own
_WORTH_OVERLAP = 3.0  # a step of fewer delays than this is cut to one


class Lags:
    """Which compartments a course reads at earlier times."""

    def __init__(self, equations: Equations) -> None:
        simulation, graph = equations.simulation, equations.graph
        nodes = [n for s in simulation.scenarios.values() for n in (*s.rates, *s.series.values())]
        used, self.delays = inputs_of([*nodes, *(m.quantity for m in simulation.measures)]), simulation.delays
        every = [graph.inputs(f"x{k}_", len(equations.x)) for k in range(len(self.delays))]
        self.members = [i for i, lagged in enumerate(zip(*every, strict=True)) if not used.isdisjoint(lagged)]
        self.inputs = [lagged[i] for lagged in every for i in self.members]
        self.present = [equations.x[i] for _ in every for i in self.members]
        sums = [graph.sum(some) for n in range(1, 5) for some in combinations_with_replacement(self.delays, n)]
        self._echoes = Program(sums[: max(_MOST_ECHOES, len(self.delays))])

    def with_echoes(self, switches: Floats, values: Values, rows: int, start: float) -> Floats:
        """The start and each switch leave a kink, which returns after every delay, one order smoother each time."""
        sources = stacked([np.full((1, 1), start), switches])
        echoes = self._echoes(values, distinct(self._echoes, values, rows))
        return stacked([switches, *(sources + echo for echo in echoes)])


class History:
    """Inside a routine. It binds the lagged inputs, so it is made before the formulas that read them."""

    def __init__(self, routine: Routine, lags: Lags) -> None:
        graph, count = lags.delays[0].graph, len(lags.delays)
        self._routine, self._lags, self._size = routine, lags, len(lags.members)
        self._overlaps, self._directions = graph.inputs("overlap", count), graph.inputs("xslope", len(lags.inputs))
        self._overlap = routine.array(count, nodes=self._overlaps)
        self.lagged = routine.array(len(lags.inputs), nodes=lags.inputs)
        self._slopes = routine.array(len(lags.inputs), nodes=self._directions)
        self._delays, self._members = routine.formulas(lags.delays)(), routine.constants(lags.members)
        width = 2 + _TERMS * self._size
        kept = int(np.clip(2 ** (_KEPT_VALUES // width).bit_length(), *_KEPT_STEPS))
        self._kept, self._width = routine.constants([kept, width])
        self._steps = routine.array(kept * width, fill=None)  # a ring: each one's time, length and polynomials
        self._latest = routine.array(width, fill=None)
        self._count, self._cursors = routine.variable(), routine.array(count)
        self._shortest, self._longest = routine.variable(np.inf), routine.variable()
        for k in routine.range(count):
            self._shortest.set(where(self._delays[k] >= self._shortest, self._shortest, self._delays[k]))
            self._longest.set(maximum(self._delays[k], self._longest))

    @property
    def is_invalid(self) -> Lanes:
        return ~(self._shortest >= 0)

    def reading(self, nodes: Sequence[Node]) -> list[Node]:
        """With the present state in each lagged value whose delay the step overlaps."""
        lags = self._lags
        pairs = enumerate(zip(lags.inputs, lags.present, strict=True))
        mixed = {lagged: lagged + self._overlaps[n // self._size] * x for n, (lagged, x) in pairs}
        return lags.delays[0].graph.substitute(nodes, mixed)

    def drifts(self, rates: Sequence[Node]) -> list[Node]:
        """What the lagged values add to the rates' derivatives in time."""
        return rates[0].graph.tangents(rates, dict(zip(self._lags.inputs, self._directions, strict=True)))

    def begin(self, x: Array) -> None:
        self._latest.fill(0.0)
        self._latest[0], self._latest[1] = -_LONG_AGO, _LONG_AGO
        for j in self._routine.range(self._size):
            self._latest[2 + j * _TERMS] = x[self._members[j]]
        self._keep()

    def limit(self, h: Real) -> Real:
        shortest = self._shortest.now()
        return where((h > shortest) & (h < _WORTH_OVERLAP * shortest), shortest, h)

    def prepare(self, t: Real, h: Real) -> None:
        """For a step: which delays it overlaps, and the slopes of the lagged values just after t."""
        for k in self._routine.range(len(self._delays)):
            self._overlap[k] = where(h > self._delays[k], 1.0, 0.0)
            then = t - self._delays[k]
            first = self._find(k, then + (1e-6 * h + 1e-15 * abs(t)))  # rounding must not put it before a kink
            length = self._steps[first + 1]
            share, ahead = clip((then - self._steps[first]) / length, 0.0, 1.0), self._ahead(t)
            for j in self._routine.range(self._size):
                past = _slope(self._stored(first, j), share) / length
                self._slopes[k * self._size + j] = past - self._if_overlap(
                    k, _slope(self._newest(j), ahead) / self._latest[1]
                )

    def move(self, t: Real) -> None:
        for k in self._routine.range(len(self._delays)):
            then = t - self._delays[k]
            first = self._find(k, then)
            share, ahead = (then - self._steps[first]) / self._steps[first + 1], self._ahead(t)
            for j in self._routine.range(self._size):
                past = _value(self._stored(first, j), share)
                self.lagged[k * self._size + j] = past - self._if_overlap(k, _value(self._newest(j), ahead))

    def at_stop(self, t: Real) -> Array:
        """The lagged values themselves."""
        self._overlap.fill(0.0)
        self.move(t)
        return self.lagged

    def mislead(self, t: Real, end: Array) -> None:
        """After a step to t, `drifts` give the error that its overlap has caused."""
        ahead = self._ahead(t)
        for k in self._routine.range(len(self._delays)):
            for j in self._routine.range(self._size):
                missed = end[self._members[j]] - _value(self._newest(j), ahead)
                self._slopes[k * self._size + j] = self._if_overlap(k, _CAUTION * self._delays[k] * missed)

    def record(self, t: Real, h: Real, x: Array, stepper: Stepper) -> Lanes:
        """An accepted step from t. Returns the lanes whose ring no longer reaches back over the longest delay."""
        latest = self._latest
        latest[0], latest[1] = t, h
        for j in self._routine.range(self._size):
            i = self._members[j]
            a, b, c = stepper.bends(i)
            for n, term in enumerate((x[i], stepper.end[i] - x[i] + a, b - a, c - b, -c)):
                latest[2 + n + j * _TERMS] = term
        self._keep()
        return self._steps[self._place(self._oldest())] > t + h - self._longest

    def _keep(self) -> None:
        first = self._place(self._count.now())
        for n in self._routine.range(len(self._latest)):
            self._steps[first + n.real()] = self._latest[n]
        self._count.set(self._count + 1)

    def _oldest(self) -> Real:
        return maximum(self._count - self._kept, 0.0)

    def _place(self, number: Real) -> Real:
        return (number - self._kept * intrinsic("floor", number / self._kept)) * self._width

    def _find(self, k: Index, time: Real) -> Real:
        """The place of the last step that began by this time. The search starts where this delay's last one ended."""
        oldest = self._oldest()
        cursor = self._routine.variable(maximum(self._cursors[k], oldest))
        with self._routine.loop(2**62) as loop:
            back = (cursor > oldest) & (self._steps[self._place(cursor)] > time)
            onward = (cursor + 1 < self._count) & (self._steps[self._place(cursor + 1)] <= time)
            loop.leave(~(back ^ onward))
            cursor.set(cursor + where(back, -1.0, 1.0))
        self._cursors[k] = cursor
        return self._place(cursor)

    def _ahead(self, t: Real) -> Real:
        return (t - self._latest[0]) / self._latest[1]

    def _if_overlap(self, k: Index, value: Real) -> Real:
        return where(self._overlap[k] > 0, value, 0.0)

    def _stored(self, first: Real, j: Index) -> list[Real]:
        own = first + (j * _TERMS + 2).real()
        return [self._steps[own + n] for n in range(_TERMS)]

    def _newest(self, j: Index) -> list[Real]:
        return [self._latest[2 + n + j * _TERMS] for n in range(_TERMS)]


def _value(terms: list[Real], share: Real) -> Real:
    total = terms[-1]
    for term in terms[-2::-1]:
        total = total * share + term
    return total


def _slope(terms: list[Real], share: Real) -> Real:
    return _value([n * term for n, term in enumerate(terms) if n], share)
