"""Find the rates and scenarios that one moment cannot represent: those that oscillate, or that begin only later."""

from collections.abc import Iterator
from fractions import Fraction

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.algebra.intervals import Enclosures, Interval
from tbsweep.derive.system import System
from tbsweep.language.expressions import TRAJECTORY_OPS, Expr
from tbsweep.model.kinds import waves

# Oscillation is tested this long after the horizon, because a ramp may end exactly at the horizon.
_HORIZON_OFFSET = Fraction(1, 10**6)
# In a model without a horizon, a late effect is looked for this many time units after the start.
_DEFAULT_DURATION = 1000


def time_warnings(system: System) -> Iterator[str]:
    """Warn about seasons without a `period`, and about an output that compares the start with the horizon."""
    model = system.model
    if not (system.frozen_equations() and model.holds("time")):
        return
    rates = [system.undelayed(expr) for expr in system.frozen_equations()]
    end = model.start.time + _DEFAULT_DURATION if model.horizon is None else model.horizon
    swing = system.graph.substitute([oscillation(system, rates, Fraction(repr(end)))], system.generic_state)
    if system.evaluate(swing)[0] > 0:
        yield (
            "The equations repeat in time, but the model gives no `period`. So R0 and the equilibria are those of one "
            "moment of the cycle, and do not tell whether the disease persists. Add `period` with the cycle's length."
        )
    for name, expr in model.outputs.items() if model.horizon is not None else ():
        if _is_long_run(system, expr) and any(p.op == "under" and _is_long_run(system, p.args[0]) for p in expr.walk()):
            yield (
                f"The output {name} combines a value that has the rates of the start with a scenario's value, which "
                "has those of the horizon. To take both at the horizon, write the first as under(baseline, …)."
            )


def _is_long_run(system: System, expr: Expr) -> bool:
    """Return whether an output uses R0 or an equilibrium outside every `under` and every time output."""
    if expr.op in (*TRAJECTORY_OPS, "under"):
        return False
    if expr.op == "name":
        return bool(system.compartments_in(expr))
    return expr.op == "R0" or any(_is_long_run(system, arg) for arg in expr.args)


def oscillation(system: System, nodes: list[Node], horizon: Fraction) -> Node:
    """Return a function of p that is positive if a sine, cosine or `mod` still moves one of the nodes at the horizon.

    A scenario whose values keep oscillating has no final values from which to compute R0 and the equilibria.
    """
    graph, total, just_after = system.graph, system.graph.zero, {system.t: horizon + _HORIZON_OFFSET}
    for wave in waves(nodes, system.t):
        (frequency,) = graph.substitute(graph.tangents(wave.args[:1], {system.t: graph.one}), just_after)
        heights = Interval(graph.zero, wave.args[1]) if wave.op == "mod" else Interval(-graph.one, graph.one)
        total += abs(frequency) * graph.sum(abs(high - low) for low, high in map(Enclosures({wave: heights}), nodes))
    return graph.substitute([total], {system.t: horizon})[0]


def late_effect(system: System, final: dict[Node, Node]) -> Node:
    """Return a function of p that is positive if a scenario acts only through a term that begins after the start.

    An example is a scenario that sets c in c·step(t − 2030)·I. Without a horizon, R0 and the equilibria fix the time
    at the start, so they would wrongly show no effect. `final` maps each replaced parameter to its new value.
    """
    graph = system.graph
    rates = [system.undelayed(expr) for expr in system.frozen_equations()] if final else []
    if system.t not in inputs_of(rates):
        return graph.zero
    start, state = system.start.value, system.generic_state
    end = start + _DEFAULT_DURATION
    with_scenario, total = graph.substitute(rates, final), graph.zero
    for parameter in final:
        without = graph.substitute(rates, final | {parameter: parameter})
        effect = graph.sum(abs(a - b) for a, b in zip(with_scenario, without, strict=True))
        first, last = (graph.substitute([effect], state | {system.t: time})[0] for time in (start, end))
        total += graph.apply("step", -first) * last
    return total
