"""Every endemic state from one polynomial.

With one quantity z held fixed, the force of infection or an infected compartment, many models are linear in their
compartments. The linear equations and the one that defines z agree only where their determinant, a polynomial in z,
vanishes.
"""

from collections.abc import Iterator

from tbsweep.algebra import polynomials
from tbsweep.algebra.graph import Node, same
from tbsweep.algebra.matrices import affine, irreducible_blocks, solve_vector
from tbsweep.algebra.polynomials import Polynomial, TooLarge
from tbsweep.derive.dynamics import Summand
from tbsweep.model.equations import Equations

_MOST_DEGREE = 8
_MOST_COMPARTMENTS = 40
Solution = tuple[list[Polynomial], dict[int, Node]]


def eliminate(equations: Equations, terms: list[Summand]) -> tuple[list[Polynomial], list[Node], Node | None]:
    """The polynomials, the state in z, and z itself, as Equations describes them; nothing where no z will do."""
    eq, z = equations, equations.graph.input("z")
    if len(eq.dynamic) > _MOST_COMPARTMENTS:
        return [], [], None
    steady = eq.steady_state_equations()
    totals = {pivot: steady[pivot] for pivot, _, _ in eq.conservation_laws}
    for rates, closure, force in _with_fixed_force(eq, terms, z):
        if found := _solved(eq, [totals.get(i, rates[i]) for i in eq.dynamic] + [closure], eq.dynamic, z):
            return found[0], [found[1].get(i, eq.graph.zero) for i in range(len(eq.x))], force
    for k in eq.infected:
        others = [i for i in eq.dynamic if i != k]
        balances = eq.graph.substitute([steady[i] for i in [*others, k]], {eq.x[k]: z})
        if found := _solved(eq, balances, others, z):
            return found[0], [(found[1] | {k: z}).get(i, eq.graph.zero) for i in range(len(eq.x))], eq.x[k]
    return [], [], None


def _with_fixed_force(eq: Equations, terms: list[Summand], z: Node) -> Iterator[tuple[dict[int, Node], Node, Node]]:
    """The right-hand sides where every non-linear term is z times a compartment, the equation that defines z, and z."""
    graph, state = eq.graph, [eq.x[i] for i in eq.dynamic]
    terms = [term for term in terms if term[0] in eq.dynamic]
    nonlinear = [(i, rate, shape) for i, rate, shape in terms if shape.op != "const" and shape not in state]
    first = next((i for i, _, _ in nonlinear if i in eq.infected), None)
    for susceptible in (eq.x[j] for j in eq.uninfected):
        contacts = [(r, shape) for i, r, shape in nonlinear if i == first and _vanishes(shape, susceptible)]
        if not contacts:
            continue
        # One contact's rate stays outside z, so that z also serves where that rate is 0.
        unit, leading = contacts[0] if len(contacts) > 1 else (graph.one, contacts[0][1])
        force = (graph.sum(rate * shape for rate, shape in contacts) if len(contacts) > 1 else leading) / susceptible
        partners = {(leading / susceptible * x).fingerprint: x for x in state}
        rates = dict.fromkeys(eq.dynamic, graph.zero)
        for i, rate, shape in terms:
            if shape.fingerprint in partners:
                rates[i] += rate / unit * z * partners[shape.fingerprint]
            elif (i, rate, shape) not in nonlinear:
                rates[i] += rate * shape
        restored = graph.substitute(list(rates.values()), {z: force})
        divisor = leading.args[1] if leading.op == "div" else graph.one
        if all(map(same, restored, (eq.rates[i] for i in rates))) and (above := affine([force * divisor], state)):
            yield rates, _applied(above[0][0], state, above[1][0]) - z * divisor, force


def _vanishes(node: Node, *empty: Node) -> bool:
    return not node.graph.substitute([node], dict.fromkeys(empty, 0))[0]


def _applied(row: list[Node], state: list[Node], constant: Node) -> Node:
    return constant.graph.sum(a * x for a, x in zip(row, state, strict=True)) + constant


def _solved(eq: Equations, balances: list[Node], members: list[int], z: Node) -> Solution | None:
    """`balances` are one for each member and one more."""
    linear = affine(balances, [eq.x[i] for i in members])
    if linear is None:
        return None
    matrix, constants = linear
    try:
        rows = [polynomials.cleared([*row, c], z, _MOST_DEGREE) for row, c in zip(matrix, constants, strict=True)]
        blocks = sorted(irreducible_blocks(rows), key=lambda block: len(members) not in block)
        factors = [polynomials.determinant([[rows[i][j] for j in block] for i in block]) for block in blocks]
    except TooLarge:
        return None
    if not all(factors):
        return None
    main, *others = (factor[next(k for k, c in enumerate(factor) if c) :] for factor in factors)  # without z = 0
    state = solve_vector([[-a for a in row] for row in matrix[:-1]], constants[:-1])
    imported = not all(_vanishes(eq.rates[i], *(eq.x[j] for j in eq.infected)) for i in eq.infected)
    # With imported infection, a state at z = 0 need not be free of disease.
    if len(main) > _MOST_DEGREE + 1 or (imported and _vanishes(_applied(matrix[-1], state, constants[-1]), z)):
        return None
    return [main, *(factor for factor in others if len(factor) > 1)], dict(zip(members, state, strict=True))
