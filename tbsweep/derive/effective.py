"""Derive the effective reproduction number Rt, as a function of the parameters p, the state x and the time t.

At any state, the equations of the infected compartments z can be written as z′ = F(x)·z − V(x)·z. F holds the new
infections for each infected individual, and V the per-capita rates of all other transitions. Rt is the spectral radius
of F V⁻¹: the number of infections that one case would cause if these rates stayed as they are.

At the disease-free state, F and V are the Jacobians of the next-generation method, so Rt is R0. At an endemic
equilibrium F·z = V·z, so Rt is 1. The Jacobians at x would not give that, which is why F and V are built from
difference quotients (a slope matrix) and not from derivatives. As in R0, a delay counts only by its survival factor.
"""

from collections.abc import Iterable, Mapping
from functools import cache

from tbsweep.algebra.graph import Node, ancestors, same
from tbsweep.algebra.rounding import Rounding
from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.flows.terms import Term, product
from tbsweep.derive.system import System
from tbsweep.model.next_generation import Linearization, next_generation_blocks

# F V⁻¹ is written out if a strain has at most this many compartments, or if new infections enter at most this many.
_MAX_SYMBOLIC_SIZE, _MAX_SYMBOLIC_ENTRIES = 24, 4
# If a function's value changes by less than this fraction, its derivative is more accurate than a difference quotient.
_MIN_CHANGE = 1e-8


def effective_linearization(flows: Flows, dynamics: Dynamics) -> Linearization:
    """Return F(x)·z and V(x)·z, with the rates that the model has at the time t.

    A term that multiplies two infected compartments, such as the reinfection λ·L of the latent, is a rate of the
    compartment that people leave. If it is a new infection, it is credited to those who infect.
    """
    system, graph = flows.system, flows.system.graph
    z = dict(zip(system.infected, graph.inputs("z", len(system.infected)), strict=True))
    losing = (e for e in flows.entries if not e.is_gain and e.is_per_capita and system.index[e.compartment] in z)
    sources = {entry.basis.fingerprint: system.index[entry.compartment] for entry in losing}
    slopes = cache(lambda members: _Slopes({system.x[i]: z[i] for i in members}))
    everyone = frozenset(z)

    def linear(term: Term, i: int, is_new: bool) -> Node:
        """Return a term of the equation of compartment i as a linear function of z."""
        basis = system.undelayed(product(term.basis))
        source = i if term.number < 0 and not is_new else sources.get(basis.fingerprint)
        credited = everyone if source is None else everyone - {source} if is_new else frozenset([source])
        chosen = slopes(credited) if slopes(credited).vanishes(basis) else slopes(everyone)
        return system.undelayed(term.coefficient) * chosen(basis)

    gains, losses = [], []
    for i in z:
        new, other = flows.new_infections.get(system.names[i]), flows.other_terms[system.names[i]]
        gains.append(graph.sum(linear(term, i, True) for term in (flows.expand(new) if new else [])))
        transitions = graph.sum(linear(term, i, False) for term in flows.expand(other))
        losses.append(_dilution(system, dynamics, i) * z[i] - transitions)
    return Linearization(system.infected, list(z.values()), gains, losses)


def closed_form(system: System, linearization: Linearization) -> Node | None:
    """Return the spectral radius of F V⁻¹ as a formula, or None if a strain is too large or has a rank above 2.

    The formula is not finite where V is not an M-matrix, that is, where the infected multiply without new infections.
    """
    graph, rounding, radii = system.graph, Rounding(system.signed), []
    for strain in linearization.strains():
        if len(strain.z) > _MAX_SYMBOLIC_SIZE and strain.entered > _MAX_SYMBOLIC_ENTRIES:
            return None
        blocks, pivots = next_generation_blocks(*strain.matrices())
        is_valid = graph.product(graph.apply("step", pivot) for pivot in pivots if not rounding.is_non_negative(pivot))
        for block in blocks:
            if (eigenvalues := block.eigenvalues()) is None:
                return None
            radii.append(eigenvalues[0] / is_valid)
    return graph.fold("max", radii, 0)


