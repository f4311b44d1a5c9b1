"""F, V, the disease-free state and R0 as formulas for the reader. No number is computed from them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy

from tbsweep.algebra.graph import Graph, Node, inputs_of
from tbsweep.algebra.matrices import Matrix, flat, submatrix
from tbsweep.derive.flows.account import Flows
from tbsweep.derive.flows.arrows import Wording
from tbsweep.derive.printed import Formulas, Strain
from tbsweep.derive.symbolic.conversion import (
    NoForm,
    factored,
    nested,
    reads_negative,
    to_expr,
    to_node,
    to_sympy,
    user_names,
)
from tbsweep.derive.symbolic.time_limit import within
from tbsweep.language.expressions import Expr, total
from tbsweep.model.equations import Equations
from tbsweep.model.next_generation import Block, next_generation_blocks

_SECONDS = 3.0
_LONGEST = 3000  # characters
_MOST_INFECTED = 24
_MOST_WRITTEN = 8  # uninfected compartments, above which their formulas take long and fill pages
_MOST_SHOWN = 10  # infected compartments, above which F and V fit on no page
_MOST_NAMES = 200  # in one formula


def for_the_reader(flows: Flows, equations: Equations, form: list[Node] | None) -> Formulas:
    """`form` is the disease-free state, where it has a closed form. Seasons have no formulas."""
    system, names, wording, steady = (
        flows.system,
        user_names(flows.system),
        Wording(flows),
        equations.kind.has_equilibria,
    )
    state = written(form, names) if form and steady and len(system.uninfected) <= _MOST_WRITTEN else None
    shown = steady and len(system.infected) <= _MOST_SHOWN
    f, v = (written_matrix(matrix, names) for matrix in equations.linearized) if shown else (None, None)
    strains = _strains(equations, form, names)
    return Formulas(
        infected=[system.names[i] for i in system.infected],
        new_infections={name: str(expr) for name, expr in flows.new_infections.items()},
        disease_free={system.names[i]: state[i] for i in system.uninfected} if state else None,
        F=f,
        V=v,
        R0=_largest(strains) if steady else None,
        strains=strains,
        flows=wording.arrows(),
        entering=wording.entering(),
        leaving=wording.leaving(),
    )


def attempt(work: Callable[[], Any]) -> Any:
    try:
        return within(_SECONDS, work)
    except (NoForm, KeyError, sympy.PolynomialError):
        return None


def written(nodes: Sequence[Node], names: dict[str, Expr]) -> list[str] | None:
    """None where SymPy gives no short form in its time."""
    texts = _is_short(nodes) and attempt(lambda: [str(to_expr(factored(expr), names)) for expr in to_sympy(nodes)])
    return texts if texts and max(map(len, texts)) <= _LONGEST else None


def written_matrix(matrix: Matrix, names: dict[str, Expr]) -> list[list[str]] | None:
    size = len(matrix)
    entries = written(flat(matrix), names)
    return [entries[i : i + size] for i in range(0, size * size, size)] if entries else None


def _strains(equations: Equations, form: list[Node] | None, names: dict[str, Expr]) -> list[Strain]:
    """Each with its reproduction number in the parameters alone."""
    eq, found = equations, []
    for strain in eq.strains:
        formula = None
        if len(eq.infected) <= _MOST_INFECTED and eq.kind.has_equilibria:
            f, v = (submatrix(matrix, [eq.infected.index(i) for i in strain.compartments]) for matrix in eq.linearized)
            if _is_short(flat(f + v)) and all(block.trace is not None for block in next_generation_blocks(f, v)[0]):
                formula = attempt(partial(_r0, eq, f, v, form, names))
        text = str(formula) if formula and len(str(formula)) <= _LONGEST else None
        found.append(Strain([eq.compartments[i] for i in strain.compartments], text))
    return found


def _largest(strains: list[Strain]) -> str | None:
    radii = list(dict.fromkeys(strain.R0 for strain in strains))
    texts = [radius for radius in radii if radius]
    whole = f"max({', '.join(texts)})" if len(texts) > 1 else "".join(texts) or "0"
    return whole if texts == radii and len(whole) <= _LONGEST else None


def _is_short(nodes: Sequence[Node]) -> bool:
    return len(inputs_of(nodes)) <= _MOST_NAMES


def _r0(equations: Equations, f: Matrix, v: Matrix, form: list[Node] | None, names: dict[str, Expr]) -> Expr:
    """Each sum in an entry, such as a total rate of leaving, becomes one symbol while the matrices are multiplied."""
    graph, names = Graph(), dict(names)
    sums: dict[Any, Any] = {}
    state = {}
    if form:
        used = inputs_of(entry for row in f + v for entry in row)
        pairs = [(y, value) for y, value in zip(equations.y, form, strict=True) if y in used]
        state = {to_sympy([y])[0]: factored(to_sympy([value])[0]) for y, value in pairs}

    def lumped(expr: Any) -> Any:
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return expr.func(*map(lumped, expr.args))
        if expr.is_Atom:
            return expr
        if reads_negative(expr):
            return -lumped(-expr)
        return sums.setdefault(expr, sympy.Symbol(f"s{len(sums)}"))

    def entry(node: Node) -> Node:
        expr = factored(to_sympy([node])[0])
        if expr.has(*state):
            plain = expr.xreplace(state)
            expr = plain if any(not power.exp.is_Integer for power in plain.atoms(sympy.Pow)) else sympy.factor(plain)
        if any(symbol.name.startswith("y") for symbol in expr.free_symbols):
            raise NoForm
        return to_node(lumped(expr), graph)

    blocks, pivots = next_generation_blocks(*([[entry(node) for node in row] for row in matrix] for matrix in (f, v)))
    if not all(pivots):
        raise NoForm
    names |= {symbol.name: to_expr(nested(expr), names) for expr, symbol in sums.items()}
    radii = list(dict.fromkeys(_radius(block, names) for block in blocks))
    return Expr("max", tuple(radii)) if len(radii) > 1 else total(radii)


def _radius(block: Block, names: dict[str, Expr]) -> Expr:
    if block.trace is None or block.product is None:
        raise NoForm
    if not block.product and len(block.matrix) > 1:  # a sum over the routes of infection reads better than one fraction
        routes = sympy.Add(*(sympy.factor(k) for k in to_sympy([row[i] for i, row in enumerate(block.matrix)])))
        return to_expr(factored(routes) if len(block.matrix) < 4 else routes, names)
    trace, product = (factored(sympy.factor(expr)) for expr in to_sympy([block.trace, -block.product]))
    if product == 0:
        return to_expr(trace, names)
    if trace == 0:
        return Expr("sqrt", (to_expr(product, names),))
    names = names | {"t": to_expr(trace, names)}
    half = sympy.Symbol("t") + sympy.sqrt(sympy.Symbol("t") ** 2 + 4 * product)
    return Expr("mul", (to_expr(half, names), Expr("inv", (Expr("number", text="2"),))))
