"""The sizes that the equations leave open, taken from `initial` and `disease_free`."""

from dataclasses import dataclass

from tbsweep.algebra.equations import Law
from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import irreducible_blocks
from tbsweep.derive.conservation import Weights, conserved_totals, lasting_totals
from tbsweep.derive.system import System
from tbsweep.errors import InputError


@dataclass
class Sizes:
    initial: list[Node]
    start: list[Node]
    laws: list[Law]
    disease_free_laws: list[Law]
    warnings: list[str]


def open_sizes(system: System, transfers: list[tuple[str, str]]) -> Sizes:
    model, graph, names = system.model, system.graph, system.names
    initial = [system.node(model.initial[name]) if name in model.initial else graph.zero for name in names]
    given = {names.index(name): system.node(expr) for name, expr in model.disease_free.items()}
    healthy = system.without(system.rates, system.infected)
    whole = lasting_totals(system, system.uninfected + system.infected, system.rates)
    partial = conserved_totals(system, system.uninfected, healthy)
    start = [graph.zero] * len(names)
    pins: dict[int, Node] = {}
    for members in _populations(system, transfers, whole + partial):
        own, own_partial = ([law for law in laws if next(iter(law)) in members] for laws in (whole, partial))
        has_initial = any(initial[i] for i in members)
        fixed_by_initial = has_initial and len(own) == len(own_partial)
        if given.keys() & members and not fixed_by_initial:
            pins |= {i: given.get(i, graph.zero) for i in members}
            start = [pins.get(i, node) for i, node in enumerate(start)]
        elif has_initial:
            for i, node in _put_back(system, initial, members, own).items():
                start[i] = node
        elif own_partial:
            first = names[next(iter(own_partial[0]))]
            raise InputError(
                f"disease_free: the equations do not fix the size of {first} without disease, at these values. "
                f"Give it, as in `disease_free: {{{first}: 1000}}`, or give `initial`."
            )
    laws, disease_free_laws = [], []
    for law in whole:
        state = graph.inputs("y", len(names)) if law.keys() & pins.keys() else initial
        laws.append((next(iter(law)), _weights(system, law), _total(law, state)))
    for law in partial:
        pinned = [i for i in law if pins.get(i)]
        equation = _total(law, start) - _total(law, system.x)
        if len(pinned) == 1 and not law.keys() <= given.keys():  # the equations give the other members
            equation = pins[pinned[0]] - system.x[pinned[0]]
        disease_free_laws.append((next(iter(law)), _weights(system, law), equation))
    conditional = [
        law for laws_, rates in ((whole, system.rates), (partial, healthy)) for law in laws_ if _total(law, rates)
    ]
    warnings = [
        f"The total of {', '.join(names[i] for i in sorted(law))} is constant only because of the parameters' values, "
        "such as equal birth and death rates. Samples that break the balance get the status not_conserved. "
        "To keep it, write both rates with one parameter."
        for law in conditional[:1]
    ]
    return Sizes(initial if model.initial else [], start, laws, disease_free_laws, warnings)


def _weights(system: System, law: Weights) -> list[Node]:
    return [system.graph.lift(law.get(i, 0)) for i in range(len(system.names))]


def _total(law: Weights, state: list[Node]) -> Node:
    return state[0].graph.sum(state[i] * weight for i, weight in law.items())


def _populations(system: System, transfers: list[tuple[str, str]], laws: list[Weights]) -> list[set[int]]:
    """Hosts and vectors, say: the sets of compartments between which people move."""
    links = {(system.names.index(a), system.names.index(b)) for a, b in transfers}
    links |= {(next(iter(law)), i) for law in laws for i in law}
    everyone = range(len(system.names))
    return [
        set(b) for b in irreducible_blocks([[(i, j) in links or (j, i) in links for j in everyone] for i in everyone])
    ]


def _put_back(system: System, initial: list[Node], members: set[int], laws: list[Weights]) -> dict[int, Node]:
    """A population's initial state, with its infected in its largest uninfected compartment."""
    values = system.values(initial)
    ill = [i for i in sorted(members) if system.names[i] in system.model.infected]
    state = {i: initial[i] for i in sorted(members) if i not in ill}
    for i in ill:
        law = next((law for law in laws if i in law and law.keys() & state.keys()), None)
        if homes := [j for j in state if law is None or j in law]:
            home = max(homes, key=lambda j: values[j])
            state[home] = state[home] + initial[i] * (law[i] / law[home] if law else 1)
    return state
