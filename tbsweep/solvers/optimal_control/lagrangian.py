"""The terms of a discretized control problem beside its running cost: costs at single times, and constraints.

A constraint c ≤ 0 enters the augmented Lagrangian as (max(0, ν + ρc)² − ν²)/(2ρ), where ν is its multiplier and ρ the
penalty (Rockafellar 1974). One that holds over a span of time has a multiplier for each interval of the mesh. Its terms
are weighted by the interval's share of the span, so that the multipliers keep their meaning on a finer mesh.

A constraint on the state alone is imposed at the end of each interval. One that depends on a control is imposed at the
middle, as part of the running cost, because the control jumps at the ends.
"""

from collections.abc import Sequence

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.compiled.lanes import Lanes, Real, maximum, where
from tbsweep.compiled.memory import Array, Index
from tbsweep.compiled.routine import Routine
from tbsweep.solvers.optimal_control.problem import ControlProblem, Term


class _NodeTerm:
    """A function of the state at the end of an interval, with its gradient and Hessian."""

    def __init__(self, routine: Routine, value: Node, x: Sequence[Node], direction: Sequence[Node]) -> None:
        slopes = value.graph.gradient(value, x)
        curvature = value.graph.tangents(slopes, dict(zip(x, direction, strict=True)))
        self.value, self.gradient = routine.formulas([value]), routine.formulas(slopes)
        self.hessian_column = routine.formulas(curvature) if any(curvature) else None


class Lagrangian:
    """Adds the point costs and the constraints to a routine.

    Make it before the step, whose `running_cost` it gives, and call `bind` once the step has bound t, x and u. Each row
    gives `penalty`, and `multiplier0`, `multiplier1`, … in the order (intervals, constraints).
    """

    def __init__(self, routine: Routine, problem: ControlProblem, intervals: int) -> None:
        self._routine, self._problem, graph = routine, problem, problem.t.graph
        self.count = count = len(problem.constraints)
        self.multipliers = routine.inputs([f"multiplier{k}" for k in range(intervals * count)])
        self.values = routine.array(intervals * count)  # of the constraints, as the last trajectory left them
        rho, nu, weights = graph.input("rho"), graph.inputs("nu", count), graph.inputs("nu_weight", count)
        self.penalty = routine.array(1, nodes=[rho], fill=routine.input("penalty"))
        self._nu, self._weights = routine.array(count, nodes=nu), routine.array(count, nodes=weights)
        self._terms = [
            weight * (graph.apply("max", 0, multiplier + rho * c.value) ** 2 - multiplier**2) / (2 * rho)
            for c, multiplier, weight in zip(problem.constraints, nu, weights, strict=True)
        ]
        self._is_mixed = [not inputs_of([c.value]).isdisjoint(problem.u) for c in problem.constraints]
        mixed = (term for term, is_mixed in zip(self._terms, self._is_mixed, strict=True) if is_mixed)
        self.running_cost = problem.running_cost + graph.sum(mixed)

    def bind(self) -> None:
        """Make the formulas, which read the time, the state and the controls where the step keeps them."""
        routine, problem = self._routine, self._problem
        direction = problem.t.graph.inputs("node_direction", len(problem.x))
        self._direction = routine.array(len(direction), nodes=direction)
        self._constraints = routine.formulas([c.value for c in problem.constraints])
        self._spans = [self._span(c) for c in problem.constraints]
        self._costs = [
            (self._span(c)[0], _NodeTerm(routine, c.value, problem.x, direction)) for c in problem.point_costs
        ]
        self._penalties = {
            j: _NodeTerm(routine, term, problem.x, direction)
            for j, term in enumerate(self._terms)
            if not self._is_mixed[j]
        }

    def _span(self, term: Term) -> tuple[Real, Real]:
        first, last = self._routine.formulas([term.first, term.last])()
        return first, last

    def select(self, k: Index, since: Real, until: Real) -> None:
        """Load the multipliers and the weights of interval k. A weight is 0 where its constraint does not apply."""
        for j, (first, last) in enumerate(self._spans):
            self._nu[j] = self.multipliers[k * self.count + j]
            if self._is_mixed[j]:  # the step multiplies its running cost by the interval's length
                self._weights[j] = where((since >= first) & (until <= last), 1 / (last - first), 0.0)
            else:
                share = where(last > first, (until - since) / (last - first), 1.0)
                self._weights[j] = where((until >= first) & (until <= last), share, 0.0)

    def record(self, k: Index, *, at_middle: bool) -> None:
        """Store the values of the constraints that are imposed here. One that does not apply counts as satisfied."""
        if here := [j for j, is_mixed in enumerate(self._is_mixed) if is_mixed == at_middle]:
            values = self._constraints()
            for j in here:
                self.values[k * self.count + j] = where(self._weights[j] > 0, values[j], -1.0)

    def node_cost(self, t: Real) -> Real:
        """Return the sum of the terms at the end of the selected interval, which is the time t."""
        total = self._routine.variable()
        for applies, term in self._at_node(t):
            with self._routine.when(applies):
                total.set(total + term.value()[0])
        return total.now()

    def add_derivatives(self, t: Real, gradient: Array, hessian: Array | None) -> None:
        """Add the gradient of `node_cost`, and its Hessian if one is given, to those of the cost-to-go."""
        routine, size = self._routine, len(gradient)
        for applies, term in self._at_node(t):
            with routine.when(applies):
                slopes = term.gradient()
                for i in routine.range(size):
                    gradient[i] = gradient[i] + slopes[i]
                if hessian is not None and term.hessian_column is not None:
                    for j in routine.range(size):
                        self._direction[j] = 1.0
                        column = term.hessian_column()
                        for i in routine.range(size):
                            hessian[j * size + i] = hessian[j * size + i] + column[i]
                        self._direction[j] = 0.0

    def _at_node(self, t: Real) -> list[tuple[Lanes, _NodeTerm]]:
        costs = [(t.equals(time), term) for time, term in self._costs]
        return costs + [(self._weights[j] > 0, term) for j, term in self._penalties.items()]

    def update_multipliers(self, times: Array) -> tuple[Real, Real]:
        """Set each ν to max(0, ν + ρc), given the mesh.

        Return the largest violation of a constraint or of complementarity, and the violations' effect on the objective.
        """
        routine, rho = self._routine, self.penalty[0]
        residual, effect = routine.variable(), routine.variable()
        for k in routine.range(len(times) - 1):
            self.select(k, times[k], times[k + 1])
            for j, is_mixed in enumerate(self._is_mixed):
                i = k * self.count + j
                change = maximum(self.values[i], -self.multipliers[i] / rho)
                self.multipliers[i] = maximum(self.multipliers[i] + rho * change, 0.0)
                weight = self._weights[j] * (times[k + 1] - times[k]) if is_mixed else self._weights[j]
                residual.set(maximum(residual, abs(change)))
                effect.set(effect + weight * self.multipliers[i] * abs(change))
        return residual.now(), effect.now()