def _dilution(system: System, dynamics: Dynamics, i: int) -> Node:
    """Return the growth rate N′/N of the population of compartment i if R0 refers to its proportions, and else 0."""
    graph, sizes = system.graph, dynamics.proportions.sizes if dynamics.proportions else []
    is_scaled = sizes and (sizes[i] is not graph.one or set(sizes) == {graph.one})
    groups = [group for group in dynamics.held if is_scaled and same(sizes[group[0]], sizes[i])]
    if not groups or same(dynamics.rates[i], system.rates[i]):
        return graph.zero
    members = next((group for group in groups if i in group), groups[0])
    change = graph.sum(system.undelayed(system.model.equations[system.names[j]]) for j in members)
    return change / graph.sum(system.x[j] for j in members)


class _Slopes:
    """Writes f(x) − f(x⁰) as Σⱼ cⱼ(x)·xⱼ, where x⁰ is x with some compartments set to 0.

    `z` maps each of those compartments to the input that takes its place, so a call returns Σⱼ cⱼ(x)·zⱼ. The rules are
    those of forward differentiation, with difference quotients for derivatives. In a product, a factor that vanishes at
    x⁰ takes the whole change, so that β·S·I/N gives (β·S/N)·z although N contains I.
    """

    def __init__(self, z: Mapping[Node, Node]) -> None:
        self._change, self._origin = dict(z), {x: x.graph.zero for x in z}

    def __call__(self, node: Node) -> Node:
        self._visit(ancestors([node]))
        return self._change[node]

    def vanishes(self, node: Node) -> bool:
        """Return whether the node is 0 at x⁰."""
        self._visit(ancestors([node]))
        return not self._origin[node]

    def _visit(self, nodes: Iterable[Node]) -> None:
        """Record the value at x⁰ and the change of each new node. Arguments come before their results."""
        for node in (node for node in nodes if node not in self._change):
            graph, origins = node.graph, [self._origin[arg] for arg in node.args]
            if origins == list(node.args):
                self._origin[node], self._change[node] = node, graph.zero
                continue
            is_power_of_zero = node.op == "pow" and not origins[0]
            self._origin[node] = graph.zero if is_power_of_zero else graph.apply(node.op, *origins)
            self._change[node] = self._change_of(node)

    def _change_of(self, node: Node) -> Node:
        a, b = node.args[0], node.args[-1]
        change, origin = self._change, self._origin
        if node.op in ("add", "sub", "neg"):
            return node.graph.apply(node.op, *(change[arg] for arg in node.args))
        if node.op == "mul":
            a, b = (a, b) if origin[b] else (b, a)
            return change[a] * b + origin[a] * change[b]
        if node.op == "div":
            return (change[a] - origin[node] * change[b]) / b
        # Any other function is moved from x⁰ to x one argument at a time.
        total, before, args = node.graph.zero, origin[node], [origin[arg] for arg in node.args]
        for k, arg in enumerate(node.args):
            if change[arg]:
                args[k] = arg
                total += change[arg] * _quotient(node.op, args, k, origin[arg], before)
                before = node.graph.apply(node.op, *args)
        return total


def _quotient(op: str, args: list[Node], k: int, origin: Node, before: Node) -> Node:
    """Return a function's difference quotient in argument k, between `origin`, where it is `before`, and `args`."""
    graph, free = origin.graph, origin.graph.input("argument")
    rise = graph.apply(op, *args) - before
    derivatives = graph.gradient(graph.apply(op, *args[:k], free, *args[k + 1 :]), [free])
    (derivative,) = graph.substitute(derivatives, {free: args[k]})
    is_flat = graph.apply("step", _MIN_CHANGE * abs(before) - abs(rise))
    return is_flat * derivative + (1 - is_flat) * rise / ((1 - is_flat) * (args[k] - origin) + is_flat)
