"""A model whose equations repeat."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbsweep.algebra.graph import Node, Part, ancestors, inputs_of
from tbsweep.compiled.program import Floats, Mask, Program, Values, named

_PHASES = np.arange(1, 8) * 0.618033988749895 % 1  # of the period; no harmonic vanishes at all of them
_MISMATCH = 2e-4  # of a rate's swing: allows 3.1416 for π, and refuses 3.14
_NOISE = 1e-12


def waves(nodes: list[Node], t: Node) -> list[Node]:
    """The sines and cosines of the time."""
    return [node for node in ancestors(nodes) if node.op in ("sin", "cos") and t in inputs_of([node])]


@dataclass
class Seasons(Part):
    """The nodes are in p, x and the time t, with lagged values at the present."""

    start: float
    period: Node  # in p
    rates: list[Node]
    new_infections: list[Node]  # for each infected compartment
    cycles: bool  # whether the population follows the seasons even without disease
    # The weights of totals that are constant with the waves at 0, as with seasonal births that match the deaths on the
    # whole. Such a total may come back to any value after a period, so the start fixes it.
    totals: list[list[Node]]
    disease_free_totals: list[list[Node]]

    @property
    def t(self) -> Node:
        return self.period.graph.input("t")

    def periods(self, values: Values, rows: int) -> Floats:
        return np.asarray(self._period(values, rows)[0])

    @np.errstate(all="ignore")
    def repeats(self, values: Values, rows: int) -> Mask:
        """Whether the rates at some state are the same a period later."""
        period = self.periods(values, rows)
        here = values | named("x", [1 + 1 / (3 + i) for i in range(len(self.rates))])
        now, later = (
            np.array([self._timed(here | {"t": self.start + (phase + k) * period}, rows) for phase in _PHASES])
            for k in (0, 1)
        )
        allowed = _MISMATCH * np.ptp(now, axis=0) + _NOISE * np.abs(now).max(axis=0)
        return np.asarray((period > 0) & ~(np.abs(later - now) > allowed).any(axis=(0, 1)))

    @cached_property
    def _period(self) -> Program:
        return Program([self.period])

    @cached_property
    def _timed(self) -> Program:
        """A rate that only jumps can agree at a few times by chance. What makes it jump cannot."""
        triggers = [abs(node.args[0]) for node in ancestors(self.rates) if node.op == "step"]
        return Program([node for node in (*self.rates, *triggers) if self.t in inputs_of([node])])
