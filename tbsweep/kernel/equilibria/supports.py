"""The supports that an endemic equilibrium can have, found by reachability in the network of flows.

The support of a state is the set of its positive compartments. At an equilibrium it is closed, which means that no flow
leads from it into an absent compartment. Each of its compartments also needs an inflow, unless it only holds a
conserved total. Most models have one endemic support, which is every compartment. With several strains or a predator
there is one for each combination that can persist.

The candidates are the closures of the disease-free support with one more compartment, and the unions of those closures.
Whether a flow is present is decided by evaluating it at trial states. A mask has the shape (dynamic compartments,
supports).
"""

from collections.abc import Iterable, Sequence
from itertools import combinations, compress, islice

import numpy as np

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.algebra.inflow_outflow import InflowOutflow
from tbsweep.algebra.matrices import flat
from tbsweep.compiled.program import Floats, Mask, Program, named
from tbsweep.model.equations import Equations

Support = frozenset[int]
# The number of supports can grow exponentially with the number of strains, so it is limited.
_MAX_SUPPORTS = 64
# A flow is evaluated with the present compartments at each of these sizes, because it may saturate or be cut off.
_SIZES = np.array([1e-4, 1.0, 1e7])
# The absent compartments get the first value instead of 0, which avoids 0/0. A flow above the second counts as present.
_ABSENT_SIZE, _MIN_FLOW = 1e-290, 1e-60


def _can_vanish(node: Node, state: set[Node]) -> bool:
    """Return whether a node can be 0 at a positive state.

    A function other than arithmetic may saturate or be cut off, and so may a product with a factor such as N − V − I.
    """
    if node.op == "mul":
        return any(arg.op == "sub" and not state.isdisjoint(inputs_of([arg])) for arg in node.args)
    return node.op not in ("input", "add", "sub", "neg", "div") and not state.isdisjoint(inputs_of([node]))


def _with_signs(eq: Equations, flows: list[Node], factors: list[Node], signs: Sequence[int]) -> list[Node]:
    """Give the constants inside functions of the state, such as c in min(c, S), the signs that they have in the rows.

    Each keeps the size that it has in the model file if its sign there is the same.
    """
    used = set(ancestors(flows))
    inner = {
        factor: sign for factor, sign in zip(factors, signs, strict=True) if factor in used and inputs_of([factor])
    }
    own = np.sign(Program(list(inner)).at(eq.baseline)) if inner else np.empty(0)
    pairs = zip(inner.items(), own, strict=True)
    return eq.graph.substitute(flows, {node: node if sign == given else sign for (node, sign), given in pairs})


