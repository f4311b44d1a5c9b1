"""Determine the population sizes that the equations leave free, from `initial` and `disease_free`.

The equations S′ = −β·S·I, I′ = β·S·I − γ·I, R′ = γ·I are at equilibrium for any S when I = 0, so R0 needs a size from
the model file. For each population, such as hosts or vectors, that size comes from `disease_free` or from `initial`. In
the second case the initially infected are moved back into an uninfected compartment.

A conservation law is given by its weights w in Σᵢ wᵢ·xᵢ = constant, and its pivot is the compartment that it
eliminates. p stands for the parameters, x for the compartments, and y for their disease-free values.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.algebra.sparse import components
from tbsweep.derive.conservation import Invariants, Weights, homogeneity, weight_vector, weighted
from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.flows.terms import grouped
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.inputs.tables.headers import listing
from tbsweep.language.expressions import ZERO
from tbsweep.model.equations import ConservationLaw
from tbsweep.model.one_way import IMPLIED

_HostIndicators = dict[int, tuple[int, Node]]
_SIZE_RTOL = 0.02  # Two sizes this close are meant to be equal: `initial` may add a few infected on top of N.


@dataclass
class Sizes:
    """The initial state, the disease-free sizes, and the conservation laws with their totals.

    `start` is `Equations.disease_free_start`. The initial state and the laws mean the same as in `Equations`.
    """

    initial: list[Node]
    start: list[Node]
    conservation_laws: list[ConservationLaw]
    disease_free_laws: list[ConservationLaw]
    warnings: list[str]
    totals: list[Node]  # the size of each population that the disease-free equations leave free
    unmoved: set[int] = field(default_factory=set)  # the uninfected whose one-way moves are not run to their end
    unmoved_laws: list[ConservationLaw] = field(default_factory=list)  # the totals that those moves conserve

    def after_moves(self) -> "Sizes":
        """Return the sizes with the one-way moves run to their end, where they are at rest."""
        others = [law for law in self.disease_free_laws if law[0] not in self.unmoved]
        return replace(self, disease_free_laws=others + self.unmoved_laws, unmoved=set(), unmoved_laws=[])


def population_sizes(system: System, flows: Flows, dynamics: Dynamics, totals: Invariants, unmoved: set[int]) -> Sizes:
    """Return the size of each population and the total of each conservation law.

    The compartments `unmoved` have one-way moves, and keep the values that the model file gives them. Raise InputError
    if a population needs a size and the model file gives none.
    """
    graph, names, given = system.graph, system.names, dynamics.disease_free
    initial = [dynamics.initial.get(i, graph.zero) for i in range(len(names))]
    written = [system.at_start(system.model.initial.get(name, ZERO)) for name in names] if system.model.initial else []
    sizes = Sizes(initial if written and dynamics.proportions else written, [graph.zero] * len(names), [], [], [], [])
    hosts = _hosts(flows)
    indicators = _host_indicators(system, flows)
    initial_hosts = [node * indicators[i][1] if i in indicators else node for i, node in enumerate(initial)]
    fixed: dict[int, Node] = {}
    for members in _populations(system, flows, totals, indicators):
        whole, partial = ([w for w in laws if _pivot(w) in members] for laws in (totals.whole, totals.without_disease))
        has_initial, is_given = any(initial[i] for i in members), not members.isdisjoint(given)
        is_held = is_given and not (whole or partial) and _hold_as_given(system, dynamics, members, sizes)
        is_unmoved = (has_initial or is_given) and not is_held and not members.isdisjoint(unmoved)
        # A compartment that is left out, such as immune cells, starts at 0. But susceptibles need a size.
        may_be_empty = members & dynamics.initial.keys() or ((dynamics.initial or given) and not hosts & members)
        # `disease_free` comes first, unless `initial` is given and determines the same totals.
        assigned: dict[int, Node] = {}
        if is_held or (is_given and (is_unmoved or not (has_initial and len(whole) == len(partial)))):
            assigned = {i: given.get(i, graph.zero) for i in members}
            fixed |= assigned
        elif has_initial:
            assigned = _without_infection(system, flows, initial_hosts, members, whole)
        elif partial and not may_be_empty:
            first = names[_pivot(partial[0])]
            raise InputError(
                f"disease_free: the equations do not fix the size of {first} without disease, at these values. "
                f"Give it, as in `disease_free: {{{first}: 1000}}`, or give `initial`."
            )
        for i, node in assigned.items():
            sizes.start[i] = node
        if is_unmoved:
            sizes.unmoved |= members & unmoved
        sizes.totals += [graph.sum(assigned.values())] if partial else []
    for law in totals.whole:
        state = graph.inputs("y", len(names)) if law.keys() & fixed.keys() else initial
        sizes.conservation_laws.append((_pivot(law), weight_vector(system, law), weighted(law, state)))
    for i in sorted(sizes.unmoved):
        sizes.disease_free_laws.append((i, weight_vector(system, {}), sizes.start[i] - system.x[i]))
    for law in totals.without_disease:
        is_unmoved = _pivot(law) in sizes.unmoved
        fixed_members = [i for i in law if fixed.get(i) and not is_unmoved]
        equation = weighted(law, sizes.start) - weighted(law, system.x)
        # If `disease_free` gives one compartment of the total, the equations determine the others.
        if len(fixed_members) == 1 and not law.keys() <= given.keys():
            equation = fixed[fixed_members[0]] - system.x[fixed_members[0]]
        laws = sizes.unmoved_laws if is_unmoved else sizes.disease_free_laws
        laws.append((_pivot(law), weight_vector(system, law), equation))
    return sizes


def _hosts(flows: Flows) -> set[int]:
    """Return the compartments whose members can be infected."""
    return {flows.system.index[flow.source] for flow in flows.of(Kind.INFECTION) if flow.source}


def _pivot(law: Weights) -> int:
    """Return the compartment that a conservation law eliminates."""
    return next(iter(law))


def _host_indicators(system: System, flows: Flows) -> _HostIndicators:
    """Find the infected compartments that may be either hosts or free pathogen, depending on a parameter.

    With I′ = … − δ·I and V′ = n·δ·I − c·V, V is a later stage of the hosts if n ≤ 1, and free pathogen if n > 1. Each
    such compartment is mapped to its source compartment and to a function of p that is 1 for hosts and 0 for pathogen.
    """
    found: _HostIndicators = {}
    group = {name: members for members in flows.populations for name in members}
    for flow in flows.all:
        if flow.margin is not None and flows.infected.issuperset(members := group[flow.target or ""]):
            source = system.index[flow.source or ""]
            is_host = system.graph.apply("step", flow.margin) * found.get(source, (0, 1))[1]
            found = {system.index[name]: (source, is_host) for name in members} | found
    return found


def _populations(system: System, flows: Flows, totals: Invariants, indicators: _HostIndicators) -> list[set[int]]:
    """Return the populations, such as hosts and vectors: the sets of compartments between which individuals move."""
    links = [(system.index[members[0]], system.index[name]) for members in flows.populations for name in members]
    links += [(_pivot(law), i) for law in totals.whole + totals.without_disease for i in law]
    links += [(system.index[a], system.index[b]) for a, b in flows.implied_links]
    links += [(source, i) for i, (source, _) in indicators.items()]
    return [set(members) for members in components(range(len(system.names)), links)]


def _hold_as_given(system: System, dynamics: Dynamics, members: set[int], sizes: Sizes) -> bool:
    """Fix a population at its `disease_free` values if it can only grow or shrink without disease.

    An example is T′ = ρ·T − β·T·I, which has no positive disease-free equilibrium. The fixed values and a warning are
    added to `sizes`. Return whether that was done.
    """
    uninfected = [i for i in system.uninfected if i in members]
    rates = system.zeroed([dynamics.rates[i] for i in uninfected], system.infected)
    held = [i for i in uninfected if dynamics.disease_free.get(i)]
    if not held or any(degree != 1 for degree in homogeneity(system, rates, uninfected)):
        return False
    sizes.disease_free_laws += [(i, weight_vector(system, {}), dynamics.disease_free[i] - system.x[i]) for i in held]
    sizes.warnings.append(
        f"Without disease the equations do not keep {', '.join(system.names[i] for i in held)} constant. "
        "R0 is computed at the state that `disease_free` gives, although that state is not an equilibrium."
    )
    return True


def _without_infection(
    system: System, flows: Flows, initial: list[Node], members: set[int], laws: list[Weights]
) -> dict[int, Node]:
    """Return a population's initial state with its infected moved into its largest uninfected compartment.

    For example, S = 990 and I = 10 becomes S = 1000. The move keeps the total of each conservation law in `laws`. Which
    compartment is largest can depend on the parameters. Susceptibles without an equation, such as N − V − I, compete
    only with the other susceptibles. If they are the largest, the infected are simply left out.
    """
    declared = set(system.model.infected)
    state = {i: initial[i] for i in sorted(members) if system.names[i] not in declared}
    infected = (i for i in sorted(members) if i not in state and initial[i])
    differences = (expr for expr, names in flows.implied_susceptibles.items() if system.index[min(names)] in members)
    implied = system.graph.substitute(
        list(map(system.undelayed, differences)), dict(zip(system.x, initial, strict=True))
    )
    usable = [(k, law) for k, law in enumerate(laws) if law.keys() & state.keys()]
    for k, moved in grouped(infected, lambda i: next((k for k, law in usable if i in law), None)).items():
        law = dict.fromkeys(members, 1) if k is None else laws[k]
        returning = system.graph.sum(initial[i] * law[i] for i in moved)
        targets = [j for j in state if j in law]
        sizes = {j: initial[j] for j in [j for j in targets if initial[j]] or targets[:1]}
        if implied and k is None:
            sizes = {j: size for j, size in sizes.items() if j in _hosts(flows)}
            sizes |= {IMPLIED - n: size for n, size in enumerate(implied)}
        for j, chosen in _largest(system, sizes):
            if j in state:
                state[j] += chosen * returning / law[j]
    return state


def _largest(system: System, sizes: dict[int, Node]) -> Iterator[tuple[int, Node]]:
    """Yield compartments with an indicator in p, which is 1 for the first of the largest `sizes` and 0 otherwise."""
    graph, nodes = system.graph, list(sizes.values())
    if len(sizes) < 2 or not inputs_of(nodes):
        values = dict(zip(sizes, system.evaluate(nodes), strict=True))
        yield from ((j, graph.one) for j in sorted(sizes, key=lambda j: -values[j])[:1])
        return
    largest, unassigned = graph.fold("max", nodes, 0), graph.one
    for j, size in sizes.items():
        chosen = unassigned * graph.apply("step", size - largest)
        yield j, chosen
        unassigned -= chosen


def long_run_warnings(system: System, dynamics: Dynamics, sizes: Sizes) -> Iterator[str]:
    """Warn about outputs and starting states that the equilibria do not determine.

    An output may use a cumulative counter, or R of a closed SIR model. These depend on the epidemic's final size, but
    the disease-free state holds only their starting values. And a model in proportions that starts at its endemic
    equilibrium takes its size from `initial` or `disease_free`, which may list only the infected.
    """
    disease_free = system.zeroed(dynamics.rates, system.infected)
    rates = zip(system.x, dynamics.rates, disease_free, strict=True)
    undetermined = {x for x, rate, without_disease in rates if rate and not without_disease}
    is_closed = len(sizes.disease_free_laws) > len(sizes.conservation_laws)
    undetermined -= {system.x[i] for i in (system.infected if is_closed else system.dynamic)}
    undetermined |= {system.x[i] for i in sizes.unmoved}
    outputs = system.zeroed(list(dynamics.outputs.values()), system.infected)
    if undetermined := undetermined & inputs_of(outputs):
        affected = [name for name, y in zip(dynamics.outputs, outputs, strict=True) if undetermined & inputs_of([y])]
        read = [name for name, x in zip(system.names, system.x, strict=True) if x in undetermined]
        yield (
            f"The long-term value of {listing(read)} depends on the epidemic's final size, which no equilibrium "
            f"determines. To compute {listing(affected)} from the trajectory instead, write at(…, time)."
        )
    model = system.model
    if dynamics.proportions and model.start.state == "endemic":
        given = model.initial if any(system.names[i] in model.initial for i in system.dynamic) else model.disease_free
        if not any(system.names[i] in given for i in system.uninfected):
            size = max(system.evaluate(dynamics.proportions.sizes))
            yield f"Simulations start with a population of {size:.6g}. To change it, give the uninfected in `initial`."


def duplicate_size_warnings(system: System, flows: Flows, sizes: Sizes) -> Iterator[str]:
    """Warn if a parameter that divides the incidence equals a population size that does not depend on it.

    An example is β·S·I/N with the parameter N = 1000 and `initial: {S: 990, I: 10}`. A sweep that varies N leaves the
    population at 1000.
    """
    terms = (term for flow in flows.of(Kind.INFECTION) for term in flow.terms)
    divisors = {factor.text for term in terms for factor, power in term.rate if power < 0}
    for total, size in zip(sizes.totals, system.evaluate(sizes.totals), strict=True):
        for node, (name, parameter) in zip(system.p, system.model.parameters.items(), strict=True):
            alike = name in divisors and size > 1 + _SIZE_RTOL and abs(parameter.value - size) <= _SIZE_RTOL * size
            if alike and node not in inputs_of([total]):
                yield (
                    f"The population's size is given twice: as the parameter {name}, and as the total of `initial` or "
                    f"`disease_free`. If only {name} is varied, it wrongly appears to change R0. Write that state in "
                    f"terms of {name}, or move {name} to `definitions`."
                )
