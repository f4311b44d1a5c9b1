"""Recognize a model with fixed delays, extend its conservation laws, and warn about mistakes in its delays.

Suppose that a weighted sum of the right-hand sides has the form Σₖ [bₖ(x(t − τₖ)) − bₖ(x(t))]. People then leave at the
rate bₖ and arrive τₖ later, so the weighted total of the compartments x is not constant by itself. It is constant once
the people in transit are added: the integral of bₖ(x) over the last τₖ. At an equilibrium, and during a constant
history, they number Σₖ τₖ·bₖ(x).

In the comments, p stands for the parameters and y for the compartments at the disease-free state.
"""

from collections.abc import Iterator
from dataclasses import replace

from tbsweep.algebra.graph import Node, inputs_of, same
from tbsweep.derive.conservation import conserved_weights
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.populations import Sizes
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.language.expressions import Expr, summands
from tbsweep.model.equations import ConservationLaw
from tbsweep.model.kinds import Delayed, ModelKind


def exclude_fixed_stages(system: System) -> None:
    """Remove from `system.infected` each stage of fixed length in which nobody dies.

    The right-hand side of such a stage, as in E′ = f(t) − f(t − τ), is 0 in every constant state, which would make V
    singular. Its size follows from its inflow instead. Raise InputError if no infected compartment is left.
    """
    if system.delays:
        system.infected = [i for i in system.infected if system.rates[i]]
        system.uninfected = sorted(set(system.dynamic) - set(system.infected))
        if not system.infected:
            raise InputError(
                "infected: the inflow and the delayed outflow of these compartments cancel in every constant state, "
                "so F V⁻¹ is undefined. Give a stage of fixed length a death rate and its survival factor, as in "
                "f - exp(-mu*tau)*f(t - tau) - mu*I."
            )


def delayed_kind(system: System) -> Delayed | None:
    """Return the delayed kind of the model, or None if no equation has a lagged compartment."""
    model, graph = system.model, system.graph
    if not model.holds("lag"):
        return None
    rates = [system.in_time(expr) for expr in model.equations.values()]
    used = inputs_of(rates)
    count = max((k + 1 for k in range(len(system.delays)) if not used.isdisjoint(system.lagged(k))), default=0)
    times = [system.t, *(system.t - length for length in system.delays)]
    opened = graph.substitute(rates, {system.in_time(gate): system.at_start(gate) for gate in system.gates})
    frozen_rates = graph.substitute(opened, dict.fromkeys(times, system.start))
    if not count:
        return None
    kind = Delayed(system.delays[:count], frozen_rates)
    weights = conserved_weights(system, system.uninfected + system.infected, system.rates)
    return replace(kind, total_is_open=any(_in_transit(system, kind, each) is None for each in weights))


def add_in_transit(system: System, kind: ModelKind, sizes: Sizes) -> tuple[Sizes, list[Node]]:
    """Add the people in transit to the totals of the conservation laws.

    Return the new sizes and the number in transit by compartment, as `Equations.in_transit` describes it. A model
    without delays keeps its sizes and has an empty list.
    """
    delayed = kind.frozen
    if not isinstance(delayed, Delayed):
        return sizes, []
    graph, count = system.graph, len(system.x)
    initial, y = sizes.initial or sizes.start, graph.inputs("y", count)
    in_transit, start, laws = [graph.zero] * count, list(sizes.start), []
    for pivot, weights, total in sizes.conservation_laws:
        # If the number in transit is undefined, the total is not conserved and the equilibria form a continuum.
        if (transit := _in_transit(system, delayed, weights)) is not None:
            in_transit[pivot] = transit
            state = initial if inputs_of([total]).isdisjoint(y) else y
            laws.append((pivot, weights, total + _at(system, transit, state)))
    for i in range(count):
        if i not in system.dynamic and not system.rates[i]:
            transit = _in_transit(system, delayed, [graph.lift(int(i == j)) for j in range(count)])
            if transit:
                in_transit[i], start[i] = transit, system.cleaned(initial[i] + _at(system, transit, initial))
    disease_free = [_without_disease(system, delayed, sizes, law, laws) for law in sizes.disease_free_laws]
    return replace(sizes, start=start, conservation_laws=laws, disease_free_laws=disease_free), in_transit


