"""Rewrite the equations of a population so that its total is conserved, where that is needed to find its equilibria.

Two kinds of population are rewritten:

- One that grows or shrinks without limit, as with S′ = b·N − β·S·I/N − μ·S, has no equilibrium in numbers. If its
  equations are homogeneous of degree 1, the proportions s = x/N follow s′ = f(s) − g·s, where g = N′/N is the growth
  rate. They add up to 1.
- One that is already written in proportions, as with s′ = b − β·s·i − b·s + d·s·i, keeps the total 1 once it has it,
  but can have meaningless equilibria with other totals. It is restricted to that invariant total.

In both cases the result has a conservation law, and the kernel treats it like any other. A term of an equation is a
coefficient times a basis function, which is its factor that depends on the compartments x.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import chain

from tbsweep.algebra.graph import Node, ancestors, inputs_of, same
from tbsweep.algebra.residues import Residues, residues
from tbsweep.algebra.sparse import components
from tbsweep.derive.conservation import homogeneity
from tbsweep.derive.dynamics import Dynamics, RateTerm, collected
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.flows.terms import grouped
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.model.equations import Proportions

_UNIT_SUM_TOLERANCE = 0.02  # An initial state such as s = 1, i = 0.01 is meant to add up to 1.


def fix_totals(system: System, flows: Flows, dynamics: Dynamics, values: Residues) -> Dynamics:
    """Return the dynamics with each such population rescaled to proportions or restricted to its invariant total.

    A population whose total is already conserved at the parameter `values` is left unchanged.
    """
    replenished, unscaled = _replenished(flows) | flows.total_variables.keys(), []
    for everyone in _populations(system, flows):
        # Variables N with their own equations are the total by themselves. Otherwise the compartments add up to it.
        members = [i for i in everyone if system.names[i] in flows.total_variables] or everyone
        change = system.graph.sum(dynamics.rates[i] for i in members)
        dynamics = replace(dynamics, uncounted=dynamics.uncounted + _uncounted(system, flows, everyone, members))
        if not residues(ancestors([change]), values)[change]:
            continue
        if replenished.intersection(system.names[i] for i in members):
            if scaled := _homogeneous_set(system, flows, dynamics, everyone):
                dynamics = _to_proportions(system, dynamics, members, scaled)
                continue
            unscaled.append(everyone)
            if not system.zeroed([change], system.infected)[0]:
                dynamics = replace(dynamics, losses=[*dynamics.losses, change])
        if size := _invariant_total(system, dynamics, members, change):
            dynamics = _with_fixed_total(system, dynamics, members, size)
        elif _are_proportions(system, flows, dynamics, members):
            rest = 1 - system.graph.sum(system.x[i] for i in members)
            dynamics = replace(dynamics, uncounted=[*dynamics.uncounted, rest])
    # Groups that mix in proportion can only be rescaled together.
    everyone = [i for members in unscaled for i in members]
    together = len(unscaled) > 1 and _uses_total(system, dynamics, everyone)
    if together and (scaled := _homogeneous_set(system, flows, dynamics, everyone)):
        dynamics = _to_proportions(system, dynamics, everyone, scaled)
    return dynamics


def _uncounted(system: System, flows: Flows, everyone: list[int], totals: list[int]) -> list[Node]:
    """Return the sizes of a population's classes that have no equation, where its `totals` have one.

    They are the differences that the equations use, such as N[age] − I[age]. Without any, a single total is taken to
    include all the other compartments.
    """
    names = {system.names[i] for i in totals}
    factors = dict.fromkeys(factor for entry in flows.entries if entry.has_implicit for factor, _ in entry.term.basis)
    if written := [system.undelayed(factor) for factor in factors if flows.expand.total_in(factor) in names]:
        return written
    counted = system.graph.sum(system.x[i] for i in everyone if i not in totals)
    return [system.x[totals[0]] - counted] if counted and len(totals) == 1 else []


def _replenished(flows: Flows) -> set[str | None]:
    """Return the compartments that receive births, and the susceptible compartments to which the infected return.

    The second kind is needed because μ·(N − S), multiplied out, looks like a flow from the other compartments to S.
    """
    moves = [(flow.source, flow.target) for flow in flows.all if flow.moves]
    ever_infected: set[str | None] = set(flows.infected)
    while more := {target for source, target in moves if source in ever_infected} - ever_infected:
        ever_infected |= more
    hosts = {flow.source for flow in flows.of(Kind.INFECTION)} - flows.infected
    born_into = {flow.target for flow in flows.of(Kind.BIRTH) if flow.source or flow.entry.involved}
    return (hosts & ever_infected) | born_into


def _populations(system: System, flows: Flows) -> list[list[int]]:
    """Return the dynamic compartments of each population that can be infected, with the uninfected first."""
    links = [(members[0], name) for members in flows.populations for name in members]
    joining = (flow for flow in flows.all if flow.moves or flow.kind == Kind.BIRTH)
    links += [(flow.source, flow.target or "") for flow in joining if flow.source]
    links += flows.total_variables.items()
    order = {system.names[i]: k for k, i in enumerate(system.uninfected + system.infected)}
    hosts = {flow.source for flow in flows.of(Kind.INFECTION)} - flows.infected | flows.total_variables.keys()
    found = (sorted(order.keys() & names, key=order.__getitem__) for names in components(system.names, links))
    return [[system.index[name] for name in names] for names in found if hosts.intersection(names)]


def _uses_total(system: System, dynamics: Dynamics, members: list[int]) -> bool:
    """Return whether the equations use the sum of these compartments. No model adds hosts to vectors, for example."""
    total = system.graph.sum(system.x[i] for i in members)
    return any(same(node, total) for node in ancestors(dynamics.rates))


def _homogeneous_set(system: System, flows: Flows, dynamics: Dynamics, members: list[int]) -> list[int]:
    """Return the compartments to rescale with a population, or [] if its equations are not homogeneous.

    They are its `members` and, if that makes the equations homogeneous, what follows the members in size.
    """
    rates = [dynamics.rates[i] for i in system.dynamic]
    # A product may depend on proportions only, as awareness does. It then keeps its own scale.
    for chosen in (_with_products(system, flows, members), members, _with_followers(system, flows, dynamics, members)):
        degrees = zip(system.dynamic, homogeneity(system, rates, chosen), rates, strict=True)
        if all(degree == (i in chosen) or not rate for i, degree, rate in degrees):
            return chosen
    return []


def _with_products(system: System, flows: Flows, members: list[int]) -> list[int]:
    """Return the members of a population and what they produce, such as W in W′ = a·I − c·W."""
    scaled = dict.fromkeys(members)
    non_infections = [flow for flow in flows.all if flow.source and flow.target and flow.kind != Kind.INFECTION]
    dynamic = set(system.dynamic)
    links = [(system.index[flow.source or ""], system.index[flow.target or ""]) for flow in non_infections]
    while more := [b for a, b in links if a in scaled and b in dynamic and b not in scaled]:
        scaled |= dict.fromkeys(more)
    return list(scaled)


def _with_followers(system: System, flows: Flows, dynamics: Dynamics, members: list[int]) -> list[int]:
    """Return the members of a population and every compartment whose rate changes with that population's size.

    An example is vectors that emerge in proportion to their hosts. Susceptibles follow only if they do so without
    disease too. A second group of hosts that merely mixes with the first has a growth rate of its own.
    """
    rates = list(dynamics.rates)
    hosts = {flow.source for flow in flows.of(Kind.INFECTION)} - flows.infected
    susceptible = [i for i in system.uninfected if system.names[i] in hosts]
    for i, rate in zip(susceptible, system.zeroed([rates[i] for i in susceptible], system.infected), strict=True):
        rates[i] = rate
    scaled = list(members)
    while others := sorted(set(system.dynamic).difference(scaled)):
        degrees = homogeneity(system, [rates[i] for i in others], scaled)
        if not (more := [i for i, degree in zip(others, degrees, strict=True) if rates[i] and degree != 0]):
            break
        scaled += more
    return scaled


def _to_proportions(system: System, dynamics: Dynamics, members: list[int], scaled: list[int]) -> Dynamics:
    """Divide the compartments `scaled` by the total N of `members`, which gives s′ = f(s) − g·s with g = N′/N."""
    graph, x, inside = system.graph, system.x, set(scaled)
    total = graph.sum(x[i] for i in members)
    bases = [basis for _, _, basis in dynamics.terms]
    parts = (dynamics.rates, dynamics.new_infections, dynamics.transitions, bases)
    as_one = {node: 1 for node in ancestors(chain(*parts)) if same(node, total)}
    rates, new, transitions, bases = (graph.substitute(part, as_one) for part in parts)
    terms = [(i, rate, basis) for (i, rate, _), basis in zip(dynamics.terms, bases, strict=True)]
    own = set(members)
    growth = _growth_rate(system, [term for term in terms if term[0] in own], members)
    given = next((part for part in (dynamics.initial, dynamics.disease_free) if any(map(part.get, members))), {})
    size = graph.sum(given.get(i, 0) for i in members) or graph.one
    before = dynamics.proportions or Proportions(growth, [graph.one] * len(x), [])
    resized = range(len(x)) if len(inside) == len(system.dynamic) else scaled
    degrees = homogeneity(system, list(dynamics.outputs.values()), resized)
    sized = [name for name, d in zip(dynamics.outputs, degrees, strict=True) if dynamics.outputs[name] and d != 0]
    outflows = zip(system.infected, transitions, strict=True)
    changed = replace(
        dynamics,
        rates=[rate - growth * x[i] if i in inside else rate for i, rate in enumerate(rates)],
        terms=collected(terms + [(i, -graph.one, growth * x[i]) for i in scaled]),
        new_infections=new,
        transitions=[v + growth * x[i] if i in inside else v for i, v in outflows],
        initial=dynamics.initial | {i: given[i] / size for i in scaled if i in given},
        disease_free={i: node for i, node in dynamics.disease_free.items() if i not in inside},
        proportions=Proportions(
            before.growth,
            [size if i in inside else other for i, other in enumerate(before.sizes)],
            list(dict.fromkeys(before.sized_outputs + sized)),
        ),
    )
    return _with_fixed_total(system, changed, members, graph.one)


def _growth_rate(system: System, terms: list[RateTerm], members: list[int]) -> Node:
    """Return g = N′/N as a function of the proportions, from the `terms` of the members' equations.

    It is written as the growth rate of the first member plus the differences of the others. With the proportions adding
    up to 1, b·(s + i) − μ·(s + i) − d·i becomes b − μ − d·i.
    """
    graph = system.graph
    net = collected([(0, rate, basis) for _, rate, basis in terms])
    base = next((rate for _, rate, basis in net if basis is system.x[members[0]]), graph.zero)
    rest = collected([*net, (0, base, graph.one), *((0, -base, system.x[i]) for i in members)])
    by_rate = grouped(rest, lambda term: term[1].fingerprint)
    return graph.sum(alike[0][1] * graph.sum(basis for _, _, basis in alike) for alike in by_rate.values())


def _are_proportions(system: System, flows: Flows, dynamics: Dynamics, members: list[int]) -> bool:
    """Return whether the members are proportions of a population of which some part has no equation.

    The evidence is that each member gains as the infected die, by a term such as d·i·s, that the initial total is at
    most 1, and that the total does not rise when the first member is 1.
    """
    gaining: dict[int, set[int]] = defaultdict(set)
    for gain in flows.unmatched_gains:
        if gain.is_gain and gain.is_per_capita and gain.is_contact and gain.reactants & flows.infected:
            gaining[flows.per_capita_key(gain)].add(system.index[gain.compartment])
    start = system.graph.sum(dynamics.initial.get(i, 0) for i in members)
    if len(members) < 2 or set(members) not in gaining.values():
        return False
    full = {x: int(i == members[0]) for i, x in enumerate(system.x) if i in members or i in system.infected}
    net_rate = system.graph.sum(dynamics.rates[i] for i in members)
    (rise,) = system.graph.substitute([net_rate], dict.fromkeys(system.x, 1) | full)
    size, change = system.evaluate([start, system.cleaned(rise)])
    return size <= 1 + _UNIT_SUM_TOLERANCE and change <= 0


def _invariant_total(system: System, dynamics: Dynamics, members: list[int], change: Node) -> Node | None:
    """Return the total that the equations keep once they have it, or None. `change` is d(total)/dt.

    The candidates are the total of `initial` and 1. For example, n′ = (b − d·i)·(1 − n) keeps n = 1, but also has roots
    with i = b/d and any n. A total that only relaxes, as with N′ = μ·(1 − N), has no such roots, and gives None.
    """
    graph, first = system.graph, system.x[members[0]]
    total = graph.sum(system.x[i] for i in members)
    start = graph.sum(dynamics.initial.get(i, 0) for i in members)
    in_proportions = not start or abs(system.evaluate([start])[0] - 1) <= _UNIT_SUM_TOLERANCE
    for size in filter(None, [start, graph.one if in_proportions else None]):
        change_at_size = residues(ancestors([change]), {first: (size - (total - first)).fingerprint})[change]
        if not change_at_size:
            # The total only relaxes if this rate is the same at another state.
            rate = change / (size - total)
            other_state = {x: (x * x).fingerprint for x in inputs_of([rate]).intersection(system.x)}
            return size if residues(ancestors([rate]), other_state)[rate] != rate.fingerprint else None
    return None


def _with_fixed_total(system: System, dynamics: Dynamics, members: list[int], size: Node) -> Dynamics:
    """Fix the members' total at `size`, by giving the first member minus the sum of the others' rates.

    This changes nothing while the total equals `size`. The initial state is rescaled to that total.
    """
    graph, rates = system.graph, list(dynamics.rates)
    rates[members[0]] = -graph.sum(rates[i] for i in members[1:])
    start = {i: dynamics.initial[i] for i in members if i in dynamics.initial}
    whole = graph.sum(start.values())
    start = {i: node * (size / whole) for i, node in start.items()} if whole else {members[0]: size}
    return replace(dynamics, rates=rates, initial=dynamics.initial | start, held=[*dynamics.held, members])
