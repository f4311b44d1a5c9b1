"""What a proof in progress knows about the limit set of a solution, and how to derive an inequality from that.

A *form* is a linear function of the compartments plus a constant, and a *plane* is a form that a conservation law keeps
at 0. Each denominator that is a sum has a variable of its own, in `system.sums`. A `Step` is a piece of a certificate
as JSON, which checker.py reads.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from operator import sub
from typing import Any

from tbsweep.theorems.search.budget import Budget
from tbsweep.theorems.search.laurent import Laurent, Monomial
from tbsweep.theorems.search.programme import Column, solve
from tbsweep.theorems.search.system import System
from tbsweep.theorems.statement import unused_name

Step = dict[str, Any]


@dataclass(frozen=True)
class Fact:
    """p = 0 if `is_equation`, and otherwise p ≥ 0. The polynomial p is a combination of the named forms in `parts`."""

    polynomial: Laurent
    parts: Mapping[str, Any]
    is_equation: bool
    is_exact: bool = False  # whether it holds along the whole solution, and not only in the limit


class Facts:
    """The `facts` and `known` values that the `steps` so far have shown. `size` is that of a typical compartment."""

    def __init__(self, system: System, planes: Sequence[Laurent], size: float, budget: Budget) -> None:
        self.system, self.budget = system, budget
        self.known: dict[int, Any] = {}
        self.steps: list[Step] = []
        self.is_regular = all(system.one in d for d in system.sums.values())  # whether no denominator tends to 0
        self.scale = [size] * system.n
        for d in system.sums.values():
            self.scale.append(sum(abs(system.field.approximate(c)) * size ** sum(m) for m, c in d.items()))
        relations = {system.names[k]: system.variable(k) - d for k, d in system.sums.items()}
        self.facts = [Fact(g, {name: 1}, is_equation=True, is_exact=True) for name, g in relations.items()]
        self.conserved = {self.add(plane, is_equation=True, is_exact=True): plane for plane in planes}

    def copy(self) -> Facts:
        other = copy(self)
        other.known, other.steps, other.facts = dict(self.known), list(self.steps), list(self.facts)
        return other

    def add(self, form: Laurent, *, is_equation: bool, is_exact: bool = False) -> str:
        """Record that a linear form is 0 or not negative, and return its name."""
        system = self.system
        name = unused_name("g", {"g", *system.names, *(name for fact in self.facts for name in fact.parts)})
        self.facts.append(Fact(form, {name: 1}, is_equation, is_exact))
        form = form.given(self.known)
        if is_equation and len(form.variables) == 1:
            (i,) = form.variables
            self.fix({i: -system.coefficient(form) / system.coefficient(form, i)})
        for k, d in system.sums.items():
            rest = d.given(self.known)
            if k in self.known or not form.variables or rest.variables != form.variables or not rest.is_affine:
                continue
            ratio = system.coefficient(form, i := min(form.variables)) / system.coefficient(rest, i)
            if (offset := form - rest.times(ratio)).variables:
                continue
            if is_equation:
                self.known[k] = -system.coefficient(offset) / ratio
            else:  # The same bound, written with the sum's own variable, cancels denominators in one step.
                self.facts.append(
                    Fact(offset + system.variable(k).times(ratio), {name: 1, system.names[k]: ratio}, False)
                )
        return name

    def fix(self, values: Mapping[int, Any]) -> None:
        """Record that compartments are constant, and so the sums that hold no others."""
        self.known |= values
        for k, d in self.system.sums.items():
            if not (rest := d.given(self.known)).variables:
                self.known[k] = self.system.coefficient(rest)

    def step(
        self, kind: str, forms: Sequence[Laurent], matrix: Sequence[Sequence[Any]], proofs: Sequence[Step]
    ) -> Step:
        """Record a step that shows g′ = A g ("linear") or g′ ≥ A g ("comparison") for the forms g."""
        system = self.system
        named = {self.add(form, is_equation=kind == "linear"): system.text(form) for form in forms}
        rows = [[system.field.text(entry) for entry in row] for row in matrix]
        self.steps.append({"kind": kind, "forms": named, "matrix": rows, "proofs": list(proofs)})
        return self.steps[-1]

    def rate_of(self, form: Laurent) -> Laurent:
        """Return the time derivative of a form, with the known values put in."""
        return self.system.derivative(form).given(self.known)

    def weight(self, monomial: Monomial) -> float:
        """Return the typical magnitude of a monomial, by which the linear programme is scaled."""
        return math.prod(map(pow, self.scale, monomial))

    def nonnegative(self, target: Laurent, free: Sequence[Column] = ()) -> tuple[list[Any], Step] | None:
        """Find coefficients u of the `free` columns with target + Σ u·column ≥ 0, and return them with the proof.

        The proof writes that sum as monomials times the facts, plus terms with positive coefficients (Handelman 1988).
        """
        system = self.system
        if not free and all(system.field.approximate(c) >= 0 for c in target.values()):
            return [], {}
        support = {*target, *(monomial for column in free for monomial in column.entries)}
        floor = [min(0, *powers) for powers in zip(system.one, *support, strict=True)]
        products, columns = [], list(free)
        for fact in self.facts:
            opposite = fact.polynomial.given(self.known).times(-1)
            lowest = floor if self.is_regular or fact.is_exact else system.one
            for monomial in quotients(support, opposite, lowest):
                products.append((fact, monomial))
                columns.append(Column(opposite.shifted(monomial), -math.inf if fact.is_equation else 0))
        columns += [Column({m: -1}) for m in sorted(support.union(*(column.entries for column in columns)))]
        if (found := solve(target, columns, system.field, self.weight, self.budget)) is None:
            return None
        multiples = [(found.get(len(free) + j), *product) for j, product in enumerate(products)]
        return [found.get(j, system.field.domain.zero) for j in range(len(free))], self.proof(multiples)

    def proof(self, multiples: Iterable[tuple[Any, Fact, Monomial]]) -> Step:
        """Write coefficients, each with its fact and monomial, as a certificate does."""
        text, exponents = self.system.field.text, self.system.exponents
        return {
            "multiples": [
                [text(c * share), exponents(monomial), name]
                for c, fact, monomial in multiples
                if c
                for name, share in fact.parts.items()
            ]
        }

    def needed_steps(self) -> list[Step]:
        """Return the steps without the bounds that no later step uses."""
        used: set[str] = set()
        kept = []
        for step in reversed(self.steps):
            is_bound = step["kind"] == "comparison" and not step.keys() & {"vanishes", "guards"}
            if not is_bound or used & step["forms"].keys():
                kept.append(step)
                proofs = step.get("proofs") or [step.get("proof", {})]
                used |= {name for proof in proofs for _, _, name in proof.get("multiples", [])}
        return kept[::-1]


def quotients(support: Iterable[Monomial], terms: Iterable[Monomial], floor: Sequence[int]) -> list[Monomial]:
    """Return each monomial m, with no power below `floor`, for which m times one of the `terms` is in `support`."""
    found = {tuple(map(sub, monomial, term)) for term in terms for monomial in support}
    return sorted(m for m in found if all(power >= lowest for power, lowest in zip(m, floor, strict=True)))
