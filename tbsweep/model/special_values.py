"""What tells whether some parameter values give a model another structure.

The *structure* of a model is its conservation laws, the compartments that stay empty, and its one-way moves. It is the
same at almost all parameter values. Values are *special* if a coefficient vanishes at them, as a waning rate of 0 or
b − μ at b = μ does. Only there can the structure differ. p stands for the parameters and x for the compartments.
"""

from collections.abc import Hashable
from dataclasses import dataclass

from tbsweep.algebra.graph import Node, Serializable, ancestors
from tbsweep.algebra.null_space import Conditions, null_space
from tbsweep.algebra.residues import Residues, residues
from tbsweep.model.one_way import Moves


@dataclass
class Filling(Serializable):
    """How the compartments `members` get their individuals. Each other field has one entry for each member."""

    members: list[int]
    rates: list[Node]  # the right-hand sides, in p and x
    sources: list[Node]  # in p and x; it is not 0 if the compartment starts with individuals or can be invaded
    is_infected: list[bool]

    def unfilled(self, values: Residues, x: list[Node]) -> list[int]:
        """Return the largest set of members that have no source, and whose rates are 0 while they are all empty.

        The sources are taken with only the uninfected among them empty, so a strain that is absent can still invade.
        """
        empty = list(range(len(self.members)))
        of_rates, of_sources = ancestors(self.rates), ancestors(self.sources)
        while empty:
            rates = residues(of_rates, {**values, **{x[self.members[k]]: 0 for k in empty}})
            hosts = {x[self.members[k]]: 0 for k in empty if not self.is_infected[k]}
            sources = residues(of_sources, {**values, **hosts})
            still_empty = [k for k in empty if not rates[self.rates[k]] and not sources[self.sources[k]]]
            if still_empty == empty:
                break
            empty = still_empty
        return [self.members[k] for k in empty]


@dataclass
class SpecialValues(Serializable):
    """The tests for special values of one model."""

    coefficients: list[Node]  # in p; values are special if one of these is 0
    laws: list[Conditions]  # their null spaces are the conservation laws
    filling: Filling  # of the compartments that are rescaled to proportions
    model_text: str  # the model's mathematics as a model file, from which another structure can be derived
    moves: list[Moves]  # among the uninfected of each population

    def structure(self, values: Residues, x: list[Node]) -> Hashable:
        """Return a key that is equal for parameter values with the same structure. No `values` stand for almost all."""
        laws = tuple(tuple(map(frozenset, null_space(conditions, values, x))) for conditions in self.laws)
        return laws, tuple(self.filling.unfilled(values, x)), tuple(moves.stopped(values) for moves in self.moves)
