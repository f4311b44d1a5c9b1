"""Write the Jacobian at an equilibrium and its characteristic function as formulas.

With the Jacobians A₀ for the present state and Aₖ for the state at t − τₖ, the characteristic function is H(s) =
det(s·I − A₀ − Σₖ Aₖ·exp(−s·τₖ)). Without delays it is the characteristic polynomial. Pontryagin's stability criterion
uses the real and imaginary parts F(y) and G(y) of exp(s·τ)·H(s) at s = iy, where τ is the longest delay in H. The
formulas of F(0) and G′(0) are derived too.
"""

from collections import Counter
from itertools import product
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix, flat, irreducible_blocks
from tbsweep.derive.printed import Characteristic, Linearization, Named, descending
from tbsweep.derive.symbolic.factoring import horner, nested, reads_negative
from tbsweep.derive.symbolic.notation import Notation
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, summands
from tbsweep.model.equations import Equations

_MAX_TERMS = 120  # A characteristic function with a longer coefficient, once multiplied out, is not printed.


def linearization(
    system: System, eq: Equations, members: list[int], matrices: list[Matrix], zero_roots: int, *, disease_free: bool
) -> Linearization:
    """Return the formulas of the linearization at the disease-free or at the endemic equilibria.

    `matrices` are A₀, A₁, … for the compartments `members`, as functions of the parameters and the compartments.
    `zero_roots` counts the roots of H at 0 that come from conservation laws. The first attempt names the subexpressions
    that recur in the entries. If that gives no short result, the second names whole entries.
    """

    def place(nodes: list[Node]) -> list[Node]:
        return eq.graph.substitute(nodes, {eq.x[i]: 0 for i in eq.absent if disease_free})

    for whole in (False, True):
        notation = Notation(system, eq, place)
        read = [notation.read(place(flat(matrix))) for matrix in matrices]
        entries = _Entries(notation, whole)
        symbolic = [sympy.Matrix(len(members), len(members), list(map(entries, matrix))) for matrix in read]
        if len(entries.named) > len(members) and not whole:  # Too few subexpressions recur.
            continue
        delays = notation.read(eq.kind.delays)
        variable = notation.prefix(["s", "z", "xi", "zeta"])
        if found := _characteristic(notation, symbolic, delays, Expr("name", text=variable), zero_roots):
            break
    written = [[[notation.write(entry) for entry in row] for row in m.tolist()] for m in symbolic]
    rates = notation.rates([*entries.named.values(), *(entry for m in written for row in m for entry in row)])
    compartments, lengths = [eq.compartments[i] for i in members], [notation.write(delay) for delay in delays]
    return Linearization(compartments, rates, entries.named, lengths, written, variable, zero_roots, found)


class _Entries:
    """Abbreviates the entries of a Jacobian, so that each is a polynomial in a few symbols.

    A subexpression that recurs gets one name, so that it can cancel in the determinant. With `whole`, each entry that
    depends on the compartments gets one name instead. `named` collects the definitions of the names.
    """

    def __init__(self, notation: Notation, whole: bool) -> None:
        self._notation, self._whole, self._prefix = notation, whole, notation.prefix("uwhg")
        self._symbols: dict[Any, Any] = {}
        self.named: Named = {}

    def __call__(self, entry: Any) -> Any:
        notation = self._notation
        constant, varying = entry.as_independent(*notation.of_state, as_Add=True)
        constant, varying = notation.named_rate(constant), notation.tidy(varying)
        if self._whole and varying != 0:
            sign = -1 if notation.is_negative(constant + varying) else 1
            return sign * self._named(sign * constant + sign * varying)
        factor, basis = varying.as_independent(*notation.of_state, as_Add=False)
        if basis.is_Add and notation.is_negative(basis):
            factor, basis = -factor, -basis
        return sum(map(self._monomial, sympy.Add.make_args(constant))) + self._monomial(factor) * self._named(basis)

    def _named(self, expr: Any) -> Any:
        """Return the symbol that abbreviates an expression. A plain product of symbols is not abbreviated."""
        if expr not in self._symbols and not all(part.is_Atom for part in sympy.Mul.make_args(expr)):
            name = f"{self._prefix}_{len(self.named) + 1}"
            self.named[name] = self._notation.write(expr)
            self._symbols[expr] = self._notation.symbol(Expr("name", text=name))
        return self._symbols.get(expr, expr)

    def _monomial(self, term: Any) -> Any:
        """Return a product with each compound factor, such as 1 − p, as one symbol, so that it stays whole."""
        result = sympy.S.One
        for factor in sympy.Mul.make_args(term):
            if reads_negative(factor):
                factor, result = -factor, -result
            if not factor.is_Atom and factor not in self._symbols:
                self._symbols[factor] = self._notation.symbol(self._notation.write(factor))
            result *= self._symbols.get(factor, factor)
        return result