class Supports:
    """The supports of one model, for the rows in which the constant factors of the flows have these `signs`."""

    def __init__(self, equations: Equations, sides: InflowOutflow, signs: Sequence[int]) -> None:
        self._equations = eq = equations
        one, zero = eq.graph.one, eq.graph.zero
        units = {1: (one, zero), 0: (zero, zero), -1: (zero, one)}
        pairs = sides({factor: units[sign] for factor, sign in zip(sides.factors, signs, strict=True)})
        self._flows = Program(_with_signs(eq, flat(pairs[: len(eq.dynamic)]), sides.factors, signs))
        # The sizes are unequal, so that no difference of two compartments vanishes by chance.
        self._sizes = 1 + np.cos(np.arange(len(eq.dynamic))) / 2
        self._conserved = np.array(
            [any(weights[i] for _, weights, _ in eq.conservation_laws) for i in eq.dynamic], bool
        )

    def endemic(self, free_support: Support | None) -> list[Support]:
        """Return the supports that include an infected compartment, from the smallest to the largest.

        `free_support` is the support of the disease-free state, or None if there is no such state.
        """
        eq = self._equations
        base = self._pruned([frozenset(eq.uninfected)])[0] if free_support is None else free_support
        # Uninfected compartments that only reproduce themselves, such as predators, may also be present or absent.
        has_inflow, _ = self._active(~np.eye(len(eq.dynamic), dtype=bool))
        reproducing = [i for k, i in enumerate(eq.dynamic) if not has_inflow[k, k] and i not in eq.infected]
        seeds = [frozenset([i]) for i in [*eq.infected, *reproducing]]
        found = self._unions(base, seeds)
        if self._conserved.any() or not self.is_persistent(base):
            found += self._unions(frozenset(), [*seeds, *(frozenset([i]) for i in sorted(base))])
        viable = [support for support in dict.fromkeys(self._pruned(found)) if not support.isdisjoint(eq.infected)]
        viable = list(compress(viable, self._are_defined(viable)))[:_MAX_SUPPORTS]
        return sorted(viable, key=lambda support: (len(support), sorted(support)))

    def is_persistent(self, free_support: Support) -> bool:
        """Return whether a constant inflow or a conserved total keeps each of these compartments from dying out."""
        conserved = free_support.intersection(compress(self._equations.dynamic, self._conserved))
        return free_support <= self.closures([conserved])[0]

    def switched(self, compartments: Iterable[int]) -> list[int]:
        """Return those of the compartments whose flows may saturate or be cut off in part of the state space."""
        eq, state = self._equations, set(self._equations.x)
        return [i for i in sorted(compartments) if any(_can_vanish(node, state) for node in ancestors([eq.rates[i]]))]

    def without_sources(self, support: Support) -> list[Support]:
        """Return the faces that are left if the sources of some compartments of a support vanish.

        A source such as max(0, I − K), 1 + tanh(I − K) or λ·(N − V − I) is 0, exactly or after rounding, in part of the
        state space. The compartments that only this source fills are then empty too.
        """
        eq, switched = self._equations, self.switched(support)
        subsets = (subset for size in range(len(switched)) for subset in combinations(switched, size + 1))
        faces = (
            self._pruned([support.difference(subset) for subset in islice(subsets, _MAX_SUPPORTS)]) if switched else []
        )
        return [face for face in dict.fromkeys(faces) if not face.isdisjoint(eq.infected)]

    def _unions(self, base: Support, seeds: list[Support]) -> list[Support]:
        """Return the closures of `base` with each combination of `seeds`, up to the limit on their number."""
        singles = list(dict.fromkeys(self.closures([base | seed for seed in [frozenset(), *seeds]])))
        found = list(dict.fromkeys([*singles, *self.closures([base.union(*seeds)])]))
        for support in found:  # The loop also visits the unions that it appends.
            more = [support | single for single in singles if not single <= support]
            if more and len(found) < _MAX_SUPPORTS:
                found += [union for union in dict.fromkeys(self.closures(more)) if union not in found]
        return found

    def closures(self, supports: list[Support]) -> list[Support]:
        """Extend each support by every compartment that its flows reach, directly or indirectly."""
        present = self._masks(supports)
        while (new := self._active(present)[0] & ~present).any():
            present |= new
        return self._sets(present)

    def _pruned(self, supports: list[Support]) -> list[Support]:
        """Repeatedly remove the compartments without inflow, except those that have no outflow and hold a total."""
        present = self._masks(supports)
        while True:
            has_inflow, has_outflow = self._active(present)
            if not (empty := present & ~has_inflow & (has_outflow | ~self._conserved[:, None])).any():
                return self._sets(present)
            present &= ~empty

    def _active(self, present: Mask) -> tuple[Mask, Mask]:
        """Return the masks of the compartments that have an inflow, and of those that have an outflow."""
        x = np.where(present[:, :, None], np.outer(self._sizes, _SIZES)[:, None], _ABSENT_SIZE)
        flows = np.fmax.reduce(self._flows_at(x.reshape(len(x), -1)).reshape(len(x), 2, *x.shape[1:]), axis=3)
        return flows[:, 0] > _MIN_FLOW, flows[:, 1] > _MIN_FLOW

    def _are_defined(self, supports: list[Support]) -> Mask:
        """Flag the supports on which no flow divides by the size of an empty population."""
        present = self._masks(supports).reshape(len(self._sizes), -1)
        return np.asarray(~np.isnan(self._flows_at(present * self._sizes[:, None])).any(axis=0))

    def _flows_at(self, x: Floats) -> Floats:
        eq = self._equations
        state = dict.fromkeys(range(len(eq.x)), 0.0) | dict(zip(eq.dynamic, x, strict=True))
        return self._flows(eq.baseline | named("x", list(state.values())), x.shape[1])

    def _masks(self, supports: Iterable[Support]) -> Mask:
        return np.array([[i in support for i in self._equations.dynamic] for support in supports], bool).T

    def _sets(self, present: Mask) -> list[Support]:
        return [frozenset(np.array(self._equations.dynamic)[column].tolist()) for column in present.T]
