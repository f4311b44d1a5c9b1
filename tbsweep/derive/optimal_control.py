"""Reduce an objective and its constraints, which are formulas in measures, to the standard form of optimal control.

That is Bolza's form: a running cost, costs at single times, and constraints on the state. An integral that is a plain
term of the objective goes into the running cost. Any other becomes a further state that accumulates it, so that a
budget is a constraint on that state at the end.
"""

from collections.abc import Callable

from tbsweep.algebra.graph import Node, inputs_of, same
from tbsweep.derive.system import System
from tbsweep.errors import InputError
from tbsweep.inputs.control_problem import OptimalControl
from tbsweep.language.expressions import Expr
from tbsweep.model.optimal_control import TRIAL, Control
from tbsweep.model.simulation import Measure, Scenario, measures_in
from tbsweep.solvers.ode.switches import jumps, switches_on_state


def control_inputs(system: System) -> dict[str, Node]:
    """Return the graph input of each control, by its parameter's name."""
    names = list(problem.controls) if (problem := system.model.optimal_control) else []
    return dict(zip(names, system.graph.inputs("xu", len(names)), strict=True))


def control_of(
    system: System, problem: OptimalControl, scenario: Scenario, output: Callable[[Expr], Node], measures: list[Measure]
) -> Control:
    """Return the problem's nodes. `output` translates an expression under TRIAL, and adds to `measures` as it does."""
    reduction, controls = _Reduction(system, scenario, measures), problem.controls.values()
    place = "minimize"
    try:
        objective = output(problem.objective)
        running_cost, point_costs = reduction.costs(objective)
        sides, constraints = [], []
        for constraint in problem.constraints:
            place = f"subject_to: {constraint.text}"
            smaller, larger = output(constraint.smaller), output(constraint.larger)
            sides.append([smaller, larger])
            constraints.append(reduction.constraint(smaller - larger))
        place = "choose"
        reduction.check([running_cost, *(term[0] for term in (*point_costs, *constraints))])
    except InputError as error:
        raise InputError(f"optimal_control: {place}: {error}") from None
    names = list(problem.controls)
    return Control(
        names=names,
        inputs=list(control_inputs(system).values()),
        own=[system.at_start(control.own) for control in controls],
        low=[system.at_start(control.low) for control in controls],
        high=[system.at_start(control.high) for control in controls],
        strategies={name: [names.index(u) for u in subset] for name, subset in problem.strategies.items()},
        objective=objective,
        sides=sides,
        limits=[reduction.limit(*pair) for pair in sides],
        times=list(dict.fromkeys(time for m in measures if m.scenario == TRIAL for time in m.times)),
        states=[*system.x, *reduction.accumulators.values()],
        rates=[*reduction.rates, *map(reduction.windowed, reduction.accumulators)],
        running_cost=running_cost,
        point_costs=point_costs,
        constraints=constraints,
    )