def _characteristic(
    notation: Notation, matrices: list[Any], delays: list[Any], s: Expr, zero_roots: int
) -> Characteristic | None:
    """Return H, F(0) and G′(0), or None if they are too long.

    H is the product of the characteristic functions of the Jacobian's irreducible blocks. Each exp(−s·τₖ) is treated as
    a symbol while the determinant is expanded.
    """
    variable, lagged = notation.symbol(s), sympy.symbols(f"e:{len(delays)}", seq=True)
    whole = sum((m * e for m, e in zip(matrices[1:], lagged, strict=True)), matrices[0])
    domain = sympy.QQ.poly_ring(*lagged, variable, *sorted(whole.free_symbols - set(lagged), key=str))
    named: Named = {}
    factors, function, lag = [], sympy.S.One, sympy.S.Zero
    for members in sorted(irreducible_blocks([[entry != 0 for entry in row] for row in whole.tolist()]), key=len):
        block = [[domain.from_sympy(whole[i, j]) for j in members] for i in members]
        if _expanded_size(block) > 10 * _MAX_TERMS:  # Cancellation seldom removes nine terms in ten.
            return None
        coefficients = DomainMatrix(block, (len(members), len(members)), domain).charpoly()
        if max(map(len, coefficients)) > _MAX_TERMS:
            return None
        terms, lags, pieces = [], [], list[Expr]()
        for powers, polynomial in _by_delay(coefficients, len(lagged)).items():
            if len(members) > 1:
                prefix = notation.prefix("abcdfghm")
                for k, c in enumerate(polynomial):
                    if not c.is_number:
                        named[f"{prefix}_{k}"] = notation.write(c)
                        polynomial[k] = notation.symbol(Expr("name", text=f"{prefix}_{k}"))
            lags.append(sympy.Add(*(n * delay for n, delay in zip(powers, delays, strict=True))))
            decay = sympy.exp(-variable * lags[-1])
            terms.append(sum(c * variable**k for k, c in enumerate(reversed(polynomial))) * decay)
            piece = descending([notation.write(c) for c in polynomial], s)
            pieces += [Expr("mul", (piece, notation.write(decay)))] if any(powers) else summands(piece)
        factors.append(Expr("add", tuple(pieces)) if len(members) > 1 else notation.write(sum(terms)))
        function, lag = function * sum(terms), lag + _longest(lags)
    # These are the first two Taylor coefficients of H at 0 that the conservation laws do not force to vanish.
    h0, h1 = (function.diff(variable, k).subs(variable, 0) / sympy.factorial(k) for k in (zero_roots, zero_roots + 1))
    written = Expr("mul", tuple(factors)) if len(factors) > 1 else factors[0]
    return Characteristic(named, written, *(notation.write(nested(e)) for e in (lag, h0, h1 + lag * h0)))


def _expanded_size(block: list[list[Any]]) -> int:
    """Count the terms of det(s·I − block) before any cancel, by dynamic programming over sets of columns."""
    counts = Counter({frozenset[int](): 1})
    for i, row in enumerate(block):
        shorter, counts = counts, Counter()
        for (used, count), (j, entry) in product(shorter.items(), enumerate(row)):
            if j not in used and (entry or i == j):
                counts[used | {j}] += count * (len(entry) + (i == j))
    return counts.total()


def _by_delay(coefficients: list[Any], count: int) -> dict[tuple[int, ...], list[Any]]:
    """Split a characteristic polynomial by the powers of its first `count` symbols, which are the exp(−s·τₖ).

    Each combination of powers is mapped to the coefficients of the polynomial in s that it multiplies.
    """

    def part(c: Any, powers: tuple[int, ...]) -> Any:
        return horner(c.ring({(0,) * count + m[count:]: v for m, v in c.items() if m[:count] == powers}))

    combinations = sorted({monomial[:count] for c in coefficients for monomial in c})
    return {powers: [part(c, powers) for c in coefficients] for powers in combinations}


def _longest(lags: list[Any]) -> Any:
    """Return the longest of these sums of delays, as a maximum if that depends on the parameter values."""

    def is_shorter(a: Any, b: Any) -> bool:
        return a != b and all(c > 0 for c in (b - a).as_coefficients_dict().values())

    kept = [a for a in lags if not any(is_shorter(a, b) for b in lags)]
    return kept[0] if len(set(kept)) == 1 else sympy.Function("max")(*kept)
