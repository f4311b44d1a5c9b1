"""What is needed to follow a model in time: its start, its scenarios, and the outputs that read a trajectory.

An output such as integral(I, 0, 10)/at(N, 10) is stored as a formula in *functionals*. A functional is one number that
is taken from a scenario's trajectory or from its long-run state.

The graphs have these inputs: the parameters p0, p1, …; the compartments x0, x1, …; the time t; a row's original
parameters q0, q1, …, which no scenario replaces; and the values of the functionals, m0, m1, ….
"""

from dataclasses import dataclass

from tbsweep.algebra.graph import Node, Serializable, inputs_of

BASELINE = "baseline"  # the name of the run without a scenario
ALONG = ("at", "integral", "peak", "peak_time")  # the kinds of functional that need a trajectory


@dataclass
class Scenario(Serializable):
    """Parameters that a scenario replaces, by input name, and the equations that result.

    In `rates` and `series`, p has the values of `constant`, and the replacements that change with time are written out.
    """

    constant: dict[str, Node]  # the replacements that do not change with time, in p
    replaced: dict[str, Node]  # all the replacements, in p and t
    final: dict[str, Node]  # all the replacements at the horizon, in p
    swing: Node  # in p; positive if a replacement still oscillates at the horizon
    late_effect: Node  # in p; positive if a replacement acts through a term that begins only after the start
    rates: list[Node]  # the right-hand sides
    series: dict[str, Node]  # the quantities that are reported over time, by name


@dataclass
class Measure(Serializable):
    """A functional: one number for each row, which is taken from a quantity under a scenario.

    The kinds "at", "integral", "peak" and "peak_time" read the scenario's trajectory. The other two use its final
    parameter values: "column" is R0 or an output of the equilibrium, and "settled" is any other quantity at the
    long-run state.
    """

    kind: str
    scenario: str
    quantity: Node
    times: list[Node]  # the time, or the two ends of the window, in the row's original p and in m
    level: int  # the depth of nesting: higher than that of every functional in `quantity` and `times`
    column: str = ""  # for the kind "column", the name of that column


@dataclass
class Simulation(Serializable):
    """The start, the scenarios and the time outputs of one model."""

    start: float  # the initial time
    from_endemic: bool  # whether trajectories start at the stable endemic state instead of the initial state
    horizon: float | None  # the final time, if the model file gives one
    delays: list[Node]  # in p; the inputs x{k}_0, x{k}_1, … are the compartments at t − delays[k]
    scenarios: dict[str, Scenario]  # the baseline first
    measures: list[Measure]  # the functionals, of which number k is the input m{k}
    # The outputs in p and m, by scenario and then by name. The baseline omits those that are functions of one
    # equilibrium, and the other scenarios omit those that name a scenario with `under`.
    outputs: dict[str, dict[str, Node]]
    order: list[str]  # the names of all the model's outputs, in the order of the file
    spans: list[Node]  # the lengths of time intervals, in p; if one is negative, the row's times are out of order
    is_compared: bool  # whether the file has scenarios, series or time outputs
    has_bands: bool  # whether a sweep reports quantiles over time, which scenarios without a horizon do not need


def measures_in(*nodes: Node) -> list[int]:
    """Return the numbers of the functionals on which the nodes depend."""
    return sorted(int(node.value[1:]) for node in inputs_of(nodes) if node.value.startswith("m"))
