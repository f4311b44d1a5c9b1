"""A model whose equations repeat."""

from dataclasses import dataclass

from tbsweep.algebra.graph import Node, Part


@dataclass
class Seasons(Part):
    """In p, x and the time t."""

    start: float
    period: Node  # in p
    rates: list[Node]
    new_infections: list[Node]  # for each infected compartment
    switches: list[Node]  # in p and t; the rates have a jump or a kink where one of these changes its sign
    mismatch: Node  # in p; positive where the equations do not repeat
    cycles: bool  # whether the population follows the seasons even without disease
