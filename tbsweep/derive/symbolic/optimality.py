"""Derive the Hamiltonian, the adjoint equations and the control laws of an optimal control problem, for printing.

The derivatives are those of the expression graph. They are taken term by term, and the terms with the same rate are
collected, so that a flow from S to L appears as (λ_S − λ_L) times its derivative, as papers print it. A constraint over
a span of time is adjoined directly to the Hamiltonian (Hartl, Sethi and Vickson 1995).
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, count
from typing import Any

import sympy

from tbsweep.algebra.graph import Node, ancestors, inputs_of
from tbsweep.derive.optimality_system import ControlLaw, Jump, Multiplier, OptimalitySystem
from tbsweep.derive.symbolic.conversion import NoClosedForm, to_expr, to_sympy, user_names
from tbsweep.derive.symbolic.time_limit import within
from tbsweep.derive.system import System
from tbsweep.language.expressions import TIME, Expr, summands
from tbsweep.language.names import typeset
from tbsweep.model.optimal_control import Control

MOST_STATES = 32  # A larger system would fill many pages.
_SECONDS = 20


def optimality_system(system: System, control: Control) -> OptimalitySystem | None:
    """Return the conditions, or None if they are too large or cannot be written in the notation of model files."""
    if len(control.states) > MOST_STATES:
        return None
    try:
        return within(_SECONDS, lambda: _Conditions(system, control).derived())
    except NoClosedForm:
        return None


def _name(text: str) -> Expr:
    return Expr("name", text=text)


class _Conditions:
    """Holds the Hamiltonian as terms, each a graph node with a SymPy weight: 1, an adjoint or a multiplier."""

    def __init__(self, system: System, control: Control) -> None:
        self._system, self._control, self._graph, model = system, control, system.graph, system.model
        self._taken = {typeset(name) for name in (*model.parameters, *model.equations, *model.definitions)}
        self._names = user_names(system) | {"t": TIME}
        self._names |= {u.value: _name(name) for u, name in zip(control.inputs, control.names, strict=True)}
        self._times = system.evaluate(control.times)
        self._end = control.times[self._times.index(max(self._times))]

        extra = control.states[len(system.x) :]
        self._states = [*system.names, *self._new_names("zyw", map(str, range(1, len(extra) + 1)))]
        self._names |= {x.value: _name(name) for x, name in zip(control.states, self._states, strict=True)}
        self._adjoint_names = self._new_names(("lambda", "psi", "xi", "chi", "zeta"), self._states)
        self._adjoints = [self._symbol(name) for name in self._adjoint_names]
        numbers = map(str, range(1, len(control.constraints) + 1))
        self._multiplier_names = self._new_names(("nu", "eta", "kappa"), numbers)
        self._multipliers = [self._symbol(name) for name in self._multiplier_names]

        # A strategy's own form of the equations, term by term, and of the definitions, which keep their names.
        assert model.optimal_control is not None
        replaced = {name: system.at_start(expr) for name, expr in model.optimal_control.fixed.items()}
        replaced |= dict(zip(control.names, control.inputs, strict=True))
        defined = {name: system.in_time(_name(name), replaced) for name in model.definitions}
        self._defined = {
            node.fingerprint: self._graph.input(self._symbol(name).name) for name, node in defined.items() if node.args
        }
        self._terms: list[tuple[Any, Node]] = [(sympy.S.One, self._unwindowed(control.running_cost))]
        for adjoint, equation in zip(self._adjoints, model.equations.values(), strict=False):
            self._terms += [(adjoint, system.in_time(term, replaced)) for term in summands(equation)]
        self._integrands = [self._unwindowed(rate) for rate in control.rates[len(system.x) :]]
        self._terms += zip(self._adjoints[len(system.x) :], self._integrands, strict=True)
        costs = (cost for cost in control.point_costs if not inputs_of(cost[:1]).isdisjoint(control.states))
        self._point_terms = [(sympy.S.One, value, time) for value, time in costs]
        for multiplier, (excess, first, last) in zip(self._multipliers, control.constraints, strict=True):
            if first is last:
                self._point_terms.append((multiplier, excess, last))
            else:
                self._terms.append((multiplier, excess))
        self._constants = self._name_constants([term[1] for term in (*self._terms, *self._point_terms)])

    def derived(self) -> OptimalitySystem:
        """Return the whole system."""
        control, write = self._control, self._write
        slopes = self._slopes(self._terms, [*control.states, *control.inputs])
        *jumps, final = self._jumps()
        return OptimalitySystem(
            states=self._states,
            accumulated=dict(
                zip(self._states[len(self._system.x) :], map(write, self._read(self._integrands)), strict=True)
            ),
            constants=self._constants,
            hamiltonian_name=self._new_names("H", "c")[0] if typeset("H") in self._taken else "H",
            hamiltonian=self._hamiltonian(),
            adjoints={name: write(-slope) for name, slope in zip(self._adjoint_names, slopes, strict=False)},
            end=final.time,
            transversality={name: final.sizes.get(name, write(sympy.S.Zero)) for name in self._adjoint_names},
            jumps=jumps,
            multipliers=[
                Multiplier(name, write(*self._read([excess])), first is not last, self._time(last))
                for name, (excess, first, last) in zip(self._multiplier_names, control.constraints, strict=True)
            ],
            laws=[self._law(k, slope) for k, slope in enumerate(slopes[len(self._states) :])],
        )

    def _hamiltonian(self) -> Expr:
        """Return the running cost, plus each adjoint times its equation as the file writes it, plus the constraints."""
        equations = dict(zip(self._adjoints, self._system.model.equations.values(), strict=False))
        others = [(weight, self._write(*self._read([node]))) for weight, node in self._terms if weight not in equations]
        (_, cost), *rest = others
        weighted = (Expr("mul", (self._write(weight), term)) for weight, term in (*equations.items(), *rest))
        return Expr("add", (*(summands(cost) if cost.text != "0" else ()), *weighted))

    def _jumps(self) -> list[Jump]:
        """Return the gradient of the terms at each single time, in the order of time. The last is at the end."""
        by_time: dict[float, list[tuple[Any, Node]]] = {max(self._times): []}
        written = {max(self._times): self._end}
        for weight, node, time in self._point_terms:
            (key,) = self._system.evaluate([time])
            by_time.setdefault(key, []).append((weight, node))
            written.setdefault(key, time)
        found = []
        for key, terms in sorted(by_time.items()):
            slopes = zip(self._adjoint_names, self._slopes(terms, self._control.states), strict=True)
            sizes = {name: self._write(slope) for name, slope in slopes if slope != 0}
            found.append(Jump(self._time(written[key]), key, sizes))
        return found

    def _law(self, k: int, slope: Any) -> ControlLaw:
        """Return the law of control k, given ∂H/∂u."""
        control, graph = self._control, self._graph
        name, u = control.names[k], control.inputs[k]
        first = [(weight, graph.gradient(node, [u])[0]) for weight, node in self._terms]
        second = [(weight, graph.gradient(node, [u])[0]) for weight, node in first]
        is_smooth = not any(node.op == "step" and u in inputs_of([node]) for node in ancestors(n for _, n in first))
        if not is_smooth or any(graph.gradient(node, [u])[0] for _, node in second):
            return ControlLaw(name, "implicit", self._write(slope))
        if not any(node for _, node in second):
            return ControlLaw(name, "switching", self._write(slope))
        at_zero, curvature = (
            self._collected((weight, graph.substitute([node], {u: 0})[0]) for weight, node in terms)
            for terms in (first, second)
        )
        low, high = (self._write(end) for end in self._read([control.low[k], control.high[k]]))
        inside = self._write(sympy.factor_terms(-at_zero) / curvature)
        return ControlLaw(name, "explicit", Expr("min", (Expr("max", (low, inside)), high)))

    def _slopes(self, terms: Sequence[tuple[Any, Node]], variables: Sequence[Node]) -> list[Any]:
        """Return the derivative of Σ weight·node with respect to each variable."""
        gradients = [(weight, self._graph.gradient(node, variables)) for weight, node in terms]
        return [self._collected((weight, row[k]) for weight, row in gradients) for k in range(len(variables))]

    def _collected(self, terms: Iterable[tuple[Any, Node]]) -> Any:
        """Return Σ weight·node, with the weights of each rate added up, and the rates of each such sum added up."""
        by_rate: dict[Any, Any] = defaultdict(int)
        for weight, node in terms:
            for part in sympy.Add.make_args(self._read([node])[0]) if node else ():
                number, rate = part.as_coeff_Mul()
                by_rate[rate] += number * weight
        by_weight: dict[Any, Any] = defaultdict(int)
        for rate, weight in by_rate.items():
            sign = -1 if weight.could_extract_minus_sign() else 1
            by_weight[sign * weight] += sign * rate
        return sympy.Add(*(weight * sympy.factor_terms(rates) for weight, rates in by_weight.items()))

    def _unwindowed(self, node: Node) -> Node:
        """Remove the steps that only mark the start and the end of the problem."""
        graph, t = self._graph, self._system.t
        edges = {graph.apply("step", t - self._system.start): 1, graph.apply("step", t - self._end): 0}
        return graph.substitute([node], edges)[0]

    def _name_constants(self, nodes: list[Node]) -> dict[str, str]:
        """Name the initial values, the measures of other scenarios and the controls' own values that the nodes use."""
        own = {self._system.p[list(self._system.model.parameters).index(name)].value for name in self._control.names}
        keys = sorted(node.value for node in inputs_of(nodes) if node.value not in self._names or node.value in own)
        names = self._new_names("cbk", map(str, range(1, len(keys) + 1)))
        self._names |= dict(zip(keys, map(_name, names), strict=True))
        return dict(zip(names, keys, strict=True))

    def _new_names(self, letters: Iterable[str], subscripts: Iterable[str]) -> list[str]:
        """Return names with these subscripts, on the first of the letters for which none looks like a declared name."""
        listed = list(subscripts)
        for letter in chain(letters, ("a" * k for k in count(1))):
            names = [f"{letter}_{subscript}" for subscript in listed]
            if self._taken.isdisjoint(looks := set(map(typeset, names))):
                self._taken |= looks
                break
        return names

    def _symbol(self, name: str) -> Any:
        key = f"n{len(self._names)}"
        self._names[key] = _name(name)
        return sympy.Symbol(key)

    def _read(self, nodes: Sequence[Node]) -> list[Any]:
        """Convert nodes to SymPy expressions, in which the definitions have their names."""
        order = ancestors(nodes)
        if any(node.op == "xlogy" for node in order):
            raise NoClosedForm
        known = {node: self._defined[node.fingerprint] for node in order if node.fingerprint in self._defined}
        return to_sympy(self._graph.substitute(nodes, known))

    def _write(self, expr: Any) -> Expr:
        return to_expr(sympy.sympify(expr, strict=True), self._names)

    def _time(self, time: Node) -> Expr:
        return self._write(*self._read([time]))
