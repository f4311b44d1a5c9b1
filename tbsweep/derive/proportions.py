"""Populations that are analysed at a fixed total: those that grow or shrink for ever, and those written in fractions.

Both become equations with a conserved total, which is all that the kernel needs to know of them.
"""

from collections import defaultdict
from dataclasses import replace

from tbsweep.algebra.graph import Node, ancestors, inputs_of, residues, same
from tbsweep.algebra.rounding import Rounding
from tbsweep.algebra.sparse import components
from tbsweep.derive.conservation import Point, scaling
from tbsweep.derive.dynamics import Dynamics, Summand, collected
from tbsweep.derive.flows.account import Flows
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.model.equations import Proportions

_NEARLY = 0.02  # a start such as s = 1, i = 0.01 is meant to add up to 1


def at_fixed_totals(system: System, flows: Flows, dynamics: Dynamics, values: Point) -> Dynamics:
    """`values` are those at which a total that is conserved anyway is left as it is."""
    breeding, open_ones = _renewed(flows) | flows.tallies.keys(), []
    for everyone in _populations(system, flows):
        members = [i for i in everyone if system.names[i] in flows.tallies][:1] or everyone  # those that make the total
        change = system.graph.sum(dynamics.rates[i] for i in members)
        counted = system.graph.sum(system.x[i] for i in everyone if i not in members)
        if counted:
            dynamics = replace(dynamics, uncounted=[*dynamics.uncounted, system.x[members[0]] - counted])
        if not residues(ancestors([change]), values)[change]:
            continue
        if breeding.intersection(system.names[i] for i in members):
            if scaled := _scaling_with(system, flows, dynamics, everyone):
                dynamics = _in_shares(system, dynamics, members, scaled)
                continue
            open_ones.append(everyone)
            if not system.without([change], system.infected)[0]:
                dynamics = replace(dynamics, losses=[*dynamics.losses, change])
        if size := _size_once_met(system, dynamics, members, change):
            dynamics = _held(system, dynamics, members, size)
        elif _are_fractions(system, flows, dynamics, members):
            rest = 1 - system.graph.sum(system.x[i] for i in members)
            dynamics = replace(dynamics, uncounted=[*dynamics.uncounted, rest])
    everyone = [i for members in open_ones for i in members]  # groups that mix in proportion scale only together
    together = len(open_ones) > 1 and _mix_as_one(system, dynamics, everyone)
    if together and (scaled := _scaling_with(system, flows, dynamics, everyone)):
        dynamics = _in_shares(system, dynamics, everyone, scaled)
    return dynamics


def _renewed(flows: Flows) -> set[str | None]:
    """Those that are born into, and the susceptibles that the ill return to. μ·(N − S) reads as such a return."""
    moves = [(flow.source, flow.target) for flow in flows.all if flow.moves]
    once_ill: set[str | None] = set(flows.infected)
    while more := {target for source, target in moves if source in once_ill} - once_ill:
        once_ill |= more
    hosts = {flow.source for flow in flows.of(Kind.INFECTION)} - flows.infected
    return (hosts & once_ill) | {flow.target for flow in flows.of(Kind.BIRTH) if flow.source or flow.entry.involved}


def _populations(system: System, flows: Flows) -> list[list[int]]:
    """The dynamic compartments of each population that can be infected, the uninfected first."""
    links = [(members[0], name) for members in flows.populations for name in members]
    links += [
        (flow.source, flow.target or "")
        for flow in flows.all
        if flow.source and (flow.moves or flow.kind == Kind.BIRTH)
    ]
    links += flows.tallies.items()
    order = {system.names[i]: k for k, i in enumerate(system.uninfected + system.infected)}
    hosts = {flow.source for flow in flows.of(Kind.INFECTION)} - flows.infected | flows.tallies.keys()
    found = (sorted(order.keys() & names, key=order.__getitem__) for names in components(system.names, links))
    return [[system.index[name] for name in names] for names in found if hosts.intersection(names)]


def _mix_as_one(system: System, dynamics: Dynamics, members: list[int]) -> bool:
    """Whether the equations use their total. Hosts and vectors have none."""
    total = system.graph.sum(system.x[i] for i in members)
    return any(same(node, total) for node in ancestors(dynamics.rates))


def _scaling_with(system: System, flows: Flows, dynamics: Dynamics, members: list[int]) -> list[int]:
    """The population and what it sheds, where the equations are the same at any size of them. Else nothing."""
    scaled = dict.fromkeys(members)
    made = [flow for flow in flows.all if flow.source and flow.target and flow.kind != Kind.INFECTION]
    dynamic = set(system.dynamic)
    links = [(system.index[flow.source or ""], system.index[flow.target or ""]) for flow in made]
    while more := [b for a, b in links if a in scaled and b in dynamic and b not in scaled]:
        scaled |= dict.fromkeys(more)
    rates = [dynamics.rates[i] for i in system.dynamic]
    for chosen in (list(scaled), members):  # what it produces may follow its shares instead, as awareness does
        degrees = zip(system.dynamic, scaling(system, rates, chosen), rates, strict=True)
        if all(degree == (i in chosen) or not rate for i, degree, rate in degrees):
            return chosen
    return []


