"""Find the linear conservation laws Σᵢ wᵢ·xᵢ = constant of the equations x′ = f(x), in exact arithmetic.

The weights w of a law satisfy w·f(x) = 0 at every state x. So f is evaluated at random states, and w is found as the
null space of those rows (algebra/null_space.py). The first compartment of a law is its pivot, which it eliminates.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from tbsweep.algebra.graph import PRIME, Node, ancestors
from tbsweep.algebra.null_space import Conditions, null_space
from tbsweep.algebra.null_space import Weights as Weights
from tbsweep.algebra.residues import Residues, decimal_residues, residues
from tbsweep.derive.dynamics import Dynamics
from tbsweep.derive.system import System

_MAX_DENSE_SIZE = 40  # Models with more compartments use the sparse conditions of `_conditions`.


@dataclass(frozen=True)
class Invariants:
    """The conservation laws of the whole model, and those of the uninfected compartments without disease."""

    whole: list[Weights]
    without_disease: list[Weights]


def weighted(law: Weights, nodes: list[Node]) -> Node:
    """Return Σᵢ wᵢ·nodes[i] for the weights w of a law."""
    return nodes[0].graph.sum(nodes[i] * weight for i, weight in law.items())


def weight_vector(system: System, law: Weights) -> list[Node]:
    """Return a law's weights as one constant node for each compartment."""
    return [system.graph.lift(law[i]) if i in law else system.graph.zero for i in range(len(system.x))]


def residues_of(system: System) -> Residues:
    """Return the residues of the model's parameter values, read as exact decimals so that 0.1 + 0.2 = 0.3."""
    return decimal_residues(system.p, system.model.values.values())


def conserved_totals(system: System, dynamics: Dynamics, values: Residues) -> Invariants:
    """Return the conservation laws that hold at the parameter `values`, or at all values if it is empty.

    A law may hold only at special values, such as equal birth and death rates. A law whose weights depend on the
    parameters is left out: an example is δ·R − γ·D for R′ = γ·I and D′ = δ·I.
    """
    of_whole, without_disease = law_conditions(system, dynamics)
    whole = null_space(of_whole, values, system.x)
    if not all(all(law.values()) and not weighted(law, dynamics.rates) for law in whole):
        needed = _needed_values(system, of_whole, values, list(values), len(whole))
        whole = null_space(of_whole, needed, system.x + [p for p in system.p if p not in needed])
    partial = null_space(without_disease, values, system.x)
    return Invariants(*([law for law in laws if all(law.values())] for laws in (whole, partial)))


def _needed_values(system: System, conditions: Conditions, values: Residues, trial: list[Node], laws: int) -> Residues:
    """Return `values` without those of the parameters in `trial` on which the number of laws does not depend.

    A law that needs v = 0 must not also be tied to the value that another parameter happens to have. The parameters are
    tested by bisection, because few of them matter.
    """
    others = {p: values[p] for p in values.keys() - set(trial)}
    if not trial or len(null_space(conditions, others, system.x)) == laws:
        return others
    if len(trial) > 1:
        for half in (trial[: len(trial) // 2], trial[len(trial) // 2 :]):
            values = _needed_values(system, conditions, values, half, laws)
    return values


def conserved_weights(system: System, members: list[int], rates: list[Node]) -> list[list[Node]]:
    """Return the weight vectors of the laws among `members` that `rates` conserve at the model's values.

    `rates` holds one right-hand side for each compartment, and need not be the model's own.
    """
    laws = null_space(Conditions(members, [list(enumerate(rates))]), residues_of(system), system.x)
    return [weight_vector(system, law) for law in laws if all(law.values())]


def law_conditions(system: System, dynamics: Dynamics) -> list[Conditions]:
    """Return the conditions on the weights of a law of the whole model, and then of a law without disease."""
    return [
        _conditions(system, dynamics, system.uninfected + system.infected, []),
        _conditions(system, dynamics, system.uninfected, system.infected),
    ]


def _conditions(system: System, dynamics: Dynamics, members: list[int], empty: list[int]) -> Conditions:
    """Return the conditions on the weights of `members`, with the compartments `empty` at 0.

    A small model has one dense condition: its right-hand sides. A large model has one sparse condition for each basis
    function (the state-dependent factor of a term): its coefficients in all the equations. The sparse form misses a law
    that needs different basis functions to cancel, as in S/N + I/N − 1.
    """
    if len(system.x) <= _MAX_DENSE_SIZE:
        columns = [dict(enumerate(system.zeroed(dynamics.rates, empty)))]
    else:
        by_basis: dict[int, dict[int, Node]] = defaultdict(dict)
        bases = system.zeroed([basis for _, _, basis in dynamics.terms], empty)
        for (i, rate, _), basis in zip(dynamics.terms, bases, strict=True):
            if basis:
                by_basis[basis.fingerprint][i] = rate + by_basis[basis.fingerprint].get(i, 0)
        columns = list(by_basis.values())
        for first, *others in dynamics.held:
            inside = set(others)
            for column in columns:
                column[first] = -system.graph.sum(rate for i, rate in column.items() if i in inside)
    return Conditions(members, [list(column.items()) for column in columns])


def homogeneity(system: System, nodes: list[Node], members: Iterable[int]) -> list[int | None]:
    """Return each node's degree of homogeneity in the compartments `members`: 0, 1, or None for anything else.

    The test doubles those compartments. β·S·I/N then doubles (degree 1), and I/N stays the same (degree 0).
    """
    doubled = residues(ancestors(nodes), {system.x[i]: 2 * system.x[i].fingerprint % PRIME for i in members})
    return [{node.fingerprint: 0, 2 * node.fingerprint % PRIME: 1}.get(doubled[node]) for node in nodes]
