"""Recognize a population without births in which the uninfected move one way, as with vaccination without waning.

Its only disease-free equilibrium is the end of that move, when everyone is vaccinated. An outbreak does not wait for
that, so R0 is taken at the initial state instead.
"""

from collections import defaultdict

from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.printed import Kind
from tbsweep.language.expressions import total


def moves_one_way(flows: Flows, dynamics: Dynamics, members: set[int]) -> bool:
    """Return whether, without disease, nobody enters these compartments and some leave one of them for good.

    A move to a compartment of no population, or to the outside, counts too. In a population that is rescaled to
    proportions it does not, since deaths alone need not change the proportions.
    """
    system = flows.system
    uninfected = {system.names[i] for i in system.uninfected if i in members}
    candidates = [flow for flow in flows.all if uninfected & {flow.source, flow.target} and flow.kind != Kind.COUNTER]
    sizes = system.zeroed([system.at_start(total(term.expr for term in f.terms)) for f in candidates], system.infected)
    targets: dict[str | None, set[str | None]] = defaultdict(set)
    for flow in (flow for flow, size in zip(candidates, sizes, strict=True) if size):
        if flow.kind == Kind.DEATH or (flow.moves and flow.source in uninfected):
            targets[flow.source].add(flow.target)
        elif flow.target in uninfected:
            return False
    if not any(flow.source in uninfected for flow in flows.of(Kind.INFECTION)):
        return False
    moves = [(source, target) for source, ends in targets.items() for target in ends]
    counted = [(source, target) for source, target in moves if target or not dynamics.proportions]
    return any(source not in _reachable(target, targets) for source, target in counted)


def _reachable(start: str | None, targets: dict[str | None, set[str | None]]) -> set[str | None]:
    """Return the compartments to which a chain of moves leads from `start`, which is one of them."""
    found, newest = {start}, {start}
    while newest := {target for source in newest for target in targets.get(source, ())} - found:
        found |= newest
    return found
