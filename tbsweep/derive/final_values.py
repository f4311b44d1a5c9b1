"""The values at which a scenario ends, and the rows in which those do not tell its R0 and its equilibria."""

from fractions import Fraction

from tbsweep.algebra.graph import Node, inputs_of
from tbsweep.derive.system import System
from tbsweep.model.kinds import waves

_BEGUN = Fraction(1, 10)  # of a change's effect at the horizon: less is only the foot of a ramp
_SOON = Fraction(1, 10**6)  # after the horizon, at which a ramp may just end
_FAR = 1000  # units of time, in place of a horizon


def final_values(system: System, replaced: dict[Node, Node]) -> dict[Node, Node]:
    """`replaced` gives parameters in p and t."""
    at_horizon = system.graph.substitute(list(replaced.values()), {system.t: Fraction(repr(system.model.horizon or 0))})
    return dict(zip(replaced, at_horizon, strict=True))


def swing(system: System, replaced: dict[Node, Node]) -> Node:
    """In p; positive where a wave still moves one of the values at the horizon."""
    graph, nodes, total = system.graph, list(replaced.values()), system.graph.zero
    horizon = Fraction(repr(system.model.horizon or 0))
    for wave in waves(nodes, system.t):
        (speed,) = graph.substitute(graph.tangents(wave.args, {system.t: graph.one}), {system.t: horizon + _SOON})
        high, middle, low = (graph.substitute(nodes, {wave: height}) for height in (1, 0, -1))
        total += abs(speed) * graph.sum(abs(a - b) + abs(b - c) for a, b, c in zip(high, middle, low, strict=True))
    return graph.substitute([total], {system.t: horizon})[0]


def late_effect(system: System, final: dict[Node, Node]) -> Node:
    """In p; positive where a value acts through a change in the equations that has not begun at the start.

    R0 and the equilibria hold the equations' time at the start, so they would show no effect.
    """
    graph, model = system.graph, system.model
    rates = [system.undelayed(model.equations[system.names[i]]) for i in system.dynamic] if final else []
    if model.period or system.t not in inputs_of(rates):
        return graph.zero
    start, somewhere = Fraction(repr(model.start.time)), {x: 1 + 1 / (3 + i) for i, x in enumerate(system.x)}
    end, begun = (start + _FAR, 0) if model.horizon is None else (Fraction(repr(model.horizon)), _BEGUN)
    under, total = graph.substitute(rates, final), graph.zero
    for parameter in final:
        without = graph.substitute(rates, final | {parameter: parameter})
        effect = graph.sum(abs(a - b) for a, b in zip(under, without, strict=True))
        first, last = (graph.substitute([effect], somewhere | {system.t: time})[0] for time in (start, end))
        total += graph.apply("step", begun * last - first) * last
    return total
