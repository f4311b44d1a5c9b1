"""The Jacobian at an equilibrium, its characteristic function H, and F(0) and G′(0) of H(iy) = F(y) + iG(y)."""

from collections import Counter
from itertools import product
from typing import Any

import sympy
from sympy.polys.matrices import DomainMatrix

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import Matrix, flat, irreducible_blocks
from tbsweep.derive.printed import Characteristic, Linearization, Named, descending
from tbsweep.derive.symbolic.conversion import nested, reads_negative
from tbsweep.derive.symbolic.factoring import horner
from tbsweep.derive.symbolic.notation import Notation
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, summands
from tbsweep.model.equations import Equations

_MOST_TERMS = 120  # of a coefficient, once multiplied out


def linearization(
    system: System, eq: Equations, members: list[int], matrices: list[Matrix], zero_roots: int, *, disease_free: bool
) -> Linearization:
    """`matrices` are the Jacobians of these compartments, in x: for the present state, then for each delay."""

    def place(nodes: list[Node]) -> list[Node]:
        return eq.graph.substitute(nodes, {eq.x[i]: 0 for i in eq.absent if disease_free})

    for whole in (False, True):
        notation = Notation(system, eq, place)
        read = [notation.read(place(flat(matrix))) for matrix in matrices]
        entries = _Entries(notation, whole)
        symbolic = [sympy.Matrix(len(members), len(members), list(map(entries, matrix))) for matrix in read]
        if len(entries.named) > len(members) and not whole:  # little recurs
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
    """Makes each entry a polynomial in few symbols.

    What recurs shares a name, so that it cancels in the determinant. Or else each entry is named `whole`.
    """

    def __init__(self, notation: Notation, whole: bool) -> None:
        self._notation, self._whole, self._prefix = notation, whole, notation.prefix("uwhg")
        self._symbols: dict[Any, Any] = {}
        self.named: Named = {}

    def __call__(self, entry: Any) -> Any:
        notation = self._notation
        steady, moving = entry.as_independent(*notation.of_state, as_Add=True)
        steady, moving = notation.named_rate(steady), notation.tidy(moving)
        if self._whole and moving != 0:
            sign = -1 if notation.is_negative(steady + moving) else 1
            return sign * self._named(sign * steady + sign * moving)
        factor, shape = moving.as_independent(*notation.of_state, as_Add=False)
        if shape.is_Add and notation.is_negative(shape):
            factor, shape = -factor, -shape
        return sum(map(self._monomial, sympy.Add.make_args(steady))) + self._monomial(factor) * self._named(shape)

    def _named(self, expr: Any) -> Any:
        if expr not in self._symbols and not all(part.is_Atom for part in sympy.Mul.make_args(expr)):
            name = f"{self._prefix}_{len(self.named) + 1}"
            self.named[name] = self._notation.write(expr)
            self._symbols[expr] = self._notation.symbol(Expr("name", text=name))
        return self._symbols.get(expr, expr)

    def _monomial(self, term: Any) -> Any:
        """A factor such as 1 − p stays whole."""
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
    """A factor for each set of compartments that feed back on each other."""
    variable, lagged = notation.symbol(s), sympy.symbols(f"e:{len(delays)}", seq=True)
    whole = sum((m * e for m, e in zip(matrices[1:], lagged, strict=True)), matrices[0])
    domain = sympy.QQ.poly_ring(*lagged, variable, *sorted(whole.free_symbols - set(lagged), key=str))
    named: Named = {}
    factors, function, lag = [], sympy.S.One, sympy.S.Zero
    for members in sorted(irreducible_blocks([[entry != 0 for entry in row] for row in whole.tolist()]), key=len):
        block = [[domain.from_sympy(whole[i, j]) for j in members] for i in members]
        if _expanded_size(block) > 10 * _MOST_TERMS:  # cancellations seldom save as much
            return None
        coefficients = DomainMatrix(block, (len(members), len(members)), domain).charpoly()
        if max(map(len, coefficients)) > _MOST_TERMS:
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
    f, slope = (function.diff(variable, k).subs(variable, 0) / sympy.factorial(k) for k in (zero_roots, zero_roots + 1))
    written = Expr("mul", tuple(factors)) if len(factors) > 1 else factors[0]
    return Characteristic(named, written, *(notation.write(nested(e)) for e in (lag, f, slope + lag * f)))


def _expanded_size(block: list[list[Any]]) -> int:
    """The number of terms in det(sI − block) before any cancel."""
    counts = Counter({frozenset[int](): 1})
    for i, row in enumerate(block):
        shorter, counts = counts, Counter()
        for (used, count), (j, entry) in product(shorter.items(), enumerate(row)):
            if j not in used and (entry or i == j):
                counts[used | {j}] += count * (len(entry) + (i == j))
    return counts.total()


def _by_delay(coefficients: list[Any], count: int) -> dict[tuple[int, ...], list[Any]]:
    """For each product of the first symbols, which are exp(−s·τ), the coefficients of the polynomial beside it."""
    return {
        powers: [
            horner(c.ring({(0,) * count + m[count:]: v for m, v in c.items() if m[:count] == powers}))
            for c in coefficients
        ]
        for powers in sorted({monomial[:count] for c in coefficients for monomial in c})
    }


def _longest(lags: list[Any]) -> Any:
    kept = [
        a for a in lags if not any(a != b and all(c > 0 for c in (b - a).as_coefficients_dict().values()) for b in lags)
    ]
    return kept[0] if len(set(kept)) == 1 else sympy.Function("max")(*kept)
