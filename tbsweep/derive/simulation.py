"""Translate a model's scenarios, series and time outputs into graph nodes.

A time output is a functional of a trajectory, such as `at(I, 10)`, `integral(onset, 0, 10)` or `peak(I, 0, 10)`. Each
one becomes a `Measure` for the kernel to compute, and is replaced by the input m0, m1, … in the output that uses it.
`under(scenario, expression)` evaluates an expression in another scenario. Inside a time output or a series, `R0` has
the rates of each time (held.py), and `Rt` also has the state (effective.py).

The other inputs are the time t, the compartments x, the parameters p as a scenario sets them, and the parameters q as a
row of samples gives them, before any scenario.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from tbsweep.algebra.graph import Node, inputs_of, same
from tbsweep.derive.burdens import burdens
from tbsweep.derive.dynamics import NON_STATE_OPS, Dynamics
from tbsweep.derive.effective import closed_form, effective_linearization
from tbsweep.derive.flows.classification import Flows
from tbsweep.derive.optimal_control import control_inputs, control_of
from tbsweep.derive.system import System
from tbsweep.derive.time_checks import late_effect, oscillation
from tbsweep.errors import InputError
from tbsweep.inputs.model import Model
from tbsweep.language.expressions import TRAJECTORY_OPS, Expr, total
from tbsweep.model.next_generation import Linearization
from tbsweep.model.optimal_control import TRIAL
from tbsweep.model.simulation import (
    ANY_TIME,
    AT_HORIZON,
    BASELINE,
    Measure,
    Scenario,
    Simulation,
    held_key,
    measures_in,
)

# Up to this many times of at(R0, …) get a model each. More share one, in which the time is a parameter.
_MAX_HELD_TIMES = 6


def simulation_of(system: System, flows: Flows, dynamics: Dynamics) -> Simulation:
    """Return the model's `Simulation`. The equations of its held models are left empty, for the derivation to add."""
    model, new = system.model, flows.new_infections
    series = model.series or {name: Expr("name", text=name) for name in model.equations}
    if not model.series and new:
        series["new_infections" + "_" * ("new_infections" in series)] = total(new.values())
    series = series | {name: Expr("name", text=name) for name in control_inputs(system) if name not in series}
    builder = _OutputBuilder(system, flows, dynamics, series)
    outputs = {BASELINE: {name: expr for name, expr in model.outputs.items() if expr.holds(*NON_STATE_OPS)}}
    plain = {name: model.outputs[name] for name in model.plain_outputs}
    outputs |= {name: {"R0": Expr("R0")} | plain for name in model.scenarios}
    outputs |= {name: {key: plain[key] for key in model.strategy_outputs} for name in model.strategies}
    nodes = {s: {name: builder.output(expr, s) for name, expr in exprs.items()} for s, exprs in outputs.items()}
    at_horizon = {}
    if model.scenarios and builder.horizon_differs:
        for name, expr in ({"R0": Expr("R0")} | plain).items():
            node = builder.output(expr, AT_HORIZON)
            if node is not nodes[BASELINE].get(name):
                at_horizon[name] = node
    control = None
    if problem := model.optimal_control:
        trial = builder.scenarios[TRIAL]
        control = control_of(system, problem, trial, lambda expr: builder.output(expr, TRIAL), builder.measures)
    return Simulation(
        start=model.start.time,
        from_endemic=model.start.state == "endemic",
        horizon=model.horizon,
        delays=list(system.delays),
        scenarios={name: scenario for name, scenario in builder.scenarios.items() if name != TRIAL},
        measures=builder.measures,
        outputs=nodes,
        order=list(model.outputs),
        spans=list(_spans(system)),
        is_compared=bool(control or model.scenarios or model.series or model.time_outputs),
        has_bands=bool(
            control or model.series or model.time_outputs or (model.scenarios and model.horizon is not None)
        ),
        burdens=burdens(flows) if model.scenarios or control else [],
        at_horizon=at_horizon,
        held=dict.fromkeys(builder.held(), ""),
        control=control,
    )


