"""Check tbsweep's certificates in exact arithmetic. This file needs only SymPy.

Usage: python check_certificate.py CERTIFICATE.json ...

A certificate states a model and the steps of a proof. This script prints the model, so that you can compare it with the
paper, and verifies each step. No text is evaluated, and no floating-point number is used.

Every rate is read as a polynomial in the compartments and in the reciprocals of a few named sums, such as N. The
coefficients are rational numbers, numbers of an algebraic field, or rational functions of the parameters.
"""

from __future__ import annotations

import ast
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from decimal import Decimal
from itertools import pairwise
from math import comb, prod
from pathlib import Path
from typing import Any

import sympy
from sympy import QQ
from sympy.polys.agca.extensions import FiniteExtension
from sympy.polys.matrices import DomainMatrix

Json = Mapping[str, Any]
Powers = tuple[int, ...]
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|[^-+*/()\s]+")


class Rejected(Exception):
    """The certificate is no proof. The message names the step that fails."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise Rejected(message)


def rational(text: str) -> Any:
    """Read a decimal number or a fraction exactly."""
    parts = [QQ(*Decimal(part).as_integer_ratio()) for part in text.split("/")]
    return parts[0] / prod(parts[1:])


# Three kinds of numbers. Each has a `field`, the `names` that a text may use, and an exact test of the sign.


class Rationals:
    """The rational numbers, for a theorem at the given values of the parameters."""

    def __init__(self, model: Json) -> None:
        self.field: Any = QQ
        self.names = {name: rational(value) for name, value in model["values"].items()}
        self.assumptions: set[str] = set()

    def positive(self, number: Any, *, strictly: bool = True) -> bool:
        return bool(number > 0 if strictly else number >= 0)


class Algebraics(Rationals):
    """The rationals with `_root`, the only root of an irreducible polynomial between two given numbers."""

    def __init__(self, model: Json, root: Json) -> None:
        super().__init__(model)
        self._minimal = sympy.Poly(list(map(rational, root["polynomial"])), sympy.Dummy(), domain=QQ)
        self._low, self._high = map(rational, root["between"])
        require(self._minimal.degree() > 1 and self._minimal.is_irreducible, "the root's polynomial is reducible")
        require(self._low < self._high, "the root's interval is empty")
        require(self._minimal.count_roots(self._low, self._high) == 1, "the root is not isolated")
        self.field = FiniteExtension(self._minimal)
        self.names = {name: self.field.convert(value) for name, value in self.names.items()}
        self.names["_root"] = self.field.generator

    def positive(self, number: Any, *, strictly: bool = True) -> bool:
        """Enclose the number by Horner's rule on the root's interval, and halve that until 0 is excluded."""
        minimal = self._minimal.rep.to_list()
        while number:
            low, high = _enclosure(number.rep.to_list(), self._low, self._high)
            if low > 0 or high < 0:
                return bool(low > 0)
            for _ in range(64):
                middle = (self._low + self._high) / 2
                same = _enclosure(minimal, middle, middle)[0] * _enclosure(minimal, self._low, self._low)[0] > 0
                self._low, self._high = (middle, self._high) if same else (self._low, middle)
        return not strictly


def _enclosure(coefficients: Sequence[Any], start: Any, end: Any) -> tuple[Any, Any]:
    low = high = QQ.zero
    for coefficient in coefficients:
        corners = (low * start, low * end, high * start, high * end)
        low, high = min(corners) + coefficient, max(corners) + coefficient
    return low, high


class Formulas(Rationals):
    """Rational functions of the parameters, for a theorem about all their values.

    A sign that does not follow from the parameters' bounds is added to `assumptions`, if it holds at the given values.
    """

    def __init__(self, model: Json, shares: Sequence[str]) -> None:
        super().__init__(model)
        self._values, self._bounds = dict(self.names), [model["bounds"][name] for name in self.names]
        self.field = QQ.frac_field(*map(sympy.Symbol, self.names))
        self.names = dict(zip(self.names, self.field.gens, strict=True))
        self._at_most_one = [high is not None and rational(high) <= 1 for _, high in self._bounds]
        for k, name in enumerate(self.names):
            if name in shares and not self._at_most_one[k]:
                require(self._values[name] <= 1, f"{name} exceeds 1")
                self._at_most_one[k] = True
                self.assumptions.add(f"1 - {name} >= 0")

    def at_values(self, number: Any) -> Any:
        return self._value(number.numer) / self._value(number.denom)

    def _value(self, polynomial: Any) -> Any:
        values = self._values.values()
        return sum((c * prod(map(pow, values, powers)) for powers, c in polynomial.terms()), QQ.zero)

    def positive(self, number: Any, *, strictly: bool = True) -> bool:
        if not number:
            return not strictly
        sign = 1
        for part, nonzero in ((number.numer, strictly), (number.denom, True)):
            unit, factors = (1, [(part, 1)]) if not nonzero and self._evident(part) else factored(part)
            sign *= unit
            for factor, power in factors:
                if self._evident(-factor) or self._value(factor) < 0:
                    factor, sign = -factor, sign * (-1) ** power
                if nonzero and not self._value(factor):
                    return False
                if nonzero or not self._evident(factor):
                    self.assumptions.add(f"{factor} {'>' if nonzero else '>='} 0")
        return sign > 0

    def _evident(self, polynomial: Any) -> bool:
        """Tell whether no coefficient is negative in the Bernstein basis of the shares, so that no value is."""
        terms = dict(polynomial.terms())
        for k, degree in enumerate(polynomial.degrees()):
            low = self._bounds[k][0]
            if degree and (low is None or rational(low) < 0):
                return False
            if degree and self._at_most_one[k]:
                old, terms = terms, {}
                for powers, c in old.items():
                    for more in range(degree - powers[k] + 1):
                        key = (*powers[:k], powers[k] + more, *powers[k + 1 :])
                        terms[key] = terms.get(key, 0) + c * comb(degree - powers[k], more)
        return all(c >= 0 for c in terms.values())


def factored(polynomial: Any) -> tuple[Any, list[tuple[Any, int]]]:
    """Return the constant and the irreducible factors with their powers. Unused parameters would slow SymPy down."""
    ring = polynomial.ring
    used = [symbol for symbol, degree in zip(ring.symbols, polynomial.degrees(), strict=True) if degree]
    unit, factors = polynomial.set_ring(ring.clone(symbols=tuple(used or ring.symbols[:1]))).factor_list()
    return unit, [(factor.set_ring(ring), power) for factor, power in factors]


class Polynomial(dict[Powers, Any]):
    """The coefficient of each tuple of powers, which may be negative. No coefficient is 0."""

    @staticmethod
    def of(terms: Iterable[tuple[Powers, Any]]) -> Polynomial:
        sums: dict[Powers, Any] = {}
        for powers, c in terms:
            sums[powers] = sums[powers] + c if powers in sums else c
        return Polynomial({powers: c for powers, c in sums.items() if c})

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial.of([*self.items(), *other.items()])

    def __neg__(self) -> Polynomial:
        return Polynomial({powers: -c for powers, c in self.items()})

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial) -> Polynomial:
        return Polynomial.of((_plus(a, b), c * d) for a, c in self.items() for b, d in other.items())

    def partial(self, i: int) -> Polynomial:
        return Polynomial.of(((*a[:i], a[i] - 1, *a[i + 1 :]), c * a[i]) for a, c in self.items())

    def at(self, values: Mapping[int, Any], *, scaling: bool = False) -> Polynomial:
        """Replace variables by their `values`, or with `scaling` by those multiples of themselves."""
        terms = []
        for a, c in self.items():
            for i in values:
                if a[i]:
                    c = c * values[i] ** a[i] if a[i] > 0 else c / values[i] ** -a[i]
            terms.append((a if scaling else tuple(0 if i in values else e for i, e in enumerate(a)), c))
        return Polynomial.of(terms)


def _plus(a: Powers, b: Powers, sign: int = 1) -> Powers:
    return tuple(i + sign * j for i, j in zip(a, b, strict=True))


def _total(parts: Iterable[Polynomial]) -> Polynomial:
    return Polynomial.of(term for part in parts for term in part.items())


class Equations:
    """The model's rates. The variables are the `n` compartments, and then the sums that the certificate names."""

    def __init__(self, model: Json, certificate: Json, numbers: Rationals) -> None:
        self.numbers, self.field, self.positive = numbers, numbers.field, numbers.positive
        left_out = [] if certificate["theorem"] == "positivity" else model["counters"]
        written = {name: text for name, text in model["equations"].items() if name not in left_out}
        self.compartments = [*written, *model["implicit"]]
        self.variables, self.n = [*self.compartments, *certificate["sums"]], len(self.compartments)
        require(len(set(self.variables)) == len(self.variables), "a sum has the name of a compartment")
        self.one = self.powers({})
        self.remainders: list[list[Polynomial]] = []  # for each step, the terms of known sign that it leaves
        self._definitions = model["definitions"]
        self._names = {name: self.constant(value) for name, value in numbers.names.items()}
        self._names |= {name: self.monomial({name: 1}) for name in self.compartments}
        self.sums: dict[int, Polynomial] = {}
        self.sums = {self.n + k: self.read(text) for k, text in enumerate(certificate["sums"].values())}
        require(all(d and self.nonnegative(d) for d in self.sums.values()), "a denominator has a negative term")
        self.rates = [self.read(text) for text in written.values()]
        self.implied: list[Polynomial] = []  # Each is 0: it is a class such as S = 1 - I - R, minus its definition.
        for name, text in model["implicit"].items():
            rate = self.derivative(definition := self.linear(text))
            self.implied.append(form := self._names[name] - definition)
            if self.one in rate and self.one in form:  # A multiple of the form, which is 0, cancels the births.
                rate -= form * self.constant(rate[self.one]) * self._reciprocal(self.constant(form[self.one]))
            self.rates.append(rate)

    def powers(self, exponents: Mapping[str, int]) -> Powers:
        require(all(name in self.variables and type(e) is int for name, e in exponents.items()), "a bad monomial")
        return tuple(exponents.get(name, 0) for name in self.variables)

    def monomial(self, exponents: Mapping[str, int]) -> Polynomial:
        return Polynomial({self.powers(exponents): self.field.one})

    def constant(self, value: Any) -> Polynomial:
        return Polynomial.of([(self.one, self.field.convert(value))])

    def value(self, polynomial: Polynomial) -> Any:
        require(polynomial.keys() <= {self.one}, "a number is expected")
        return polynomial.get(self.one, self.field.zero)

    def number(self, text: str) -> Any:
        return self.value(self.read(text))

    def linear(self, text: str) -> Polynomial:
        form = self.read(text)
        require(all(min(a) >= 0 and sum(a) <= 1 for a in form), "a linear function of the compartments is expected")
        return form

    def read(self, text: str) -> Polynomial:
        """Read arithmetic. Names and numbers are taken out first, so that Python's parser sees only its own signs."""
        leaves: list[re.Match[str]] = []

        def numbered(leaf: re.Match[str]) -> str:
            leaves.append(leaf)
            return f"v{len(leaves) - 1}"

        return self._node(ast.parse(_TOKEN.sub(numbered, text), mode="eval").body, leaves, inverted=False)

    def _node(self, node: ast.expr, leaves: list[re.Match[str]], inverted: bool) -> Polynomial:
        def read(part: ast.expr, inverted: bool = False) -> Polynomial:
            return self._node(part, leaves, inverted)

        match node:
            case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right):
                return read(left, inverted) * read(right, inverted != isinstance(sign, ast.Div))
            case ast.BinOp(left, ast.Pow(), right):
                power = self.field.to_sympy(self.value(read(right)))
                require(power.is_Integer, "a power is not an integer")
                return prod([read(left, inverted != bool(power < 0))] * abs(int(power)), start=self.constant(1))
            case _ if inverted:
                return self._reciprocal(read(node))
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
                return read(left) + read(right) if isinstance(sign, ast.Add) else read(left) - read(right)
            case ast.UnaryOp(ast.USub(), operand):
                return -read(operand)
            case ast.Name(label):
                name = (leaf := leaves[int(label[1:])])[0]
                if name not in self._names:
                    is_number = leaf["number"] is not None
                    require(is_number or name in self._definitions, f"the model has no {name}")
                    self._names[name] = (
                        self.constant(rational(name)) if is_number else self.read(self._definitions[name])
                    )
                return self._names[name]
        raise Rejected("a rate is not a rational function")

    def _reciprocal(self, divisor: Polynomial) -> Polynomial:
        if divisor.keys() == {self.one}:
            value = self.value(divisor)
            require(self.positive(value * value), "a division by 0")
            return self.constant(self.field.one / value)
        named = [self.variables[k] for k, d in self.sums.items() if d == divisor]
        require(named, "a denominator is not among the sums")
        return self.monomial({named[0]: -1})

    def nonnegative(self, polynomial: Polynomial) -> bool:
        return all(self.positive(c, strictly=False) for c in polynomial.values())

    def partial(self, polynomial: Polynomial, i: int) -> Polynomial:
        return polynomial.partial(i) + _total(polynomial.partial(k) * d.partial(i) for k, d in self.sums.items())

    def derivative(self, polynomial: Polynomial) -> Polynomial:
        """Return the derivative along solutions."""
        slopes = (self.partial(polynomial, i) for i in range(self.n))
        return _total(slope * self.rates[i] for i, slope in enumerate(slopes) if slope)

    def lifted(self, state: Mapping[str, str]) -> dict[int, Any]:
        """Return the value of every variable at a state of the orthant, at which no sum is 0."""
        values = {i: self.number(state[name]) for i, name in enumerate(self.compartments)}
        require(all(self.positive(value, strictly=False) for value in values.values()), "a state is negative")
        values |= {k: self.value(d.at(values)) for k, d in self.sums.items()}
        require(all(self.positive(values[k]) for k in self.sums), "a denominator is 0 at the state")
        return values

    def jacobian(self, values: Mapping[int, Any], among: Sequence[int]) -> list[list[Any]]:
        return [[self.value(self.partial(self.rates[i], j).at(values)) for j in among] for i in among]

    def hurwitz(self, matrix: list[list[Any]]) -> bool:
        """Tell whether every eigenvalue has a negative real part, by the first column of Routh's array."""
        coefficients = DomainMatrix(matrix, (len(matrix),) * 2, self.field).charpoly_berk()
        upper, lower = coefficients[::2], coefficients[1::2]
        while lower:
            if not self.positive(lower[0]):
                return False
            padded = [*lower[1:], self.field.zero]
            upper, lower = lower, [u - upper[0] * v / lower[0] for u, v in zip(upper[1:], padded, strict=False)]
        return True


