"""Write F, V, the disease-free state and R0 as formulas for the reader.

R0 is the spectral radius of the next-generation matrix F V⁻¹ (van den Driessche and Watmough 2002), where F and V are
the Jacobians of the new infections and of the transitions at the disease-free state. It has a closed form if each
irreducible block of that matrix has at most two non-zero eigenvalues. A formula that is too long, or takes too long to
find, is None. The kernel computes its numbers without these formulas.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy

from tbsweep.algebra.graph import Graph, Node, inputs_of
from tbsweep.algebra.matrices import Matrix, flat, submatrix
from tbsweep.derive.flows.arrows import FlowFormatter
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.printed import Formulas, Strain
from tbsweep.derive.symbolic.conversion import NoClosedForm, to_expr, to_node, to_sympy, user_names
from tbsweep.derive.symbolic.factoring import factored, nested, reads_negative
from tbsweep.derive.symbolic.time_limit import within
from tbsweep.language.expressions import Expr, total
from tbsweep.model.equations import Equations
from tbsweep.model.next_generation import Block, next_generation_blocks

_TIME_LIMIT = 3.0  # seconds of processor time for one formula
_MAX_LENGTH = 3000  # characters in one formula, which is about a page
_MAX_INFECTED = 24  # With more infected compartments, no formula of R0 is attempted.
_MAX_UNINFECTED = 8  # With more uninfected compartments, the disease-free state takes long and fills pages.
_MAX_MATRIX_SIZE = 10  # With more infected compartments, F and V do not fit on a page.
_MAX_NAMES = 200  # distinct parameters and compartments in one formula; more would only use up the time limit


def derive_formulas(flows: Flows, equations: Equations, form: list[Node] | None) -> Formulas:
    """Return the formulas of the next-generation method, and the model's flows.

    `form` is the disease-free state, if it has a closed form. A model without equilibria gets only its flows, its new
    infections and the compartments of its strains.
    """
    system, steady = flows.system, equations.kind.has_equilibria
    names, formatter = user_names(system), FlowFormatter(flows)
    state = _formatted(form, names) if form and steady and len(system.uninfected) <= _MAX_UNINFECTED else None
    shown = steady and len(system.infected) <= _MAX_MATRIX_SIZE
    f, v = (_formatted_matrix(matrix, names) for matrix in equations.linearized) if shown else (None, None)
    strains = _strains(equations, form, names)
    return Formulas(
        infected=[system.names[i] for i in system.infected],
        new_infections={name: str(expr) for name, expr in flows.new_infections.items()},
        disease_free={system.names[i]: state[i] for i in system.uninfected} if state else None,
        F=f,
        V=v,
        R0=_largest(strains) if steady else None,
        strains=strains,
        flows=formatter.arrows(),
        entering=formatter.entering(),
        leaving=formatter.leaving(),
    )


def attempt(work: Callable[[], Any]) -> Any:
    """Return the result of symbolic work, or None if it finds no closed form within the time limit."""
    try:
        return within(_TIME_LIMIT, work)
    except (NoClosedForm, KeyError, sympy.PolynomialError):
        return None


def _formatted(nodes: Sequence[Node], names: dict[str, Expr]) -> list[str] | None:
    """Return the nodes as factored text, or None if SymPy finds no short form within the time limit."""
    texts = _has_few_names(nodes) and attempt(lambda: [str(to_expr(factored(expr), names)) for expr in to_sympy(nodes)])
    return texts if texts and max(map(len, texts)) <= _MAX_LENGTH else None


def _formatted_matrix(matrix: Matrix, names: dict[str, Expr]) -> list[list[str]] | None:
    """Return the entries of a square matrix as text, or None if any has no short form."""
    size = len(matrix)
    entries = _formatted(flat(matrix), names)
    return [entries[i : i + size] for i in range(0, size * size, size)] if entries else None


def _strains(equations: Equations, form: list[Node] | None, names: dict[str, Expr]) -> list[Strain]:
    """Return the strains, each with the formula of its reproduction number in terms of the parameters."""
    eq, found = equations, []
    for strain in eq.strains:
        formula = None
        if len(eq.infected) <= _MAX_INFECTED and eq.kind.has_equilibria:
            f, v = (submatrix(matrix, [eq.infected.index(i) for i in strain.compartments]) for matrix in eq.linearized)
            if _has_few_names(flat(f + v)) and all(b.trace is not None for b in next_generation_blocks(f, v)[0]):
                formula = attempt(partial(_r0, eq, f, v, form, names))
        text = str(formula) if formula and len(str(formula)) <= _MAX_LENGTH else None
        found.append(Strain([eq.compartments[i] for i in strain.compartments], text))
    return found


def _largest(strains: list[Strain]) -> str | None:
    """Return the formula of R0, the maximum over the strains, or None if some strain has no formula."""
    radii = list(dict.fromkeys(strain.R0 for strain in strains))
    texts = [radius for radius in radii if radius]
    whole = f"max({', '.join(texts)})" if len(texts) > 1 else "".join(texts) or "0"
    return whole if texts == radii and len(whole) <= _MAX_LENGTH else None


def _has_few_names(nodes: Sequence[Node]) -> bool:
    """Return whether the nodes have few enough inputs to be worth simplifying."""
    return len(inputs_of(nodes)) <= _MAX_NAMES


def _r0(equations: Equations, f: Matrix, v: Matrix, form: list[Node] | None, names: dict[str, Expr]) -> Expr:
    """Return the spectral radius of F V⁻¹ at the disease-free state `form`, or raise NoClosedForm.

    Each sum in an entry, such as γ + μ, is treated as one symbol while the matrices are multiplied. That is faster, and
    keeps the sum intact in the result.
    """
    graph, names = Graph(), dict(names)
    sums: dict[Any, Any] = {}
    state = {}
    if form:
        used = inputs_of(entry for row in f + v for entry in row)
        pairs = [(y, value) for y, value in zip(equations.y, form, strict=True) if y in used]
        state = {to_sympy([y])[0]: factored(to_sympy([value])[0]) for y, value in pairs}

    def lumped(expr: Any) -> Any:
        """Replace each sum or function in a product by a symbol of its own."""
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return expr.func(*map(lumped, expr.args))
        if expr.is_Atom:
            return expr
        if reads_negative(expr):
            return -lumped(-expr)
        return sums.setdefault(expr, sympy.Symbol(f"s{len(sums)}"))

    def entry(node: Node) -> Node:
        """Return an entry of F or V at the disease-free state, in terms of those symbols."""
        expr = factored(to_sympy([node])[0])
        if expr.has(*state):
            plain = expr.xreplace(state)
            expr = plain if any(not power.exp.is_Integer for power in plain.atoms(sympy.Pow)) else sympy.factor(plain)
        if any(symbol.name.startswith("y") for symbol in expr.free_symbols):
            raise NoClosedForm
        return to_node(lumped(expr), graph)

    blocks, pivots = next_generation_blocks(*([[entry(node) for node in row] for row in matrix] for matrix in (f, v)))
    if not all(pivots):
        raise NoClosedForm
    names |= {symbol.name: to_expr(nested(expr), names) for expr, symbol in sums.items()}
    radii = list(dict.fromkeys(_spectral_radius(block, names) for block in blocks))
    return Expr("max", tuple(radii)) if len(radii) > 1 else total(radii)


def _spectral_radius(block: Block, names: dict[str, Expr]) -> Expr:
    """Return the spectral radius of a block with at most two non-zero eigenvalues, from their sum and product."""
    if block.trace is None or block.product is None:
        raise NoClosedForm
    # A sum over the routes of infection reads better than one fraction.
    if not block.product and len(block.matrix) > 1:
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
