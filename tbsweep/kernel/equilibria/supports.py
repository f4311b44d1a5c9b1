"""Which compartments can be filled together at an equilibrium: all, or all but a lost strain or predator."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from tbsweep.algebra.inflow_outflow import InflowOutflow
from tbsweep.algebra.matrices import flat
from tbsweep.compiled.program import Floats, Mask, Program, named
from tbsweep.model.equations import Equations

Support = frozenset[int]
_MOST = 64
# A flow is tried with the filled compartments at each of these sizes and the others next to nothing, which avoids 0/0.
_SIZES, _NEXT_TO_NOTHING, _FLOWING = np.array([1e-4, 1.0, 1e7]), 1e-290, 1e-60


class Supports:
    """For the rows whose factors have these signs."""

    def __init__(self, equations: Equations, sides: InflowOutflow, signs: Sequence[int]) -> None:
        self._equations = eq = equations
        one, zero = eq.graph.one, eq.graph.zero
        units = {1: (one, zero), 0: (zero, zero), -1: (zero, one)}
        pairs = sides({factor: units[sign] for factor, sign in zip(sides.factors, signs, strict=True)})
        self._flows = Program(flat(pairs[: len(eq.dynamic)]))
        self._sizes = 1 + np.cos(np.arange(len(eq.dynamic))) / 2  # unequal, so that no difference vanishes by chance
        self._held = np.array([any(weights[i] for _, weights, _ in eq.conservation_laws) for i in eq.dynamic], bool)

    def endemic(self, healthy: Support | None) -> list[Support]:
        """Smallest first. `healthy` is filled at the disease-free state."""
        eq = self._equations
        base = self._pruned([frozenset(eq.uninfected)])[0] if healthy is None else healthy
        # Such as immune cells or predators, which multiply by themselves, with or without the disease.
        fed, _ = self._active(~np.eye(len(eq.dynamic), dtype=bool))
        breeding = [i for k, i in enumerate(eq.dynamic) if not fed[k, k] and i not in eq.infected]
        seeds = [frozenset([i]) for i in [*eq.infected, *breeding]]
        found = self._unions(base, seeds)
        if self._held.any() or not self.is_lasting(base):
            found += self._unions(frozenset(), [*seeds, *(frozenset([i]) for i in sorted(base))])
        viable = [support for support in dict.fromkeys(self._pruned(found)) if not support.isdisjoint(eq.infected)]
        viable = list(compress(viable, self._are_defined(viable)))[:_MOST]
        return sorted(viable, key=lambda support: (len(support), sorted(support)))

    def is_lasting(self, healthy: Support) -> bool:
        """Whether a steady supply or a conserved total keeps each of these compartments from ever dying out."""
        held = [i for i, is_held in zip(self._equations.dynamic, self._held, strict=True) if is_held and i in healthy]
        return healthy <= self.grown([frozenset(held)])[0]

    def _unions(self, base: Support, seeds: list[Support]) -> list[Support]:
        singles = list(dict.fromkeys(self.grown([base | seed for seed in [frozenset(), *seeds]])))
        found = list(dict.fromkeys([*singles, *self.grown([base.union(*seeds)])]))
        for support in found:  # grows while it is read
            if len(found) < _MOST and (more := [support | single for single in singles if not single <= support]):
                found += [union for union in dict.fromkeys(self.grown(more)) if union not in found]
        return found

    def grown(self, supports: list[Support]) -> list[Support]:
        """With all that they fill."""
        filled = self._masks(supports)
        while (new := self._active(filled)[0] & ~filled).any():
            filled |= new
        return self._sets(filled)

    def _pruned(self, supports: list[Support]) -> list[Support]:
        """Without what nothing fills, unless it keeps a conserved total."""
        filled = self._masks(supports)
        while True:
            fed, drained = self._active(filled)
            if not (empty := filled & ~fed & (drained | ~self._held[:, None])).any():
                return self._sets(filled)
            filled &= ~empty

    def _active(self, filled: Mask) -> tuple[Mask, Mask]:
        """Whether each compartment has an inflow, and an outflow. All three are (compartments, cases)."""
        x = np.where(filled[:, :, None], np.outer(self._sizes, _SIZES)[:, None], _NEXT_TO_NOTHING)
        flows = np.fmax.reduce(self._at(x.reshape(len(x), -1)).reshape(len(x), 2, *x.shape[1:]), axis=3)
        return flows[:, 0] > _FLOWING, flows[:, 1] > _FLOWING

    def _are_defined(self, supports: list[Support]) -> Mask:
        """The equations are not where they divide by the size of a population that is empty."""
        filled = self._masks(supports).reshape(len(self._sizes), -1)
        return np.asarray(~np.isnan(self._at(filled * self._sizes[:, None])).any(axis=0))

    def _at(self, x: Floats) -> Floats:
        eq = self._equations
        state = dict.fromkeys(range(len(eq.x)), 0.0) | dict(zip(eq.dynamic, x, strict=True))
        return self._flows(eq.baseline | named("x", list(state.values())), x.shape[1])

    def _masks(self, supports: Iterable[Support]) -> Mask:
        return np.array([[i in support for i in self._equations.dynamic] for support in supports], bool).T

    def _sets(self, filled: Mask) -> list[Support]:
        return [frozenset(np.array(self._equations.dynamic)[column].tolist()) for column in filled.T]