def _pivots(matrix: list[list[Any]]) -> Iterable[Any]:
    """Yield the pivots of Gaussian elimination. The caller must stop at one that is 0."""
    while matrix:
        top, *rest = matrix
        yield top[0]
        matrix = [[v - row[0] * u / top[0] for u, v in zip(top[1:], row[1:], strict=True)] for row in rest]


class LimitSet:
    """What is known of K, a non-empty compact invariant part of the limit set of a solution with a positive start.

    `zero` holds the named polynomials that are 0 on K, `signed` those that are not negative there, and `known` the
    variables that are constant there. Those of `exact` are 0 along the whole solution. K is the whole limit set until a
    step has `narrowed` it.
    """

    def __init__(self, eq: Equations) -> None:
        self.eq, self.narrowed = eq, False
        self.zero = {eq.variables[k]: eq.monomial({eq.variables[k]: 1}) - d for k, d in eq.sums.items()}
        self.exact = set(self.zero)
        self.signed: dict[str, Polynomial] = {}
        self.known: dict[int, Any] = {}

    def copy(self) -> LimitSet:
        other = copy(self)
        other.zero, other.signed, other.known = dict(self.zero), dict(self.signed), dict(self.known)
        return other

    def learn_zero(self, name: str, form: Polynomial) -> None:
        """Record that a linear form is 0, with the compartments and sums that this makes constant."""
        eq = self.eq
        require(name not in self.zero and name not in self.signed, f"the name {name} is used twice")
        self.zero[name] = form
        form = form.at(self.known)
        for i, variable in enumerate(eq.variables):
            rest = (eq.sums.get(i) or eq.monomial({variable: 1})).at(self.known)
            if shared := [a for a in rest if any(a) and a in form]:
                require(eq.positive(form[shared[0]] ** 2), "a division by 0")
                rest -= form * eq.constant(rest[shared[0]] / form[shared[0]])
            if rest.keys() <= {eq.one}:
                self.known[i] = eq.value(rest)

    def regular(self) -> bool:
        """Tell whether every sum stays away from 0, so that the rates are smooth near K.

        A sum does if it has a constant term, or all the compartments of a total with a positive lower bound.
        """
        eq = self.eq
        forms = [*self.signed.values(), *(g for name, g in self.zero.items() if name not in eq.variables)]
        return all(
            any(
                g.keys() - {eq.one} <= d.keys()
                and eq.positive(-g.get(eq.one, eq.field.zero))
                and all(eq.positive(d[a]) for a in g if any(a))
                for g in forms
            )
            if eq.one not in d
            else eq.positive(d[eq.one])
            for d in eq.sums.values()
        )

    def remainder(self, target: Polynomial, proof: Json, scale: Mapping[int, Any] | None = None) -> Polynomial:
        """Subtract from `target` the multiples of known facts and the squares that `proof` lists. None is negative.

        Only a Lyapunov function, which gives its `scale`, may divide by compartments. A fact that holds only in the
        limit may be divided by a sum only if the sums stay away from 0.
        """
        eq, parts, regular = self.eq, [target], scale is not None or self.regular()
        for text, exponents, name in proof.get("multiples", []):
            c, powers = eq.number(text), eq.powers(exponents)
            require(name in self.zero or eq.positive(c, strictly=False), "an inequality has a negative multiplier")
            require(scale is not None or min(powers[: eq.n]) >= 0, "a multiplier divides by a compartment")
            require(regular or name in self.exact or min(powers) >= 0, "a multiplier may be unbounded")
            fact = (self.zero.get(name) or self.signed[name]).at(self.known).at(scale or {}, scaling=True)
            parts.append(Polynomial.of([(powers, -c)]) * fact)
        for text, exponents, base in proof.get("squares", []):
            c, powers, root = eq.number(text), eq.powers(exponents), eq.read(base)
            require(scale is None and eq.positive(c) and min(powers[: eq.n]) >= 0, "a square has a negative multiplier")
            parts.append(Polynomial.of([(powers, -c)]) * root * root)
        return _total(parts)

    def _residuals(self, step: Json) -> tuple[dict[str, Polynomial], list[list[Any]], list[Polynomial]]:
        """Return a step's linear forms g, its matrix A, and what the step's proofs leave of g′ − A g."""
        eq = self.eq
        forms = {name: eq.linear(text) for name, text in step["forms"].items()}
        matrix = [[eq.number(text) for text in row] for row in step["matrix"]]
        residuals = []
        for form, row, proof in zip(forms.values(), matrix, step["proofs"], strict=True):
            linear = _total(g * eq.constant(a) for g, a in zip(forms.values(), row, strict=True))
            residuals.append(self.remainder((eq.derivative(form) - linear).at(self.known), proof))
        return forms, matrix, residuals

    def comparison(self, step: Json, state: Mapping[int, Any]) -> list[Polynomial]:
        """If g′ ≥ A g for a stable matrix A with no negative entry off its diagonal, then g ≥ 0 in the limit."""
        eq, numbers = self.eq, self.eq.numbers
        forms, matrix, residuals = self._residuals(step)
        require(all(map(eq.nonnegative, residuals)), "a differential inequality does not hold")
        beside = [a for i, row in enumerate(matrix) for j, a in enumerate(row) if i != j]
        require(all(eq.positive(a, strictly=False) for a in beside), "a comparison system is not cooperative")
        if isinstance(numbers, Formulas) and "threshold" in step:
            # The Jacobian of the infected compartments is stable exactly if R0 < 1 (van den Driessche and Watmough).
            infected = list(map(eq.compartments.index, step["threshold"]))
            require(not any(state[i] for i in infected), "the state is not free of disease")
            require(matrix == eq.jacobian(state, infected), "the matrix is not the Jacobian")
            stable = all(pivot < 0 for pivot in _pivots([list(map(numbers.at_values, row)) for row in matrix]))
            numbers.assumptions.add("R0 < 1")
        else:
            stable = all(eq.positive(-pivot) for pivot in _pivots(matrix))
        require(stable, "a comparison system is not stable")
        for name, form in forms.items():
            require(name not in self.zero and name not in self.signed, f"the name {name} is used twice")
            self.signed[name] = form
            if step.get("vanishes"):
                require(self.regular() and eq.one not in form, "a denominator may tend to 0")
                require(all(eq.positive(-c) for c in form.values()), "a weight is not positive")
                self.learn_constant({a.index(1): eq.field.zero for a in form})
        return residuals

    def learn_constant(self, values: Mapping[int, Any]) -> None:
        for i, value in values.items():
            if i not in self.known:
                variable = self.eq.variables[i]
                self.learn_zero(f"{variable} = const", self.eq.monomial({variable: 1}) - self.eq.constant(value))

    def linear(self, step: Json) -> None:
        """If g′ = A g on K for a stable matrix A, then g = 0 on K, since no other solution is bounded in the past."""
        forms, matrix, residuals = self._residuals(step)
        require(self.regular(), "a denominator may tend to 0")
        require(not any(residuals) and self.eq.hurwitz(matrix), "a linear system does not hold, or is not stable")
        for name, form in forms.items():
            self.learn_zero(name, form)

    def planar(self, step: Json) -> None:
        """On an invariant plane whose equilibria all lack a compartment, so does a part of K.

        By the Poincaré–Bendixson theorem, K holds an equilibrium or a cycle around one. An equilibrium that lacks the
        compartment lies on the edge of the plane's convex non-negative part, so no cycle goes around it.
        """
        eq, i = self.eq, self.eq.compartments.index(step["absent"])
        require(eq.field == QQ and self.regular() and not eq.sums, "the rates are not rational polynomials")
        ring, *symbols = sympy.ring([f"x{j}" for j in range(eq.n) if j != i] + [f"x{i}"], QQ)

        def converted(polynomial: Polynomial) -> Any:
            return ring.from_dict({(*a[:i], *a[i + 1 :], a[i]): c for a, c in polynomial.items()}).as_expr()

        planes = sympy.groebner([converted(g) for g in self.zero.values()], *ring.symbols, order="lex", domain=QQ)
        require(len(symbols) - len(planes.exprs) <= 2, "the system is not planar")
        require(all(planes.contains(converted(eq.derivative(g))) for g in self.zero.values()), "a plane is left")
        ideal = sympy.groebner([*planes.exprs, *map(converted, eq.rates)], *ring.symbols, order="lex", domain=QQ)
        require(ideal.exprs[-1].free_symbols == {ring.symbols[-1]}, "the equilibria are not isolated")
        last = sympy.Poly(ideal.exprs[-1]).terms_gcd()[1]
        require(last.is_ground or last.count_roots(0) == 0, "there may be another equilibrium")
        self.narrowed = True
        self.learn_constant({i: QQ.zero})

    def _filled(self, seeds: Iterable[int]) -> set[int]:
        """Return the compartments that become positive on K once the `seeds` are, because something flows into them."""
        eq = self.eq
        filled = {*seeds, *eq.sums, *(i for i, value in self.known.items() if value)}
        for _ in range(eq.n):
            for i, rate in enumerate(eq.rates):
                if any(all(j in filled for j, e in enumerate(a) if e) for a in rate):
                    filled.add(i)
        return filled

    def _persists(self, step: Json, present: set[int]) -> None:
        """Show that K holds a state at which all of `present` are positive.

        Otherwise K would be free of infection, and by the given steps a single state. No solution with infection tends
        to that state, since a weighted total of the infected rises near it.
        """
        eq, without = self.eq, self.copy()
        weights = {eq.compartments.index(name): eq.number(text) for name, text in step["weights"].items()}
        require(weights and all(present <= self._filled([i]) for i in weights), "an infection may not fill every class")
        without.learn_constant(healthy := dict.fromkeys(weights, eq.field.zero))
        for part in step["steps"]:
            without.linear(part)
        require(not self.narrowed and len(without.known) == len(eq.variables), "the limit without infection is unknown")
        require(
            all(eq.positive(w) and not eq.rates[i].at(healthy) for i, w in weights.items()), "infection is imported"
        )
        for column in zip(*eq.jacobian(without.known, list(weights)), strict=True):
            rise = sum((w * slope for w, slope in zip(weights.values(), column, strict=True)), eq.field.zero)
            require(eq.positive(rise), "the disease-free state may attract")

    def lyapunov(self, step: Json, state: Mapping[int, Any], along_solution: LimitSet) -> Polynomial:
        """Verify −V′ = Σ ν yᵇ h(yᵃ⁻ᵇ) + terms that are not negative, where y = x/x* and h(u) = u − 1 − ln u ≥ 0.

        A compartment that is absent at x* has y = x. V adds up multiples of h(yᵢ) and of products of monomials and
        deviations, which are bounded. So V is bounded below, it keeps each yᵢ under a logarithm away from 0, and it is
        constant on the limit set of the orbit along which it falls (LaSalle's invariance principle).
        """
        eq = self.eq
        require(not isinstance(eq.numbers, Formulas) and self.regular(), "a denominator may tend to 0")
        absent = {i for i in range(eq.n) if not state[i]}
        present = set(range(eq.n)) - absent
        facts = self if step["on_limit_set"] else along_solution
        if step["on_limit_set"] and not present <= self._filled([]):
            self._persists(step["persistence"], present)
        scale = {i: value for i, value in state.items() if value}
        rates = [eq.derivative(eq.monomial({name: 1})).at(facts.known).at(scale, scaling=True) for name in eq.variables]
        rates = [rate * eq.constant(eq.field.one / scale.get(i, eq.field.one)) for i, rate in enumerate(rates)]
        bounded = Polynomial.of((eq.powers(exponents), eq.number(text)) for text, exponents in step["polynomial"])
        require(all(min(a[: eq.n]) >= 0 for a in bounded), "V divides by a compartment")
        parts, walls = [-bounded.partial(i) * rate for i, rate in enumerate(rates)], set()
        for name, text in step["volterra"].items():
            i, c = eq.variables.index(name), eq.number(text)
            require(i in eq.sums or (i in present and eq.positive(c)), "a Volterra term has a negative weight")
            parts.append(eq.constant(c) * (eq.monomial({name: -1}) - eq.constant(1)) * rates[i])
            walls.add(i)
        require(present <= self._filled(walls), "V does not keep the solution away from a face")
        logarithms, ratios = [], []
        for text, top, bottom in step["means"]:
            c, a, b = eq.number(text), eq.powers(top), eq.powers(bottom)
            ratio = _plus(a, b, -1)
            require(eq.positive(c) and all(a[i] == b[i] >= 0 for i in absent), "a term of V′ has no known sign")
            parts.append(Polynomial.of([(a, -c), (b, c)]))
            logarithms += [((*b, i), c * e) for i, e in enumerate(ratio) if e]
            ratios += [] if any(b[i] for i in absent) else [ratio]
        require(not Polynomial.of(logarithms), "the logarithms in V′ do not cancel")
        rest = facts.remainder(_total(parts), step["proof"], scale)
        divisors = (eq.powers(exponents) for _, exponents, _ in step["proof"].get("multiples", []))
        require(all(a[i] >= 0 for a in (*rest, *divisors) for i in absent), "V′ divides by an absent compartment")
        require(eq.nonnegative(rest), "V may rise")
        # Every term is 0 on the limit set. A monomial with a single absent compartment makes that one 0.
        alone = [found[0] for a in rest if len(found := [i for i in absent if a[i]]) == 1]
        self.narrowed = True
        self.learn_constant(dict.fromkeys(alone, eq.field.zero))
        require(all(i in self.known and not self.known[i] for i in absent), "an absent compartment may persist")
        self.learn_constant({i: state[i] for i in self._at_rest(ratios, rates, scale) if i < eq.n})
        return rest

    def _at_rest(self, ratios: list[Powers], rates: list[Polynomial], scale: Mapping[int, Any]) -> list[int]:
        """Return the variables with y = 1 on an invariant set on which the monomials yʳ of the `ratios` are 1.

        The derivative of each yʳ is 0 there too. If such an equation has just two terms, it gives one more ratio.
        """
        eq, size = self.eq, len(self.eq.variables)
        gone = {i: value for i, value in self.known.items() if i not in scale}
        units = [eq.powers({name: 1}) for name in eq.variables]
        ratios = [eq.one, *ratios, *(units[i] for i in scale if self.known.get(i) == scale[i])]
        growth = {i: rates[i].at(gone) * eq.monomial({eq.variables[i]: -1}) for i in scale}
        planes = [g.at(gone).at(scale, scaling=True) for g in self.zero.values()]
        while True:
            basis, pivots = DomainMatrix.from_list(list(map(list, set(ratios))), QQ).rref()
            rows = basis.to_list()[: len(pivots)]
            constant = [_total(growth[i] * eq.constant(e) for i, e in enumerate(row) if e) for row in rows]

            def reduced(a: Powers, rows: Any = rows, pivots: Any = pivots) -> Powers:
                return tuple(
                    a[j] - sum(a[k] * row[j] for k, row in zip(pivots, rows, strict=True)) for j in range(size)
                )

            for equation in (*planes, *constant):
                classes = Polynomial.of((reduced(a), c) for a, c in equation.items())
                if len(classes) == 2 and not sum(classes.values(), eq.field.zero):
                    ratios += [_plus(a, b, -1) for a, b in pairwise(classes)]
                    break
            else:
                return [i for i in scale if not any(reduced(units[i]))]


