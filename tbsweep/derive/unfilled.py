"""Keep at 0 the proportions of the compartments that start empty and that nothing fills.

With a treatment rate of 0, the treated follow T′ = −μ·T and stay at 0. But in a population that shrinks faster than μ,
the proportion T/N would grow from any positive start, and the equilibrium that the model does reach would count as
unstable. So such a compartment gets the rate 0, which makes T = 0 a conservation law. In numbers this is not needed,
because T dies out from any start.
"""

from collections import defaultdict
from dataclasses import replace

from tbsweep.algebra.graph import Node
from tbsweep.derive.dynamics import Dynamics, collected
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.model.one_way import reachable
from tbsweep.model.special_values import Filling


def filling_of(system: System, flows: Flows, dynamics: Dynamics) -> Filling:
    """Return what fills each compartment of the populations in proportions: `initial`, infections and its rate.

    If `initial` does not list a population's uninfected, any compartment into which people are born may have some.
    """
    graph, members, sources, rates = system.graph, [], [], list(dynamics.rates)
    new = dict(zip(system.infected, dynamics.new_infections, strict=True))
    for group in dynamics.held if dynamics.proportions else []:
        # The first rate is minus the sum of the others, which equals its own terms only where the total is 1.
        rates[group[0]] = graph.sum(rate * basis for i, rate, basis in dynamics.terms if i == group[0])
        is_listed = any(system.names[i] in system.model.initial for i in group if i not in new)
        births = [] if is_listed else flows.of(Kind.BIRTH)
        for i in group:
            born = graph.sum(system.at_start(flow.coefficient) for flow in births if flow.target == system.names[i])
            members.append(i)
            sources.append(dynamics.initial.get(i, graph.zero) + new.get(i, 0) + born)
    return Filling(members, [rates[i] for i in members], sources, [i in new for i in members])


def inflows(system: System, filling: Filling, empty: list[int]) -> list[Node]:
    """Return the functions of p and x that must be 0 for the compartments `empty` to stay empty."""
    places = [filling.members.index(i) for i in empty]
    rates = system.zeroed([filling.rates[k] for k in places], empty)
    return rates + system.zeroed([filling.sources[k] for k in places], set(empty) - set(system.infected))


def held_empty(system: System, dynamics: Dynamics, empty: list[int]) -> Dynamics:
    """Return the dynamics in which the compartments `empty` are constant, and are 0 in every other equation."""
    if not empty:
        return dynamics
    graph = system.graph
    rates = [graph.zero if i in empty else rate for i, rate in enumerate(system.zeroed(dynamics.rates, empty))]
    held = [kept for group in dynamics.held if (kept := [i for i in group if i not in empty])]
    for first, *others in held:
        rates[first] = -graph.sum(rates[i] for i in others)
    terms = [term for term in dynamics.terms if term[0] not in empty]
    bases = system.zeroed([basis for _, _, basis in terms], empty)
    terms = collected([(i, rate, basis) for (i, rate, _), basis in zip(terms, bases, strict=True)])
    return replace(dynamics, rates=rates, terms=terms, held=held)


def with_unreached(system: System, flows: Flows, dynamics: Dynamics) -> Dynamics:
    """Return the dynamics with `Proportions.unreached`, which recognizes the people who recovered from no infection.

    An absent strain may invade, so the class of its recovered cannot be held empty. That class can then make up a part
    of an equilibrium without the strain, which the model reaches only if the strain or the class was there at first.
    """
    if not dynamics.proportions:
        return dynamics
    graph, index = system.graph, system.index
    origins: dict[int | None, set[int | None]] = defaultdict(set)  # None stands for births
    for flow in (flow for flow in flows.all if flow.target):
        if flow.kind == Kind.INFECTION:
            origins[index[flow.target or ""]] |= {index[name] for name in flow.entry.involved & flows.infected}
        elif flow.source != flow.target or flow.kind == Kind.BIRTH:
            origins[index[flow.target or ""]].add(None if flow.kind == Kind.BIRTH else index.get(flow.source or ""))
    unreached = graph.zero
    for i in (i for group in dynamics.held for i in group if i in system.uninfected):
        if None not in (chain := reachable({i}, origins)) and (strain := [j for j in system.infected if j in chain]):
            at_start = graph.sum(size for j, size in dynamics.initial.items() if j in chain)
            unreached += system.x[i] * graph.apply("step", -at_start - graph.sum(system.x[j] for j in strain))
    return replace(dynamics, proportions=replace(dynamics.proportions, unreached=unreached or None))