def _in_shares(system: System, dynamics: Dynamics, members: list[int], scaled: list[int]) -> Dynamics:
    """With x = N·s and N′ = g·N, the shares follow s′ = f(s) − g·s, and their total is 1."""
    graph, x, inside = system.graph, system.x, set(scaled)
    total = graph.sum(x[i] for i in members)
    shapes = [shape for _, _, shape in dynamics.terms]
    nodes = [*dynamics.rates, *dynamics.new_infections, *dynamics.transitions, *shapes]
    as_one = {node: 1 for node in ancestors(nodes) if same(node, total)}
    rates, new, transitions, shapes = (
        graph.substitute(part, as_one)
        for part in (dynamics.rates, dynamics.new_infections, dynamics.transitions, shapes)
    )
    terms = [(i, rate, shape) for (i, rate, _), shape in zip(dynamics.terms, shapes, strict=True)]
    own = set(members)
    growth = _growth(system, [term for term in terms if term[0] in own], members)
    given = next((part for part in (dynamics.initial, dynamics.disease_free) if any(map(part.get, members))), {})
    size = graph.sum(given.get(i, 0) for i in members) or graph.one
    before = dynamics.proportions or Proportions(growth, [graph.one] * len(x), [])
    degrees = scaling(
        system, list(dynamics.outputs.values()), range(len(x)) if len(inside) == len(system.dynamic) else scaled
    )
    sized = [name for name, d in zip(dynamics.outputs, degrees, strict=True) if dynamics.outputs[name] and d != 0]
    changed = replace(
        dynamics,
        rates=[rate - growth * x[i] if i in inside else rate for i, rate in enumerate(rates)],
        terms=collected(terms + [(i, -graph.one, growth * x[i]) for i in scaled]),
        new_infections=new,
        transitions=[
            v + growth * x[i] if i in inside else v for i, v in zip(system.infected, transitions, strict=True)
        ],
        initial=dynamics.initial | {i: given[i] / size for i in scaled if i in given},
        disease_free={i: node for i, node in dynamics.disease_free.items() if i not in inside},
        proportions=Proportions(
            before.growth,
            [size if i in inside else other for i, other in enumerate(before.sizes)],
            list(dict.fromkeys(before.sized_outputs + sized)),
        ),
    )
    return _held(system, changed, members, graph.one)


def _growth(system: System, terms: list[Summand], members: list[int]) -> Node:
    """The first compartment's rate of growth and what the others add, so that those which grow alike drop out."""
    graph = system.graph
    net = collected([(0, rate, shape) for _, rate, shape in terms])
    base = next((rate for _, rate, shape in net if shape is system.x[members[0]]), graph.zero)
    rest = collected([*net, (0, base, graph.one), *((0, -base, system.x[i]) for i in members)])
    by_rate: dict[int, list[Summand]] = defaultdict(list)
    for term in rest:
        by_rate[term[1].fingerprint].append(term)
    return graph.sum(alike[0][1] * graph.sum(shape for _, _, shape in alike) for alike in by_rate.values())


def _are_fractions(system: System, flows: Flows, dynamics: Dynamics, members: list[int]) -> bool:
    """Their sign is that each grows as the others die, by a term such as d·i·s, and that they stay within 1."""
    gaining: dict[int, set[int]] = defaultdict(set)
    for gain in flows.unmatched_gains:
        if gain.is_gain and gain.is_own and gain.is_contact and gain.carriers & flows.infected:
            gaining[flows.per_head(gain)].add(system.index[gain.compartment])
    start = system.graph.sum(dynamics.initial.get(i, 0) for i in members)
    if len(members) < 2 or set(members) not in gaining.values():
        return False
    full = {x: int(i == members[0]) for i, x in enumerate(system.x) if i in members or i in system.infected}
    (rise,) = system.graph.substitute(
        [system.graph.sum(dynamics.rates[i] for i in members)], dict.fromkeys(system.x, 1) | full
    )
    size, change = system.values([start, Rounding(system.signed).cleaned(rise)])
    return size <= 1 + _NEARLY and change <= 0


def _size_once_met(system: System, dynamics: Dynamics, members: list[int], change: Node) -> Node | None:
    """The total of `initial`, or 1, if the equations keep it once it holds and may have roots off it.

    They have none where the total only relaxes, as with N′ = μ·(1 − N). That stays as it is written.
    """
    graph, first = system.graph, system.x[members[0]]
    total = graph.sum(system.x[i] for i in members)
    start = graph.sum(dynamics.initial.get(i, 0) for i in members)
    in_fractions = not start or abs(system.values([start])[0] - 1) <= _NEARLY
    for size in filter(None, [start, graph.one if in_fractions else None]):
        on_it = residues(ancestors([change]), {first: (size - (total - first)).fingerprint})[change]
        if not on_it:
            pull = change / (size - total)
            elsewhere = {x: (x * x).fingerprint for x in inputs_of([pull]).intersection(system.x)}
            return size if residues(ancestors([pull]), elsewhere)[pull] != pull.fingerprint else None
    return None


def _held(system: System, dynamics: Dynamics, members: list[int], size: Node) -> Dynamics:
    """The first compartment takes up what the others gain or lose. At this total, nothing changes."""
    graph, rates = system.graph, list(dynamics.rates)
    rates[members[0]] = -graph.sum(rates[i] for i in members[1:])
    start = {i: dynamics.initial[i] for i in members if i in dynamics.initial}
    whole = graph.sum(start.values())
    start = {i: node * (size / whole) for i, node in start.items()} if whole else {members[0]: size}
    return replace(dynamics, rates=rates, initial=dynamics.initial | start, held=[*dynamics.held, members])
