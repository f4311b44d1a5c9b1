"""Turn graph nodes into short formulas, in the notation that a paper would use.

Two kinds of abbreviation keep the formulas short: the model's own definitions, such as N or the force of infection, and
a new name for each total rate of leaving a compartment, such as k_1 = γ + μ. A subexpression is recognized by its
fingerprint, which is the same for equal functions however they are written (algebra/graph.py).
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, count
from typing import Any

import sympy

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.derive.printed import Named
from tbsweep.derive.symbolic.conversion import to_expr, to_node, to_sympy, user_names
from tbsweep.derive.symbolic.factoring import factors, horner
from tbsweep.derive.system import System
from tbsweep.language.expressions import Expr, evaluate
from tbsweep.model.equations import Equations

_MAX_TERMS = 12  # A factor with up to this many terms is also tried with its abbreviations written out.


class Notation:
    """The symbols and abbreviations for one set of formulas.

    `place` evaluates the definitions at the state in question, for example by setting the infected to 0. The sign of a
    sum is judged at the values `at`; the default is the model's parameter values, with every compartment at 1.
    `of_state` holds the symbols that depend on the compartments.
    """

    def __init__(
        self,
        system: System,
        eq: Equations,
        place: Callable[[list[Node]], list[Node]] = list,
        at: Mapping[str, float] | None = None,
    ) -> None:
        model = system.model
        self.names = user_names(system)
        self.of_state = {sympy.Symbol(key) for key in self.names if key[0] != "p"}
        self._taken = {*model.parameters, *model.equations, *model.definitions}
        self._typical = defaultdict(lambda: 1.0, at or model.values)
        for name, expr in model.definitions.items():
            self._typical[name] = evaluate(expr, self._typical, model.start.time)
        self._graph = eq.graph
        self._known: dict[int, Node] = {}
        self.definitions: dict[str, tuple[Any, Node]] = {}
        defined = to_sympy([system.at_start(Expr("name", text=name)) for name in model.definitions])
        nodes = place([to_node(expr, eq.graph) for expr in defined])
        for name, node in zip(model.definitions, nodes, strict=True):
            if node.args:
                symbol = self.symbol(Expr("name", text=name))
                self.definitions[name] = symbol, node
                self._recognise(node, symbol)
                if any(used.value[0] != "p" for used in inputs_of([node])):
                    self.of_state.add(symbol)
        own = to_sympy([-eq.jacobians[0][i][i] for i in eq.dynamic])
        leaving = [to_node(rate.as_independent(*self.of_state, as_Add=True)[0], eq.graph) for rate in own]
        sums = {node.fingerprint: (node, self.read([node])[0]) for node in leaving}
        self._rates: dict[Any, Any] = {}
        prefix = self.prefix("kcqm")
        for node, expr in sums.values():
            if expr.is_Add:
                symbol = self.symbol(Expr("name", text=f"{prefix}_{len(self._rates) + 1}"))
                self._rates[symbol] = expr
                self._typical[self.write(symbol).text] = self.value(expr)
                self._recognise(node, symbol)

    def _recognise(self, node: Node, symbol: Any) -> None:
        """Make `read` replace this node by the symbol, and its negative by minus the symbol."""
        self._known.setdefault(node.fingerprint, self._graph.input(symbol.name))
        self._known.setdefault((-node).fingerprint, -self._graph.input(symbol.name))

    def symbol(self, printed: Expr) -> Any:
        """Return a new SymPy symbol that is printed as `printed`."""
        key = f"n{len(self.names)}"
        self.names[key] = printed
        return sympy.Symbol(key)

    def prefix(self, letters: Iterable[str]) -> str:
        """Reserve and return the first of `letters` that the model does not use, with or without a subscript."""
        used = {name.partition("_")[0].rstrip("0123456789") for name in self._taken}
        found = next(letter for letter in chain(letters, ("w" * k for k in count(1))) if letter not in used)
        self._taken.add(found)
        return found

    def read(self, nodes: Sequence[Node], *, written_out: bool = False) -> list[Any]:
        """Convert nodes to SymPy expressions that use the abbreviations.

        With `written_out`, the definitions that depend on compartments are not abbreviated.
        """
        known = {node: self._known[node.fingerprint] for node in ancestors(nodes) if node.fingerprint in self._known}
        if written_out:
            known = {node: name for node, name in known.items() if not to_sympy([name])[0].has(*self.of_state)}
        return to_sympy(self._graph.substitute(nodes, known))

    def named_rate(self, expr: Any) -> Any:
        """Return the abbreviation of a sum of parameters, or the sum itself if it has none."""
        signed = (sign * symbol for symbol, rate in self._rates.items() for sign in (1, -1) if expr == sign * rate)
        return next(signed, expr)

    def tidy(self, expr: Any) -> Any:
        """Factor an expression. A factor in which the abbreviations hide a cancellation is written without them."""
        number, found = factors(expr)
        parts = []
        for factor, power in found:
            forms = [self._product(1, [(factor, 1)])]
            if 1 < len(factor) <= _MAX_TERMS and (short := factor.as_expr()).has(*self._rates):
                forms.append(self._product(*factors(short.xreplace(self._rates))))
            parts += [part**power for part in min(forms, key=lambda form: sum(map(length, form)))]
        return sympy.Mul(number, *parts)

    def _product(self, number: Any, found: list[tuple[Any, int]]) -> list[Any]:
        """Return the factors of a product, with the sign of each sum chosen so that the sum is positive."""
        parts = [sympy.sympify(number, strict=True)]
        for factor, power in found:
            sign = -1 if len(factor) > 1 and self.is_negative(factor.as_expr()) else 1
            parts += [sympy.Integer(sign) ** power, self.named_rate(horner(sign * factor)) ** power]
        return parts

    def is_negative(self, expr: Any) -> bool:
        """Return whether an expression is negative at the reference values."""
        return self.value(expr) < 0

    def value(self, expr: Any) -> float:
        """Evaluate an expression at the reference values."""
        return evaluate(self.write(expr), self._typical)

    def write(self, expr: Any) -> Expr:
        """Convert a SymPy expression to a syntax tree with the printed names."""
        return to_expr(sympy.sympify(expr, strict=True), self.names)

    def rates(self, formulas: Iterable[Expr]) -> Named:
        """Return the definitions of the abbreviated rates that these formulas use."""
        used = {name for formula in formulas for name in formula.names()}
        named = ((self.names[symbol.name].text, rate) for symbol, rate in self._rates.items())
        return {name: self.write(rate) for name, rate in named if name in used}


def length(expr: Any) -> int:
    """Count the occurrences of symbols in an expression."""
    return sum(part.is_Symbol for part in sympy.preorder_traversal(expr))
