"""Translate a model's expressions into nodes of an expression graph (algebra/graph.py).

The graph's inputs are the parameters p, the compartments x, the time t and, for the k-th delay τₖ, the lagged
compartments x(t − τₖ). An expression can be translated in three ways:

- `System.at_start` fixes t at the start time and ignores delays. R0 and the equilibria use this form.
- `System.undelayed` keeps t and ignores delays. The classification of flows uses this form.
- `System.in_time` keeps both. Trajectories use this form.

To ignore a delay means to replace x(t − τ) by x(t), which is exact at an equilibrium. A factor step(t − τ) on a
delayed term, which says that the history is empty, is then ignored too. So is the τ of a *delayed time*: the t − τ
at which a delayed term takes its rates.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from fractions import Fraction
from typing import cast

from tbsweep.algebra import piecewise
from tbsweep.algebra.graph import Graph, Node, inputs_of, same
from tbsweep.algebra.rounding import Rounding
from tbsweep.compiled.program import Program, named
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import ONE, TIME, ZERO, Expr
from tbsweep.model.simulation import HELD_TIME

# In a larger model, looking for a pure scale factor would take longer than the rest of the derivation.
_MAX_COMPARTMENTS_FOR_SCALE_TEST = 40
_DELAYED = "delayed"  # the text that tells a delayed time from any other sum
Replacements = tuple[tuple[str, Node], ...]


class System:
    """A model's system of differential equations, as graph nodes.

    - `names` lists the compartments, and `index` gives the position of each name.
    - `rates` holds the right-hand sides dx/dt, translated by `at_start`.
    - `dynamic` lists the positions of the compartments that affect some equation. The others only accumulate.
    - `infected` and `uninfected` partition `dynamic`.
    - `baseline` holds the model's parameter values by input name, and `signed` the parameters that may be negative.
    - `delays` holds the delays met so far, as functions of p. Those of the equations come first.
    - `gates` maps each step function that switches a delayed term on, one delay after the start, to its later value.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.graph = graph = Graph()
        self.names = list(model.equations)
        self.index = {name: i for i, name in enumerate(self.names)}
        self.p = graph.inputs("p", len(model.parameters))
        self.x = graph.inputs("x", len(self.names))
        self.signed = {p for p, entry in zip(self.p, model.parameters.values(), strict=True) if entry.bounds[0] < 0}
        self.baseline = named("p", list(model.values.values()))
        self.generic_state = {x: 1 + 1 / (3 + i) for i, x in enumerate(self.x)}  # positive, with no two values equal
        self.t = graph.input("t")
        self.delays: list[Node] = []
        self._symbols = dict(zip([*model.parameters, *self.names], [*self.p, *self.x], strict=True))
        self._parameters = {name: frozenset([name] if name in model.parameters else []) for name in self._symbols}
        self._compartments = {name: frozenset([name] if name in model.equations else []) for name in self._symbols}
        for name, expr in model.definitions.items():
            self._parameters[name], self._compartments[name] = self.parameters_in(expr), self.compartments_in(expr)
        self.start = self._symbols.get(HELD_TIME, graph.lift(Fraction(repr(model.start.time))))
        self.gates: dict[Expr, Expr] = {}
        self.undelayed = ExpressionReader(model.definitions, self._symbols, self.t, fixed=self.gates)
        self._start_reader = ExpressionReader(model.definitions, self._symbols, self.start, fixed=self.gates)
        self._readers: dict[tuple[int, Replacements], ExpressionReader] = {}
        if model.holds("lag"):  # Reading the equations registers their delays, before those of any output.
            self.gates |= self._gates([self.in_time(expr) for expr in model.equations.values()])
        self.rates = [self.at_start(expr) for expr in model.equations.values()]
        self.dynamic = self._dynamic()
        declared = set(model.infected)
        self.infected = [i for i in self.dynamic if self.names[i] in declared]
        self.uninfected = sorted(set(self.dynamic) - set(self.infected))

    def at_start(self, expr: Expr) -> Node:
        """Translate an expression with the time fixed at the start and with delays ignored."""
        return self._start_reader(expr)

    def in_time(self, expr: Expr, replaced: Mapping[str, Node] | None = None) -> Node:
        """Translate an expression as a function of t and of the lagged compartments, and register its delays.

        `replaced` maps parameter names to the functions of p and t that take their place, as in a scenario.
        """
        return self._reader(self.graph.zero, tuple((replaced or {}).items()))(expr)

    def lagged(self, k: int) -> list[Node]:
        """Return the inputs that stand for the compartments at the time t − delays[k]."""
        return self.graph.inputs(f"x{k}_", len(self.names))

    def _reader(self, delay: Node, replaced: Replacements) -> ExpressionReader:
        """Return the reader that translates expressions at the time t − delay."""
        if (delay.fingerprint, replaced) not in self._readers:
            symbols, time = dict(self._symbols), self.t - delay
            if delay:
                if not any(same(delay, other) for other in self.delays):
                    self.delays.append(delay)
                k = next(k for k, other in enumerate(self.delays) if same(delay, other))
                symbols |= zip(self.names, self.lagged(k), strict=True)
            symbols |= {name: self.graph.substitute([node], {self.t: time})[0] for name, node in replaced}
            time = self._history_time(time) if delay else time
            self._readers[delay.fingerprint, replaced] = ExpressionReader(
                self.model.definitions, symbols, time, lambda more: self._reader(delay + self.at_start(more), replaced)
            )
        return self._readers[delay.fingerprint, replaced]

    def _gates(self, rates: list[Node]) -> dict[Expr, Expr]:
        """Find the step functions that jump one delay after the start, and before that remove a delayed term."""
        graph, found = self.graph, {}
        exprs = (*self.model.equations.values(), *self.model.definitions.values())
        for step in dict.fromkeys(part for expr in exprs for part in expr.walk() if part.op == "step"):
            argument, node = self.in_time(step.args[0]), self.in_time(step)
            for k, delay in enumerate(self.delays):
                if not argument or graph.substitute([argument], {self.t: self.start + delay})[0]:
                    continue
                after = int(self.evaluate(graph.substitute([argument], {self.t: self.start + 2 * delay}))[0] >= 0)
                pairs = zip(graph.substitute(rates, {node: 1 - after}), rates, strict=True)
                if any(
                    (inputs_of([rate]) - inputs_of([before])).intersection(self.lagged(k)) for before, rate in pairs
                ):
                    found[step] = ONE if after else ZERO
        return found

    def _history_time(self, time: Node) -> Node:
        """Return the time at which a lagged expression reads the time-dependent rates.

        An endemic start is the equilibrium of the rates at the start time, so the history before it keeps those rates.
        """
        return self.graph.apply("max", time, self.start) if self.model.start.state == "endemic" else time

    def _long_run_rates(self) -> list[Node]:
        """Return the right-hand sides that govern the long-term behaviour."""
        return self.rates

    def frozen_equations(self) -> list[Expr]:
        """Return the right-hand sides in which R0 and the equilibria fix the time at the start."""
        return [self.model.equations[self.names[i]] for i in self.dynamic]

    def are_nonzero(self, rates: list[Expr]) -> list[bool]:
        """Return for each rate whether it acts in the long term, at the model's parameter values."""
        return [value != 0 for value in self.evaluate([self.at_start(rate) for rate in rates])]

    def parameters_in(self, expr: Expr) -> frozenset[str]:
        """Return the parameters that an expression uses, directly or through definitions."""
        return _union(self._parameters[name] for name in expr.names())

    def compartments_in(self, expr: Expr) -> frozenset[str]:
        """Return the compartments that an expression uses, directly or through definitions."""
        return _union(self._compartments[name] for name in expr.names())

    def zeroed(self, nodes: list[Node], empty: Iterable[int]) -> list[Node]:
        """Return the nodes with the compartments at the positions `empty` set to 0."""
        return self.graph.substitute(nodes, {self.x[i]: 0 for i in empty})

    def evaluate(self, nodes: list[Node]) -> list[float]:
        """Evaluate functions of p at the model's parameter values."""
        return Program(nodes).at(self.baseline).tolist() if nodes else []

    def cleaned(self, node: Node) -> Node:
        """Return a node with the same value, except that it is exactly 0 where its terms cancel to rounding error."""
        return Rounding(self.signed).cleaned(node)

    def with_values(self, values: Mapping[str, float]) -> System:
        """Return a copy that shares the graph but has these parameter values."""
        other = copy(self)
        other.model = self.model.with_values({k: v for k, v in values.items() if v != self.model.parameters[k].value})
        other.baseline = named("p", list(other.model.values.values()))
        return other

    def _without_scale_factor(self, i: int, rate: Node) -> Node:
        """Return rate/xᵢ if compartment i is a pure scale factor, and the rate itself otherwise.

        An example is N′ = (b − d·i)·N beside equations in proportions. N then appears in no other rate, and dividing it
        out of its own lets `_dynamic` treat it as an accumulator.
        """
        own = self.x[i]
        if self.names[i] in self.model.infected or len(self.x) > _MAX_COMPARTMENTS_FOR_SCALE_TEST:
            return rate
        (per_capita,) = self.graph.substitute([rate], {own: 1})
        return per_capita if same(rate, per_capita * own) and not inputs_of([per_capita]).isdisjoint(self.x) else rate

    def _dynamic(self) -> list[int]:
        """Return the positions of the compartments that are left once accumulators are removed, repeatedly.

        An accumulator is a compartment on which no remaining right-hand side depends, such as C in C′ = β·S·I.
        """
        kept = list(range(len(self.names)))
        rates = [self._without_scale_factor(i, rate) for i, rate in enumerate(self._long_run_rates())]
        states = [self.x, *map(self.lagged, range(len(self.delays)))]
        while True:
            used = inputs_of([rates[i] for i in kept])
            needed = [i for i in kept if any(state[i] in used for state in states)]
            if needed == kept:
                return kept
            kept = needed


