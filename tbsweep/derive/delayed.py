"""A model's delays, and what they add to its conserved totals.

Where a weighted sum of the rates is Σ b(x(t − τ)) − b(x(t)), the weighted total alone is not constant. It is so
together with Σ ∫ b(x) over the last τ: those in transit. At rest, and in a constant history, they number Σ τ·b(x).
"""

from dataclasses import replace
from fractions import Fraction

from tbsweep.algebra.graph import Node, inputs_of, same
from tbsweep.algebra.rounding import Rounding
from tbsweep.derive.conservation import totals_of
from tbsweep.derive.populations import Sizes
from tbsweep.derive.system import System
from tbsweep.model.equations import ConservationLaw
from tbsweep.model.kinds import Delayed, ModelKind


def delayed_kind(system: System) -> Delayed | None:
    """None where no equation has a lagged compartment."""
    model, graph = system.model, system.graph
    if not model.holds("lag"):
        return None
    rates = [system.timed(expr) for expr in model.equations.values()]
    used = inputs_of(rates)
    count = max((k + 1 for k in range(len(system.delays)) if not used.isdisjoint(system.lagged(k))), default=0)
    times = [system.t, *(system.t - length for length in system.delays)]
    held = graph.substitute(rates, dict.fromkeys(times, Fraction(repr(model.start.time))))
    if not count:
        return None
    found = Delayed(system.delays[:count], held)
    totals = totals_of(system, system.uninfected + system.infected, system.rates)
    weights = ([graph.lift(total.get(i, 0)) for i in range(len(rates))] for total in totals)
    return replace(found, total_is_open=any(_in_transit(system, found, each) is None for each in weights))


def with_history(system: System, kind: ModelKind, sizes: Sizes) -> tuple[Sizes, list[Node]]:
    """The sizes with those in transit counted in, and their number by compartment, as `Equations.in_transit`."""
    found = kind.frozen
    if not isinstance(found, Delayed):
        return sizes, []
    graph, count = system.graph, len(system.x)
    first, y = sizes.initial or sizes.start, graph.inputs("y", count)
    in_transit, start, laws = [graph.zero] * count, list(sizes.start), []
    for pivot, weights, total in sizes.conservation_laws:
        # Without such a number the total is not conserved, and the states that share it form a continuum.
        if (held := _in_transit(system, found, weights)) is not None:
            in_transit[pivot] = held
            laws.append((pivot, weights, total + _at(system, held, first if inputs_of([total]).isdisjoint(y) else y)))
    for i in range(count):
        if i not in system.dynamic and not system.rates[i]:
            held = _in_transit(system, found, [graph.lift(int(i == j)) for j in range(count)])
            if held:
                in_transit[i], start[i] = held, _cleaned(system, first[i] + _at(system, held, first))
    healthy = [_without_disease(system, found, sizes, law, laws) for law in sizes.disease_free_laws]
    return replace(sizes, start=start, conservation_laws=laws, disease_free_laws=healthy), in_transit


def _in_transit(system: System, found: Delayed, weights: list[Node], *, healthy: bool = False) -> Node | None:
    """In x and p. None where a term mixes values from different times."""
    graph, x = system.graph, system.x
    states = [found.lagged(k) for k in range(len(found.lengths))]
    change = graph.sum(w * rate for w, rate in zip(weights, found.rates, strict=True))
    if healthy:
        change = graph.substitute([change], {state[i]: 0 for state in (x, *states) for i in system.infected})[0]

    def given(present: list[Node], lagged: list[list[Node]]) -> Node:
        pairs = zip((x, *states), (present, *lagged), strict=True)
        return graph.substitute([change], {a: b for old, new in pairs for a, b in zip(old, new, strict=True)})[0]

    origin = [graph.lift(int(i not in system.infected)) for i in range(len(x))]  # no infection, and no division by 0
    arrivals = [
        given(origin, [x if other is state else origin for other in states]) - given(origin, [origin] * len(states))
        for state in states
    ]
    apart = graph.sum(_at(system, b, state) - b for b, state in zip(arrivals, states, strict=True))
    if not same(change, given(x, [x] * len(states)) + apart):
        return None
    return graph.sum(length * b for length, b in zip(found.lengths, arrivals, strict=True))


def _without_disease(
    system: System, found: Delayed, sizes: Sizes, law: ConservationLaw, whole: list[ConservationLaw]
) -> ConservationLaw:
    """A disease-free law, whose equation then counts those in transit too."""
    graph, (pivot, weights, equation) = system.graph, law
    present = graph.sum(w * x for w, x in zip(weights, system.x, strict=True))
    if not inputs_of([equation + present]).isdisjoint(system.x):  # `disease_free` gives one member
        return law
    held = _in_transit(system, found, weights, healthy=True) or graph.zero
    total = equation + present + _at(system, held, sizes.start)
    for _, others, whole_total in whole if system.names[pivot] not in system.model.infected else []:
        if all(weights[i] is others[i] for i in system.uninfected) and inputs_of([whole_total]) <= set(system.p):
            total = _cleaned(system, whole_total)  # with the infected, and those on their way from them, put back
    return pivot, weights, total - present - held


def short_starts(system: System, sizes: Sizes, in_transit: list[Node]) -> list[str]:
    """A stage of fixed length must start with all who entered it during the history, or it ends below 0."""
    warnings = []
    for i, name in enumerate(system.names if sizes.initial and in_transit else []):
        if in_transit[i] and not system.rates[i]:
            given, needed = system.values([sizes.initial[i], -_at(system, in_transit[i], sizes.initial)])
            if given < needed * (1 - 1e-9):
                warnings.append(
                    f"`initial` gives {name} = {given:.6g}, but {needed:.6g} entered it during the constant history "
                    f"and are still to leave. So {name} stays {needed - given:.6g} too low for ever. "
                    "Give it the rate of entry times the delay."
                )
    return warnings


def _at(system: System, node: Node, state: list[Node]) -> Node:
    return system.graph.substitute([node], dict(zip(system.x, state, strict=True)))[0]


def _cleaned(system: System, node: Node) -> Node:
    return Rounding(system.signed).cleaned(node)
