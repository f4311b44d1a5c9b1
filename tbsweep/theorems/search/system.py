"""A model's rates as Laurent polynomials in the compartments and in one more variable for each denominator."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import Any

from sympy.polys.matrices import DomainMatrix

from tbsweep.language.expressions import Expr, total
from tbsweep.theorems.search.fields import RationalField
from tbsweep.theorems.search.laurent import Laurent, Monomial, added
from tbsweep.theorems.statement import Statement, unused_name

Group = tuple[int, ...]


class NotRational(Exception):
    """The rates are not of the form that the methods need. The message says why."""


class System:
    """The variables are the `n` compartments and then the `sums`: the denominators, and the `totals` asked for.

    Counters are left out unless `with_counters` is set. `implied` holds a form that is 0 for each implicit class.
    """

    def __init__(
        self, statement: Statement, field: RationalField, totals: Sequence[Group] = (), *, with_counters: bool = False
    ) -> None:
        self.statement, self.field = statement, field
        written = {k: e for k, e in statement.equations.items() if with_counters or k not in statement.counters}
        self.names = [*written, *statement.implicit]
        self.n = len(self.names)
        self.infected = [self.names.index(name) for name in statement.infected if name in written]
        self.sums: dict[int, Laurent] = {}
        self._sum_texts: dict[str, str] = {}
        self._read_names: dict[str, Laurent] = {}
        divisors = [found for expr in written.values() for found in self._divisors(expr, set())]
        self._add_sums([*divisors, *(total(Expr("name", text=self.names[i]) for i in group) for group in totals)])
        self.rates = [self._read(expr) for expr in written.values()]
        self.implied = []
        for name, expr in statement.implicit.items():
            rate = self.derivative(definition := self._read(expr))
            self.implied.append(form := self.variable(self.names.index(name)) - definition)
            if self.one in form:  # Without the births of the others, the rate shows that the class stays non-negative.
                rate -= form.times(self.coefficient(rate) / form[self.one])
            self.rates.append(rate)

    def _divisors(self, expr: Expr, seen: set[str]) -> Iterator[Expr]:
        """Yield each factor by which the expression divides."""
        if expr.op == "name" and expr.text in self.statement.definitions and expr.text not in seen:
            seen.add(expr.text)
            yield from self._divisors(self.statement.definitions[expr.text], seen)
        factors = [expr.args[0]] if expr.op == "inv" else []
        while factors:
            factor = factors.pop()
            if factor.op in ("mul", "pow"):
                factors += factor.args[: 1 if factor.op == "pow" else None]
            elif factor.op != "inv":
                yield factor
        for arg in expr.args:
            yield from self._divisors(arg, seen)

    def _add_sums(self, divisors: list[Expr]) -> None:
        found: dict[Expr, Laurent] = {}
        for expr in dict.fromkeys(divisors):
            if (polynomial := self._read(expr)).variables and polynomial not in found.values():
                found[expr] = polynomial
        for expr, polynomial in found.items():
            taken = {*self.statement.names, *self.names}
            name = expr.text if expr.text in self.statement.definitions else unused_name("D", taken)
            self.sums[len(self.names)] = Laurent({m + (0,) * len(found): c for m, c in polynomial.items()})
            self.names.append(name)
            self._sum_texts[name] = str(expr)
        self._read_names.clear()

    def _read(self, expr: Expr, power: int = 1) -> Laurent:
        """Return the expression to the power 1 or −1."""
        match expr.op:
            case "mul":
                return prod((self._read(arg, power) for arg in expr.args), start=self.constant(1))
            case "inv":
                return self._read(expr.args[0], -power)
            case "pow":
                exponent = self._read(expr.args[1])
                times = next((k for k in range(9) if exponent == self.constant(k)), None)
                if times is None:
                    raise NotRational(f"the power in {expr} is not a small whole number")
                return prod([self._read(expr.args[0], power)] * times, start=self.constant(1))
            case _ if power < 0:
                return self._inverse(expr)
            case "add":
                return added(map(self._read, expr.args))
            case "neg":
                return self._read(expr.args[0]).times(-1)
            case "number":
                return self.constant(Fraction(expr.text))
            case "name":
                return self._named(expr.text)
        raise NotRational(f"a rate holds {expr.op}(…) of a compartment, and only rational functions are covered")

    def _named(self, name: str) -> Laurent:
        if name in self.field.parameters:
            return self.constant(self.field.parameters[name])
        if name not in self.statement.definitions:
            return self.variable(self.names.index(name))
        if name not in self._read_names:
            self._read_names[name] = self._read(self.statement.definitions[name])
        return self._read_names[name]

    def _inverse(self, expr: Expr) -> Laurent:
        divisor = self._read(expr)
        if divisor and not divisor.variables:
            return self.constant(self.field.domain.one / divisor[self.one])
        for k, polynomial in self.sums.items():
            if polynomial == divisor:
                return self.variable(k, -1)
        raise NotRational(f"the denominator {expr} is 0 or part of another denominator")

    # Building blocks

    @property
    def one(self) -> Monomial:
        return (0,) * len(self.names)

    def unit(self, i: int, power: int = 1) -> Monomial:
        return tuple(power * (j == i) for j in range(len(self.names)))

    def variable(self, i: int, power: int = 1) -> Laurent:
        return Laurent({self.unit(i, power): self.field.domain.one})

    def constant(self, value: Any) -> Laurent:
        return Laurent(
            {self.one: self.field.of(value) if isinstance(value, int | Fraction) else value} if value else {}
        )

    def total(self, group: Collection[int]) -> Laurent:
        return added(map(self.variable, group))

    def coefficient(self, polynomial: Laurent, i: int | None = None) -> Any:
        """Return the coefficient of the variable i, or else the constant term."""
        return polynomial.get(self.one if i is None else self.unit(i), self.field.domain.zero)

    def slope(self, polynomial: Laurent, i: int) -> Laurent:
        """Differentiate with respect to a compartment, by the chain rule through the sums."""
        return added([polynomial.slope(i), *(polynomial.slope(k) * d.slope(i) for k, d in self.sums.items())])

    def derivative(self, polynomial: Laurent) -> Laurent:
        """Differentiate along solutions."""
        return added(slope * self.rates[i] for i in range(self.n) if (slope := self.slope(polynomial, i)))

    def lifted(self, state: Mapping[int, Any]) -> dict[int, Any]:
        """Add the values of the sums to those of the compartments."""
        return dict(state) | {k: self.coefficient(d.given(state)) for k, d in self.sums.items()}

    def jacobian(self, state: Mapping[int, Any], among: Sequence[int]) -> list[list[Any]]:
        values = self.lifted(state)
        return [[self.coefficient(self.slope(self.rates[i], j).given(values)) for j in among] for i in among]

    def matrix(self, rows: Sequence[Sequence[Any]]) -> DomainMatrix:
        return DomainMatrix(list(map(list, rows)), (len(rows), len(rows[0])), self.field.domain)

    # Structure

    @cached_property
    def _transfers(self) -> list[tuple[int, int]]:
        """The pairs (i, j) such that some of what leaves i enters j."""
        size = self.field.approximate
        return [
            (i, j)
            for i, rate in enumerate(self.rates)
            for monomial, c in rate.items()
            if size(c) < 0
            for j, other in enumerate(self.rates)
            if monomial in other and 0 < size(other[monomial]) <= -size(c)
        ]

    def populations(self, among: Collection[int]) -> list[Group]:
        """Split the compartments into the groups between which nobody moves."""
        group_of = {i: {i} for i in among}
        for i, j in self._transfers:
            if i in among and j in among:
                group_of |= dict.fromkeys(joined := group_of[i] | group_of[j], joined)
        return sorted({tuple(sorted(group)) for group in group_of.values()})

    def core(self, kept: Collection[int] = ()) -> list[int]:
        """Return the compartments without those that only follow: uninfected, read by no other, and decaying."""
        core = list(range(self.n))
        while True:
            read = {i for j in core for i in self.rates[j].variables - {j}}
            read |= {i for k in read & self.sums.keys() for i in self.sums[k].variables}
            decaying = [i for i in core if self.rates[i].slope(i).keys() == {self.one}]
            if not (followers := set(decaying) - read - {*self.infected, *kept}):
                return core
            core = [i for i in core if i not in followers]

    @cached_property
    def groups(self) -> list[Group]:
        """The groups whose totals are worth bounding, from the largest to the smallest."""
        everything, core = range(self.n), self.core()
        healthy = [i for i in everything if i not in self.infected]
        groups = {tuple(everything), tuple(core), *self.populations(everything), *self.populations(core)}
        groups |= {tuple(sorted(d.variables)) for d in self.sums.values()} | {(i,) for i in healthy}
        return sorted(groups | set(self.populations(healthy)), key=lambda group: (-len(group), group))

    def planes(self, state: Sequence[float]) -> list[Laurent]:
        """Return a form for each conserved total, which is 0 on the plane through the state."""
        monomials = sorted({monomial for rate in self.rates for monomial in rate})
        rows = [[rate.get(monomial, self.field.domain.zero) for rate in self.rates] for monomial in monomials]
        # The rate of an implicit class adds no new total, so its weight is set to 0.
        written = self.n - len(self.implied)
        planes = list(self.implied)
        for weights in self.matrix([row[:written] for row in rows]).nullspace(divide_last=True).to_list():
            value = sum(self.field.approximate(w) * x for w, x in zip(weights, state, strict=False))
            form = added(self.variable(i).times(w) for i, w in enumerate(weights))
            planes.append(form - self.constant(Fraction(f"{value:.12g}")))
        return planes

    # Certificates

    def exponents(self, monomial: Monomial) -> dict[str, int]:
        return {name: int(power) for name, power in zip(self.names, monomial, strict=True) if power}

    def text(self, form: Laurent) -> str:
        """Print a polynomial in the compartments."""
        terms = []
        for monomial, c in sorted(form.items(), reverse=True):
            factors = [name for name, power in self.exponents(monomial).items() for _ in range(power)]
            terms.append("*".join(factors if factors and c == 1 else [f"({self.field.text(c)})", *factors]))
        return " + ".join(terms) or "0"

    def state_text(self, state: Mapping[int, Any]) -> dict[str, str]:
        return {self.names[i]: self.field.text(state[i]) for i in range(self.n)}

    def certificate(self, theorem: str, verdict: str = "proved", **parts: Any) -> dict[str, Any]:
        return {"theorem": theorem, "verdict": verdict, **self.field.header, "sums": self._sum_texts, **parts}
