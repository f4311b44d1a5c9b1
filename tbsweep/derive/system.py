"""A model's expressions as graph nodes."""

from collections.abc import Iterable
from fractions import Fraction

from tbsweep.algebra.graph import Graph, Node, inputs_of
from tbsweep.algebra.program import Program, named
from tbsweep.inputs.expressions import Expr
from tbsweep.inputs.model import Model


class System:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.graph = graph = Graph()
        self.names = list(model.equations)
        self.p = graph.inputs("p", len(model.parameters))
        self.x = graph.inputs("x", len(self.names))
        self.signed = {p for p, entry in zip(self.p, model.parameters.values(), strict=True) if entry.bounds[0] < 0}
        self.baseline = named("p", list(model.values.values()))
        self._symbols = dict(zip([*model.parameters, *self.names], [*self.p, *self.x], strict=True))
        self._uses = {name: frozenset([name]) for name in self._symbols}
        for name, expr in model.definitions.items():
            self._symbols[name], self._uses[name] = self.node(expr), self.uses(expr)
        self.rates = [self.node(expr) for expr in model.equations.values()]
        self.dynamic = self._dynamic()
        self.infected = [i for i in self.dynamic if self.names[i] in model.infected]
        self.uninfected = [i for i in self.dynamic if i not in self.infected]

    def node(self, expr: Expr) -> Node:
        graph = self.graph
        if not expr.args:
            return graph.lift(Fraction(expr.text)) if expr.op == "number" else self._symbols[expr.text]
        if expr.op == "mul":
            result = graph.one
            for arg in expr.args:
                result = result / self.node(arg.args[0]) if arg.op == "inv" else result * self.node(arg)
            return result
        args = [self.node(arg) for arg in expr.args]
        if expr.op == "pow":
            return args[0] ** args[1]
        return graph.fold(expr.op, args, 0) if expr.op in ("add", "min", "max") else graph.apply(expr.op, *args)

    def uses(self, expr: Expr) -> frozenset[str]:
        """The parameters and compartments in an expression, with its definitions written out."""
        return frozenset().union(*(self._uses[name] for name in expr.names()))

    def compartments_in(self, expr: Expr) -> frozenset[str]:
        return self.uses(expr).intersection(self.model.equations)

    def without(self, nodes: list[Node], empty: Iterable[int]) -> list[Node]:
        return self.graph.substitute(nodes, {self.x[i]: 0 for i in empty})

    def values(self, nodes: list[Node]) -> list[float]:
        """Functions of the parameters at the model's values."""
        return Program(nodes).at(self.baseline).tolist()

    def _dynamic(self) -> list[int]:
        """Without the compartments that only accumulate: those that no right-hand side depends on."""
        kept = list(range(len(self.names)))
        while True:
            used = inputs_of([self.rates[i] for i in kept])
            if all(self.x[i] in used for i in kept):
                return kept
            kept = [i for i in kept if self.x[i] in used]
