"""Scenarios, series and outputs over time, as graphs."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise

from tbsweep.algebra.graph import Node, inputs_of, same
from tbsweep.derive.final_values import final_values, late_effect, swing
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import TRAJECTORY_OPS, Expr, total
from tbsweep.model.simulation import BASELINE, Measure, Scenario, Simulation, measures_in

_MEASURED = (*TRAJECTORY_OPS, "under", "R0")


def simulation_of(system: System, new: dict[str, Expr]) -> Simulation:
    """`new` are the new infections of each infected compartment."""
    model = system.model
    series = model.series or {name: Expr("name", text=name) for name in model.equations}
    if not model.series and new:
        series["new_infections" + "_" * ("new_infections" in series)] = total(new.values())
    reader = _Reader(system, series)
    outputs = {BASELINE: {name: expr for name, expr in model.outputs.items() if expr.holds(*_MEASURED)}}
    plain = {name: expr for name, expr in model.outputs.items() if not expr.holds("under")}
    outputs |= {name: {"R0": Expr("R0")} | plain for name in model.scenarios}
    nodes = {s: {name: reader.number(expr, s) for name, expr in exprs.items()} for s, exprs in outputs.items()}
    return Simulation(
        start=model.start.time,
        from_endemic=model.start.state == "endemic",
        horizon=model.horizon,
        delays=list(system.delays),
        scenarios=reader.scenarios,
        measures=reader.measures,
        outputs=nodes,
        order=list(model.outputs),
        spans=list(_spans(system)),
        is_compared=bool(model.scenarios or model.series or model.time_outputs),
        has_bands=bool(model.series or model.time_outputs or (model.scenarios and model.horizon is not None)),
    )


def _expressions(model: Model) -> Iterator[Expr]:
    for section in (model.equations, model.definitions, model.series, model.outputs, *model.scenarios.values()):
        yield from section.values()


def _spans(system: System) -> Iterator[Node]:
    """From each point of an `interpolate` to the next, and from the start of each window to its end."""
    for part in (part for expr in _expressions(system.model) for part in expr.walk()):
        points = part.args[1::2] if part.op == "interpolate" else part.args[1:] if part.op in TRAJECTORY_OPS else ()
        for pair in pairwise(points):
            if not any(point.holds(*_MEASURED) for point in pair):
                span = system.timed(pair[1]) - system.timed(pair[0])
                if (used := inputs_of([span])) and used.issubset(system.p):
                    yield span


class _Reader:
    """Turns outputs into functions of measures, and collects those."""

    def __init__(self, system: System, series: dict[str, Expr]) -> None:
        self._system, self._graph = system, system.graph
        self._as_own = dict(zip(system.p, self._graph.inputs("q", len(system.p)), strict=True))
        self._changing: dict[str, dict[str, Node]] = {}
        lags = [part for expr in _expressions(system.model) for part in expr.walk() if part.op == "lag"]
        lagged, in_delays = ({name for lag in lags for name in system.parameters_in(lag.args[k])} for k in (0, 1))
        self._remembered = lagged - in_delays
        self.measures: list[Measure] = []
        given: dict[str, dict[str, Expr]] = {BASELINE: {}, **system.model.scenarios}
        self.scenarios = {name: self._scenario(name, values, series) for name, values in given.items()}

    def _scenario(self, name: str, values: dict[str, Expr], series: dict[str, Expr]) -> Scenario:
        system, graph, model = self._system, self._graph, self._system.model
        nodes = {parameter: system.timed(expr) for parameter, expr in values.items()}
        own = dict(zip(model.parameters, self._as_own.values(), strict=True))
        changing = self._changing[name] = {}
        for parameter, node in zip(nodes, graph.substitute(list(nodes.values()), self._as_own), strict=True):
            if parameter in self._remembered:  # the history before the start is that of the model without the scenario
                begun = graph.apply("step", system.t - Fraction(repr(model.start.time)))
                node = begun * node + (1 - begun) * own[parameter]
            if system.t in inputs_of([node]):
                changing[parameter] = node
        keys = dict(zip(model.parameters, (p.value for p in system.p), strict=True))
        replaced = {graph.input(keys[parameter]): node for parameter, node in nodes.items()}
        final = final_values(system, replaced)
        return Scenario(
            constant={keys[parameter]: node for parameter, node in nodes.items() if parameter not in changing},
            replaced={p.value: node for p, node in replaced.items()},
            final={p.value: node for p, node in final.items()},
            swing=swing(system, replaced),
            late_effect=late_effect(system, final),
            rates=[system.timed(expr, changing) for expr in model.equations.values()],
            series={label: system.timed(expr, changing) for label, expr in series.items()},
        )

    def number(self, expr: Expr, scenario: str) -> Node:
        """One number for each row. Outside at, integral and peak, a compartment is at its long-run state."""
        if expr.op == "under":
            return self.number(expr.args[0], expr.text)
        if expr.op == "R0":
            return self._measure("column", scenario, self._graph.zero, [], "R0")
        if expr.op in TRAJECTORY_OPS:
            return self._over_time(expr, scenario)
        if expr.holds(*_MEASURED):
            parts: dict[str, Node] = {}
            rest = _cut(expr, lambda part: self.number(part, scenario), parts, lambda part: part.op != "inv")
            return self._system.timed(rest, parts)
        node = self._system.node(expr)
        if inputs_of([node]).intersection(self._system.x):
            column = next((name for name, output in self._system.model.outputs.items() if output == expr), "")
            return self._measure("column" if column else "settled", scenario, node, [], column)
        return self._replaced(node, self.scenarios[scenario].final)

    def _over_time(self, expr: Expr, scenario: str) -> Node:
        """An `under` inside it, as in integral(onset - under(screening, onset), …), is moved outside."""
        times = [self.number(time, scenario) for time in expr.args[1:]]
        elsewhere: dict[Node, Expr] = {}
        quantity = self._along(expr.args[0], scenario, elsewhere)
        if expr.op == "at":
            values = {
                u: self._measure("at", e.text, self._along(e.args[0], e.text, {}), times) for u, e in elsewhere.items()
            }
            return self._measure("at", scenario, self._graph.substitute([quantity], values)[0], times)
        weights = self._graph.gradient(quantity, list(elsewhere))
        of_state = {u for u in inputs_of(weights) if u in elsewhere or u.value.startswith("x")}
        own_part = self._graph.substitute([quantity], dict.fromkeys(elsewhere, 0))[0]
        is_linear = same(quantity, own_part + self._graph.sum(w * u for w, u in zip(weights, elsewhere, strict=True)))
        if elsewhere and (expr.op != "integral" or of_state or not is_linear):
            raise InputError(f"outputs: {expr} mixes two courses. Write `under` outside {expr.op}.")
        result = self._measure(expr.op, scenario, own_part, times)
        for weight, other in zip(weights, elsewhere.values(), strict=True):
            own = self._graph.substitute([self._replaced(weight, self.scenarios[scenario].constant)], self._as_own)[0]
            result += self._measure("integral", other.text, own * self._along(other.args[0], other.text, {}), times)
        return result

    def _along(self, expr: Expr, scenario: str, elsewhere: dict[Node, Expr]) -> Node:
        """A function of the time and the state. Each part that follows another course is an input in `elsewhere`."""

        def read(part: Expr) -> Node:
            if part.op != "under" or not _follows_course(part):
                return self.number(part, scenario)
            elsewhere[placeholder := self._graph.input(f"u{len(elsewhere)}")] = part
            return placeholder

        parts: dict[str, Node] = {}
        rest = _cut(Expr("add", (expr,)), read, parts, lambda part: part.op in _MEASURED)
        return self._system.timed(rest, self._changing[scenario] | parts)

    def _replaced(self, node: Node, values: dict[str, Node]) -> Node:
        return self._graph.substitute([node], {self._graph.input(key): value for key, value in values.items()})[0]

    def _measure(self, kind: str, scenario: str, quantity: Node, times: list[Node], column: str = "") -> Node:
        level = max((self.measures[k].level + 1 for k in measures_in(quantity, *times)), default=0)
        measure = Measure(kind, scenario, quantity, times, level, column)
        if measure not in self.measures:
            self.measures.append(measure)
        return self._graph.input(f"m{self.measures.index(measure)}")


def _cut(expr: Expr, read: Callable[[Expr], Node], parts: dict[str, Node], wanted: Callable[[Expr], bool]) -> Expr:
    """The expression with a new name for each outermost wanted part below it. `parts` gets their nodes."""
    args = []
    for arg in expr.args:
        if wanted(arg):
            parts[name := f"#{len(parts)}"] = read(arg)
        args.append(Expr("name", text=name) if wanted(arg) else _cut(arg, read, parts, wanted))
    return Expr(expr.op, tuple(args), expr.text)


def _follows_course(expr: Expr) -> bool:
    """Whether it holds a name or the time outside at, integral and peak."""
    if expr.op in TRAJECTORY_OPS:
        return False
    return expr.op in ("name", "time") or any(_follows_course(arg) for arg in expr.args)