def rewritten(expr: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """Return the expression with each outermost part that is a key of `replacements` replaced."""
    if expr in replacements:
        return replacements[expr]
    return expr._replace(args=tuple(rewritten(arg, replacements) for arg in expr.args))


def delayed_time(delay: Expr) -> Expr:
    """Return t − delay, marked so that it is read as t wherever delays are ignored."""
    return Expr("add", (TIME, Expr("neg", (delay,))), _DELAYED)


def is_delayed_time(expr: Expr) -> bool:
    return expr.op == "add" and expr.text == _DELAYED


def _union(sets: Iterable[frozenset[str]]) -> frozenset[str]:
    """Return the union of the sets. A single non-empty set, such as the compartments in N, is not copied."""
    filled = list(filter(None, sets))
    return filled[0] if len(filled) == 1 else frozenset().union(*filled)


class ExpressionReader:
    """Translates expressions into graph nodes at one time.

    `symbols` maps each parameter and compartment to its node at `time`. `earlier` takes a delay and returns the reader
    for that much earlier; without it, delays are ignored. `fixed` maps some step functions to their values.
    """

    def __init__(
        self,
        definitions: Mapping[str, Expr],
        symbols: Mapping[str, Node],
        time: Node,
        earlier: Callable[[Expr], ExpressionReader] | None = None,
        fixed: Mapping[Expr, Expr] | None = None,
    ) -> None:
        self._graph, self._definitions, self._time, self._earlier = time.graph, definitions, time, earlier
        self._symbols, self._fixed = dict(symbols), {} if fixed is None else fixed

    def __call__(self, expr: Expr) -> Node:
        graph = self._graph
        match expr.op:
            case "number":
                return graph.lift(Fraction(expr.text))
            case "name":
                if expr.text not in self._symbols:
                    self._define(expr.text)
                return self._symbols[expr.text]
            case "time":
                return self._time
            case "add" if is_delayed_time(expr) and not self._earlier:
                return self(expr.args[0])
            case "step" if expr in self._fixed:
                return self(self._fixed[expr])
            case "lag":
                return (self._earlier(expr.args[1]) if self._earlier else self)(expr.args[0])
            case "mul":
                result, divides = graph.one, [arg.op == "inv" for arg in expr.args]
                factors = [self(arg.args[0] if arg.op == "inv" else arg) for arg in expr.args]
                for factor, is_divisor in zip(piecewise.switched(factors, divides), divides, strict=True):
                    result = result / factor if is_divisor else result * factor
                return result
        args = [self(arg) for arg in expr.args]
        match expr.op:
            case "pow":
                return args[0] ** args[1]
            case "min" | "max" if None not in (values := [piecewise.exact(arg) for arg in args]):
                return graph.lift((min if expr.op == "min" else max)(cast(list[Fraction], values)))
            case "abs" if (value := piecewise.exact(args[0])) is not None:
                return graph.lift(abs(value))
            case "add" | "min" | "max":
                return graph.fold(expr.op, args, 0)
            case "log10":
                return graph.apply("log", *args) / graph.apply("log", 10)
            case "step":
                return piecewise.step(*args)
            case "interpolate":
                return piecewise.interpolated(*args)
        return graph.apply(expr.op, *args)

    def _define(self, name: str) -> None:
        """Translate a definition after those that it uses. A stack replaces recursion, because chains can be long."""
        waiting = [name]
        while waiting:
            expr = self._definitions[waiting[-1]]
            if missing := [used for used in _present_names(expr) if used not in self._symbols]:
                waiting += missing
            else:
                self._symbols[waiting.pop()] = self(expr)


def _present_names(expr: Expr) -> list[str]:
    """Return the names that an expression uses outside any lag."""
    if expr.op == "lag":
        return []
    return [expr.text] if expr.op == "name" else [name for arg in expr.args for name in _present_names(arg)]