class _Reduction:
    """Rewrites formulas in the measures of TRIAL, which are referred to by their numbers."""

    def __init__(self, system: System, scenario: Scenario, measures: list[Measure]) -> None:
        self._system, self._graph, self._measures = system, system.graph, measures
        self._controls = control_inputs(system)
        self._to_own = dict(zip(self._graph.inputs("q", len(system.p)), system.p, strict=True))
        self._to_own |= {self._graph.input(key): node for key, node in scenario.constant.items()}
        self.rates = self._graph.substitute(scenario.rates, self._to_own)
        self.accumulators: dict[int, Node] = {}

    def costs(self, objective: Node) -> tuple[Node, list[list[Node]]]:
        """Return the running cost, and each cost at a single time together with that time."""
        node, used = self._without_start(objective)
        if any(self._measures[k].kind == "peak" for k in used):
            raise InputError(
                "a peak cannot be minimized. Cap it under `subject_to`, and vary the cap to see what each level costs."
            )
        if (weights := self._weights(node, used)) is None:
            return self._graph.zero, [self._at_one_time(node, used)]
        integrals = [k for k in used if self._measures[k].kind == "integral"]
        points = [[weights[k] * self._quantity(k), *self._measures[k].times] for k in used if k not in integrals]
        if constant := self._graph.substitute([node], {self._input(k): 0 for k in used})[0]:
            points.append([constant, self._graph.fold("max", (self._measures[k].times[-1] for k in used), 0)])
        return self._graph.sum(weights[k] * self.windowed(k) for k in integrals), points

    def constraint(self, excess: Node) -> list[Node]:
        """Return the constraint excess ≤ 0 as a function of the state, with the first and the last time of it."""
        node, used = self._without_start(excess)
        if not any(self._measures[k].kind == "peak" for k in used):
            value, time = self._at_one_time(node, used)
            return [value, time, time]
        weight = (self._weights(node, used) or {}).get(used[0])
        if len(used) > 1 or weight is None or not inputs_of([weight]) <= set(self._system.p):
            raise InputError("a peak must stand alone on one side, as in peak(I, 0, 5) <= beds.")
        if not self._system.evaluate([weight])[0] > 0:
            raise InputError("a peak can only be capped. To keep x above a floor, write peak(-x, from, to) <= -floor.")
        (value,) = self._graph.substitute([node], {self._input(used[0]): self._quantity(used[0])})
        return [value, *self._measures[used[0]].times]

    def limit(self, *sides: Node) -> Node:
        """Return the side of a constraint that holds no measure of TRIAL, or else 0."""
        return next((side for side in sides if not self._of_trial(side)), self._graph.zero)

    def check(self, terms: list[Node]) -> None:
        """Refuse a control without effect, and a jump that the derivatives would not see."""
        nodes = [*self.rates, *map(self.windowed, self.accumulators), *terms]
        used = inputs_of(self.rates)
        if idle := [name for name, node in self._controls.items() if node not in used]:
            raise InputError(f"no equation depends on {idle[0]}, so it cannot be a control.")
        if any(map(jumps, switches_on_state(nodes))):
            raise InputError(
                "step, floor, mod or a table makes a rate or a cost jump with the state or a control. "
                "Write a smooth change, such as (1 + tanh((I - limit)/width))/2."
            )

    def windowed(self, k: int) -> Node:
        """Return the integrand of an integral, which is 0 outside its window."""
        (first, last), t = self._measures[k].times, self._system.t
        return self._quantity(k) * (self._graph.apply("step", t - first) - self._graph.apply("step", t - last))

    def _without_start(self, node: Node) -> tuple[Node, list[int]]:
        """Write each value at the start in the initial state. Return the formula, and the measures that are left."""
        graph, system, known = self._graph, self._system, {}
        start = dict(zip(system.x, graph.inputs("start", len(system.x)), strict=True)) | {system.t: system.start}
        for k in self._of_trial(node):
            measure = self._measures[k]
            if measure.kind not in ("at", "integral", "peak"):
                raise InputError("only integral, at and peak can be used, and no R0.")
            if self._of_trial(measure.quantity, *measure.times):
                raise InputError("an integral, at or peak cannot stand inside another, except in under(baseline, …).")
            if measure.kind == "at" and not inputs_of([measure.quantity]).isdisjoint(self._controls.values()):
                raise InputError("at(…) depends on a control, whose value at one instant costs nothing. Use integral.")
            if measure.kind == "at" and same(measure.times[0], system.start):
                (known[self._input(k)],) = graph.substitute([self._quantity(k)], start)
        (node,) = graph.substitute([node], known)
        if not (used := self._of_trial(node)):
            raise InputError("this does not depend on the trajectory. Use integral(x, from, to) or at(x, time).")
        return node, used

    def _at_one_time(self, node: Node, used: list[int]) -> list[Node]:
        """Return a formula as a function of the state at one time, and that time. Its integrals become states."""
        measures = {k: self._measures[k] for k in used}
        ends = [measure.times[-1] for measure in measures.values()]
        last = max(ends, key=lambda end: end.value) if all(end.op == "const" for end in ends) else ends[0]
        if all(measure.kind == "integral" for measure in measures.values()):
            last = self._graph.fold("max", ends, 0)
        elif not all(same(m.times[-1], last) or _ends_before(m, last) for m in measures.values()):
            raise InputError("every at(…) here must be at the start or at one time, by which each integral has ended.")
        values = {}
        for k, measure in measures.items():
            if measure.kind == "integral":
                self.accumulators.setdefault(k, self._graph.input(f"xq{len(self.accumulators)}"))
            values[self._input(k)] = self.accumulators[k] if measure.kind == "integral" else self._quantity(k)
        return [*self._graph.substitute([node], values), last]

    def _weights(self, node: Node, used: list[int]) -> dict[int, Node] | None:
        """Return the coefficient of each measure, or None if the formula is not linear in them."""
        weights = self._graph.gradient(node, [self._input(k) for k in used])
        return None if self._of_trial(*weights) else dict(zip(used, weights, strict=True))

    def _of_trial(self, *nodes: Node) -> list[int]:
        return [k for k in measures_in(*nodes) if self._measures[k].scenario == TRIAL]

    def _quantity(self, k: int) -> Node:
        return self._graph.substitute([self._measures[k].quantity], self._to_own)[0]

    def _input(self, k: int) -> Node:
        return self._graph.input(f"m{k}")


def _ends_before(measure: Measure, time: Node) -> bool:
    """Tell whether a measure is an integral that ends before this time in every row."""
    end = measure.times[-1]
    return measure.kind == "integral" and end.op == time.op == "const" and end.value <= time.value