def _positivity(eq: Equations) -> None:
    """No rate is negative where its own compartment is 0, so no solution leaves the orthant."""
    require(all(eq.positive(d[eq.one]) for d in eq.sums.values() if eq.one in d), "a denominator may be 0")
    for i, rate in enumerate(eq.rates):
        on_face = Polynomial({a: c for a, c in rate.items() if not a[i]})
        require(eq.nonnegative(on_face), f"{eq.compartments[i]} may fall below 0")


def _boundedness(eq: Equations, totals: Sequence[Json]) -> None:
    """Each compartment is part of a total W with W′ ≤ 0, or with W′ ≤ gain − loss, where the loss grows with W."""
    covered: set[Powers] = set()
    for entry in totals:
        total, loss, gain = (eq.linear(entry[part]) for part in ("total", "loss", "gain"))
        require(gain.keys() <= {eq.one, *covered}, "a gain is not known to be bounded")
        require(
            eq.one not in total and all(map(eq.positive, [*total.values(), *loss.values()])), "a weight is negative"
        )
        require(loss.keys() == total.keys() or not (loss or gain), "a compartment has no loss")
        rest = LimitSet(eq).remainder(gain - loss - eq.derivative(total), entry["proof"])
        require(eq.nonnegative(gain) and eq.nonnegative(rest), "a total may grow faster than is stated")
        covered |= total.keys()
    require(len(covered) == eq.n, "a compartment is part of no total")


