"""List the flows among the uninfected, from which model/one_way.py tells whether they move one way."""

from collections import defaultdict

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.algebra.residues import Residues
from tbsweep.algebra.sparse import components
from tbsweep.derive.flows.classification import Flow, Flows
from tbsweep.derive.printed import Kind
from tbsweep.language.expressions import total
from tbsweep.model.one_way import IMPLIED, Moves, reachable

_SAME_RTOL = 1e-9  # Two rates of infection with a smaller relative difference are equal.
_SHIFT = 1e-3  # about the fraction by which a parameter is moved away from a special value


def moves_of(flows: Flows) -> list[Moves]:
    """Return the disease-free flows of each population of hosts in which some flow could be a one-way move.

    The waning of immunity in an SIRS model is not one, although nothing leads back without disease: R0 is defined once
    immunity has waned. So a flow out of a compartment that recovery refills counts only if it protects from infection.
    """
    system, hosts = flows.system, {flow.source for flow in flows.of(Kind.INFECTION)} - flows.infected
    hosts |= {name for _, name in flows.implied_links}
    links = [(names[0], name) for names in flows.populations for name in names] + flows.implied_links
    uninfected = {system.names[i] for i in system.uninfected}
    populations = [uninfected.intersection(names) for names in components(system.names, links) if hosts & set(names)]
    return [moves for members in populations if any((moves := _moves(flows, members)).is_candidate)]


def stopped_flows(populations: list[Moves], values: Residues) -> list[Node]:
    """Return the flows that are 0 at `values`, in the populations where that decides whether they move one way."""
    return [moves.sizes[k] for moves in populations for k in moves.stopped(values)]


def _moves(flows: Flows, members: set[str]) -> Moves:
    """Return the flows into, among and out of the compartments `members` that continue without disease."""
    system = flows.system
    leaving = [flow for flow in flows.all if flow.source in members and (flow.moves or flow.kind == Kind.DEATH)]
    implied = {factor: names for factor, names in flows.implied_susceptibles.items() if names & members}
    # The births of susceptibles without an equation show in that of their total, if it has one.
    entered = members.union(filter(None, map(flows.expand.total_in, implied)))
    arriving = [flow for flow in flows.all if flow.target in entered and not (flow.moves and flow.source in members)]
    sizes = system.zeroed(
        [system.at_start(total(t.expr for t in f.terms)) for f in leaving + arriving], system.infected
    )
    refilled, risks = _refilled(flows), _infection_rates(flows, members)
    moves = Moves(sorted(system.index[name] for name in members), [], [], [], [])
    for k, (flow, size) in enumerate(zip(leaving + arriving, sizes, strict=True)):
        if size:
            source = system.index[flow.source or ""] if k < len(leaving) else None
            target = system.index.get(flow.target or "")
            protects = flow.moves and risks.get(flow.target, 0) < (1 - _SAME_RTOL) * risks.get(flow.source, 0)
            can_empty = source is not None and not _has_a_goal(size, system.x[source], system.x)
            is_candidate = can_empty and (protects or source not in refilled)
            if implied and None in (source, target):
                source, target = _through_implied_class(flows, flow, source, target)
                is_candidate = source == IMPLIED
            moves.sources.append(source)
            moves.targets.append(target)
            moves.sizes.append(size)
            moves.is_candidate.append(is_candidate)
    return moves


def _through_implied_class(
    flows: Flows, flow: Flow, source: int | None, target: int | None
) -> tuple[int | None, int | None]:
    """Return the ends of a flow that seems to enter or leave a population whose susceptibles have no equation.

    A gain such as φ·(N − V − I) comes from them. Whoever leaves joins them, since the total does not notice it: by a
    birth that replaces a death, or else by the waning of protection.
    """
    if source is None:
        return IMPLIED if flows.remainders_in(flow.entry, flows.infected) else None, target
    return None if flows.is_shared_death(flow.entry) else source, IMPLIED


def _has_a_goal(size: Node, source: Node, x: list[Node]) -> bool:
    """Return whether only other compartments set a flow's size, as in r·(1 − V/coverage).

    Such a campaign ends at the coverage that the equations state, and not when its source is empty.
    """
    used = inputs_of([size])
    return source not in used and not used.isdisjoint(x)


def _refilled(flows: Flows) -> set[int | None]:
    """Return the compartments that people can enter after an infection."""
    index = flows.system.index
    ends: dict[int | None, set[int | None]] = defaultdict(set)
    for flow in (flow for flow in flows.all if flow.moves):
        ends[index[flow.source or ""]].add(index[flow.target or ""])
    return reachable({index[name] for name in flows.infected}, ends)


def _infection_rates(flows: Flows, members: set[str]) -> dict[str | None, float]:
    """Return the per-capita rate of infection of each of these compartments that has one, at one generic state.

    The parameters are moved slightly, each by another amount, so that the order of two rates does not depend on an
    efficacy that happens to be 0 in the file, or on two parameters that happen to be equal.
    """
    system, rates = flows.system, defaultdict[str | None, float](float)
    infections = [flow for flow in flows.of(Kind.INFECTION) if flow.source in members]
    sizes = (system.at_start(total(term.expr for term in flow.terms)) for flow in infections)
    per_capita = [size / system.x[system.index[f.source or ""]] for f, size in zip(infections, sizes, strict=True)]
    shifts = {p: _SHIFT * (1 + k / len(system.p)) for k, p in enumerate(system.p)}
    moved = {p: system.baseline[p.value] * (1 - shift) or shift for p, shift in shifts.items()}
    values = system.evaluate(system.graph.substitute(per_capita, system.generic_state | moved))
    for flow, value in zip(infections, values, strict=True):
        rates[flow.source] += value
    return dict(rates)
