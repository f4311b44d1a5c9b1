"""Recognize a population without births in which the uninfected move one way, as with vaccination without waning.

Its only disease-free equilibrium is the end of that move, when everyone is vaccinated. An outbreak does not wait for
that, so R0 is taken at the initial state instead. Whether a move is one-way depends on which rates are 0.
"""

from collections import defaultdict
from dataclasses import dataclass

from tbsweep.algebra.graph import Node, Serializable, ancestors
from tbsweep.algebra.residues import Residues, residues

IMPLIED = -1  # stands for susceptibles that have no equation, as in S = N − V − I


@dataclass
class Moves(Serializable):
    """The flows of one population's uninfected `members` without disease. The other fields have one entry per flow."""

    members: list[int]
    sources: list[int | None]  # None for a birth, or for any other arrival from outside
    targets: list[int | None]  # None for a death
    sizes: list[Node]  # in p and x
    is_candidate: list[bool]  # whether the flow counts as a one-way move if nothing leads back

    def acting(self, values: Residues) -> list[bool]:
        """Return for each flow whether it is not 0 at these parameter values. No `values` stand for almost all."""
        known = residues(ancestors(self.sizes), values)
        return [bool(known[size]) for size in self.sizes]

    def stopped(self, values: Residues) -> tuple[int, ...]:
        """Return the flows that are 0 at these parameter values, if that changes whether the moves are one-way."""
        if self.is_one_way(values) == self.is_one_way({}):
            return ()
        return tuple(k for k, acts in enumerate(self.acting(values)) if not acts)

    def is_one_way(self, values: Residues) -> bool:
        """Return whether, at these parameter values, nobody arrives and some leave a compartment for good."""
        acting = [k for k, acts in enumerate(self.acting(values)) if acts]
        ends: dict[int | None, set[int | None]] = defaultdict(set)
        for k in acting:
            ends[self.sources[k]].add(self.targets[k])
        if None in ends:
            return False
        return any(self.sources[k] not in reachable({self.targets[k]}, ends) for k in acting if self.is_candidate[k])


def reachable(start: set[int | None], ends: dict[int | None, set[int | None]]) -> set[int | None]:
    """Return `start` and all the compartments to which a chain of moves leads. `ends` holds the moves from each."""
    found, newest = set(start), start
    while newest := {target for source in newest for target in ends.get(source, ())} - found:
        found |= newest
    return found
