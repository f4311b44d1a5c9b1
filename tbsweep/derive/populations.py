"""The sizes that the equations leave open, taken from `initial` and `disease_free`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.algebra.sparse import components
from tbsweep.derive.conservation import Totals, Weights, scaling, weighted
from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.flows.account import Flows
from tbsweep.derive.printed import Kind
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.inputs.tables.headers import listing
from tbsweep.language.expressions import ZERO
from tbsweep.model.equations import ConservationLaw

_SAME_SIZE = 0.02  # `initial` may have its few infected on top of N


@dataclass
class Sizes:
    initial: list[Node]
    start: list[Node]
    conservation_laws: list[ConservationLaw]
    disease_free_laws: list[ConservationLaw]
    warnings: list[str]
    totals: list[Node]  # of the populations whose size is open


def open_sizes(system: System, flows: Flows, dynamics: Dynamics, totals: Totals) -> Sizes:
    graph, names, given = system.graph, system.names, dynamics.disease_free
    initial = [dynamics.initial.get(i, graph.zero) for i in range(len(names))]
    written = [system.node(system.model.initial.get(name, ZERO)) for name in names] if system.model.initial else []
    sizes = Sizes(initial if written and dynamics.proportions else written, [graph.zero] * len(names), [], [], [], [])
    hosts = {system.index[flow.source] for flow in flows.of(Kind.INFECTION) if flow.source}
    presence = _presence(system, flows)
    people = [node * presence[i][1] if i in presence else node for i, node in enumerate(initial)]
    pins: dict[int, Node] = {}
    for members in _populations(system, flows, totals, presence):
        whole, partial = ([w for w in laws if _pivot(w) in members] for laws in (totals.whole, totals.without_disease))
        has_initial, is_given = any(initial[i] for i in members), not members.isdisjoint(given)
        is_held = is_given and not (whole or partial) and _hold_as_given(system, dynamics, members, sizes)
        # Immune cells, say, start at 0 like any compartment that is left out. The susceptible need a size.
        may_be_empty = members & dynamics.initial.keys() or ((dynamics.initial or given) and not hosts & members)
        own: dict[int, Node] = {}
        if is_held or (is_given and not (has_initial and len(whole) == len(partial))):
            own = {i: given.get(i, graph.zero) for i in members}
            pins |= own
        elif has_initial:
            own = _put_back(system, people, members, whole)
        elif partial and not may_be_empty:
            first = names[_pivot(partial[0])]
            raise InputError(
                f"disease_free: the equations do not fix the size of {first} without disease, at these values. "
                f"Give it, as in `disease_free: {{{first}: 1000}}`, or give `initial`."
            )
        for i, node in own.items():
            sizes.start[i] = node
        sizes.totals += [graph.sum(own.values())] if partial else []
    for law in totals.whole:
        state = graph.inputs("y", len(names)) if law.keys() & pins.keys() else initial
        sizes.conservation_laws.append((_pivot(law), _weights(system, law), weighted(law, state)))
    for law in totals.without_disease:
        pinned = [i for i in law if pins.get(i)]
        equation = weighted(law, sizes.start) - weighted(law, system.x)
        if len(pinned) == 1 and not law.keys() <= given.keys():  # the equations give the other members
            equation = pins[pinned[0]] - system.x[pinned[0]]
        sizes.disease_free_laws.append((_pivot(law), _weights(system, law), equation))
    return sizes


def _pivot(law: Weights) -> int:
    return next(iter(law))


def _weights(system: System, law: Weights) -> list[Node]:
    weights = [system.graph.zero] * len(system.names)
    for i, weight in law.items():
        weights[i] = system.graph.lift(weight)
    return weights


def _presence(system: System, flows: Flows) -> dict[int, tuple[int, Node]]:
    """The infected whom only a number tells from virions: whence they come, and 1 in the rows where they are people."""
    found: dict[int, tuple[int, Node]] = {}
    group = {name: members for members in flows.populations for name in members}
    for flow in flows.all:
        if flow.spare is not None and flows.infected.issuperset(members := group[flow.target or ""]):
            source = system.index[flow.source or ""]
            is_person = system.graph.apply("step", flow.spare) * found.get(source, (0, 1))[1]
            found = {system.index[name]: (source, is_person) for name in members} | found
    return found


def _populations(system: System, flows: Flows, totals: Totals, presence: dict[int, tuple[int, Node]]) -> list[set[int]]:
    """Hosts and vectors, say: the sets of compartments between which people move."""
    links = [(system.index[members[0]], system.index[name]) for members in flows.populations for name in members]
    links += [(_pivot(law), i) for law in totals.whole + totals.without_disease for i in law]
    links += [(source, i) for i, (source, _) in presence.items()]
    return [set(members) for members in components(range(len(system.names)), links)]


def _hold_as_given(system: System, dynamics: Dynamics, members: set[int], sizes: Sizes) -> bool:
    """A population that can only grow or shrink without disease has no size but the one that the user gives."""
    healthy = [i for i in system.uninfected if i in members]
    rates = system.without([dynamics.rates[i] for i in healthy], system.infected)
    held = [i for i in healthy if dynamics.disease_free.get(i)]
    if not held or any(degree != 1 for degree in scaling(system, rates, healthy)):
        return False
    sizes.disease_free_laws += [(i, _weights(system, {}), dynamics.disease_free[i] - system.x[i]) for i in held]
    sizes.warnings.append(
        f"Without disease the equations do not keep {', '.join(system.names[i] for i in held)} constant. "
        "R0 is taken at the `disease_free` that is given, which is no equilibrium."
    )
    return True


def _put_back(system: System, initial: list[Node], members: set[int], laws: list[Weights]) -> dict[int, Node]:
    """A population's initial state, with its infected in the uninfected compartment that is largest in each row."""
    named_ill = set(system.model.infected)
    state = {i: initial[i] for i in sorted(members) if system.names[i] not in named_ill}
    by_law: dict[int | None, list[int]] = defaultdict(list)
    for i in (i for i in sorted(members) if i not in state and initial[i]):
        by_law[next((k for k, law in enumerate(laws) if i in law and law.keys() & state.keys()), None)].append(i)
    for k, ill in by_law.items():
        law = dict.fromkeys(members, 1) if k is None else laws[k]
        returning = system.graph.sum(initial[i] * law[i] for i in ill)
        homes = [j for j in state if j in law]
        for j, chosen in _largest(system, {j: initial[j] for j in [j for j in homes if initial[j]] or homes[:1]}):
            state[j] += chosen * returning / law[j]
    return state