def _stays_positive(eq: Equations) -> None:
    """Each term with xᵢ in the rate of xᵢ is xᵢ times a bounded function, so no denominator reaches 0 in finite time.

    A quotient such as I/N is bounded because I is a term of N.
    """
    for i, rate in enumerate(eq.rates):
        for a in (a for a in rate if a[i]):
            left = [e - (j == i) for j, e in enumerate(a)]
            for k, d in eq.sums.items():
                for _ in range(-a[k]):
                    terms = [b for b in sorted(d) if all(e <= left[j] for j, e in enumerate(b) if e)]
                    require(terms and eq.positive(d[terms[0]]), "a denominator may reach 0")
                    left = list(_plus(tuple(left), terms[0], -1))


def _attraction(eq: Equations, certificate: Json) -> None:
    """The steps show that the limit set holds the state. If it may hold more, the state must be locally stable."""
    state, limit = eq.lifted(certificate["state"]), LimitSet(eq)
    require(not any(rate.at(state) for rate in eq.rates), "the state is not an equilibrium")
    require(not any(g.at(state) for g in eq.implied), "the state contradicts a definition")
    conserved = {name: eq.linear(text) for name, text in certificate["conserved"].items()}
    for name, form in conserved.items():
        require(form in eq.implied or not eq.derivative(form), "a total is not conserved")
        require(not form.at(state), "the state has another total")
        limit.learn_zero(name, form)
        limit.exact.add(name)
    along_solution = limit.copy()
    for step in certificate["steps"]:
        if step["kind"] == "lyapunov":
            eq.remainders.append([limit.lyapunov(step, state, along_solution)])
        elif step["kind"] == "comparison":
            eq.remainders.append(limit.comparison(step, state))
        else:
            {"linear": limit.linear, "planar": limit.planar}[step["kind"]](step)
            eq.remainders.append([])
    require(limit.known == state, "the steps do not lead to the state")
    if limit.narrowed:
        # Subtracting p pᵀ for each conserved total p·x moves its eigenvalue from 0 to the left, and keeps the others.
        matrix = eq.jacobian(state, range(eq.n))
        for form in conserved.values():
            p = [eq.value(form.partial(i)) for i in range(eq.n)]
            matrix = [[v - p[i] * p[j] for j, v in enumerate(row)] for i, row in enumerate(matrix)]
        require(eq.hurwitz(matrix), "the state is not locally stable")