def _expressions(model: Model) -> Iterator[Expr]:
    """Yield every expression of the model that can depend on time."""
    for section in (model.equations, model.definitions, model.series, model.outputs, *model.scenarios.values()):
        yield from section.values()
    yield from model.optimal_control.expressions if model.optimal_control else ()


def _spans(system: System) -> Iterator[Node]:
    """Yield the lengths of time that must not be negative, if they depend on the parameters alone.

    They run from each point of an `interpolate` to the next, and from the start of each time window to its end.
    """
    for part in (part for expr in _expressions(system.model) for part in expr.walk()):
        points = part.args[1::2] if part.op == "interpolate" else part.args[1:] if part.op in TRAJECTORY_OPS else ()
        for pair in pairwise(points):
            if not any(point.holds(*NON_STATE_OPS) for point in pair):
                span = system.in_time(pair[1]) - system.in_time(pair[0])
                if (used := inputs_of([span])) and used.issubset(system.p):
                    yield span


class _OutputBuilder:
    """Builds the scenarios, translates outputs into functions of measures, and collects those measures."""

    def __init__(self, system: System, flows: Flows, dynamics: Dynamics, series: dict[str, Expr]) -> None:
        self._system, self._flows, self._dynamics = system, flows, dynamics
        self._graph, model = system.graph, system.model
        self._r0_now, self._rt_now = self._graph.input("R0"), self._graph.input("Rt")
        self._rates_change = bool(system.frozen_equations()) and model.holds("time")
        # An output such as detect*I can depend on the time through a definition, even if no equation does.
        self.horizon_differs = (
            model.horizon is not None
            and model.period is None
            and (self._rates_change or any(self._reads_time(expr) for expr in model.outputs.values()))
        )
        self._horizon = Fraction(repr(model.horizon if self.horizon_differs else model.start.time))
        self._p_to_q = dict(zip(system.p, self._graph.inputs("q", len(system.p)), strict=True))
        self._changing: dict[str, dict[str, Node]] = {}
        lags = [part for expr in _expressions(system.model) for part in expr.walk() if part.op == "lag"]
        lagged, in_delays = ({name for lag in lags for name in system.parameters_in(lag.args[k])} for k in (0, 1))
        self._lagged_parameters = lagged - in_delays
        self.measures: list[Measure] = []
        given: dict[str, dict[str, Expr]] = {BASELINE: {}, **system.model.scenarios}
        self.scenarios = {name: self._scenario(name, values, series) for name, values in given.items()}
        if problem := model.optimal_control:
            strategy = self._scenario(TRIAL, problem.fixed, series)
            self.scenarios |= dict.fromkeys([*problem.strategies, TRIAL], strategy)
            self._changing |= dict.fromkeys(problem.strategies, self._changing[TRIAL])

    def held(self) -> Iterator[str]:
        """Yield the keys of the held models that the measures and the series need."""
        constant = [measure for measure in self.measures if measure.kind in ("column", "settled")]
        if self.horizon_differs and any(m.scenario != BASELINE and not m.times for m in constant):
            yield AT_HORIZON
        if self._rates_change:
            keys = dict.fromkeys(held_key(time) for measure in constant for time in measure.times)
            yield from keys if len(keys) <= _MAX_HELD_TIMES else [ANY_TIME]
            if any(expr.holds("R0") for expr in self._system.model.series.values()):
                yield ANY_TIME

    def _reads_time(self, expr: Expr) -> bool:
        """Return whether an output uses a definition that depends on the time, outside every time output."""
        if expr.op == "name":
            return expr.text in self._system.model.definitions and self._system.model.holds("time", expr)
        return expr.op not in TRAJECTORY_OPS and any(map(self._reads_time, expr.args))

    @cached_property
    def _effective(self) -> Node | Linearization:
        """Rt in closed form, or else the matrices from which the kernel computes it."""
        linearization = effective_linearization(self._flows, self._dynamics)
        formula = closed_form(self._system, linearization)
        return linearization if formula is None else formula

    def _rt(self, scenario: str) -> Node:
        """Return Rt as a function of the time and the state, or the input that stands for it."""
        return self._in_changes([self._effective], scenario)[0] if isinstance(self._effective, Node) else self._rt_now

    def _linearization(self, scenario: str) -> Linearization | None:
        """Return the matrices of Rt under a scenario, if the model uses Rt and it has no closed form."""
        if not any(expr.holds("Rt") for expr in _expressions(self._system.model)):
            return None
        if isinstance(own := self._effective, Node):
            return None
        return replace(own, gains=self._in_changes(own.gains, scenario), losses=self._in_changes(own.losses, scenario))

    def _in_changes(self, nodes: list[Node], scenario: str) -> list[Node]:
        """Write a scenario's replacements that change with time into functions of p."""
        inputs = dict(zip(self._system.model.parameters, self._system.p, strict=True))
        return self._graph.substitute(nodes, {inputs[name]: node for name, node in self._changing[scenario].items()})

    def _series(self, expr: Expr, scenario: str) -> Node:
        """Translate a series as a function of the time and the state."""
        parts: dict[str, Node] = {}
        rest = _extract(
            Expr("add", (expr,)),
            lambda part: self._r0_now if part.op == "R0" else self._rt(scenario),
            parts,
            lambda part: part.op in ("R0", "Rt"),
        )
        return self._system.in_time(rest, self._changing[scenario] | parts)

    def _scenario(self, name: str, values: dict[str, Expr], series: dict[str, Expr]) -> Scenario:
        """Build the scenario that replaces the parameters in `values` by those expressions."""
        system, graph, model = self._system, self._graph, self._system.model
        at_start = values.keys() & _initial_parameters(system) if values else set()
        nodes = {key: (system.at_start if key in at_start else system.in_time)(expr) for key, expr in values.items()}
        own = dict(zip(model.parameters, self._p_to_q.values(), strict=True))
        changing = self._changing[name] = {}
        for parameter, node in zip(nodes, graph.substitute(list(nodes.values()), self._p_to_q), strict=True):
            if parameter in self._lagged_parameters:  # The scenario does not apply to the history before the start.
                begun = graph.apply("step", system.t - system.start)
                node = begun * node + (1 - begun) * own[parameter]
            if system.t in inputs_of([node]):
                changing[parameter] = node
        controls = control_inputs(system) if name == TRIAL else {}
        changing |= controls
        nodes |= controls
        keys = dict(zip(model.parameters, (p.value for p in system.p), strict=True))
        replaced = {graph.input(keys[parameter]): node for parameter, node in nodes.items()}
        horizon = Fraction(repr(model.horizon or 0))
        final = dict(zip(replaced, graph.substitute(list(replaced.values()), {system.t: horizon}), strict=True))
        return Scenario(
            constant={keys[parameter]: node for parameter, node in nodes.items() if parameter not in changing},
            replaced={p.value: node for p, node in replaced.items()},
            final={p.value: node for p, node in final.items()},
            initial={keys[parameter]: node for parameter, node in nodes.items() if parameter in at_start},
            swing=oscillation(system, list(replaced.values()), horizon),
            late_effect=late_effect(system, final) if model.horizon is None else graph.zero,
            rates=[system.in_time(expr, changing) for expr in model.equations.values()],
            series={label: self._series(expr, name) for label, expr in series.items()},
            effective=self._linearization(name),
            controls=list(controls.values()),
        )

    def output(self, expr: Expr, scenario: str) -> Node:
        """Translate an expression that has one value for each row of samples.

        Outside `at`, `integral` and `peak`, a compartment stands for its long-term value. The scenario may be
        AT_HORIZON, which is what under(baseline, …) means.
        """
        if expr.op == "under":
            is_held = expr.text == BASELINE and self.horizon_differs
            return self.output(expr.args[0], AT_HORIZON if is_held else expr.text)
        if scenario != AT_HORIZON and self.scenarios[scenario].controls and self._system.model.needs_long_run(expr):
            raise InputError(
                f"under a policy, '{str(expr)[:80]}' has no single value, since R0, the compartments and the controls "
                "change with time. Write them inside integral(…), at(…) or peak(…)."
            )
        if expr.op == "R0":
            return self._add_measure("column", scenario, self._graph.zero, [], "R0")
        if expr.op in TRAJECTORY_OPS:
            return self._time_output(expr, BASELINE if scenario == AT_HORIZON else scenario)
        if expr.holds(*NON_STATE_OPS):
            parts: dict[str, Node] = {}
            rest = _extract(expr, lambda part: self.output(part, scenario), parts, lambda part: part.op != "inv")
            return self._system.in_time(rest, parts)
        node = self._system.at_start(expr)
        if scenario != BASELINE and self.horizon_differs:
            (node,) = self._graph.substitute([self._system.undelayed(expr)], {self._system.t: self._horizon})
        if inputs_of([node]).intersection(self._system.x):
            column = next((name for name, output in self._system.model.outputs.items() if output == expr), "")
            return self._add_measure("column" if column else "settled", scenario, node, [], column)
        return node if scenario == AT_HORIZON else self._replaced(node, self.scenarios[scenario].final)

    def _time_output(self, expr: Expr, scenario: str) -> Node:
        """Translate a call of `at`, `integral`, `peak` or `peak_time`.

        An `under` inside the call refers to another trajectory, and is moved outside. For example, integral(onset -
        under(screening, onset), 0, 10) becomes a difference of two integrals. That works for `at` and for an integrand
        that is linear in its `under` parts. Anything else raises InputError.
        """
        times = [self.output(time, scenario) for time in expr.args[1:]]
        elsewhere: dict[Node, Expr] = {}
        quantity = self._integrand(expr.args[0], scenario, elsewhere)
        if expr.op == "at":
            values = {u: self._in_scenario("at", other, self._graph.one, times) for u, other in elsewhere.items()}
            quantity = self._graph.substitute([quantity], values)[0]
            return self._along("at", scenario, quantity, times, may_be_stateless=expr.args[0].holds("R0"))
        weights = self._graph.gradient(quantity, list(elsewhere))
        of_state = {u for u in inputs_of(weights) if u in elsewhere or u.value.startswith("x")}
        own_part = self._graph.substitute([quantity], dict.fromkeys(elsewhere, 0))[0]
        is_linear = same(quantity, own_part + self._graph.sum(w * u for w, u in zip(weights, elsewhere, strict=True)))
        if elsewhere and (expr.op != "integral" or of_state or not is_linear):
            raise InputError(f"outputs: {expr} mixes two trajectories. Write `under` outside {expr.op}.")
        result = self._along(expr.op, scenario, own_part, times)
        for weight, other in zip(weights, elsewhere.values(), strict=True):
            own = self._graph.substitute([self._replaced(weight, self.scenarios[scenario].constant)], self._p_to_q)[0]
            result += self._in_scenario("integral", other, own, times)
        return result

    def _in_scenario(self, kind: str, under: Expr, weight: Node, times: list[Node]) -> Node:
        """Return the measure of weight·expression along the trajectory of `under(scenario, expression)`."""
        quantity = weight * self._integrand(under.args[0], under.text, {})
        return self._along(kind, under.text, quantity, times, may_be_stateless=under.holds("R0"))

    def _along(
        self, kind: str, scenario: str, quantity: Node, times: list[Node], *, may_be_stateless: bool = False
    ) -> Node:
        """Return the measure of a quantity along a trajectory.

        Where the quantity has the input R0 or Rt, that becomes a measure of its own at the same time. With
        `may_be_stateless`, a value at one time needs no trajectory unless it depends on the state.
        """
        graph, used = self._graph, inputs_of([quantity])
        if kind != "at" and self._r0_now in used:
            raise InputError(
                f"outputs: R0 changes with time here, and is computed only at single times, so it cannot stand inside "
                f"{kind}(…). Write at(R0, time) for each time that you need, or add R0 to `series`."
            )
        if kind != "at" and self._rt_now in used:
            raise InputError(
                f"outputs: Rt of this model has no formula, as when three or more groups mix through a contact matrix. "
                f"So it cannot stand inside {kind}(…). Write at(Rt, time) for each time that you need, or add Rt to "
                "`series`."
            )
        for now, source, column in ((self._r0_now, "column", "R0"), (self._rt_now, "Rt", "")):
            if now in used:
                value = self._add_measure(source, scenario, graph.zero, times, column)
                (quantity,) = graph.substitute([quantity], {now: value})
        needs_state = any(node.value.startswith("x") for node in used)
        if kind == "at" and (may_be_stateless or self._rt_now in used) and not needs_state:
            constant = {graph.input(key): node for key, node in self.scenarios[scenario].constant.items()}
            own = {q: p for p, q in self._p_to_q.items()}
            return graph.substitute([quantity], constant | own | {self._system.t: times[0]})[0]
        return self._add_measure(kind, scenario, quantity, times)

    def _r0_changes(self, scenario: str) -> bool:
        """Return whether R0 under a scenario can depend on the time at which the rates are held."""
        changes = self.scenarios[scenario]
        return self._rates_change or bool(changes.controls) or self._system.t in inputs_of(changes.replaced.values())

    def _integrand(self, expr: Expr, scenario: str, elsewhere: dict[Node, Expr]) -> Node:
        """Translate the first argument of a time output, as a function of the time and the state.

        Each part that follows another scenario's trajectory becomes a placeholder input, which is added to `elsewhere`.
        """

        def read(part: Expr) -> Node:
            """Translate a part that is a number for each row, or make a placeholder for another trajectory."""
            if part.op == "Rt":
                return self._rt(scenario)
            if part.op == "R0" and self._r0_changes(scenario):
                return self._r0_now
            if self._system.model.is_own_value(part):
                return self._graph.substitute([self._system.at_start(part.args[0])], self._p_to_q)[0]
            if part.op != "under" or not _needs_trajectory(part, self._r0_changes(part.text)):
                return self.output(part, scenario)
            elsewhere[placeholder := self._graph.input(f"u{len(elsewhere)}")] = part
            return placeholder

        parts: dict[str, Node] = {}
        rest = _extract(Expr("add", (expr,)), read, parts, lambda part: part.op in (*NON_STATE_OPS, "Rt"))
        return self._system.in_time(rest, self._changing[scenario] | parts)

    def _replaced(self, node: Node, values: dict[str, Node]) -> Node:
        """Substitute `values`, given by input name, into a node."""
        return self._graph.substitute([node], {self._graph.input(key): value for key, value in values.items()})[0]

    def _add_measure(self, kind: str, scenario: str, quantity: Node, times: list[Node], column: str = "") -> Node:
        """Register a measure unless an equal one exists, and return the input that stands for its value."""
        level = max((self.measures[k].level + 1 for k in measures_in(quantity, *times)), default=0)
        measure = Measure(kind, scenario, quantity, times, level, column)
        if measure not in self.measures:
            self.measures.append(measure)
        return self._graph.input(f"m{self.measures.index(measure)}")


