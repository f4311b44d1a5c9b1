"""Write R0 as an author would: with a short name for each total exit rate, and as a sum of its routes of transmission.

If the next-generation matrix K = F V⁻¹ of a strain has rank 1, its spectral radius is its trace, Σ Fᵢⱼ (V⁻¹)ⱼᵢ. By
Cramer's rule, (V⁻¹)ⱼᵢ is a sum over the simple paths from compartment i to compartment j: the product of the rates
along the path, times the determinant of V without the path's compartments, divided by that of V. So each path from a
compartment that new infections enter to one that infects gives one non-negative term, which is a route. With rank 2,
R0 is written in terms of the entries of K.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, islice, pairwise
from typing import Any

import sympy

from tbsweep.algebra.graph import Node
from tbsweep.algebra.matrices import flat, irreducible_blocks, submatrix
from tbsweep.derive.printed import Named, Reproduction, Route
from tbsweep.derive.symbolic.notation import Notation, length
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, total
from tbsweep.model.equations import Equations
from tbsweep.model.next_generation import next_generation_blocks

_MAX_ROUTES = 6  # With more paths, those between the same two compartments are added up.
_MAX_PATHS = 40  # between two compartments; more would fill pages
_MAX_CYCLE = 6  # The determinant of more compartments that lead back to each other is too long to print.
_MAX_ENTERED = 4  # A larger K has too many entries to list.
_SHORT_DETERMINANT = 4  # A determinant with more symbols gets a name.
Path = tuple[int, ...]


def reproduction(system: System, eq: Equations, form: list[Node] | None) -> Reproduction:
    """Return F, V and R0 with abbreviations. `form` is the disease-free state, if it has a closed form."""
    notation = Notation(system, eq)
    f, v = _matrices(notation, eq, form)
    writer = _Writer(notation, f, v, [eq.compartments[i] for i in eq.infected])
    strains = [sorted(eq.infected.index(i) for i in strain.compartments) for strain in eq.strains]
    radii = [writer.radius(members, _rank(eq, members), number) for number, members in _numbered(strains)]
    r0, names = None, {}
    if len(radii) > 1 and all(radii):
        names = {f"ℛ_{k}": [writer.names[i] for i in members] for k, members in enumerate(strains, 1)}
        writer.parts |= {name: radius for name, radius in zip(names, radii, strict=True) if radius}
        r0 = Expr("max", tuple(Expr("name", text=name) for name in names))
    elif len(radii) == 1:
        r0 = radii[0]
    parts, routes = (writer.parts, writer.routes) if r0 else ({}, [])
    entered = writer.entered if r0 and writer.uses_entries else []
    written_f, written_v = ([[notation.write(entry) for entry in row] for row in m.tolist()] for m in (f, v))
    entries = [entry for row in (*written_f, *written_v) for entry in row]
    rates = notation.rates([*entries, *parts.values(), *([r0] if r0 else [])])
    return Reproduction(rates, written_f, written_v, parts, routes, names, entered, r0)


def _numbered(strains: list[list[int]]) -> list[tuple[str, list[int]]]:
    """Pair each strain with the start of its routes' subscripts, which is empty if there is only one strain."""
    return [(f"{k}_" if len(strains) > 1 else "", members) for k, members in enumerate(strains, 1)]


def _matrices(notation: Notation, eq: Equations, form: list[Node] | None) -> tuple[Any, Any]:
    """Return F and V for SymPy. The disease-free state is substituted, unless that makes them much longer."""
    size, nodes = len(eq.infected), [*flat(eq.linearized[0]), *flat(eq.linearized[1])]
    entries = [notation.tidy(entry) for entry in notation.read(nodes)]
    if form:
        substituted = [notation.tidy(entry) for entry in notation.read(eq.at_form(nodes, form))]
        if all(length(new) <= length(old) + 4 for new, old in zip(substituted, entries, strict=True)):
            entries = substituted
    return sympy.Matrix(size, size, entries[: size**2]), sympy.Matrix(size, size, entries[size**2 :])


def _rank(eq: Equations, members: list[int]) -> int | None:
    """Return the number of non-zero eigenvalues of one strain's K, or None if there are more than two."""
    blocks = next_generation_blocks(*(submatrix(matrix, members) for matrix in eq.linearized))[0]
    if len(blocks) != 1 or blocks[0].trace is None:
        return None
    return 2 if blocks[0].product else 1