def _largest(system: System, sizes: dict[int, Node]) -> Iterator[tuple[int, Node]]:
    """1 for the first of the largest, and 0 for the others."""
    graph, nodes = system.graph, list(sizes.values())
    if len(sizes) < 2 or not inputs_of(nodes):
        values = dict(zip(sizes, system.values(nodes), strict=True))
        yield from ((j, graph.one) for j in sorted(sizes, key=lambda j: -values[j])[:1])
        return
    most, free = graph.fold("max", nodes, 0), graph.one
    for j, size in sizes.items():
        chosen = free * graph.apply("step", size - most)
        yield j, chosen
        free -= chosen


def left_by_the_outbreak(system: System, dynamics: Dynamics, sizes: Sizes) -> Iterator[str]:
    """Outputs that read a counter, or the end of a closed epidemic, for which the disease-free state has the start."""
    at_rest = system.without(dynamics.rates, system.infected)
    left = {x for x, rate, calm in zip(system.x, dynamics.rates, at_rest, strict=True) if rate and not calm}
    is_closed = len(sizes.disease_free_laws) > len(sizes.conservation_laws)
    left -= {system.x[i] for i in (system.infected if is_closed else system.dynamic)}
    outputs = system.without(list(dynamics.outputs.values()), system.infected)
    if left := left & inputs_of(outputs):
        readers = [name for name, node in zip(dynamics.outputs, outputs, strict=True) if left & inputs_of([node])]
        read = [name for name, x in zip(system.names, system.x, strict=True) if x in left]
        yield (
            f"No equilibrium holds what an outbreak leaves in {listing(read)}. "
            f"To take {listing(readers)} from the time course instead, write at(…, time)."
        )


def unsized_start(system: System, dynamics: Dynamics) -> Iterator[str]:
    """An endemic start in shares has the total of `initial`, or else of `disease_free`."""
    model = system.model
    if dynamics.proportions and model.start.state == "endemic":
        given = model.initial if any(system.names[i] in model.initial for i in system.dynamic) else model.disease_free
        if not any(system.names[i] in given for i in system.uninfected):
            size = max(system.values(dynamics.proportions.sizes))
            yield f"The courses start with a population of {size:.6g}. Give the uninfected in `initial`, for its size."


def sized_twice(system: System, flows: Flows, sizes: Sizes) -> Iterator[str]:
    """A parameter that divides the incidence and equals a population's size, which does not follow it."""
    terms = (term for flow in flows.of(Kind.INFECTION) for term in flow.terms)
    divisors = {factor.text for term in terms for factor, power in term.rate if power < 0}
    for total, size in zip(sizes.totals, system.values(sizes.totals), strict=True):
        for node, (name, parameter) in zip(system.p, system.model.parameters.items(), strict=True):
            alike = name in divisors and size > 1 + _SAME_SIZE and abs(parameter.value - size) <= _SAME_SIZE * size
            if alike and node not in inputs_of([total]):
                yield (
                    f"The population's size is given twice: as the parameter {name}, and as the total of `initial` or "
                    f"`disease_free`. Varied alone, {name} seems to drive R0. Write the state with {name}, or make "
                    f"{name} a definition."
                )
