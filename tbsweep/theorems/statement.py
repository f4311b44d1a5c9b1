"""Write a model down exactly, as the text that the checker reads and that each certificate repeats.

The equations stay as the user wrote them, with three exceptions that each theorem states. A class that only a total
implies, such as S = 1 − I − R, becomes a compartment. A constant such as exp(−a) becomes a parameter. A compartment
that no rate reads, such as cumulative cases, is listed as a counter.
"""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from typing import Any

from tbsweep.inputs.model import Model
from tbsweep.language.expressions import FUNCTIONS, ONE, Expr, evaluate, summands

_NEVER_NEGATIVE = ("exp", "sqrt", "abs", "step")


def exact(value: float) -> Fraction:
    """Return the number that the user wrote: a simple fraction such as 1/70 if that fits, or else the decimal."""
    simple = Fraction(value).limit_denominator(10_000)
    return simple if float(simple) == value else Fraction(repr(float(value)))


def unused_name(stem: str, taken: Container[str]) -> str:
    """Return `stem`, or else the first of stem_1, stem_2, … that is not taken."""
    return next(name for name in (f"{stem}_{k}" if k else stem for k in count()) if name not in taken)


@dataclass
class Statement:
    """The equations about which the theorems speak."""

    infected: list[str]
    values: dict[str, Fraction] = field(default_factory=dict)  # of the parameters that the equations use
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    equations: dict[str, Expr] = field(default_factory=dict)
    definitions: dict[str, Expr] = field(default_factory=dict)
    implicit: dict[str, Expr] = field(default_factory=dict)  # the classes that only a total implies
    constants: dict[str, Expr] = field(default_factory=dict)  # the parameters that stand for an irrational constant
    counters: list[str] = field(default_factory=list)

    @property
    def names(self) -> set[str]:
        return {*self.values, *self.equations, *self.definitions, *self.implicit}

    def to_dict(self) -> dict[str, Any]:
        """Return the section `model` of a certificate."""
        sections = ("equations", "definitions", "implicit", "values", "constants")
        texts = {key: {name: str(entry) for name, entry in getattr(self, key).items()} for key in sections}
        bounds = {
            name: [str(exact(end)) if math.isfinite(end) else None for end in ends]
            for name, ends in self.bounds.items()
        }
        infected = [name for name in self.infected if name not in self.counters]
        return texts | {"bounds": bounds, "infected": infected, "counters": self.counters}


def statement_of(model: Model, *, with_implicit: bool = True) -> Statement:
    """Return the statement of a model whose rates depend on neither the time nor the past."""
    return _Writer(model, with_implicit).statement


class _Writer:
    """Copies the equations, with the definitions and parameters that they use."""

    def __init__(self, model: Model, with_implicit: bool) -> None:
        self._model, self._with_implicit = model, with_implicit
        self._known = model.with_definitions(model.values)
        self._taken = {*model.parameters, *model.definitions, *model.equations}
        self._reads = {name: {name} for name in model.equations}
        for name, expr in model.definitions.items():
            self._reads[name] = self._compartments_in(expr)
        self.statement = Statement(list(model.infected))
        self.statement.equations = {name: self._copied(expr) for name, expr in model.equations.items()}
        kept = set(model.equations)
        while (read := set().union(*(self._compartments_in(model.equations[name]) for name in kept))) != kept:
            kept = read
        self.statement.counters = [name for name in model.equations if name not in kept]

    def _compartments_in(self, expr: Expr) -> set[str]:
        return set().union(*(self._reads.get(name, ()) for name in expr.names()))

    def _copied(self, expr: Expr) -> Expr:
        if expr.op == "name":
            self._declare(expr.text)
            return expr
        if expr.op == "pow" and expr.args[1].op == "neg" and (power := expr.args[1].args[0]).text.isdecimal():
            return self._copied(Expr("mul", (ONE, Expr("inv", (Expr("pow", (expr.args[0], power)),)))))
        is_irrational = expr.op in FUNCTIONS or (expr.op == "pow" and not expr.args[1].text.isdecimal())
        if is_irrational and not self._compartments_in(expr) and math.isfinite(evaluate(expr, self._known)):
            return self._constant(expr)
        args = [
            self._implied(arg) if expr.op == "mul" and self._is_rest(arg) else self._copied(arg) for arg in expr.args
        ]
        return expr._replace(args=tuple(args))

    def _declare(self, name: str) -> None:
        model, statement = self._model, self.statement
        if name in model.parameters:
            statement.values[name] = exact(model.parameters[name].value)
            statement.bounds[name] = model.parameters[name].bounds
        elif name in model.definitions and name not in statement.definitions and name not in statement.implicit:
            expr = model.definitions[name]
            (statement.implicit if self._is_rest(expr) else statement.definitions)[name] = self._copied(expr)

    def _named(self, expr: Expr, section: dict[str, Expr], stem: str) -> str:
        """Return the name that `section` has for the expression, after adding it if necessary."""
        name = next((name for name, other in section.items() if other == expr), unused_name(stem, self._taken))
        self._taken.add(name)
        section[name] = expr
        return name

    def _constant(self, expr: Expr) -> Expr:
        name = self._named(expr, self.statement.constants, "c")
        self.statement.values[name] = Fraction(f"{evaluate(expr, self._known):.15g}")
        self.statement.bounds[name] = (0 if expr.op in _NEVER_NEGATIVE else -math.inf, math.inf)
        return Expr("name", text=name)

    def _implied(self, expr: Expr) -> Expr:
        return Expr("name", text=self._named(self._copied(expr), self.statement.implicit, "U"))

    def _is_rest(self, expr: Expr) -> bool:
        """Tell whether the expression is a constant or a compartment, minus compartments."""
        if not self._with_implicit or expr.op != "add":
            return False
        taken = [part for term in expr.args if term.op == "neg" for part in summands(term.args[0])]
        given = [term for term in expr.args if term.op != "neg"]

        def is_compartment(part: Expr) -> bool:
            return part.op == "name" and part.text in self._model.equations

        is_total = len(given) == 1 and (is_compartment(given[0]) or not self._compartments_in(given[0]))
        return is_total and all(map(is_compartment, taken))
