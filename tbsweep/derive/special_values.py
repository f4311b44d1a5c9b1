"""Build the tests by which the kernel recognizes the rows whose values give the model another structure.

model/special_values.py defines the terms. p stands for the parameters and x for the compartments. A term of an equation
is a coefficient in p times a basis function of x.
"""

import json
from collections import defaultdict
from collections.abc import Iterator

from tbsweep.algebra.graph import Node, ancestors, inputs_of, same
from tbsweep.algebra.null_space import Conditions, null_space
from tbsweep.algebra.rounding import Rounding
from tbsweep.derive.conservation import Invariants, law_conditions
from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.system import System
from tbsweep.derive.unfilled import filling_of
from tbsweep.model.kinds import ModelKind
from tbsweep.model.one_way import Moves
from tbsweep.model.special_values import SpecialValues

_MAX_BASES = 200


def special_values(
    system: System, flows: Flows, kind: ModelKind, written: Dynamics, rescaled: Dynamics, moves: list[Moves]
) -> SpecialValues:
    """Return the tests for the equations as they are `written`, which are `rescaled` at almost all values."""
    laws = law_conditions(system, written) + (law_conditions(system, rescaled) if rescaled.held else [])
    tested = [*_coefficients(system, flows, written), *(rescaled.initial.values() if rescaled.proportions else [])]
    if averaged := kind.unforced_rates():
        without_disease = system.zeroed(averaged, system.infected)
        laws.append(Conditions(system.uninfected + system.infected, [list(enumerate(averaged))]))
        laws.append(Conditions(system.uninfected, [list(enumerate(without_disease))]))
        tested += [*_changes(system, flows, averaged), *system.p]
    text = json.dumps(system.model.mathematics(), ensure_ascii=False)
    return SpecialValues(_simplest(system, tested), laws, filling_of(system, flows, rescaled), text, moves)


def special_total_warnings(system: System, unbalanced: list[tuple[list[int], Node]], totals: Invariants) -> list[str]:
    """Warn about the first total that is constant only at the model's values. Each comes with its rate of change."""
    zeros = dict.fromkeys(_structural_zeros(system), 0)
    for members, change in unbalanced:
        if system.graph.substitute([change], zeros)[0]:
            names = ", ".join(system.names[i] for i in members)
            subject = f"the total of {names}" if len(members) > 1 else f"the size of {names}"
            subject = subject if members in map(sorted, totals.whole) else f"without disease, {subject}"
            return [
                f"{subject[0].upper()}{subject[1:]} is constant only at these parameter values, for example because "
                "birth and death rates are equal or a rate is 0. At other values the long-term behaviour is "
                "different. To keep two rates equal, use one parameter for both."
            ]
    return []


def _structural_zeros(system: System) -> Iterator[Node]:
    """Yield the levels of stratified parameters that are 0 and that nothing changes, like the ageing of the oldest."""
    model = system.model
    families = model.strata.parameters.values() if model.strata else ()
    levels = {name for family in families for name in family.members.values()}
    levels = levels.difference(model.controls, *model.scenarios.values())
    for p, (name, parameter) in zip(system.p, model.parameters.items(), strict=True):
        if name in levels and parameter.value == 0 and not parameter.given_range:
            yield p


def _coefficients(system: System, flows: Flows, dynamics: Dynamics) -> Iterator[Node]:
    """Yield the functions of p at whose zeros a term vanishes, or terms of one population cancel."""
    population = {system.index[name]: k for k, members in enumerate(flows.populations) for name in members}
    net: dict[tuple[int | None, Node], Node] = defaultdict(lambda: system.graph.zero)
    for i, coefficient, basis in dynamics.terms:
        yield coefficient
        net[population.get(i), basis] += coefficient
    yield from net.values()
    # A parameter or a step can also switch a term off from inside its basis function, as a does in 1 − exp(−a·I).
    yield from _parts_in_parameters(system, [basis for _, _, basis in dynamics.terms])
    bases = [basis for (_, basis), total in net.items() if total]
    if _are_dependent(system, bases) or _are_dependent(system, system.zeroed(bases, system.infected)):
        yield from _changes(system, flows, dynamics.rates)


def _parts_in_parameters(system: System, nodes: list[Node]) -> Iterator[Node]:
    """Yield the parameters in the nodes, and the largest parts of the nodes that do not depend on x."""
    of_state, parameters = set(system.x), set(system.p)
    for node in ancestors(nodes):
        if node in parameters:
            yield node
        elif not of_state.isdisjoint(node.args):
            of_state.add(node)
            yield from (arg for arg in node.args if arg not in of_state)


def _are_dependent(system: System, bases: list[Node]) -> bool:
    """Return whether different basis functions can cancel, as in S/N + I/N − 1. A large model is not tested."""
    present = list(enumerate(filter(None, bases)))
    if len(present) > _MAX_BASES:
        return False
    return bool(null_space(Conditions([k for k, _ in present], [present]), {}, system.x))


def _changes(system: System, flows: Flows, rates: list[Node]) -> list[Node]:
    """Return each population's rate of change at a generic state, with disease and without."""
    dynamic = set(system.dynamic)
    groups = [[system.index[name] for name in members] for members in flows.populations] + [system.dynamic]
    changes = [system.graph.sum(rates[i] for i in group if i in dynamic) for group in groups]
    return system.graph.substitute(changes + system.zeroed(changes, system.infected), system.generic_state)


def _simplest(system: System, nodes: list[Node]) -> list[Node]:
    """Return few and cheap functions of p whose zeros determine those of `nodes`.

    A product is replaced by its factors, and a sum of terms of one sign by its terms. Most of what is left are single
    parameters.
    """
    rounding, waiting, seen, found = Rounding(system.signed), list(nodes), set(), []
    while waiting:
        node = waiting.pop()
        if not node or node.fingerprint in seen:
            continue
        seen.add(node.fingerprint)
        has_one_sign = same(size := rounding.magnitude(node), node) or same(size, -node)
        if node.op in ("mul", "neg") or (node.op in ("add", "sub") and has_one_sign):
            waiting += node.args
        elif node.op == "div":
            waiting.append(node.args[0])
        elif inputs_of([node]):
            found.append(node)
    return found
