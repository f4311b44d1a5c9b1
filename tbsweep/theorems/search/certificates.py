"""Propose certificates of global attraction, from the simplest argument to the most costly."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tbsweep.theorems.search import extinction, region, volterra
from tbsweep.theorems.search.budget import Budget
from tbsweep.theorems.search.facts import Facts, Step
from tbsweep.theorems.search.system import System

_MAX_FOR_MIXED_PRODUCTS = 6  # compartments; the programme grows with the fourth power of their number


class Attraction:
    """The search for one equilibrium, near `guess`. `totals` is the proof of boundedness."""

    def __init__(self, theorem: str, guess: Sequence[float], totals: list[Step], budget: Budget) -> None:
        self._theorem, self._guess, self._totals, self._budget = theorem, guess, totals, budget

    def _start(self, system: System) -> tuple[Facts, Facts] | None:
        """Return the facts that hold along a solution, and those that hold in the limit."""
        exact = Facts(system, system.planes(self._guess), sum(self._guess) or 1.0, self._budget)
        limit = exact.copy()
        if not region.keep_sums_positive(limit):
            return None
        region.add_attracting_planes(limit)
        return exact, limit

    def _finished(self, facts: Facts) -> Iterator[Step]:
        system, near = facts.system, 1e-6 * facts.scale[0]
        if not region.settle(facts):
            return
        if all(abs(system.field.approximate(facts.known[i]) - x) <= near for i, x in enumerate(self._guess)):
            yield system.certificate(
                self._theorem,
                totals=self._totals,
                state=system.state_text(facts.known),
                conserved={name: system.text(form) for name, form in facts.conserved.items()},
                steps=facts.needed_steps(),
            )

    def by_extinction(self, system: System) -> Iterator[Step]:
        """Show that the infection dies out, in a model that is linear without it."""
        if not (start := self._start(system)):
            return
        facts, healthy = start[1], start[1].copy()
        healthy.fix(dict.fromkeys(system.infected, system.field.domain.zero))
        if not region.settle(healthy):
            return
        members = [i for i in system.infected if i not in facts.known]
        for found in extinction.extinctions(facts, members, healthy.known) if members else [facts]:
            yield from self._finished(found)
        if not system.field.is_symbolic and (planar := extinction.in_a_plane(facts)):
            yield from self._finished(planar)

    def by_lyapunov(self, plain: System, state: Mapping[int, Any]) -> Iterator[Step]:
        """Try each family of Lyapunov functions in turn."""
        prepared = self._prepared(plain, state)
        if not prepared:
            return
        widened = None
        for family in volterra.FAMILIES:
            if family.squares and not widened:
                active = volterra.Search(prepared[0], plain.lifted(state), family).compartments
                totals = [group for group in plain.populations(active) if len(group) > 1]
                widened = self._prepared(System(plain.statement, plain.field, totals), state) or prepared
            used, limit, setting = widened or prepared
            search = volterra.Search(used, used.system.lifted(state), family)
            too_large = family.mixed and len(search.compartments) > _MAX_FOR_MIXED_PRODUCTS
            if not too_large and (plain.sums or not family.deeper) and (step := search.step()):
                # A compartment that is not in V may come to rest by LaSalle's principle, or only follow the others.
                in_v = [i for i in search.compartments if used.system.names[i] in step["volterra"] or not state[i]]
                for at_rest in dict.fromkeys(map(tuple, (search.compartments, in_v))):
                    facts = limit.copy()
                    facts.steps.append(step | setting)
                    facts.fix({i: state[i] for i in at_rest})
                    yield from self._finished(facts)

    def _prepared(self, system: System, state: Mapping[int, Any]) -> tuple[Facts, Facts, Step] | None:
        """Return the facts that a Lyapunov function may use, all the facts, and where the function is to fall.

        It need fall only on the limit set, if that is known to hold a positive state. Otherwise it must always fall.
        """
        if not (start := self._start(system)):
            return None
        exact, limit = start
        lost = [i for i in system.infected if not state[i] and i not in limit.known]
        if lost and any(state[i] for i in system.infected):
            healthy = limit.copy()
            healthy.fix(dict.fromkeys(system.infected, system.field.domain.zero))
            if region.settle(healthy):  # A strain that cannot spread even alone dies out first.
                limit = next(extinction.extinctions(limit, lost, healthy.known), limit)
        if (argument := volterra.persistence(limit, state)) is None:
            return exact, limit, {"on_limit_set": False}
        return limit, limit, {"on_limit_set": True, "persistence": argument}