def _extract(expr: Expr, read: Callable[[Expr], Node], parts: dict[str, Node], wanted: Callable[[Expr], bool]) -> Expr:
    """Return the expression with a new name in place of each outermost subexpression that is `wanted`.

    `read` translates each such subexpression, and its node is added to `parts` under the new name.
    """
    args = []
    for arg in expr.args:
        if wanted(arg):
            parts[name := f"#{len(parts)}"] = read(arg)
        args.append(Expr("name", text=name) if wanted(arg) else _extract(arg, read, parts, wanted))
    return Expr(expr.op, tuple(args), expr.text)


def _initial_parameters(system: System) -> set[str]:
    """Return the parameters that stand in `initial` and in no equation."""
    model = system.model
    in_initial = set().union(*map(system.parameters_in, model.initial.values()))
    return in_initial.difference(*map(system.parameters_in, model.equations.values()))


def _needs_trajectory(expr: Expr, r0_changes: bool) -> bool:
    """Return whether an expression uses a name, the time, Rt or an R0 that changes, outside every time output."""
    if expr.op in TRAJECTORY_OPS:
        return False
    if expr.op == "R0":
        return r0_changes
    return expr.op in ("name", "time", "Rt") or any(_needs_trajectory(arg, r0_changes) for arg in expr.args)
