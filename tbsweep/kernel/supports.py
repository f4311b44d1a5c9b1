"""Which compartments can be filled together at an equilibrium: all of them, or all but an absent strain's."""

from collections.abc import Iterable, Sequence
from functools import cache

from tbsweep.algebra.equations import Equations
from tbsweep.algebra.graph import Node, ancestors, inputs_of, residues

Support = frozenset[int]
_MOST = 64


class Supports:
    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._needs = {shape: self._compartments_in(shape) for shape in {shape for _, _, shape in equations.terms}}
        self._active = cache(self._evaluate)

    def is_active(self, shape: Node, filled: Support) -> bool:
        return self._active(shape, filled & self._needs[shape])

    def __call__(self, signs: Sequence[int], healthy: Support | None) -> list[Support]:
        """Smallest first. `signs` are those of the terms' rates; `healthy` is filled at the disease-free state."""
        eq = self._equations
        gains = [
            (i, shape) for (i, _, shape), sign in zip(eq.terms, signs, strict=True) if sign > 0 and i in eq.dynamic
        ]
        losses = [(i, shape) for (i, _, shape), sign in zip(eq.terms, signs, strict=True) if sign < 0]
        held = {i for _, weights, _ in eq.laws for i, weight in enumerate(weights) if weight}

        def grown(seeds: Iterable[int]) -> Support:
            return self._fed(gains, frozenset(seeds))

        def pruned(filled: Support) -> Support:
            while True:
                fed, drained = ({i for i, shape in terms if self.is_active(shape, filled)} for terms in (gains, losses))
                if not (empty := {i for i in filled if i not in fed and (i in drained or i not in held)}):
                    return filled
                filled -= empty

        base = pruned(frozenset(eq.uninfected)) if healthy is None else healthy
        everyone = frozenset(eq.dynamic)
        # Such as immune cells or predators, which are absent without disease and can multiply with it.
        breeding = {i for i, shape in gains if i not in base and not self.is_active(shape, everyone - {i})}
        singles = list(dict.fromkeys(grown(base | {i}) for i in [*eq.infected, *sorted(breeding)]))
        found = list(dict.fromkeys([grown(base), *singles, grown(base | breeding | set(eq.infected))]))
        for support in found:  # grows while it is read
            unions = (grown(support | single) for single in singles if not single <= support and len(found) < _MOST)
            found += [union for union in dict.fromkeys(unions) if union not in found]
        viable = dict.fromkeys(support for support in map(pruned, found) if support.intersection(eq.infected))
        return sorted(viable, key=lambda support: (len(support), sorted(support)))

    def is_lasting(self, signs: Sequence[int], healthy: Support) -> bool:
        """Whether a steady supply or a conserved total keeps these compartments from ever dying out."""
        eq = self._equations
        filled = frozenset(
            i for _, weights, _ in eq.laws for i, weight in enumerate(weights) if weight and i in healthy
        )
        gains = [(i, shape) for (i, _, shape), sign in zip(eq.terms, signs, strict=True) if sign > 0]
        return healthy <= self._fed(gains, filled)

    def _fed(self, gains: list[tuple[int, Node]], filled: Support) -> Support:
        while new := {i for i, shape in gains if i not in filled and self.is_active(shape, filled)}:
            filled |= new
        return filled

    def _compartments_in(self, shape: Node) -> Support:
        used = inputs_of([shape])
        return frozenset(i for i, x in enumerate(self._equations.x) if x in used)

    def _evaluate(self, shape: Node, filled: Support) -> bool:
        x = self._equations.x
        return bool(residues(ancestors([shape]), {x[i]: 0 for i in self._needs[shape] - filled})[shape])
