"""Show that infected compartments die out: by comparison, by a linear Lyapunov function, or in a plane.

The comparison is that of Castillo-Chavez, Feng and Huang (2002), and the linear function that of Shuai and van den
Driessche (2013). Each function yields the facts with the compartments at 0, for every way that it finds.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from tbsweep.theorems.search import region
from tbsweep.theorems.search.facts import Facts, Step
from tbsweep.theorems.search.laurent import Laurent, added
from tbsweep.theorems.search.programme import Column


def extinctions(facts: Facts, members: Sequence[int], state: Mapping[int, Any]) -> Iterator[Facts]:
    """Yield proofs that the `members` tend to 0, the simplest first. The bounds that are found stay in `facts`."""
    system = facts.system
    jacobian = system.jacobian(state, members)
    for _ in _more_bounds(facts):
        if found := _compared(facts, members, jacobian):
            if list(members) == system.infected:
                found.steps[-1]["threshold"] = [system.names[i] for i in members]
            yield found
            break
    if (matrix := _bounding_matrix(facts, members, jacobian)) and (found := _compared(facts, members, matrix)):
        yield found
    if not system.field.is_symbolic and (found := _linear_function(facts, members)):
        yield found


def _more_bounds(facts: Facts) -> Iterator[None]:
    """Add bounds in stages, and pause before each, so that a proof holds no more of them than it needs."""
    groups = facts.system.groups
    yield
    region.bound_uninfected(facts)
    yield
    for _ in range(2):
        sides = (side for side in product((1, -1), groups) if side[0] > 0 or len(side[1]) > 1)
        if not sum(region.bound(facts, group, sign) for sign, group in sides):
            return
        yield


def _compared(facts: Facts, members: Sequence[int], matrix: Sequence[Sequence[Any]]) -> Facts | None:
    """Show that x′ ≤ matrix·x, row by row."""
    system, proofs = facts.system, []
    if not region.is_stable(system, matrix, cooperative=True):
        return None
    for i, row in zip(members, matrix, strict=True):
        linear = added(system.variable(j).times(entry) for j, entry in zip(members, row, strict=True))
        if not (found := facts.nonnegative(linear - facts.rate_of(system.variable(i)))):
            return None
        proofs.append(found[1])
    return _vanishing(facts, [system.variable(i) for i in members], matrix, proofs)


def _vanishing(facts: Facts, totals: list[Laurent], matrix: Sequence[Sequence[Any]], proofs: list[Step]) -> Facts:
    facts = facts.copy()
    facts.step("comparison", [total.times(-1) for total in totals], matrix, proofs)["vanishes"] = True
    facts.fix({i: facts.system.field.domain.zero for total in totals for i in total.variables})
    return facts


def _bounding_matrix(facts: Facts, members: Sequence[int], jacobian: list[list[Any]]) -> list[list[Any]] | None:
    """Return a small matrix M with x′ ≤ M x, for a model in which the Jacobian is no such bound.

    Each row is smallest in the direction −J⁻¹·1, which is near the one that decays most slowly.
    """
    system, matrix = facts.system, []
    if not region.is_stable(system, jacobian, cooperative=True):
        return None
    values = [[system.field.approximate(entry) for entry in row] for row in jacobian]
    direction = np.linalg.solve(values, -np.ones(len(members)))
    for i in members:
        columns = [
            Column(system.variable(j), low=-math.inf if i == j else 0, reward=-share / direction.max())
            for j, share in zip(members, direction, strict=True)
        ]
        if not (found := facts.nonnegative(facts.rate_of(system.variable(i)).times(-1), columns)):
            return None
        matrix.append(found[0])
    return None if matrix == jacobian else matrix


def _linear_function(facts: Facts, members: Sequence[int]) -> Facts | None:
    """Find weights w ≥ 0 with (w·x)′ ≤ −ε Σx. If a weight is 0, its compartment gets a function of its own."""
    system = facts.system
    while members := [i for i in members if i not in facts.known]:
        columns = [Column(facts.rate_of(system.variable(i)).times(-1), high=1) for i in members]
        found = facts.nonnegative(Laurent(), [*columns, Column(system.total(members).times(-1), reward=1)])
        if not found or not found[0][-1] or not any(found[0][:-1]):
            return None
        (*weights, margin), proof = found
        total = added(system.variable(i).times(w) for i, w in zip(members, weights, strict=True))
        facts = _vanishing(facts, [total], [[-margin / max(weights, key=system.field.approximate)]], [proof])
    return facts


def in_a_plane(facts: Facts) -> Facts | None:
    """Propose the Poincaré–Bendixson theorem for polynomial rates in two dimensions. The checker does the algebra."""
    system = facts.system
    if system.sums or system.n - sum(fact.is_equation for fact in facts.facts) > 2:
        return None
    facts = facts.copy()
    facts.steps += [{"kind": "planar", "absent": system.names[i]} for i in system.infected]
    facts.fix(dict.fromkeys(system.infected, system.field.domain.zero))
    return facts