class _Writer:
    """Writes the strains' reproduction numbers, and collects the names that they use in `parts`."""

    def __init__(self, notation: Notation, f: Any, v: Any, names: list[str]) -> None:
        self._notation, self._f, self._v, self.names = notation, f, v, names
        self._cycles = irreducible_blocks([[entry != 0 for entry in row] for row in v.tolist()])
        self._determinant_letter, self._entry_letter = notation.prefix(["D", "Delta", "W"]), notation.prefix("KMG")
        self._determinant = cache(self._expanded_determinant)
        self._determinants = 0
        self.parts: Named = {}
        self.routes: list[Route] = []
        self.entered = [name for i, name in enumerate(names) if any(f[i, :])]
        self.uses_entries = False

    def radius(self, members: list[int], rank: int | None, number: str) -> Expr | None:
        """Return the spectral radius of one strain's K, or None if it has no short formula."""
        entered = [i for i in members if any(self._f[i, j] != 0 for j in members)]
        pairs = ((i, j) for i in entered for j in members if any(self._f[k, j] != 0 for k in entered))
        paths = {(i, j): list(islice(self._paths((i,), j), _MAX_PATHS + 1)) for i, j in pairs}
        if max(map(len, paths.values())) > _MAX_PATHS or max(map(len, self._cycles)) > _MAX_CYCLE:
            return None
        if rank == 1:
            return self._sum_of_routes({ends: found for ends, found in paths.items() if self._f[ends] != 0}, number)
        return self._from_entries(entered, paths) if rank == 2 and len(entered) <= _MAX_ENTERED else None

    def _paths(self, start: Path, end: int) -> Iterator[Path]:
        """Yield the simple paths to `end` that begin with `start`, by depth-first search."""
        if start[-1] == end:
            yield start
            return
        for following in range(len(self.names)):
            if following not in start and self._v[following, start[-1]] != 0:
                yield from self._paths((*start, following), end)

    def _time_spent(self, path: Path) -> Any:
        """Return the part of (V⁻¹)ⱼᵢ that belongs to this path from i to j.

        V is block triangular, so the determinants of the blocks that the path does not touch cancel.
        """
        rates = sympy.Mul(*(-self._v[b, a] for a, b in pairwise(path)))
        for block in (block for block in self._cycles if not set(path).isdisjoint(block)):
            rates *= self._determinant(tuple(i for i in block if i not in path)) / self._determinant(tuple(block))
        return rates

    def _expanded_determinant(self, members: Path) -> Any:
        """Return a principal minor of V as a product over its irreducible blocks. A long factor gets a name."""
        blocks = irreducible_blocks([[self._v[i, j] != 0 for j in members] for i in members])
        if len(blocks) != 1:
            return sympy.Mul(*(self._determinant(tuple(members[k] for k in block)) for block in blocks))
        if len(members) == 1:
            return self._v[members[0], members[0]]
        found = self._notation.tidy(self._v.extract(members, members).det(method="berkowitz"))
        if length(found) <= _SHORT_DETERMINANT:
            return found
        self._determinants += 1
        return self._named(f"{self._determinant_letter}_{self._determinants}", found)

    def _named(self, name: str, expr: Any) -> Any:
        self.parts[name] = self._notation.write(expr)
        return self._notation.symbol(Expr("name", text=name))

    def _sum_of_routes(self, paths: dict[tuple[int, int], list[Path]], number: str) -> Expr:
        groups = [[path] for found in paths.values() for path in found]
        if len(groups) > _MAX_ROUTES:
            groups = [found for found in paths.values() if found]
        terms = []
        for group in (groups := sorted(groups, key=lambda group: (len(group[0]), group[0]))):
            rate = self._f[group[0][0], group[0][-1]]
            terms.append(rate * sympy.factor_terms(sympy.Add(*map(self._time_spent, group))))
        if len(terms) == 1:
            return self._notation.write(terms[0])
        first = len(self.routes)
        for k, (group, term) in enumerate(zip(groups, terms, strict=True), 1):
            path = group[0] if len(group) == 1 else (group[0][0], group[0][-1])
            self.routes.append(Route(f"ℛ_{number}{k}", [self.names[i] for i in path], len(group) == 1))
            self.parts[self.routes[-1].name] = self._notation.write(term)
        return total(Expr("name", text=route.name) for route in self.routes[first:])

    def _from_entries(self, entered: Sequence[int], paths: dict[tuple[int, int], list[Path]]) -> Expr:
        """Return the larger root of λ² − trace·λ + (the sum of the principal 2×2 minors of K)."""
        k: dict[tuple[int, int], Any] = {}
        for row, column in ((row, column) for row in entered for column in entered):
            own = [path for (start, _), found in paths.items() if start == column for path in found]
            entry = sympy.factor_terms(sympy.Add(*(self._f[row, path[-1]] * self._time_spent(path) for path in own)))
            place = "_".join(str(self.entered.index(self.names[i]) + 1) for i in (row, column))
            k[row, column] = entry if entry == 0 else self._named(f"{self._entry_letter}_{place}", entry)
        self.uses_entries = True
        trace = sympy.Add(*(k[i, i] for i in entered))
        crossed = sympy.Add(*(k[i, j] * k[j, i] for i, j in combinations(entered, 2)))
        if trace == 0:
            return Expr("sqrt", (self._notation.write(crossed),))
        if len(entered) == 2:
            square = (k[entered[0], entered[0]] - k[entered[1], entered[1]]) ** 2
        else:
            square = trace**2 - 4 * sympy.Add(*(k[i, i] * k[j, j] for i, j in combinations(entered, 2)))
        twice = self._notation.write(trace + sympy.sqrt(square + 4 * crossed))
        return Expr("mul", (twice, Expr("inv", (Expr("number", text="2"),))))
