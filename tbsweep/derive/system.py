"""A model's expressions as graph nodes."""

from collections.abc import Iterable, Mapping
from copy import copy
from fractions import Fraction

from tbsweep.algebra.graph import Graph, Node, inputs_of, same
from tbsweep.compiled.program import Program, named
from tbsweep.derive.reading import Reading
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import Expr

_MOST_BESIDE_A_SIZE = 40  # compartments, above which the search for one would take longer than the rest
Replaced = tuple[tuple[str, Node], ...]


class System:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.graph = graph = Graph()
        self.names = list(model.equations)
        self.index = {name: i for i, name in enumerate(self.names)}
        self.p = graph.inputs("p", len(model.parameters))
        self.x = graph.inputs("x", len(self.names))
        self.signed = {p for p, entry in zip(self.p, model.parameters.values(), strict=True) if entry.bounds[0] < 0}
        self.baseline = named("p", list(model.values.values()))
        self.t = graph.input("t")
        self.delays: list[Node] = []  # in p; those of the equations come first
        self._symbols = dict(zip([*model.parameters, *self.names], [*self.p, *self.x], strict=True))
        self._parameters = {name: frozenset([name] if name in model.parameters else []) for name in self._symbols}
        self._compartments = {name: frozenset([name] if name in model.equations else []) for name in self._symbols}
        for name, expr in model.definitions.items():
            self._parameters[name], self._compartments[name] = self.parameters_in(expr), self.compartments_in(expr)
        self.undelayed = Reading(model.definitions, self._symbols, self.t)  # in t, with lagged values at the present
        self._start = graph.lift(Fraction(repr(model.start.time)))
        self._held = Reading(model.definitions, self._symbols, self._start)
        self._readings: dict[tuple[int, Replaced], Reading] = {}
        if model.holds("lag"):
            for expr in model.equations.values():
                self.timed(expr)
        self.rates = [self.node(expr) for expr in model.equations.values()]
        self.dynamic = self._dynamic()
        # A stage of fixed length without deaths has no rate at rest. Its size follows from those who enter it.
        named_ill = set(model.infected)
        self.infected = [i for i in self.dynamic if self.names[i] in named_ill and (self.rates[i] or not self.delays)]
        self.uninfected = sorted(set(self.dynamic) - set(self.infected))

    def node(self, expr: Expr) -> Node:
        """With time held at the start, and lagged values at the present."""
        return self._held(expr)

    def timed(self, expr: Expr, replaced: Mapping[str, Node] | None = None) -> Node:
        """In the input t and the lagged compartments. `replaced` gives parameters as nodes in p and t."""
        return self._reading(self.graph.zero, tuple((replaced or {}).items()))(expr)

    def lagged(self, k: int) -> list[Node]:
        """The compartments at the time t − delays[k]."""
        return self.graph.inputs(f"x{k}_", len(self.names))

    def _reading(self, delay: Node, replaced: Replaced) -> Reading:
        if (delay.fingerprint, replaced) not in self._readings:
            symbols, time = dict(self._symbols), self.t - delay
            if delay:
                if not any(same(delay, other) for other in self.delays):
                    self.delays.append(delay)
                k = next(k for k, other in enumerate(self.delays) if same(delay, other))
                symbols |= zip(self.names, self.lagged(k), strict=True)
            symbols |= {name: self.graph.substitute([node], {self.t: time})[0] for name, node in replaced}
            if delay and self.model.start.state == "endemic" and not self.model.period:
                time = self.graph.apply("max", time, self._start)  # the state before the start rests on the rates then
            self._readings[delay.fingerprint, replaced] = Reading(
                self.model.definitions, symbols, time, lambda more: self._reading(delay + self.node(more), replaced)
            )
        return self._readings[delay.fingerprint, replaced]

    def parameters_in(self, expr: Expr) -> frozenset[str]:
        """With its definitions written out."""
        return _union(self._parameters[name] for name in expr.names())

    def compartments_in(self, expr: Expr) -> frozenset[str]:
        return _union(self._compartments[name] for name in expr.names())

    def without(self, nodes: list[Node], empty: Iterable[int]) -> list[Node]:
        return self.graph.substitute(nodes, {self.x[i]: 0 for i in empty})

    def values(self, nodes: list[Node]) -> list[float]:
        """Functions of the parameters at the model's values."""
        return Program(nodes).at(self.baseline).tolist() if nodes else []

    def at(self, values: Mapping[str, float]) -> "System":
        """The same graphs, with these as the model's values."""
        other = copy(self)
        other.model = self.model.with_values({k: v for k, v in values.items() if v != self.model.parameters[k].value})
        other.baseline = named("p", list(other.model.values.values()))
        return other

    def _per_head(self, i: int, rate: Node) -> Node:
        """Of a size that only follows the others, as N′ = (b − d·i)·N beside equations in fractions; else the rate."""
        own = self.x[i]
        if self.names[i] in self.model.infected or len(self.x) > _MOST_BESIDE_A_SIZE:
            return rate
        (each,) = self.graph.substitute([rate], {own: 1})
        return each if same(rate, each * own) and not inputs_of([each]).isdisjoint(self.x) else rate

    def _dynamic(self) -> list[int]:
        """Without the compartments that only accumulate: those that no right-hand side depends on."""
        kept = list(range(len(self.names)))
        rates = [self.timed(expr) for expr in self.model.equations.values()] if self.model.period else self.rates
        rates = [self._per_head(i, rate) for i, rate in enumerate(rates)]
        states = [self.x, *map(self.lagged, range(len(self.delays)))]
        while True:
            used = inputs_of([rates[i] for i in kept])
            needed = [i for i in kept if any(state[i] in used for state in states)]
            if needed == kept:
                return kept
            kept = needed


def _union(sets: Iterable[frozenset[str]]) -> frozenset[str]:
    """A large set, such as the compartments in N, is not copied unless something is added to it."""
    filled = list(filter(None, sets))
    return filled[0] if len(filled) == 1 else frozenset().union(*filled)
