"""Reduce the endemic equilibria to the roots of one polynomial, by elimination.

Many models become linear in their compartments x once a single quantity z is held fixed. z is the force of infection,
as in S′ = Λ − z·S − μ·S with z = β·I/N, or else one infected compartment. The n equilibrium equations and the equation
that defines z are then n + 1 linear equations in n unknowns. They have a solution only where the determinant of their
augmented matrix vanishes, and that determinant is a polynomial in z.
"""

from collections.abc import Iterator

from tbsweep.algebra import polynomials
from tbsweep.algebra.graph import Node, same
from tbsweep.algebra.matrices import affine, irreducible_blocks, solve_vector
from tbsweep.algebra.polynomials import Polynomial, TooLarge
from tbsweep.derive.dynamics import RateTerm
from tbsweep.model.equations import Equations

_MAX_DEGREE = 8  # Beyond this degree in z, the kernel's numerical search takes over.
_MAX_COMPARTMENTS = 40  # The determinant of a larger model takes too long to expand.
Solution = tuple[list[Polynomial], dict[int, Node]]


def eliminate(equations: Equations, terms: list[RateTerm]) -> tuple[list[Polynomial], list[Node], Node | None]:
    """Return the polynomials in z, the equilibrium as a function of z, and z as a function of the compartments.

    These are the `endemic_*` fields of `Equations`. `terms` are the terms of the right-hand sides. The result is ([],
    [], None) if no choice of z makes the equations linear.
    """
    eq, z = equations, equations.graph.input("z")
    if len(eq.dynamic) > _MAX_COMPARTMENTS:
        return [], [], None
    steady = eq.steady_state_equations()
    totals = {pivot: steady[pivot] for pivot, _, _ in eq.conservation_laws}
    for rates, closure, force in _with_fixed_force(eq, terms, z):
        if found := _eliminate_linear(eq, [totals.get(i, rates[i]) for i in eq.dynamic] + [closure], eq.dynamic, z):
            return found[0], [found[1].get(i, eq.graph.zero) for i in range(len(eq.x))], force
    for k in eq.infected:
        others = [i for i in eq.dynamic if i != k]
        balances = eq.graph.substitute([steady[i] for i in [*others, k]], {eq.x[k]: z})
        if found := _eliminate_linear(eq, balances, others, z):
            return found[0], [(found[1] | {k: z}).get(i, eq.graph.zero) for i in range(len(eq.x))], eq.x[k]
    return [], [], None


def _with_fixed_force(eq: Equations, terms: list[RateTerm], z: Node) -> Iterator[tuple[dict[int, Node], Node, Node]]:
    """Yield each way to write every non-linear term as a force of infection z times a compartment.

    Each item holds the right-hand sides in z, the equation that defines z, and z as a function of the compartments.
    """
    graph, state = eq.graph, [eq.x[i] for i in eq.dynamic]
    terms = [term for term in terms if term[0] in eq.dynamic]
    nonlinear = [(i, rate, basis) for i, rate, basis in terms if basis.op != "const" and basis not in state]
    first = next((i for i, _, _ in nonlinear if i in eq.infected), None)
    for susceptible in (eq.x[j] for j in eq.uninfected):
        contacts = [(r, basis) for i, r, basis in nonlinear if i == first and _vanishes(basis, susceptible)]
        if not contacts:
            continue
        # The rate of one contact term stays outside z, so that z is also usable where that rate is 0.
        unit, leading = contacts[0] if len(contacts) > 1 else (graph.one, contacts[0][1])
        force = (graph.sum(rate * basis for rate, basis in contacts) if len(contacts) > 1 else leading) / susceptible
        partners = {(leading / susceptible * x).fingerprint: x for x in state}
        rates = dict.fromkeys(eq.dynamic, graph.zero)
        for i, rate, basis in terms:
            if basis.fingerprint in partners:
                rates[i] += rate / unit * z * partners[basis.fingerprint]
            elif (i, rate, basis) not in nonlinear:
                rates[i] += rate * basis
        restored = graph.substitute(list(rates.values()), {z: force})
        divisor = leading.args[1] if leading.op == "div" else graph.one
        if all(map(same, restored, (eq.rates[i] for i in rates))) and (numerator := affine([force * divisor], state)):
            yield rates, _affine_value(numerator[0][0], state, numerator[1][0]) - z * divisor, force


def _vanishes(node: Node, *empty: Node) -> bool:
    """Return whether a node is identically 0 when the inputs `empty` are 0."""
    return not node.graph.substitute([node], dict.fromkeys(empty, 0))[0]


def _affine_value(row: list[Node], state: list[Node], constant: Node) -> Node:
    """Return row·state + constant."""
    return constant.graph.sum(a * x for a, x in zip(row, state, strict=True)) + constant


def _eliminate_linear(eq: Equations, balances: list[Node], members: list[int], z: Node) -> Solution | None:
    """Eliminate the compartments `members` from `balances`, which has one equation more than there are members.

    Return the determinant's factors, one for each irreducible block, and the members as functions of z. The factor of
    the block with the last equation comes first. Return None if the equations are not linear in the members, are
    singular, or give too large a polynomial.
    """
    linear = affine(balances, [eq.x[i] for i in members])
    if linear is None:
        return None
    matrix, constants = linear
    try:
        rows = [polynomials.cleared([*row, c], z, _MAX_DEGREE) for row, c in zip(matrix, constants, strict=True)]
        blocks = sorted(irreducible_blocks(rows), key=lambda block: len(members) not in block)
        factors = [polynomials.determinant([[rows[i][j] for j in block] for i in block]) for block in blocks]
    except TooLarge:
        return None
    if not all(factors):
        return None
    main, *others = (factor[next(k for k, c in enumerate(factor) if c) :] for factor in factors)  # Divide out z = 0.
    state = solve_vector([[-a for a in row] for row in matrix[:-1]], constants[:-1])
    imported = not all(_vanishes(eq.rates[i], *(eq.x[j] for j in eq.infected)) for i in eq.infected)
    # With imported infection, the root z = 0 that was divided out may be an endemic state.
    if len(main) > _MAX_DEGREE + 1 or (imported and _vanishes(_affine_value(matrix[-1], state, constants[-1]), z)):
        return None
    return [main, *(factor for factor in others if len(factor) > 1)], dict(zip(members, state, strict=True))