def _falls(eq: Equations, witness: Json) -> None:
    """At the start, one compartment is 0 and its rate is negative."""
    start, i = eq.lifted(witness["start"]), eq.compartments.index(witness["falls"])
    require(not any(g.at(start) for g in eq.implied), "the start contradicts a definition")
    require(not start[i] and eq.positive(-eq.value(eq.rates[i].at(start))), "the compartment does not fall")


def _grows(eq: Equations, witness: Json) -> None:
    """On an invariant face, a total W has W′ ≥ gain + rate·W, which is positive from the start."""
    start, face = eq.lifted(witness["start"]), LimitSet(eq)
    total, rate, gain = eq.linear(witness["total"]), eq.number(witness["rate"]), eq.number(witness["gain"])
    face.known = {i: value for i, value in start.items() if not value}
    require(not eq.implied and not any(eq.rates[i].at(face.known) for i in face.known), "the face is not invariant")
    rise = eq.constant(gain) + eq.constant(rate) * total
    require(eq.positive(rate, strictly=False) and eq.positive(eq.value(rise.at(start))), "the total does not rise")
    rest = face.remainder((eq.derivative(total) - rise).at(face.known), witness["proof"])
    require(eq.nonnegative(rest), "the total may grow more slowly than is stated")


def check(model: Json, certificate: Json) -> list[str]:
    """Verify a certificate against a model, and return the assumptions of the theorem. Otherwise raise Rejected."""
    return sorted(verified(model, certificate).numbers.assumptions)