def _in_transit(system: System, kind: Delayed, weights: list[Node], *, disease_free: bool = False) -> Node | None:
    """Return Σₖ τₖ·bₖ(x), the number in transit for the total with these weights, as a function of x and p.

    Return None if the total's rate of change does not have the form in the module docstring, as when a term such as
    S(t)·I(t − τ) mixes two times. With `disease_free`, the infected compartments are set to 0 first.
    """
    graph, x = system.graph, system.x
    states = [kind.lagged(k) for k in range(len(kind.lengths))]
    change = graph.sum(w * rate for w, rate in zip(weights, kind.rates, strict=True))
    if disease_free:
        change = graph.substitute([change], {state[i]: 0 for state in (x, *states) for i in system.infected})[0]

    def change_at(present: list[Node], lagged: list[list[Node]]) -> Node:
        """Return the total's rate of change, given the present state and the state before each delay."""
        pairs = zip((x, *states), (present, *lagged), strict=True)
        return graph.substitute([change], {a: b for old, new in pairs for a, b in zip(old, new, strict=True)})[0]

    # bₖ is read off by varying the k-th lagged state alone, from a disease-free state at which no denominator is 0.
    origin = [graph.lift(int(i not in system.infected)) for i in range(len(x))]
    alone = ([x if other is state else origin for other in states] for state in states)
    arrivals = [change_at(origin, lagged) - change_at(origin, [origin] * len(states)) for lagged in alone]
    expected_delay_terms = graph.sum(_at(system, b, state) - b for b, state in zip(arrivals, states, strict=True))
    if not same(change, change_at(x, [x] * len(states)) + expected_delay_terms):
        return None
    return graph.sum(length * b for length, b in zip(kind.lengths, arrivals, strict=True))


def _without_disease(
    system: System, kind: Delayed, sizes: Sizes, law: ConservationLaw, whole: list[ConservationLaw]
) -> ConservationLaw:
    """Return a disease-free conservation law whose equation also counts the people in transit.

    `whole` holds the laws of the full model, with the people in transit already added.
    """
    graph, (pivot, weights, equation) = system.graph, law
    present = graph.sum(w * x for w, x in zip(weights, system.x, strict=True))
    if not inputs_of([equation + present]).isdisjoint(system.x):  # `disease_free` fixes one compartment, not the total.
        return law
    transit = _in_transit(system, kind, weights, disease_free=True) or graph.zero
    total = equation + present + _at(system, transit, sizes.start)
    for _, others, whole_total in whole if system.names[pivot] not in system.model.infected else []:
        if all(weights[i] is others[i] for i in system.uninfected) and inputs_of([whole_total]) <= set(system.p):
            # This total includes the initially infected, and those in transit from them.
            total = system.cleaned(whole_total)
    return pivot, weights, total - present - transit


def initial_value_warnings(system: System, sizes: Sizes, in_transit: list[Node]) -> Iterator[str]:
    """Warn if a stage of fixed length starts with fewer people than entered it during the history.

    For R′ = γ·I(t) − γ·I(t − τ), R must start at γ·τ·I or more. Otherwise it can become negative.
    """
    for i, name in enumerate(system.names if sizes.initial and in_transit else []):
        if in_transit[i] and not system.rates[i]:
            given, needed = system.evaluate([sizes.initial[i], -_at(system, in_transit[i], sizes.initial)])
            if given < needed * (1 - 1e-9):  # The margin allows for rounding error.
                yield (
                    f"`initial` gives {name} = {given:.6g}, but {needed:.6g} entered {name} during the constant "
                    f"history before the start and have yet to leave. So {name} will always be {needed - given:.6g} "
                    "too low. Set its initial value to the rate of entry times the delay."
                )


def _at(system: System, node: Node, state: list[Node]) -> Node:
    """Return a function of x evaluated at another state."""
    return system.graph.substitute([node], dict(zip(system.x, state, strict=True)))[0]


def scenario_warnings(system: System, flows: Flows) -> Iterator[str]:
    """Warn if a scenario changes a parameter that stands outside the lag of a delayed flow.

    In β·S(t − τ)·I(t − τ), β has its present value, although the infections happened under its earlier value.
    """
    model, delayed = system.model, [entry for entry in flows.entries if entry.delays]

    def outside(expr: Expr) -> set[str]:
        """Return the names that an expression uses, apart from those inside a lagged quantity."""
        if expr.op == "name":
            return outside(model.definitions[expr.text]) if expr.text in model.definitions else {expr.text}
        return set().union(*map(outside, expr.args[expr.op == "lag" :]))

    terms: dict[str, Expr] = {}
    for entry in delayed if model.scenarios else ():
        term = summands(model.equations[entry.compartment])[entry.summand]
        at_entry = (e.parameters for e in flows.entries if not e.delays and same(e.basis, entry.basis))
        ends_a_stage = not (entry.is_gain or entry.is_per_capita)
        affected = outside(term) if ends_a_stage else outside(term) & set().union(*at_entry)
        terms = dict.fromkeys(affected, term) | terms
    for scenario, values in model.scenarios.items():
        for name in [name for name in values if name in terms][:1]:
            yield (
                f"The scenario {scenario} changes {name}. The term {terms[name]} applies the new value to people who "
                "entered the delay before the change, so the trajectory miscounts them. For a rate, put it in a "
                "definition and delay that, as in infection(t - tau). For a duration or a survival factor, use a "
                "chain of compartments."
            )
