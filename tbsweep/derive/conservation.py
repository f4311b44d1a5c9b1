"""Totals Σ weight·x that the equations keep constant, found in exact arithmetic."""

import math
import random
from fractions import Fraction

from tbsweep.algebra.graph import PRIME, Node, ancestors, residues
from tbsweep.derive.system import System

Weights = dict[int, Fraction]  # by compartment; the first is the one that the total eliminates


def conserved_totals(system: System, members: list[int], rates: list[Node]) -> list[Weights]:
    """Those that hold at the model's values, such as with equal birth and death rates. `rates` are by compartment."""
    decimals = (system.graph.lift(Fraction(repr(value))) for value in system.model.values.values())
    values = {p: value.fingerprint for p, value in zip(system.p, decimals, strict=True)}
    return [law for law in _totals(members, rates, values, system.x) if all(law.values())]


def lasting_totals(system: System, members: list[int], rates: list[Node]) -> list[Weights]:
    """Without those whose weights change with the parameters, such as δ·R − γ·D where both only collect from I."""
    here = conserved_totals(system, members, rates)
    if not here or len(here) > len(_totals(members, rates, {}, system.x)):
        return here
    return _totals(members, rates, {}, system.x + system.p)


def _totals(members: list[int], rates: list[Node], parameters: dict[Node, int], varied: list[Node]) -> list[Weights]:
    """A weight that is no small fraction comes out as 0."""
    order = ancestors(rates[i] for i in members)
    generator = random.Random(0)
    columns = members[::-1]  # the free columns come last, so each total eliminates its earliest member
    echelon: dict[int, list[int]] = {}
    while len(echelon) < len(columns):
        values = residues(order, parameters | {x: generator.randrange(PRIME) for x in varied})
        row = [values[rates[i]] for i in columns]
        for lead, other in echelon.items():
            row = _less(row, row[lead], other)
        if not any(row):  # at a random state this happens only once the rank is reached
            break
        lead = next(k for k, entry in enumerate(row) if entry)
        inverse = pow(row[lead], -1, PRIME)
        row = [entry * inverse % PRIME for entry in row]
        echelon = {k: _less(other, other[lead], row) for k, other in echelon.items()} | {lead: row}
    totals = []
    for free in reversed(range(len(columns))):
        if free not in echelon:
            weights = {columns[k]: _fraction(-row[free] % PRIME) for k, row in echelon.items() if row[free]}
            totals.append({columns[free]: Fraction(1), **weights})
    return totals


def _less(row: list[int], factor: int, other: list[int]) -> list[int]:
    return [(a - factor * b) % PRIME for a, b in zip(row, other, strict=True)] if factor else row


def _fraction(residue: int) -> Fraction:
    """The small fraction with this residue (Wang 1981), or 0 where there is none."""
    bound = math.isqrt(PRIME) // 1000
    (r0, t0), (r1, t1) = (PRIME, 0), (residue, 1)
    while r1 > bound:
        quotient = r0 // r1
        (r0, t0), (r1, t1) = (r1, t1), (r0 - quotient * r1, t0 - quotient * t1)
    return Fraction(r1, t1) if abs(t1) <= bound else Fraction(0)