def verified(model: Json, certificate: Json) -> Equations:
    """Verify a certificate, and return the equations as they were read."""
    try:
        theorem, numbers = certificate["theorem"], Rationals(model)
        if certificate["scope"] == "all values":
            numbers = Formulas(model, certificate["shares"])
        elif certificate.get("root"):
            numbers = Algebraics(model, certificate["root"])
        eq = Equations(model, certificate, numbers)
        _verify(eq, model, certificate, theorem, certificate["verdict"])
    except (ArithmeticError, LookupError, SyntaxError, TypeError, ValueError, sympy.BasePolynomialError) as error:
        raise Rejected(f"the certificate does not fit the model ({error!r})") from error
    return eq


def _verify(eq: Equations, model: Json, certificate: Json, theorem: str, verdict: str) -> None:
    if (theorem, verdict) == ("positivity", "refuted"):
        return _falls(eq, certificate["witness"])
    _positivity(eq)
    if (theorem, verdict) == ("boundedness", "refuted"):
        _stays_positive(eq)
        return _grows(eq, certificate["witness"])
    level = ["positivity", "boundedness", "existence", "disease_free_global", "endemic_global"].index(theorem)
    require(verdict == "proved", "this verdict has no certificate")
    if level >= 1:
        _boundedness(eq, certificate["totals"])
    if level >= 2:
        _stays_positive(eq)
    if level >= 3:
        infected = any(eq.number(certificate["state"][name]) for name in model["infected"])
        require(infected == (theorem == "endemic_global"), "the state is of the other kind")
        thresholds = [step["threshold"] for step in certificate["steps"] if "threshold" in step]
        require(all(names == model["infected"] for names in thresholds), "R0 is taken of other compartments")
        _attraction(eq, certificate)
    return None


def main(paths: Sequence[str]) -> int:
    """Print the model and the verdict of each file. Return 1 if any is rejected."""
    status = 0
    for path in paths:
        certificate = json.loads(Path(path).read_text(encoding="utf-8"))
        model = certificate["model"]
        print(path, *(f"{name}' = {text}" for name, text in model["equations"].items()), sep="\n  ")
        values = {} if certificate["scope"] == "all values" else model["values"]
        for name, text in (model["definitions"] | model["implicit"] | values).items():
            print(f"  {name} = {text}")
        try:
            assumptions = check(model, certificate)
        except Rejected as cause:
            print(f"REJECTED: {cause}.\n")
            status = 1
        else:
            planes = [f"{text} = 0" for text in certificate.get("conserved", {}).values()]
            print(f"ACCEPTED: {certificate['theorem']} is {certificate['verdict']}, for {certificate['scope']}.")
            print(*(f"  assuming {text}\n" for text in (*assumptions, *planes)), sep="")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
