"""Find linear differential inequalities that bound the solutions, show their growth, or give their limits.

A *total* is a sum of compartments with positive weights, and a *plain* total has the weights 1. A *group* is a set of
compartments, and a *form* is a linear function of them plus a constant. An inequality N′ ≤ gain − loss for a total
gives an invariant region. One for a form g, g′ ≥ −g/τ, shows that g ≥ 0 on every limit set (the comparison theorem).

The inequalities are read from the equations where that is possible, and otherwise found by linear programming. Each
function returns, or adds to `facts`, the steps of a certificate for the checker.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from tbsweep.theorems.search.facts import Facts, Step
from tbsweep.theorems.search.laurent import Laurent, added
from tbsweep.theorems.search.programme import Column
from tbsweep.theorems.search.system import Group, System


def plain_totals(system: System) -> list[Step]:
    """Return a bound N′ ≤ gain − loss for the total of each population that has one, or else for the whole."""
    found = [entry for group in system.populations(range(system.n)) if (entry := _plain_total(system, group))]
    if sum(len(entry["members"]) for entry in found) < system.n and (whole := _plain_total(system, range(system.n))):
        return [whole]
    return found


def _plain_total(system: System, group: Collection[int]) -> Step | None:
    total, as_float = system.total(group), system.field.approximate
    derivative = system.derivative(total)
    if any(as_float(c) > 0 for monomial, c in derivative.items() if any(monomial)):
        return None
    gain = system.constant(system.coefficient(derivative))
    loss = added(system.variable(i).times(-system.coefficient(derivative, i)) for i in group)
    if len(loss) < len(group):  # Some member has no linear loss, so at most N′ ≤ 0 can be claimed.
        if as_float(system.coefficient(derivative)) > 0:
            return None
        gain = loss = Laurent()
    return _entry(system, total, gain, loss, {})


def _entry(system: System, total: Laurent, gain: Laurent, loss: Laurent, proof: Step) -> Step:
    texts = {"total": system.text(total), "gain": system.text(gain), "loss": system.text(loss)}
    return {"members": [system.names[i] for i in sorted(total.variables)], **texts, "proof": proof}


def bounding_totals(facts: Facts) -> list[Step] | None:
    """Return totals that together bound every compartment, or None. Plain totals are tried before weighted ones."""
    system, totals = facts.system, plain_totals(facts.system)
    bounded = [system.names.index(name) for entry in totals for name in entry["members"]]
    rest = [i for i in range(system.n) if i not in bounded]
    if not rest:
        return totals
    if system.field.is_symbolic:
        return None
    slowest = Fraction(f"{_slowest_rate(system):.1g}")
    for rate in (slowest / 2, slowest / 1000, Fraction(0)):
        if entry := _weighted_total(facts, rest, bounded, system.field.of(rate)):
            return [*totals, entry]
    return None


def _slowest_rate(system: System) -> float:
    """Return the smallest absolute linear coefficient, other than 0, of the rates and of their sum."""
    rates = [*system.rates, system.derivative(system.total(range(system.n)))]
    linear = (system.coefficient(rate, i) for rate in rates for i in range(system.n))
    sizes = [abs(system.field.approximate(c)) for c in linear if c] or [1.0]
    return min(size for size in sizes if size > 1e-9 * max(sizes))  # A smaller one is what rounding has left of 0.


def _weighted_total(facts: Facts, members: Sequence[int], bounded: Sequence[int], rate: Any) -> Step | None:
    """Find positive weights, as near to 1 as they can be, such that W′ ≤ gain − rate·W."""
    system, size = facts.system, facts.scale[0]
    # Each of these is −(xᵢ′ + rate·xᵢ). Their weighted sum, plus the gain, must not be negative.
    falls = [(system.rates[i] + system.variable(i).times(rate)).times(-1) for i in members]
    unit = float(np.median([abs(system.field.approximate(c)) * facts.weight(m) for p in falls for m, c in p.items()]))
    gains = [system.constant(1), *map(system.variable, bounded)] if rate else []
    # A logistic term is bounded only with the help of a square, (x − size)².
    roots = [system.variable(i) - system.constant(Fraction(f"{size:.1g}")) for i in members]
    squares = [(root, m) for root, i in zip(roots, members, strict=True) for m in (system.one, system.unit(i))]
    columns = [Column(p, high=1, reward=1, size=unit) for p in falls] + [Column(p, reward=-1e-6) for p in gains]
    columns += [Column((root * root).shifted(m).times(-1), reward=-1e-6) for root, m in squares]
    found = facts.nonnegative(Laurent(), columns)
    if not found or not all(found[0][: len(members)]):
        return None
    largest = max(found[0][: len(members)])
    values = iter(value / largest for value in found[0])
    total = added([system.variable(i).times(next(values)) for i in members])
    gain = added([p.times(next(values)) for p in gains])
    proof = _divided(found[1], largest, system)
    proof["squares"] = [
        [system.field.text(c), system.exponents(m), system.text(root)]
        for (root, m), c in zip(squares, values, strict=True)
        if c
    ]
    return _entry(system, total, gain, total.times(rate), proof)


def _divided(proof: Step, divisor: Any, system: System) -> Step:
    factor = system.field.text(system.field.domain.one / divisor)
    return {"multiples": [[f"({c})*({factor})", monomial, name] for c, monomial, name in proof["multiples"]]}


def growing_total(facts: Facts) -> Step | None:
    """Find a total W with W′ ≥ gain + rate·W > 0, with infection or without, as the witness of unbounded growth."""
    system, field = facts.system, facts.system.field
    for rate in (field.of(Fraction(f"{_slowest_rate(system) / 1000:.1g}")), field.domain.zero):
        for empty in ([], system.infected):
            face = facts.copy()
            face.known = dict.fromkeys(empty, field.domain.zero)
            members = [i for i in range(system.n) if i not in empty]
            rises = [face.rate_of(x := system.variable(i)) - x.times(rate) for i in members]  # xᵢ′ − rate·xᵢ
            columns = [Column(p, high=1, reward=bool(rate)) for p in rises]
            found = face.nonnegative(Laurent(), [*columns, Column({system.one: -1}, high=1, reward=not rate)])
            if found and any(found[0]):
                total = added(system.variable(i).times(w) for i, w in zip(members, found[0], strict=False))
                start = {name: "0" if i in empty else "1" for i, name in enumerate(system.names[: system.n])}
                texts = {"total": system.text(total), "rate": field.text(rate), "gain": field.text(found[0][-1])}
                return {"start": start, **texts, "proof": found[1]}
    return None


def bound(facts: Facts, group: Group, sign: int) -> bool:
    """Add the best upper (sign 1) or lower (sign −1) bound on a total that follows from one differential inequality.

    The form g = u − sign·total has g′ ≥ −g/τ if u − sign·(total + τ·total′) ≥ 0, which is linear in u and τ.
    Return whether a new bound was added to `facts`.
    """
    system, field = facts.system, facts.system.field
    signed = system.total(group).times(-sign)
    if not (rate := facts.rate_of(signed)) or not set(group).isdisjoint(facts.known):
        return False
    columns = [Column({system.one: 1}, low=-math.inf, reward=-1), Column(rate, high=2.0**24)]
    if not (found := facts.nonnegative(signed, columns)):
        return False
    (limit, time), proof = found
    form = signed + system.constant(limit)
    is_new = all(fact.polynomial != form for fact in facts.facts)
    if not is_new or field.approximate(time) <= 0 or (sign < 0 and field.approximate(limit) >= 0):
        return False
    facts.step("comparison", [form], [[-field.domain.one / time]], [_divided(proof, time, system)])
    return True


def _evident_floor(facts: Facts, group: Group) -> bool:
    """Add N ≥ gain/b where N′ ≥ gain − bN. b is the sum of the loss rates, since symbols have no largest one."""
    system, field = facts.system, facts.system.field
    rate = facts.rate_of(total := system.total(group))
    losses = dict.fromkeys(-c for monomial, c in rate.items() if field.approximate(c) < 0)
    if not (rate.is_affine and rate.variables <= set(group) and losses and system.one in rate):
        return False
    loss_bound = sum(losses, field.domain.zero)
    facts.step("comparison", [total - system.constant(rate[system.one] / loss_bound)], [[-loss_bound]], [{}])
    return True


def keep_sums_positive(facts: Facts) -> bool:
    """Add lower bounds on totals until each denominator has one. Return whether that succeeds."""
    system = facts.system
    floors = [g for g in facts.conserved.values() if system.field.approximate(system.coefficient(g)) < 0]
    floored = [g.variables for g in floors]

    def unguarded() -> list[set[int]]:
        sums = (d.variables for d in system.sums.values() if system.one not in d)
        return [members for members in sums if not any(group <= members for group in floored)]

    for candidates in ([g for g in system.groups if set(g) in unguarded()], *[system.groups] * 3):
        for group in candidates:
            if unguarded() and set(group) not in floored:
                count = len(facts.steps)
                if (system.field.is_symbolic and _evident_floor(facts, group)) or bound(facts, group, -1):
                    floored.append(set(group))
                    facts.steps[count]["guards"] = True
    facts.is_regular = not unguarded()
    return facts.is_regular


def add_attracting_planes(facts: Facts) -> None:
    """Add each total with N′ = a − bN, which tends to a/b."""
    system = facts.system
    for group in reversed(system.groups):
        total = system.total([i for i in group if i not in facts.known])
        rate = facts.rate_of(total)
        if total and system.field.approximate(slope := system.coefficient(rate, min(total.variables))) < 0:
            form = total + system.constant(system.coefficient(rate) / slope)
            if rate == form.times(slope) and all(fact.polynomial != form for fact in facts.facts):
                facts.step("linear", [form], [[slope]], [{}])


def bound_uninfected(facts: Facts) -> None:
    """Bound the uninfected compartments that gain only from births and from each other, by their linear system."""
    system, as_float = facts.system, facts.system.field.approximate
    members = [i for i in range(system.n) if i not in system.infected and i not in facts.known]
    rates = {i: facts.rate_of(system.variable(i)) for i in members}
    while True:
        allowed = {system.one, *map(system.unit, members)}
        kept = [i for i in members if all(as_float(c) < 0 or m in allowed for m, c in rates[i].items())]
        if kept == members:
            break
        members = kept
    matrix = [[system.coefficient(rates[i], j) for j in members] for i in members]
    if members and is_stable(system, matrix, cooperative=True):
        limits = solved(system, matrix, [system.coefficient(rates[i]) for i in members])
        forms = [system.constant(limit) - system.variable(i) for i, limit in zip(members, limits, strict=True)]
        facts.step("comparison", forms, matrix, [{}] * len(members))


def is_stable(system: System, matrix: Sequence[Sequence[Any]], *, cooperative: bool = False) -> bool:
    """Tell whether a matrix looks stable in floating point, and if asked has no negative entry off its diagonal."""
    values = np.array([[system.field.approximate(entry) for entry in row] for row in matrix])
    if cooperative and (values - np.diag(np.diag(values)) < 0).any():
        return False
    return bool(np.linalg.eigvals(values).real.max() < -1e-13 * np.abs(values).max())


def solved(system: System, matrix: Sequence[Sequence[Any]], constants: Sequence[Any]) -> list[Any]:
    """Return the x with matrix·x + constants = 0."""
    return system.matrix(matrix).lu_solve(system.matrix([[-c] for c in constants])).to_list_flat()


def settle(facts: Facts) -> bool:
    """Record the limits of the compartments that obey a stable linear system. Return whether all limits are known."""
    system, field = facts.system, facts.system.field
    while members := [i for i in range(system.n) if i not in facts.known]:
        rates = {i: facts.rate_of(system.variable(i)) for i in members}
        while members != (kept := [i for i in members if rates[i].is_affine and rates[i].variables <= set(members)]):
            members = kept
        # A conserved total has the eigenvalue 0. Subtracting multiples of its form, which is 0, makes that negative.
        multiples: dict[int, list[Any]] = {i: [] for i in members}
        for name, plane in facts.conserved.items():
            if (form := plane.given(facts.known)).variables <= set(members):
                for i in form.variables:
                    rates[i] -= form.times(weight := system.coefficient(form, i))
                    multiples[i].append([field.text(weight), {}, name])
        matrix = [[system.coefficient(rates[i], j) for j in members] for i in members]
        if not members or not is_stable(system, matrix):
            return False
        limits = solved(system, matrix, [system.coefficient(rates[i]) for i in members])
        forms = [system.variable(i) - system.constant(limit) for i, limit in zip(members, limits, strict=True)]
        facts.step("linear", forms, matrix, [{"multiples": multiples[i]} for i in members])
    return True
