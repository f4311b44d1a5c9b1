"""Every endemic state from one polynomial.

With one quantity z held fixed, the force of infection or an infected compartment, many models are linear in their
compartments. The linear equations and the one that defines z agree only where their determinant, a polynomial in z,
vanishes.
"""

from collections.abc import Iterator

from tbsweep.algebra import polynomials
from tbsweep.algebra.blueprint import Blueprint
from tbsweep.algebra.graph import Node, inputs_of, same
from tbsweep.algebra.matrices import affine, irreducible_blocks, solve_vector
from tbsweep.algebra.polynomials import Polynomial, TooLarge

_MOST_DEGREE = 8
_MOST_COMPARTMENTS = 40


def eliminate(blueprint: Blueprint) -> tuple[list[Polynomial], list[Node]]:
    """The polynomials and the state in z, as Blueprint describes them; both empty where no z will do."""
    b, z = blueprint, blueprint.graph.input("z")
    if len(b.dynamic) > _MOST_COMPARTMENTS:
        return [], []
    steady = b.steady_state_equations()
    totals = {pivot: steady[pivot] for pivot, _, _ in b.laws}
    for rates, closure in _with_fixed_force(b, z):
        if found := _solved(b, [totals.get(i, rates[i]) for i in b.dynamic] + [closure], b.dynamic, z):
            return found[0], [found[1].get(i, b.graph.zero) for i in range(len(b.x))]
    for k in b.infected:
        others = [i for i in b.dynamic if i != k]
        equations = b.graph.substitute([steady[i] for i in [*others, k]], {b.x[k]: z})
        if found := _solved(b, equations, others, z):
            return found[0], [(found[1] | {k: z}).get(i, b.graph.zero) for i in range(len(b.x))]
    return [], []


def _with_fixed_force(b: Blueprint, z: Node) -> Iterator[tuple[dict[int, Node], Node]]:
    """The right-hand sides where every non-linear term is z times a compartment, and the equation that defines z."""
    graph, state = b.graph, [b.x[i] for i in b.dynamic]
    nonlinear = [
        (i, rate, shape) for i, rate, shape in b.terms if i in b.dynamic and inputs_of([shape]) and shape not in state
    ]
    first = next((i for i, _, _ in nonlinear if i in b.infected), None)
    for susceptible in (b.x[j] for j in b.uninfected):
        own = [
            (rate, shape)
            for i, rate, shape in nonlinear
            if i == first and not graph.substitute([shape], {susceptible: 0})[0]
        ]
        if not own:
            continue
        unit = own[0][0] if len(own) > 1 else graph.one
        force = (
            graph.sum(rate * shape for rate, shape in own) / susceptible if len(own) > 1 else own[0][1] / susceptible
        )
        partners = {(own[0][1] / susceptible * x).fingerprint: x for x in state}
        rates = dict.fromkeys(b.dynamic, graph.zero)
        for term in b.terms:
            i, rate, shape = term
            if i in rates and shape.fingerprint in partners:
                rates[i] = rates[i] + rate / unit * z * partners[shape.fingerprint]
            elif i in rates and term not in nonlinear:
                rates[i] = rates[i] + rate * shape
        if all(
            same(back, b.rates[i])
            for i, back in zip(rates, graph.substitute(list(rates.values()), {z: force}), strict=True)
        ):
            divisor = own[0][1].args[1] if own[0][1].op == "div" else graph.one
            if above := affine([force * divisor], state):
                yield (
                    rates,
                    graph.sum(a * x for a, x in zip(above[0][0], state, strict=True)) + above[1][0] - z * divisor,
                )


def _solved(
    b: Blueprint, equations: list[Node], members: list[int], z: Node
) -> tuple[list[Polynomial], dict[int, Node]] | None:
    """`equations` are one for each member and one more."""
    linear = affine(equations, [b.x[i] for i in members])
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
    factors = [factor[next(k for k, c in enumerate(factor) if c) :] for factor in factors]  # z = 0 is free of disease
    if len(factors[0]) > _MOST_DEGREE + 1:
        return None
    state = dict(zip(members, solve_vector([[-a for a in row] for row in matrix[:-1]], constants[:-1]), strict=True))
    imported = any(b.graph.substitute([b.rates[i] for i in b.infected], {b.x[i]: 0 for i in b.infected}))
    if (
        imported
        and not b.graph.substitute(
            [b.graph.sum(a * state[i] for a, i in zip(matrix[-1], members, strict=True)) + constants[-1]], {z: 0}
        )[0]
    ):
        return None  # an endemic state may have z = 0
    return [factors[0], *(factor for factor in factors[1:] if len(factor) > 1)], state
